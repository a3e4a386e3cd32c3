"""Brings a library's atlases onto a brain in MNI space, and takes their votes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Array, Volume
from brainseg.methods.fusion.label_fusion import Fusion, fuse
from brainseg.methods.fusion.library import Atlas
from brainseg.methods.numerics.fields import read_at
from brainseg.methods.registration.demons import Demons, register_deformable
from brainseg.methods.registration.mni_space import FINE

# With a larger library the most alike are taken, which bounds time and memory.
MOST_ATLASES = 36
PAIRWISE = Demons((20, 15, 10))


@dataclass(frozen=True)
class FittedAtlases:
    """Atlases on one brain, (N, *FINE.shape)."""

    images: Array
    classes: Array


def fit_atlases(
    tissues: Volume, atlases: Sequence[Atlas], progress: Callable[[float], None] | None = None
) -> FittedAtlases:
    """Deform the most alike atlases onto a brain's tissue maps, on the coarse MNI grid."""
    chosen = sorted(atlases, key=lambda atlas: np.square(atlas.tissues / 255 - tissues.data).sum())
    chosen = chosen[:MOST_ATLASES]
    near = _doubled(ndimage.maximum_filter(tissues.data.sum(-1) > 0, 3))
    voxels = np.argwhere(near).astype(np.float32)
    fitted = FittedAtlases(
        np.zeros((len(chosen), *FINE.shape), np.uint8),
        np.zeros((len(chosen), *FINE.shape), np.uint8),
    )
    for place, atlas in enumerate(chosen):
        if progress:
            progress(place / len(chosen))
        moving = tissues.with_data(atlas.tissues / np.float32(255))
        shifts = register_deformable(tissues, moving, PAIRWISE)
        points = voxels + 2 * read_at(shifts, (voxels - 0.5) / 2)
        fitted.images[place][near] = read_at(atlas.image, points) + 0.5
        nearest = np.ravel_multi_index(tuple((points + 0.5).astype(int).T), FINE.shape, "clip")
        fitted.classes[place][near] = atlas.classes.ravel()[nearest]
    return fitted


def fuse_patches(image: Array, fitted: FittedAtlases) -> Fusion:
    """Fuse the atlases' labels over a brain, as bytes on the fine MNI grid and 0 outside it."""
    return fuse(image, fitted.images, fitted.classes, ndimage.maximum_filter(image > 0, 3))


def _doubled(coarse: Array) -> Array:
    return coarse.repeat(2, 0).repeat(2, 1).repeat(2, 2)
