"""Fast smoothing and warping of float32 arrays (X, Y, Z, channels). Distances are in voxels."""

import math
from typing import Any

import numpy as np

from brainseg.imaging.volume import Array, Grid, Shape, Volume, affine_from
from brainseg.methods.numerics.kernels import in_slabs, inlined, kernel
from brainseg.methods.numerics.lanes import LANES, load, load_some, plus, store, zeros

_RUN = 128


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
    return _sample(values, nowhere, points, (1, 1, len(points)))[0, 0]


def compose(first: Array, then: Array) -> Array:
    """The shifts that move by `first`, and from there by `then`."""
    shifts = warp(then, first)
    shifts += first
    return shifts


def invert(shifts: Array, iterations: int = 20) -> Array:
    """Return the shifts (X, Y, Z, 3) that undo these, by fixed-point iteration."""
    inverse = -shifts
    for _ in range(iterations):
        # Half steps converge even where the field stretches space more than twofold.
        inverse -= 0.5 * compose(inverse, shifts)
    return inverse


def resample_channels(volume: Volume, grid: Grid, outside: float | None = None) -> Volume:
    """`imaging.resampling.resample` for many channels at once. The edge goes on by default."""
    matrix = np.linalg.inv(volume.affine) @ grid.affine
    none = np.empty(0, np.float32)
    values = _sample(volume.data, matrix, none, grid.shape)
    if outside is not None:
        lines = values.reshape(*grid.shape, -1)
        in_slabs(_fill_outside, len(lines), matrix, volume.grid.shape, np.float32(outside), lines)
    return Volume(values, grid.affine)


def halve(volume: Volume) -> Volume:
    """Average blocks of 2³ voxels. An odd last slice is dropped."""
    x, y, z = (side - side % 2 for side in volume.grid.shape)
    data = volume.data[0:x:2].astype(np.float32) + volume.data[1:x:2]
    data = data[:, 0:y:2] + data[:, 1:y:2]
    to_fine = affine_from(2 * np.eye(3), (0.5, 0.5, 0.5))
    return Volume((data[:, :, 0:z:2] + data[:, :, 1:z:2]) / 8, volume.affine @ to_fine)


def _sample(values: Array, matrix: Array, shifts: Array, shape: Shape) -> Array:
    source = np.ascontiguousarray(values, np.float32).reshape(*values.shape[:3], -1)
    count = math.prod(shape)
    result = np.empty(count * source.shape[3], np.float32)
    shifts = np.ascontiguousarray(shifts, np.float32).ravel()
    in_slabs(_interpolate, count, source, matrix.astype(np.float32), shifts, shape, result)
    return result.reshape(*shape, *values.shape[3:])


@kernel
def _weighted_sum(source: Array, first: int, step: int, taps: Array, out: Array) -> None:
    """Fill `out` with the sum of the stretches of `source` that begin `step` apart."""
    if len(out) < 2 * LANES:
        for place in range(len(out)):
            out[place] = 0
            for tap in range(len(taps)):
                out[place] += taps[tap] * source[first + tap * step + place]
        return
    for start in range(0, len(out), 2 * LANES):
        place, low, high = min(start, len(out) - 2 * LANES), zeros(), zeros()
        for tap in range(len(taps)):
            at, weight = first + tap * step + place, taps[np.uint64(tap)]
            low, high = (
                plus(low, weight, load(source, at)),
                plus(high, weight, load(source, at + LANES)),
            )
        store(out, place, low)
        store(out, place + LANES, high)


@kernel
def _smooth(start: int, stop: int, rows: Array, taps: Array, channels: int, result: Array) -> None:
    reach, (planes, lines, length), source = len(taps) // 2, rows.shape, rows.ravel()
    size, margin = lines * length, reach * channels
    # Both have margins of zeros.
    plane = np.zeros(size + 2 * reach * length, np.float32)
    line = np.zeros(length + 2 * margin, np.float32)
    for i in range(start, stop):
        low, high = max(i - reach, 0), min(i + reach + 1, planes)
        near = taps[low - i + reach : high - i + reach]
        _weighted_sum(source, low * size, size, near, plane[reach * length :][:size])
        for j in range(lines):
            _weighted_sum(plane, j * length, length, taps, line[margin:][:length])
            _weighted_sum(line, np.int64(0), channels, taps, result[i, j])


