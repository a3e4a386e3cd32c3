"""Small tensor helpers that the augmentations share."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from brainseg.imaging.volume import Array, Shape
from brainseg.methods.networks.tensors import to_tensor


def smooth_noise(shape: Sequence[int], wavelength: float) -> Tensor:
    """Draw a field of about unit deviation that varies over `wavelength` voxels."""
    knots = torch.randn(*(int(side / wavelength) + 2 for side in shape))
    return _stretch(1.7 * knots, shape)


def along_axis(image: Tensor, axis: int, weights: Array) -> Tensor:
    """Mix the slices of an image by a matrix (new, old)."""
    matrix = to_tensor(weights).float()
    return (image.movedim(axis, -1) @ matrix.T).movedim(-1, axis)


def blur(image: Tensor, sigma: float) -> Tensor:
    """Smooth with a Gaussian of `sigma` voxels."""
    for axis, side in enumerate(image.shape):
        weights = np.exp(-0.5 * ((np.arange(side)[:, None] - np.arange(side)) / sigma) ** 2)
        weights[weights < 1e-6] = 0  # denormal numbers are slow
        image = along_axis(image, axis, weights / weights.sum(1, keepdims=True))
    return image


def enlarge(lattice: Tensor, shape: Shape) -> Tensor:
    """Interpolate vectors (x, y, z, 3), whose ends are the tile's ends, to (*shape, 3)."""
    return _stretch(lattice.float().permute(3, 0, 1, 2), shape).permute(1, 2, 3, 0)


def _stretch(knots: Tensor, shape: Sequence[int]) -> Tensor:
    """Interpolate the last three axes linearly. Matrix products beat torch's own by far."""
    for axis, side in zip((-3, -2, -1), shape, strict=True):
        count = knots.shape[axis]
        distance = np.abs(np.linspace(0, count - 1, side)[:, None] - np.arange(count))
        knots = along_axis(knots, axis, np.clip(1 - distance, 0, 1))
    return knots


def sampling_grid(indices: Tensor, source: Sequence[int]) -> Tensor:
    """Put voxel indices (..., 3) in the form that torch's grid_sample takes."""
    return ((2 * indices + 1) / torch.tensor(source) - 1).flip(-1)


def sample(values: Tensor, grid: Tensor, *, nearest: bool = False, extend: bool = False) -> Tensor:
    return functional.grid_sample(
        values[None, None].float(),
        grid[None],
        "nearest" if nearest else "bilinear",
        "border" if extend else "zeros",
        align_corners=False,
    )[0, 0]
