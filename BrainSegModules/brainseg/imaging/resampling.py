"""Moving values between grids. Any affine will do, sheared or mirrored."""

import math
from collections.abc import Sequence

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from brainseg.imaging.volume import (
    Array,
    Grid,
    Volume,
    affine_from,
    in_array_order,
    transform_points,
)

# SimpleITK reads a numpy array's axes back to front. Its own inverse.
_REVERSE_AXES = affine_from(np.eye(3)[::-1])
_SAME_PLACE_MM = 0.05


def resample(
    volume: Volume,
    grid: Grid,
    *,
    outside: float | None = 0,
    nearest: bool = False,
    displacement: Volume | None = None,
) -> Volume:
    """Read `volume` at each voxel of `grid`, moved first by a field (X, Y, Z, 3) of millimetres.

    Where `outside` is None, the volume's edge is carried outward.
    """
    if displacement is None and (copied := _copied_onto(volume, grid, outside)) is not None:
        return Volume(copied, grid.affine)
    # All geometry goes into the transform: ITK's images cannot hold shear.
    transform = sitk.CompositeTransform([_to_itk(_REVERSE_AXES @ np.linalg.inv(volume.affine))])
    if displacement is not None:
        transform.AddTransform(_to_itk(displacement.affine @ _REVERSE_AXES))
        steps = displacement.data @ np.linalg.inv(displacement.affine[:3, :3]).T
        field = sitk.GetImageFromArray(np.ascontiguousarray(steps[..., ::-1]), isVector=True)
        transform.AddTransform(sitk.DisplacementFieldTransform(field))
        transform.AddTransform(_to_itk(_REVERSE_AXES @ np.linalg.inv(displacement.affine)))
    transform.AddTransform(_to_itk(grid.affine @ _REVERSE_AXES))
    image = sitk.Resample(
        sitk.GetImageFromArray(in_array_order(volume.data), isVector=False),
        [int(side) for side in grid.shape[::-1]],
        transform,
        sitk.sitkNearestNeighbor if nearest else sitk.sitkLinear,
        defaultPixelValue=float(outside or 0),
        useNearestNeighborExtrapolator=outside is None,
    )
    return Volume(sitk.GetArrayFromImage(image), grid.affine)


def _copied_onto(volume: Volume, grid: Grid, outside: float | None) -> Array | None:
    """Return the voxels on a grid that only reorders, crops or pads them. Otherwise, None."""
    to_source = (np.linalg.inv(volume.affine) @ grid.affine)[:3]
    whole = np.round(to_source).astype(int)
    steps, is_whole = whole[:, :3], np.abs(to_source - whole).max() < 1e-7
    if outside is None or not (is_whole and np.array_equal(steps @ steps.T, np.eye(3))):
        return None
    order = np.abs(steps).argmax(0)
    source, target = volume.data.transpose(order), []
    for axis, start in enumerate(whole[order, 3]):
        slices = np.moveaxis(source, axis, 0)
        if steps[order[axis], axis] < 0:
            slices, start = slices[::-1], len(slices) - 1 - start
        slices = slices[max(start, 0) : max(start + grid.shape[axis], 0)]
        source = np.moveaxis(slices, 0, axis)
        target.append(slice(max(-start, 0), max(-start, 0) + len(slices)))
    copied = np.full(grid.shape, outside, source.dtype)
    copied[*target] = source
    return copied


def enlarge(coarse: Array, places: Sequence[Array]) -> Array:
    """Interpolate linearly at each axis's `places`, in voxels. The edge is carried outward."""
    for axis in (2, 1, 0):  # the largest step copies whole planes
        along = np.clip(places[axis], 0, coarse.shape[axis] - 1)
        below = along.astype(int)
        low, high = (coarse.take(index, axis, mode="clip") for index in (below, below + 1))
        high -= low
        high *= (along - below).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        coarse = np.add(low, high, out=low)
    return coarse


def values_at(volume: Volume, points: Array, outside: float = 0) -> Array:
    """Interpolate a volume linearly at world points (..., 3)."""
    indices = np.moveaxis(transform_points(np.linalg.inv(volume.affine), points), -1, 0)
    return ndimage.map_coordinates(volume.data, indices, order=1, cval=outside)