@kernel
def _interpolate(
    start: int, stop: int, source: Array, matrix: Array, shifts: Array, shape: Shape, result: Array
) -> None:
    """Take the result's voxels in short runs: first their cells, which vectorises, then values."""
    places, corners = np.empty((3, _RUN), np.float32), np.empty(_RUN, np.int64)
    sides, channels = source.shape, source.shape[3]
    strides = (sides[1] * sides[2] * channels, sides[2] * channels, channels)
    jumps = strides[0] * (sides[0] > 1), strides[1] * (sides[1] > 1), strides[2] * (sides[2] > 1)
    flat = source.ravel()
    while start < stop:
        line, k = divmod(start, shape[2])
        i, j = divmod(line, shape[1])
        count = min(_RUN, shape[2] - k, stop - start)
        corners[:] = 0
        for axis in range(3):
            along, (a, b, step, d) = places[axis], matrix[axis]
            origin, last = a * np.float32(i) + b * np.float32(j) + d, np.float32(sides[axis] - 1)
            for n in range(count):
                along[n] = origin + step * np.float32(np.int32(k + n))
            if len(shifts):
                own = shifts[3 * start + axis :]
                for n in range(count):
                    along[n] += own[3 * n]
            last_cell = np.int32(max(sides[axis] - 2, 0))
            for n in range(count):
                place = min(max(along[n], np.float32(0)), last)
                below = min(max(np.int32(place), np.int32(0)), last_cell)
                along[n] = place - np.float32(below)
                corners[n] += below * strides[axis]
        run = flat, jumps, corners, places, count, channels, result, start * channels
        if channels >= LANES:
            _blend(run, LANES)
        elif channels >= 4:
            _blend(run, 4)
        elif channels == 3:
            _blend(run, 3)
        else:
            _blend(run, 1)
        start += count


@inlined
def _blend(run: tuple[Any, ...], width: int) -> None:
    """Blend each cell's eight corners, `width` channels at a time. The last lanes may overlap."""
    flat, (dx, dy, dz), corners, places, count, channels, result, to = run
    for first in range(0, channels, width):
        channel = min(first, channels - width)
        for n in range(count):
            at, u, v, w = corners[n] + channel, places[0, n], places[1, n], places[2, n]
            a = _mix(load_some(flat, at, width), load_some(flat, at + dz, width), w)
            b = _mix(load_some(flat, at + dy, width), load_some(flat, at + dy + dz, width), w)
            at += dx
            c = _mix(load_some(flat, at, width), load_some(flat, at + dz, width), w)
            d = _mix(load_some(flat, at + dy, width), load_some(flat, at + dy + dz, width), w)
            store(result, to + n * channels + channel, _mix(_mix(a, b, v), _mix(c, d, v), u))


@inlined
def _mix(first: Any, second: Any, share: float) -> Any:
    return plus(first, share, plus(second, -1, first))


@kernel
def _fill_outside(
    start: int, stop: int, matrix: Array, sides: Shape, outside: float, result: Array
) -> None:
    """A line of the result crosses the source's box once, so only its two ends need a look."""
    length = result.shape[2]
    for i in range(start, stop):
        for j in range(result.shape[1]):
            low, high = 0.0, float(length)
            for axis in range(3):
                a, b, step, d = matrix[axis]
                first, step = a * i + b * j + d + 0.5, step if abs(step) > 1e-12 else 1e-12
                enters, leaves = -first / step, (sides[axis] - first) / step
                low, high = max(low, min(enters, leaves)), min(high, max(enters, leaves))
            result[i, j, : math.ceil(min(low, length))] = outside
            result[i, j, math.ceil(max(high, 0)) :] = outside
