"""What scanners and earlier processing do to an image."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.methods.networks.tensors import to_tensor
from brainseg.training.datasets.subject import Region
from brainseg.training.synthesis.fields import along_axis, blur, smooth_noise
from brainseg.training.synthesis.tile import Tile


def add_bias(tile: Tile, strength: float, wavelength_mm: float = 80) -> None:
    """Multiply by a smooth field, whose logarithm has the deviation `strength`."""
    tile.image = (
        tile.image * (strength * smooth_noise(tile.image.shape, wavelength_mm / tile.spacing)).exp()
    )


def add_texture(tile: Tile, rng: Generator) -> None:
    """Painted tissue is flat. Real tissue is not, least of all outside the skull."""
    strength = torch.where(tile.depth > 0, rng.uniform(0.01, 0.07), rng.uniform(0.1, 0.3))
    texture = smooth_noise(tile.image.shape, max(1.5, rng.uniform(3, 10) / tile.spacing))
    tile.image = tile.image * (strength * texture).exp()


def add_noisy_background(tile: Tile, rng: Generator) -> None:
    """MP2RAGE turns everything without signal, air and bone alike, into mid-grey noise."""
    silent = (1.5 - tile.image / rng.uniform(0.12, 0.3)).clamp(0, 1) * (-tile.depth).clamp(0, 1)
    noise = rng.uniform(0.5, 0.9) + rng.uniform(0.2, 0.45) / tile.spacing * torch.randn_like(silent)
    tile.image = torch.lerp(tile.image, noise, silent)


def add_shoulders(tile: Tile, rng: Generator) -> None:
    """Paint a body below the head."""
    centre = torch.tensor([0, rng.uniform(-50, 10), rng.uniform(-280, -230)])
    radii = torch.tensor([rng.uniform(150, 240), rng.uniform(80, 130), 100])
    body = (((tile.position - centre) / radii) ** 2).sum(-1) < 1
    flesh = rng.uniform(0.3, 1.3) * (0.4 * smooth_noise(body.shape, 3)).exp()
    tile.image = torch.where(body, flesh, tile.image)


def add_rim_shading(tile: Tile, rng: Generator) -> None:
    """Bias is measured in the brain, so the scalp next to a coil keeps some of it."""
    gain = rng.normal(0, 0.25) + rng.uniform(0, 0.2) * smooth_noise(
        tile.image.shape, 60 / tile.spacing
    )
    tile.image = tile.image * (gain * (0.3 - tile.depth / 15).clamp(0, 1)).exp()


def add_flow_artefacts(tile: Tile, rng: Generator, *, brightest: float = 1.4) -> None:
    """CSF that flows through the narrow ventricles escapes FLAIR's inversion, and leaves T2."""
    across, _, up = tile.position.unbind(-1)
    narrow = ((rng.uniform(5, 14) - across.abs()) / 4).clamp(0, 1) * (1.5 - up / 8).clamp(0, 1)
    patches = (smooth_noise(tile.image.shape, 9 / tile.spacing) + rng.uniform(-0.5, 0.7)).clamp(
        0, 1
    )
    inside = (3 * blur((tile.regions == Region.VENTRICLE).float(), 1 / tile.spacing) - 1.6).clamp(
        0, 1
    )
    tile.image = tile.image + inside * narrow * patches * (rng.uniform(0.6, brightest) - tile.image)


def add_gadolinium(tile: Tile, rng: Generator) -> None:
    """Let what is solid in a T1's CSF take up contrast agent: the plexus, veins and dura."""
    shape, ventricles = tile.image.shape, tile.regions == Region.VENTRICLE
    if not ventricles.any():
        return
    csf = float(tile.image[ventricles].quantile(0.2).clamp(max=0.5))
    cavity = blur(ventricles.float(), 0.8 / tile.spacing)
    fluid = cavity + blur((tile.regions == Region.CSF).float(), 0.8 / tile.spacing)
    # A wall's own partial volume does not enhance.
    solid = (((tile.image - csf) / (0.8 - csf)).clamp(0, 1) - 1.5 * (1 - fluid)).clamp(min=0)
    # Where the plexus hugs the floor and the inner wall, a plain T1 hardly shows it.
    across, forward, _ = tile.position.unbind(-1)
    outward, _, upward = torch.gradient(blur(cavity, 1.5 / tile.spacing), spacing=tile.spacing)
    floor = (6 * (upward + 0.6 * outward * across.sign())).clamp(0, 1)
    strands = smooth_noise(shape, rng.uniform(3, 8) / tile.spacing) + rng.uniform(-0.5, 0.8)
    hugging = floor * strands.clamp(0, 1) * (2.5 * cavity - 0.7).clamp(0, 1)
    patchy = (0.9 + 0.4 * smooth_noise(shape, 5 / tile.spacing)).clamp(0, 1.5)
    behind_foramen = ((14 - forward) / 6).clamp(0, 1)
    share = (solid * patchy).maximum(hugging).clamp(max=1) * behind_foramen
    tile.image = tile.image + share * (rng.uniform(1.1, 2.2) - tile.image).clamp(min=0)


