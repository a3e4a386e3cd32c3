"""A volume with its geometry.

Conventions, for the whole engine: arrays are indexed [i, j, k]; an affine is a 4×4 matrix from
voxel indices (voxel centres) to world millimetres; the world is RAS, so +x is the patient's
right, +y anterior and +z superior.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

# Its own inverse.
RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def transform_points(affine: Array, points: ArrayLike) -> Array:
    """Apply a 4×4 affine to points of shape (..., 3)."""
    return np.asarray(points) @ affine[:3, :3].T + affine[:3, 3]


def in_file_order(voxels: Array, *, copy: bool = False) -> Array:
    """Return voxels in Fortran order. Plane by plane stays in the cache: five times as fast."""
    if voxels.ndim != 3 or voxels.flags.f_contiguous:
        return np.array(voxels, order="F") if copy else np.asarray(voxels, order="F")
    ordered = np.empty(voxels.shape, voxels.dtype, order="F")
    for j in range(voxels.shape[1]):
        ordered[:, j] = voxels[:, j]
    return ordered


def in_array_order(voxels: Array) -> Array:
    """Return voxels in C order, as quickly as `in_file_order` does the reverse."""
    return in_file_order(voxels.T).T


def bounding_box(mask: Array, margin: int = 0) -> tuple[slice, ...]:
    """Return the box round a mask's voxels, plus a margin of voxels. If empty, the first voxel."""
    rows = np.asarray(mask.any(2))
    found = [np.flatnonzero(along) for along in (rows.any(1), rows.any(0), mask.any((0, 1)))]
    if not found[0].size:
        return (slice(0, 1),) * 3
    return tuple(slice(max(int(at[0]) - margin, 0), int(at[-1]) + 1 + margin) for at in found)


def affine_from(linear: ArrayLike, offset: ArrayLike = (0, 0, 0)) -> Array:
    """Return the 4×4 affine with a 3×3 linear part and an offset."""
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = linear, offset
    return affine


@dataclass(frozen=True, eq=False)
class Grid:
    """Where the voxels of an array lie in the world."""

    shape: Shape
    affine: Array

    @classmethod
    def centred(cls, shape: Shape, spacing: float, centre: ArrayLike = (0, 0, 0)) -> Grid:
        """An isotropic grid along the world's axes."""
        corner = np.asarray(centre) - spacing * (np.array(shape) - 1) / 2
        return cls(tuple(shape), affine_from(spacing * np.eye(3), corner))

    @property
    def spacing(self) -> Array:
        """The voxel's sides (3,) in mm."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        """A voxel's volume in mL."""
        # The determinant, unlike the product of the spacings, is right under shear.
        return abs(float(np.linalg.det(self.affine[:3, :3]))) / 1000

    @property
    def corners(self) -> Array:
        """World positions (8, 3) of the field of view's outer corners."""
        ends = [(-0.5, side - 0.5) for side in self.shape]
        return transform_points(self.affine, list(itertools.product(*ends)))

    def points(self) -> Array:
        """World position of every voxel, (*shape, 3)."""
        return transform_points(self.affine, np.moveaxis(np.indices(self.shape), 0, -1))

    def moved(self, transform: Array) -> Grid:
        """Return this grid, moved by a 4×4 transform of the world."""
        return Grid(self.shape, transform @ self.affine)

    def cropped(self, box: tuple[slice, ...]) -> Grid:
        """The grid of `array[box]`."""
        kept = [range(side)[part] for side, part in zip(self.shape, box, strict=True)]
        to_full = affine_from(np.diag([axis.step for axis in kept]), [axis.start for axis in kept])
        return Grid(tuple(len(axis) for axis in kept), self.affine @ to_full)

    def slabs(self, voxels: int) -> list[tuple[slice, ...]]:
        """Return boxes of at most so many voxels, or of one slice, that make up this grid."""
        step = max(1, voxels // (self.shape[1] * self.shape[2]))
        starts = range(0, self.shape[0], step)
        return [(slice(start, start + step), slice(None), slice(None)) for start in starts]

    def holding(self, points: Array) -> Grid:
        """The same voxels, continued or cut back so as just to hold the world points (N, 3)."""
        indices = transform_points(np.linalg.inv(self.affine), points)
        low, high = np.floor(indices.min(0)), np.ceil(indices.max(0))
        shape = tuple(int(side) for side in high - low + 1)
        return Grid(shape, self.affine @ affine_from(np.eye(3), low))

    def box_around(self, points: Array, margin: float = 0) -> tuple[slice, ...]:
        """The part of this grid that holds the world points (N, 3), plus a margin in mm."""
        # Each axis in one piece, along which the least and greatest are found far sooner.
        indices = np.asfortranarray(transform_points(np.linalg.inv(self.affine), points))
        reach = margin / self.spacing
        low = np.clip(np.floor(indices.min(0) - reach), 0, np.array(self.shape) - 1)
        high = np.clip(np.ceil(indices.max(0) + reach) + 1, low + 1, self.shape)
        return tuple(slice(int(start), int(stop)) for start, stop in zip(low, high, strict=True))


@dataclass(frozen=True, eq=False)
class Volume:
    """An array (X, Y, Z) or (X, Y, Z, components), placed in the world."""

    data: Array
    affine: Array

    @property
    def grid(self) -> Grid:
        """Its shape and affine, without any components."""
        return Grid(self.data.shape[:3], self.affine)

    def cropped(self, box: tuple[slice, ...]) -> Volume:
        """Return a view of `data[box]`, which stays where it was in the world."""
        return Volume(self.data[box], self.grid.cropped(box).affine)

    def moved(self, transform: Array) -> Volume:
        """Return the same voxels, moved by a 4×4 transform of the world."""
        return Volume(self.data, transform @ self.affine)

    def with_data(self, data: Array) -> Volume:
        """Return other values on the same grid."""
        return Volume(data, self.affine)

    def points_where(self, mask: Array) -> Array:
        """World positions (N, 3) of the voxels in a mask."""
        return transform_points(self.affine, np.argwhere(mask))
