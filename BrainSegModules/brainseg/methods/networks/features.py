"""The networks' channels, and the inputs that segmenters share. Training uses the same code.

Inputs are float32, with their channels last.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.resampling import enlarge
from brainseg.imaging.volume import Array, Grid

CONTRASTS = ("t1", "t2", "flair")
TILE_CHANNELS, JOINT_CHANNELS, CT_CHANNELS, DENTATE_CHANNELS = 7, 12, 5, 8
NEIGHBOURHOOD_MM = 50
COORDINATE_UNIT_MM = 64.0
# Beside an MRI, a CT counts only where that is blank.
CT_WEIGHT = 0.01

# Channels of the locator's answer.
LOCATOR_VAULT, LOCATOR_POSITION, LOCATOR_UPRIGHT = 0, slice(1, 4), 4
LOCATOR_CHANNELS = 5

# The gyrus network's last inputs are the prior's logits, one for each of its outputs.
GYRUS_INPUTS, GYRUS_OUTPUTS = 58, 50
GYRUS_LOGIT_UNIT = 3.0


@dataclass(frozen=True)
class View:
    """One scan of a head, whose brain is about 1, on a head-space grid."""

    contrast: str
    image: Array
    slice_mm: float  # its coarsest spacing, or the grid's if that is coarser
    blur: float = 1.0  # in proportion to the width of its edges


def locator_features(window: Array) -> Array:
    """Return (X, Y, Z, 1) from a window of any intensity scale, before the head is known."""
    brighter_half = window[window >= window.mean()]
    level = max(float(np.median(brighter_half)), 1e-20) if len(brighter_half) else 1.0
    return _compress(window / np.float32(level))[..., None]


def tile_features(tile: Array, grid: Grid, contrast: str) -> Array:
    """Return (X, Y, Z, TILE_CHANNELS) from a tile whose brain is about 1, on a head-space grid.

    T1 and FLAIR, where CSF is dark, share two channels; T2 has its own two. The last three say
    where in the head each voxel lies, which a tile alone would not show.
    """
    features, slot = with_positions(grid, TILE_CHANNELS), 2 if contrast == "t2" else 0
    features[..., slot] = intensity = _compress(tile)
    features[..., slot + 1] = standardise_locally(intensity, float(grid.spacing[0]))
    return features


def joint_features(views: Sequence[View], grid: Grid, *, blend: bool = True) -> Array:
    """Return (X, Y, Z, JOINT_CHANNELS) from any of a head's contrasts, on a head-space grid.

    Each contrast has three channels: its share of a voxel, and its intensity and standardised
    intensity times that share. Shares add up to 1, favour thin and sharp slices, and pass over
    what a scan leaves blank. Without `blend` each share is 1. The last three channels are the
    voxel's place.
    """
    features, blend = with_positions(grid, JOINT_CHANNELS), blend and len(views) > 1
    weights = [_weight(view) if blend else np.float32(1) for view in views]
    total = sum(weights) if blend else 1
    for view, weight in zip(views, weights, strict=True):
        # A CT has been made to look like a FLAIR.
        slot = 3 * CONTRASTS.index("flair" if view.contrast == "ct" else view.contrast)
        share, intensity = weight / total, _compress(view.image)
        features[..., slot] += share * intensity
        features[..., slot + 1] += share * standardise_locally(intensity, float(grid.spacing[0]))
        features[..., slot + 2] += share
    return features


def _weight(view: View) -> Array:
    # By blocks, so that the lone zeros of a noisy background do not count as blank.
    quality = (CT_WEIGHT if view.contrast == "ct" else 1) / (view.slice_mm * view.blur**2)
    weight = (quality * ((_block_means(view.image, 2) > 0) + 1e-4)).astype(np.float32)
    return weight.repeat(2, 2).repeat(2, 1).repeat(2, 0)


def with_positions(grid: Grid, channels: int) -> Array:
    """Return zeros (X, Y, Z, channels), the last three being each voxel's place on the grid.

    The grid lies along the world's axes.
    """
    x, y, z = (
        (grid.affine[axis, 3] + grid.affine[axis, axis] * np.arange(side)) / COORDINATE_UNIT_MM
        for axis, side in enumerate(grid.shape)
    )
    plane = np.zeros((len(y), len(z), channels), np.float32)
    plane[..., -2], plane[..., -1] = y[:, None], z
    features = np.repeat(plane[None], len(x), 0)
    features[..., -3] = x[:, None, None]
    return features


def standardise_locally(image: Array, spacing: float) -> Array:
    """Zero mean and unit variance in each neighbourhood, with the moments taken on 4³ blocks."""
    reach = round(NEIGHBOURHOOD_MM / 2 / (4 * spacing))
    mean, square = (
        _spread_out(_block_means(power, 4), reach, image.shape) for power in (image, image * image)
    )
    # The floor keeps empty background from being blown up into noise.
    return (image - mean) / np.sqrt(np.maximum(square - mean * mean, 0) + np.float32(0.01))


def _block_means(image: Array, side: int) -> Array:
    for axis in range(3):
        planes = np.moveaxis(image, axis, 0)
        end = len(planes) - len(planes) % side
        total = planes[0:end:side] + planes[1:end:side]
        for start in range(2, side):
            total += planes[start:end:side]
        image = np.moveaxis(total, 0, axis)
    return image / side**3


def _spread_out(blocks: Array, reach: int, shape: tuple[int, ...]) -> Array:
    """Average over the blocks within `reach`, and interpolate linearly to the voxels."""
    for axis, count in enumerate(blocks.shape):
        near = (np.abs(np.arange(count)[:, None] - np.arange(count)) <= reach).astype(np.float32)
        # Not a matrix product, whose threads would go on spinning beside the tiles'.
        means = np.einsum(
            "ij,...j->...i", near / near.sum(1, keepdims=True), np.moveaxis(blocks, axis, -1)
        )
        blocks = np.moveaxis(means, -1, axis)
    sides = zip(shape, blocks.shape, strict=True)
    return enlarge(blocks, [(np.arange(side) + 0.5) * count / side - 0.5 for side, count in sides])


def _compress(image: Array) -> Array:
    """Linear round the brain's level, flattening out so that fat and artefacts cannot dominate."""
    return 4 * np.tanh(np.maximum(image, 0, dtype=np.float32) / 2) - 1.5
