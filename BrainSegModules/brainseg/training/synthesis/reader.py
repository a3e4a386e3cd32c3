"""Reads a training subject through a deformation."""

import numpy as np
from torch import Tensor
from torch.nn import functional

from brainseg.imaging.volume import Array, Grid, transform_points
from brainseg.methods.networks.tensors import to_tensor
from brainseg.training.datasets.subject import Subject
from brainseg.training.synthesis.fields import enlarge, sample, sampling_grid

LATTICE_STEP = 3


def lattice_of(grid: Grid) -> Array:
    """Return positions (x, y, z, 3) that span a grid, enough for a smooth deformation."""
    axes = [np.linspace(0, side - 1, side // LATTICE_STEP + 1) for side in grid.shape]
    return transform_points(grid.affine, np.stack(np.meshgrid(*axes, indexing="ij"), -1))


class Reader:
    """Reads a subject's arrays at warped positions, averaging voxels finer than the tile's."""

    def __init__(self, subject: Subject, points: Array, grid: Grid, spacing: float) -> None:
        shrink = np.maximum((spacing / subject.grid.spacing + 0.25).astype(int), 1)
        self._pool = [int(size) for size in np.minimum(shrink, 2)]
        around = subject.grid.box_around(points.reshape(-1, 3), margin=4 * spacing)
        strides = np.maximum(shrink // 2, 1)
        self._box = tuple(
            slice(part.start, part.stop, int(step))
            for part, step in zip(around, strides, strict=True)
        )
        source = subject.grid.cropped(self._box)
        indices = to_tensor(transform_points(np.linalg.inv(source.affine), points))
        self._fine = enlarge(sampling_grid(indices, source.shape), grid.shape)
        # Pooling drops an odd last voxel, which changes what -1 and 1 stand for.
        kept = tuple(
            max(1, side - side % size) for side, size in zip(source.shape, self._pool, strict=True)
        )
        self._pooled = (
            self._fine
            if kept == source.shape
            else enlarge(sampling_grid(indices, kept), grid.shape)
        )

    def nearest(self, array: Array) -> Tensor:
        """Read an array of classes on the tile's grid."""
        return sample(to_tensor(array[self._box]), self._fine, nearest=True)

    def linear(self, array: Array, *, table: Array | None = None, extend: bool = False) -> Tensor:
        """Interpolate an array, looked up in `table` if given. Beyond it is 0, unless `extend`."""
        part = array[self._box]
        values = to_tensor(part if table is None else table.take(part)).float()
        if max(self._pool) > 1:
            pool = [min(size, side) for size, side in zip(self._pool, values.shape, strict=True)]
            values = functional.avg_pool3d(values[None], pool)[0]
        return sample(values, self._pooled, extend=extend)
