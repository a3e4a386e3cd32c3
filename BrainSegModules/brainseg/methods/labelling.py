"""From the networks' chances to the 135 labels, on any grid."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.fields import resample_channels
from brainseg.protocols import braincolor

_SLAB_VOXELS = 400_000
_SMALLEST_LESION_ML = 0.012
_LARGEST_ISLAND_ML = 2.0


def likeliest(chances: Volume, grid: Grid) -> Array:
    """The best channel at each voxel. Interpolating first keeps each outline's finer position."""
    best = np.empty(grid.shape, np.uint8)
    step = max(1, _SLAB_VOXELS // best[0].size)
    for start in range(0, len(best), step):
        slab = grid.cropped((slice(start, start + step), slice(None), slice(None)))
        best[start : start + step] = resample_channels(chances, slab).data.argmax(-1)
    return best


def tidied(structures: Volume) -> Volume:
    """Of structures without sides: drops what floats apart from the brain, and specks of lesion.

    Cortex is one sheet, so an island of it is something else: in the white matter, a lesion.
    """
    labels, voxel_ml = structures.data.copy(), structures.grid.voxel_ml
    labels[_pieces_under(labels > 0, _LARGEST_ISLAND_ML / voxel_ml)] = 0
    islands = _pieces_under(labels == braincolor.CORTEX, _LARGEST_ISLAND_ML / voxel_ml)
    may_surround = np.isin(labels, (braincolor.WHITE, braincolor.LESION, 51)) | islands
    exposed = islands & ~ndimage.minimum_filter(may_surround, 3)
    enclosed = islands & ~ndimage.binary_propagation(exposed, np.ones((3, 3, 3)), islands)
    labels[enclosed] = braincolor.LESION
    labels[islands & ~enclosed] = _around(labels, islands & ~enclosed)
    specks = _pieces_under(labels == braincolor.LESION, _SMALLEST_LESION_ML / voxel_ml)
    labels[specks] = braincolor.WHITE
    return structures.with_data(labels)


def with_gyri_and_sides(structures: Volume, gyri: Volume, right: Volume) -> Volume:
    """All three are placed in one world. `gyri` and `right` are chances."""
    gyrus = np.array(braincolor.RIGHT_GYRI, np.uint8)[likeliest(gyri, structures.grid)]
    labels = np.where(structures.data == braincolor.CORTEX, gyrus, structures.data)
    to_left = np.arange(256, dtype=np.uint8)
    to_left[list(braincolor.LEFT_OF)] = list(braincolor.LEFT_OF.values())
    on_right = resample_channels(right, structures.grid).data > 0.5
    return structures.with_data(np.where(on_right, labels, to_left[labels]))


def _around(labels: Array, holes: Array) -> Array:
    """For each voxel of the holes, the nearest label outside them."""
    nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    return labels[*nearest[:, holes]]


def _pieces_under(mask: Array, voxels: float) -> Array:
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    return mask & (np.bincount(pieces.ravel()) < voxels)[pieces]