def misregister(tile: Tile, rng: Generator) -> None:
    """Shift by up to about a millimetre, as distortion and registration do."""
    axis = int(rng.integers(3))
    voxels = np.arange(tile.image.shape[axis])
    places = np.clip(voxels + rng.normal(0, 0.7) / tile.spacing, 0, voxels[-1])
    tile.image = along_axis(tile.image, axis, np.clip(1 - np.abs(places[:, None] - voxels), 0, 1))


def thicken_slices(
    tile: Tile, thickness_mm: list[float], rng: Generator, *, even: bool = False
) -> None:
    """Average into slices of the given thickness along each axis, then interpolate back.

    With `even` no slice differs in gain, as befits a map of labels.
    """
    thickest = int(np.argmax(thickness_mm))
    for axis, thickness in enumerate(thickness_mm):
        if (step := thickness / tile.spacing) > 1.1:
            # Slices are tilted about the axis from left to right, unless they are sagittal.
            order = ((2, 1, 0), (0, 2, 1), (0, 1, 2))[axis]
            image = tile.image.permute(order)
            tilt = rng.normal(0, 11 if axis else 3) if axis == thickest else 0
            gather, spread = slicing(image.shape[1:], step, tilt, rng, rng.uniform(0.75, 1))
            slices = torch.einsum("xyz,ysz->xys", image, gather)
            if axis == thickest and rng.random() < 0.3:
                # Interleaving, and exports that rescale each slice, make slices differ in gain.
                gains = (0.12 * rng.random() ** 2 * torch.randn(slices.shape[2])).exp()
                slices = slices if even else slices * gains
            tile.image = torch.einsum("xys,yzs->xyz", slices, spread).permute(order).contiguous()
    tile.slice_mm = max(tile.slice_mm, *thickness_mm)


def slicing(
    shape: Sequence[int], step: float, degrees: float, rng: Generator, excited: float = 1.0
) -> tuple[Tensor, Tensor]:
    """Return, for each row of a tilted stack, the matrices from voxels to slices and back.

    Slices are `step` voxels apart, of which the share `excited` is no gap.
    """
    rows, side = shape
    heights = np.arange(side) + np.tan(np.radians(degrees)) * np.arange(rows)[:, None]
    centres = np.arange(heights.min() - rng.uniform(0, step), heights.max() + step, step)
    distance = np.abs(centres[:, None] - heights[:, None]).astype(np.float32)
    gather = np.clip((excited * step + 1) / 2 - distance, 0, 1) + 1e-6 / (1 + distance) ** 4
    spread = np.clip(1 - distance / step, 0, 1).transpose(0, 2, 1)
    return to_tensor(gather / gather.sum(-1, keepdims=True)).float(), to_tensor(spread).float()


def add_noise(tile: Tile, deviation: float) -> None:
    """Add Rician noise, as in a magnitude image."""
    real, imaginary = deviation * torch.randn(2, *tile.image.shape)
    tile.image = torch.hypot(tile.image + real, imaginary)


def add_speckle(tile: Tile, deviation: float, rng: Generator) -> None:
    """Apply the paper's multiplicative gamma noise, softened as resampling softens it."""
    gains = rng.standard_gamma(deviation**-2, tile.image.shape, np.float32) * deviation**2
    tile.image = tile.image * blur(to_tensor(gains).float(), rng.uniform(0.3, 0.55))


def strip_skull(tile: Tile, rng: Generator) -> None:
    """Blank all outside the vault, or outside the brain."""
    if rng.random() < 0.5:
        tile.image = tile.image * (tile.depth - rng.uniform(-3, 1.5) + 0.5).clamp(0, 1)
    else:
        brain = (tile.regions >= Region.BRAIN).float()
        if rng.random() < 0.6:  # many masks keep the sulci, and a rim of what lies beside the brain
            brain = (blur(brain, 1.6 / tile.spacing) > rng.uniform(0.15, 0.5)).maximum(brain)
        tile.image = tile.image * blur(brain, 0.45)


def deface(tile: Tile, rng: Generator) -> None:
    _, forward, up = tile.position.unbind(-1)
    face = forward - rng.uniform(0.6, 1.4) * up > rng.uniform(60, 110)
    tile.image = tile.image * ~(face & (tile.depth < -rng.uniform(3, 10)))


def cut_field_of_view(tile: Tile, rng: Generator) -> None:
    axis = rng.choice(3, p=(0.15, 0.1, 0.75))
    low, high = (((58, 85), (58, 85)), ((75, 105), (75, 105)), ((42, 100), (45, 90)))[axis]
    normal = np.eye(3)[axis] + rng.normal(0, 0.1, 3)
    height = tile.position @ to_tensor(normal).float()
    tile.image = tile.image * ((height > -rng.uniform(*low)) & (height < rng.uniform(*high)))
