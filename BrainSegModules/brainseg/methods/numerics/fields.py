"""Fast smoothing and warping of float32 arrays (X, Y, Z, channels). Distances are in voxels."""

import math
from typing import Any

import numpy as np

from brainseg.imaging.volume import Array, Grid, Volume, affine_from
from brainseg.methods.numerics.kernels import in_slabs, inlined, kernel


def smooth(values: Array, sigma: float) -> Array:
    """A Gaussian filter over the first three axes. Beyond the edge all is zero."""
    reach = max(1, math.ceil(2.5 * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    rows = np.ascontiguousarray(values, np.float32).reshape(*values.shape[:2], -1)
    result = np.empty_like(rows)
    channels = rows.shape[2] // values.shape[2]
    in_slabs(_smooth, len(rows), rows, (taps / taps.sum()).astype(np.float32), channels, result)
    return result.reshape(values.shape)


def warp(values: Array, shifts: Array) -> Array:
    """Read `values` at each voxel plus its shift (X, Y, Z, 3). The edge is carried outward."""
    return _sample(values, np.eye(4), shifts, shifts.shape[:3])


def read_at(values: Array, points: Array) -> Array:
    """Interpolate at voxel positions (N, 3)."""
    nowhere = np.zeros((4, 4))
    return _sample(values, nowhere, points[:, None, None], (len(points), 1, 1))[:, 0, 0]


def compose(first: Array, then: Array) -> Array:
    """The shifts that move by `first`, and from there by `then`."""
    return first + warp(then, first)


def advect(image: Array, back: Array, velocity: Array) -> tuple[Array, Array]:
    """Return `compose(-velocity, back)` and the image warped by it. Still voxels cost little."""
    shifts, warped = np.empty_like(back), np.empty_like(image)
    in_slabs(_advect, len(image), image[..., None], back, velocity, shifts, warped)
    return shifts, warped


def invert(shifts: Array, iterations: int = 20) -> Array:
    """Return the shifts (X, Y, Z, 3) that undo these, by fixed-point iteration."""
    inverse = -shifts
    for _ in range(iterations):
        # Half steps converge even where the field stretches space more than twofold.
        inverse -= 0.5 * compose(inverse, shifts)
    return inverse


def resample_channels(volume: Volume, grid: Grid) -> Volume:
    """`imaging.resampling.resample` for many channels at once, with the edge carried outward."""
    matrix = np.linalg.inv(volume.affine) @ grid.affine
    none = np.empty((0, 0, 0, 3), np.float32)
    return Volume(_sample(volume.data, matrix, none, grid.shape), grid.affine)


def halve(volume: Volume) -> Volume:
    """Average blocks of 2³ voxels. An odd last slice is dropped."""
    x, y, z = (side - side % 2 for side in volume.grid.shape)
    data = volume.data[0:x:2].astype(np.float32) + volume.data[1:x:2]
    data = data[:, 0:y:2] + data[:, 1:y:2]
    to_fine = affine_from(2 * np.eye(3), (0.5, 0.5, 0.5))
    return Volume((data[:, :, 0:z:2] + data[:, :, 1:z:2]) / 8, volume.affine @ to_fine)


def _sample(values: Array, matrix: Array, shifts: Array, shape: tuple[int, ...]) -> Array:
    source = np.ascontiguousarray(values, np.float32).reshape(*values.shape[:3], -1)
    result = np.empty((*shape, source.shape[3]), np.float32)
    shifts = np.ascontiguousarray(shifts, np.float32)
    in_slabs(_interpolate, shape[0], source, matrix.astype(np.float32), shifts, result)
    return result.reshape(*shape, *values.shape[3:])


@inlined
def _add_scaled(total: Array, part: Array, weight: float) -> None:
    for place in range(len(total)):
        total[place] += weight * part[place]


@kernel
def _smooth(start: int, stop: int, rows: Array, taps: Array, channels: int, result: Array) -> None:
    reach, (planes, lines, length) = len(taps) // 2, rows.shape
    plane, line = np.empty((lines, length), np.float32), np.empty(length, np.float32)
    for i in range(start, stop):
        plane[:] = 0
        for other in range(max(i - reach, 0), min(i + reach + 1, planes)):
            _add_scaled(plane.ravel(), rows[other].ravel(), taps[other - i + reach])
        for j in range(lines):
            line[:] = 0
            for other in range(max(j - reach, 0), min(j + reach + 1, lines)):
                _add_scaled(line, plane[other], taps[other - j + reach])
            total = result[i, j]
            total[:] = 0
            for tap in range(len(taps)):
                shift = (tap - reach) * channels
                low, high = max(-shift, 0), min(length - shift, length)
                if low < high:
                    _add_scaled(total[low:high], line[low + shift : high + shift], taps[tap])


@inlined
def _between(position: Any, side: int) -> tuple[Any, Any, Any]:
    position = min(max(position, np.float32(0)), np.float32(side - 1))
    below = int(position)
    return np.uint64(below), np.uint64(min(below + 1, side - 1)), position - np.float32(below)


@inlined
def _cell(x: Any, y: Any, z: Any, source: Array) -> tuple[Any, Any, Any]:
    sides = source.shape
    return _between(x, sides[0]), _between(y, sides[1]), _between(z, sides[2])


@inlined
def _blend(source: Array, cell: tuple[Any, Any, Any], c: int) -> Any:
    (x0, x1, u), (y0, y1, v), (z0, z1, w) = cell
    a, b = source[x0, y0, z0, c], source[x0, y1, z0, c]
    d, e = source[x1, y0, z0, c], source[x1, y1, z0, c]
    a += w * (source[x0, y0, z1, c] - a)
    b += w * (source[x0, y1, z1, c] - b)
    d += w * (source[x1, y0, z1, c] - d)
    e += w * (source[x1, y1, z1, c] - e)
    a += v * (b - a)
    return a + u * (d + v * (e - d) - a)


@kernel
def _interpolate(
    start: int, stop: int, source: Array, matrix: Array, shifts: Array, result: Array
) -> None:
    for i in range(start, stop):
        for j in range(result.shape[1]):
            row = (
                matrix[0, 0] * np.float32(i) + matrix[0, 1] * np.float32(j) + matrix[0, 3],
                matrix[1, 0] * np.float32(i) + matrix[1, 1] * np.float32(j) + matrix[1, 3],
                matrix[2, 0] * np.float32(i) + matrix[2, 1] * np.float32(j) + matrix[2, 3],
            )
            for k in range(result.shape[2]):
                x = row[0] + matrix[0, 2] * np.float32(k)
                y = row[1] + matrix[1, 2] * np.float32(k)
                z = row[2] + matrix[2, 2] * np.float32(k)
                if len(shifts):
                    x, y, z = x + shifts[i, j, k, 0], y + shifts[i, j, k, 1], z + shifts[i, j, k, 2]
                cell = _cell(x, y, z, source)
                for c in range(source.shape[3]):
                    result[i, j, k, c] = _blend(source, cell, c)


@kernel
def _advect(
    start: int, stop: int, image: Array, back: Array, velocity: Array, shifts: Array, warped: Array
) -> None:
    for i in range(start, stop):
        for j in range(image.shape[1]):
            for k in range(image.shape[2]):
                x, y, z = np.float32(i), np.float32(j), np.float32(k)
                u, v, w = back[i, j, k, 0], back[i, j, k, 1], back[i, j, k, 2]
                p, q, r = velocity[i, j, k, 0], velocity[i, j, k, 1], velocity[i, j, k, 2]
                if p != 0 or q != 0 or r != 0:
                    cell = _cell(x - p, y - q, z - r, back)
                    u, v, w = _blend(back, cell, 0), _blend(back, cell, 1), _blend(back, cell, 2)
                    u, v, w = u - p, v - q, w - r
                shifts[i, j, k, 0], shifts[i, j, k, 1], shifts[i, j, k, 2] = u, v, w
                if u != 0 or v != 0 or w != 0:
                    warped[i, j, k] = _blend(image, _cell(x + u, y + v, z + w, image), 0)
                else:
                    warped[i, j, k] = image[i, j, k, 0]
