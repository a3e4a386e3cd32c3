"""From the networks' probabilities to the 135 labels, on any grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Array, Grid, Volume, transform_points
from brainseg.methods.numerics.components import each_piece, fill_from_nearest, pieces_under
from brainseg.methods.numerics.fields import read_at, resample_channels
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain.banks import onto_own_bank

_SLAB_VOXELS = 400_000
_SMALLEST_LESION_ML = 0.012
_LARGEST_ISLAND_ML = 2.0


@dataclass(frozen=True)
class Labelling:
    labels: Volume
    confidence: Array  # the probability that each voxel's label is right


def points_in_slabs(grid: Grid, where: Array) -> Iterator[Array]:
    """Yield the places (N, 3) of a mask's voxels in their order, a few slices at a time."""
    for box in grid.slabs(_SLAB_VOXELS):
        yield transform_points(grid.cropped(box).affine, np.argwhere(where[box]))


def likeliest(probabilities: Volume, slabs: Iterable[Array]) -> tuple[Array, Array]:
    """Return the best channel (N,) and its probability at the points of all slabs.

    Interpolating first keeps each outline's finer position.
    """
    to_source, answers = np.linalg.inv(probabilities.affine), []
    for points in slabs:
        fine = read_at(probabilities.data, transform_points(to_source, points))
        best = fine.argmax(-1)
        answers.append((best.astype(np.uint8), fine[np.arange(len(best)), best]))
    places, probability = map(np.concatenate, zip(*answers, strict=True))
    return places, probability


def tidied(structures: Volume) -> Volume:
    """Drop what floats apart from the brain, and specks of lesion, from structures without sides.

    Cortex is one sheet, so an island of it is something else: in the white matter, a lesion.
    """
    labels, voxel_ml = structures.data.copy(), structures.grid.voxel_ml
    labels[pieces_under(labels > 0, _LARGEST_ISLAND_ML / voxel_ml)] = 0
    islands = pieces_under(labels == braincolor.CORTEX, _LARGEST_ISLAND_ML / voxel_ml)
    for box, island in each_piece(islands):
        border = labels[box][ndimage.maximum_filter(island, 3) & ~island]
        if np.isin(border, (braincolor.WHITE, braincolor.LESION, 51)).all():
            labels[box][island] = braincolor.LESION
        else:
            labels[box][island] = fill_from_nearest(labels[box], island)[island]
    specks = pieces_under(labels == braincolor.LESION, _SMALLEST_LESION_ML / voxel_ml)
    labels[specks] = braincolor.WHITE
    return structures.with_data(labels)


def with_gyri_and_sides(found: Labelling, gyri: Volume, right: Volume, t1: Volume) -> Labelling:
    """Split structures by the probabilities of gyri and of the right side, all in one world.

    The `t1` has standard intensities.
    """
    structures = found.labels
    labels, confidence = structures.data.copy(), found.confidence.copy()
    is_cortex = labels == braincolor.CORTEX
    banks = [onto_own_bank(points, t1) for points in points_in_slabs(structures.grid, is_cortex)]
    gyrus, probability = likeliest(gyri, banks)
    labels[is_cortex] = np.array(braincolor.RIGHT_GYRI, np.uint8)[gyrus]
    confidence[is_cortex] *= probability
    to_left = np.arange(256, dtype=np.uint8)
    to_left[list(braincolor.LEFT_OF)] = list(braincolor.LEFT_OF.values())
    on_right, left = resample_channels(right, structures.grid).data, to_left[labels]
    to_right = np.linalg.inv(right.affine)
    sides = [read_at(right.data, transform_points(to_right, points)) for points in banks]
    on_right[is_cortex] = np.concatenate(sides)
    confidence *= np.where(left == labels, 1, np.maximum(on_right, 1 - on_right))
    return Labelling(structures.with_data(np.where(on_right > 0.5, labels, left)), confidence)
