"""What a CT scanner does to a tile of 1 mm voxels, and how its slices are read back."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.methods.networks.tensors import to_tensor, viewed
from brainseg.segmenters.ct.network import ct_windows
from brainseg.training.synthesis.acquisition import slicing
from brainseg.training.synthesis.fields import along_axis, blur, smooth_noise


def add_shading(
    image: Tensor, depth: Tensor, height: Tensor, rng: Generator, *, plain: bool
) -> Tensor:
    """Beam hardening brightens the brain near the skull, and casts bands between thick bones."""
    shape, inside = image.shape, depth.clamp(min=0)
    image = image + rng.uniform(-1, 6) * ((-inside / rng.uniform(10, 40)).exp() - 0.5)
    rim = rng.uniform(0, 8) * rng.choice([0, 1] if plain else [0.5, 1, 2])
    uneven = (rng.uniform(0, 0.6) * smooth_noise(shape, 35)).exp()
    image += rim * uneven * (-inside / rng.uniform(2, 8)).exp()
    image += rng.uniform(0, 1.3) * smooth_noise(shape, rng.uniform(25, 60))
    if not plain:  # most of all at the vertex, where the rays pass through much bone
        cap = ((height - rng.uniform(10, 40)) / 45).clamp(0, 1.3) ** 2
        image += rng.uniform(0, 16) * cap + rng.uniform(0, 8) * (-inside / 14).exp()
    if not plain and rng.random() < 0.25:
        bands = smooth_noise((2, *shape[1:]), rng.uniform(3, 7))[0]
        image += rng.uniform(1, 5) * bands * smooth_noise(shape, 40).clamp(0, 1.5)
    return image


def scan(image: Tensor, rng: Generator) -> Tensor:
    """Return the two windows (2, X, Y, Z) of a noisy stack of slices, interpolated to the tile."""
    image = blur(image, rng.uniform(0.2, 0.9))
    across = int(rng.choice(3, p=(0.04, 0.04, 0.92)))
    image = image.movedim(across, -1)
    thickness = rng.uniform(*((1, 1.6), (1.6, 5), (4, 8))[rng.choice(3, p=(0.48, 0.3, 0.22))])
    gather, spread = slicing(image.shape[1:], thickness, rng.normal(0, 11), rng)
    slices = torch.einsum("xyz,ysz->xys", image, gather)
    deviation = rng.uniform(2.5, 5.5) if rng.random() < 0.7 else rng.uniform(0.5, 9)
    slices = slices + deviation * thickness ** -rng.uniform(0, 0.4) * _noise(slices.shape, rng)
    if thickness > 3 and rng.random() < 0.25:  # unevenly spaced slices are interpolated twice
        slices = along_axis(slices, 2, _interpolation(slices.shape[2], rng))
    windows = to_tensor(ct_windows(viewed(slices)))
    for axis in (1, 2):
        windows = along_axis(windows, axis, _interpolation(windows.shape[axis], rng))
    return torch.einsum("cxys,yzs->cxyz", windows, spread).movedim(-1, across + 1)


def _noise(shape: torch.Size, rng: Generator) -> Tensor:
    """Draw noise of unit deviation, correlated and high-pass filtered as by reconstruction."""
    noise, width = torch.randn(shape), rng.uniform(0.25, 1.1)
    across = width if rng.random() < 0.4 else rng.uniform(0.1, 0.5)
    for axis, sigma in enumerate((width, width, across)):
        steps = np.arange(shape[axis])
        weights = np.exp(-0.5 * (np.minimum(np.abs(steps[:, None] - steps) / sigma, 6)) ** 2)
        noise = along_axis(noise, axis, weights)
    if rng.random() < 0.3:
        noise = noise - rng.uniform(0.3, 0.9) * blur(noise, 2.0)
    return noise / noise.std()


def _interpolation(side: int, rng: Generator) -> np.ndarray:
    """Return the blur of linear interpolation, which waxes and wanes as two grids slide past."""
    phase = (rng.random() + np.arange(side) * rng.uniform(0, 0.15)) % 1
    spill = (phase * (1 - phase) / 2)[:, None]
    weights = np.eye(side) * (1 - 2 * spill) + spill * (np.eye(side, k=1) + np.eye(side, k=-1))
    return weights / weights.sum(1, keepdims=True)