def shrink(volume: Volume, spacing: float) -> Volume:
    """Average blocks of voxels to about `spacing` mm, so that resampling cannot alias."""
    data = volume.data
    factors = np.maximum((spacing / volume.grid.spacing + 0.35).astype(int), 1)
    for axis, factor in enumerate(factors):
        if factor > 1:
            slices = np.moveaxis(data, axis, 0)
            total = slices[::factor].astype(np.float32)
            for offset in range(1, factor):
                part = slices[offset::factor]
                total[: len(part)] += part
                total[len(part) :] += slices[-1]  # a short last block repeats the edge
            total /= np.float32(factor)
            data = np.moveaxis(total, 0, axis)
    return Volume(data, volume.affine @ affine_from(np.diag(factors), (factors - 1) / 2))


def averaged_over(volume: Volume, grid: Grid) -> Volume:
    """Blur so that reading at a voxel's centre in `grid` gives the mean over that whole voxel."""
    own = volume.grid.spacing.min()
    for step, size in zip(grid.affine[:3, :3].T, grid.spacing, strict=True):
        count = math.ceil(size / own - 0.4)
        if count > 1:
            shifts = np.outer((np.arange(count) + 0.5) / count - 0.5, step)
            in_voxels = shifts @ np.linalg.inv(volume.affine[:3, :3]).T
            volume = volume.with_data(_mean_of_shifted(volume.data, in_voxels))
    return volume


def _mean_of_shifted(data: Array, shifts: Array) -> Array:
    """Return the mean of linear interpolations at each voxel plus each of the shifts (N, 3)."""
    from scipy.linalg import blas  # not at the top: most runs need none of it

    reach = np.abs(shifts).max(0).astype(int) + 1
    padded = np.pad(np.ascontiguousarray(data, np.float32), np.stack([reach, reach], 1))
    corners = np.floor(shifts)[:, None] + np.indices((2, 2, 2)).reshape(3, -1).T
    weights = (1 - np.abs(corners - shifts[:, None])).prod(-1).ravel() / len(shifts)
    # In the flat array, each corner is the same jump away from every voxel.
    jumps = (corners @ (padded[0].size, padded.shape[2], 1)).astype(int).ravel()
    flat, total = padded.ravel(), np.zeros(padded.size, np.float32)
    for jump in np.unique(jumps[weights > 0]):
        part, weight = flat[max(jump, 0) : len(flat) + min(jump, 0)], weights[jumps == jump].sum()
        total = blas.saxpy(part, total, len(part), weight, offy=max(-jump, 0))
    return total.reshape(padded.shape)[tuple(slice(side, -side) for side in reach)]


def to_canonical(volume: Volume) -> Volume:
    """Reorder and flip the axes to lie nearest to the world's. No voxel moves in the world."""
    cosines = np.abs(volume.affine[:3, :3] / volume.grid.spacing)
    order = [0, 0, 0]
    for _ in range(3):
        world, voxel = np.unravel_index(cosines.argmax(), (3, 3))
        order[world] = int(voxel)
        cosines[world, :] = cosines[:, voxel] = -1
    ordered = Volume(volume.data.transpose(order), volume.affine[:, [*order, 3]])
    return ordered.cropped(
        tuple(slice(None, None, -1 if step < 0 else 1) for step in np.diag(ordered.affine)[:3])
    )


def same_voxels(first: Grid, second: Grid) -> bool:
    """Whether two grids differ in nothing but the order and direction of their axes."""
    first, second = (
        to_canonical(Volume(np.broadcast_to(0, grid.shape), grid.affine)).grid
        for grid in (first, second)
    )
    gap = np.abs(first.corners - second.corners).max()
    return first.shape == second.shape and gap < _SAME_PLACE_MM


def coverage(source: Grid, grid: Grid) -> Array:
    """Which voxels of `grid` lie in the field of view of `source`."""
    # A single voxel that spans the whole field of view.
    shape = np.array(source.shape)
    whole = Volume(
        np.ones((1, 1, 1), np.uint8), source.affine @ affine_from(np.diag(shape), (shape - 1) / 2)
    )
    return resample(whole, grid, nearest=True).data > 0


def _to_itk(affine: Array) -> sitk.AffineTransform:
    return sitk.AffineTransform(affine[:3, :3].ravel().tolist(), affine[:3, 3].tolist())
