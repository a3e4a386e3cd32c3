"""Tissue probability maps in head space, with a channel for air and one for each CT label."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from brainseg.imaging.probabilities import packed
from brainseg.imaging.volume import Array, transform_points
from brainseg.methods.numerics.fields import read_at
from brainseg.segmenters.head.tissue_priors import ATLAS_GRID, read_priors
from brainseg.storage.npz import npz_bytes
from brainseg.storage.ownership import checksum

FORMAT_VERSION = 1
GRID = ATLAS_GRID
CLASSES = 7
# No tissue is impossible anywhere.
_FLOOR = 1e-4


@dataclass(frozen=True)
class TissueAtlas:
    """The prior of each class, with the checksum of its file."""

    probabilities: Array  # (*GRID.shape, CLASSES)
    sha256: str = ""

    def at(self, points: Array) -> Array:
        """Return the priors (N, CLASSES) at head-space points (N, 3)."""
        return read_at(self.probabilities, _indices(points)) + np.float32(_FLOOR)

    def slopes_at(self, points: Array) -> Array:
        """Return the priors' gradients (N, CLASSES, 3), per millimetre."""
        return read_at(self._slopes, _indices(points)).reshape(len(points), CLASSES, 3)

    @cached_property
    def _slopes(self) -> Array:
        slopes = np.gradient(self.probabilities, *GRID.spacing.tolist(), axis=(0, 1, 2))
        return np.stack([*slopes], -1, dtype=np.float32).reshape(*GRID.shape, -1)


def serialise_atlas(atlas: TissueAtlas) -> bytes:
    """Return the bytes of ct.npz."""
    return npz_bytes(format_version=FORMAT_VERSION, chances=packed(atlas.probabilities))


def load_atlas(path: Path) -> TissueAtlas:
    """Read ct.npz."""
    return TissueAtlas(read_priors(path), checksum(path.read_bytes()))


def _indices(points: Array) -> Array:
    return transform_points(np.linalg.inv(GRID.affine).astype(np.float32), points)
