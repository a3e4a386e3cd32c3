"""Convolutions with zero padding: any kind directly, and the 3³ kind by Winograd's method.

F(4, 3) along each axis (Lavin and Gray, 2016) takes an eighth of the multiplications. A block of
6³ voxels and the kernel are transformed, multiplied at each of 216 places, and turned back into 4³.
"""

import itertools
import math
from functools import cache

import numpy as np

from brainseg.imaging.volume import Array, Shape
from brainseg.methods.numerics.kernels import Runner, in_one_go, inlined, kernel
from brainseg.methods.numerics.lanes import (
    LANES,
    aligned,
    has_wide_registers,
    load,
    load_some,
    plus,
    store,
    zeros,
)

_TAPS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_KERNEL_TRANSFORM = np.kron(_TAPS, np.kron(_TAPS, _TAPS)).astype(np.float32)
_PLACES = 216
# Voxels or blocks that are multiplied at a time: four times the six that fit the registers.
_BATCH = 24
_WIDE = 2 * LANES


def in_panels(weight: Array) -> Array:
    """Rearrange (outputs, inputs, *taps) as (panels, taps, inputs, lanes of outputs), padded."""
    outputs, inputs = weight.shape[:2]
    padded = np.zeros((outputs + -outputs % LANES, inputs, weight[0, 0].size), np.float32)
    padded[:outputs] = weight.reshape(outputs, inputs, -1)
    width = LANES if len(padded) % _WIDE or not has_wide_registers() else _WIDE
    panels = padded.reshape(-1, width, *padded.shape[1:]).transpose(0, 3, 2, 1)
    return np.positive(panels, out=_empty(*panels.shape))


def transformed(weight: Array) -> Array:
    """Return a 3³ kernel (outputs, inputs, 3, 3, 3) as `convolve_in_blocks` takes it."""
    panels = in_panels(weight).swapaxes(0, 1)
    result = _empty(_PLACES, *panels.shape[1:])
    in_one_go(_matrix_product, _PLACES, _KERNEL_TRANSFORM, panels.ravel(), result.ravel())
    return result


def convolve(
    voxels: Array, panels: Array, bias: Array, stride: int = 1, dilation: int = 1
) -> Array:
    """Convolve with a cubic kernel `in_panels`. One that is as wide as its stride is not padded."""
    _check_channels(voxels, panels)
    side = round(panels.shape[1] ** (1 / 3))
    padding = 0 if side == stride else dilation * (side // 2)
    shape = tuple((length - 1) // stride + 1 for length in voxels.shape[:3])
    count, width = int(np.prod(shape)), len(panels) * panels.shape[3]
    batches = -(-count // _BATCH)
    result = _empty(batches * _BATCH, width)
    offsets = dilation * np.indices((side,) * 3).reshape(3, -1).T - padding
    geometry = shape, stride, np.ascontiguousarray(offsets)
    voxels = np.ascontiguousarray(voxels, np.float32)
    panels = panels.reshape(1, len(panels), -1, panels.shape[3])
    in_one_go(_convolve, batches, voxels, *geometry, panels, bias.reshape(width), result.ravel())
    return result[:count].reshape(*shape, width)


def convolve_in_blocks(
    voxels: Array, weights: Array, dilation: int = 1, run: Runner = in_one_go
) -> Array:
    """Convolve with a `transformed` kernel. Both numbers of channels are multiples of LANES."""
    _check_channels(voxels, weights)
    corners = _block_corners(voxels.shape[:3], dilation)
    result = _empty(*voxels.shape[:3], weights.shape[1] * weights.shape[3])
    voxels = np.ascontiguousarray(voxels, np.float32)
    run(_convolve_in_blocks, -(-len(corners) // _BATCH), voxels, corners, dilation, weights, result)
    return result


def kernel_gradient(voxels: Array, slopes: Array) -> Array:
    """Return the gradient (outputs, inputs, 3, 3, 3) of a plain 3³ kernel, given its answer's."""
    corners, inputs, outputs = _block_corners(voxels.shape[:3], 1), voxels.shape[3], slopes.shape[3]
    total = np.zeros((_PLACES, inputs + -inputs % 6, outputs), np.float32)
    voxels, slopes = (np.ascontiguousarray(array, np.float32) for array in (voxels, slopes))
    in_one_go(_kernel_gradient, -(-len(corners) // _BATCH), voxels, slopes, corners, total)
    taps = np.empty((30, *total.shape[1:]), np.float32)
    back = np.pad(_KERNEL_TRANSFORM.T, ((0, 3), (0, 0))).copy()
    in_one_go(_matrix_product, len(back), back, total.ravel(), taps.ravel())
    return taps[:27, :inputs].reshape(3, 3, 3, inputs, outputs).transpose(4, 3, 0, 1, 2)


def _empty(*shape: int) -> Array:
    return aligned(math.prod(shape)).reshape(shape)


def _check_channels(voxels: Array, panels: Array) -> None:
    """The kernels check no bounds."""
    if voxels.shape[3] != panels.shape[2]:
        raise ValueError(f"A layer for {panels.shape[2]} channels was given {voxels.shape[3]}.")


@cache
def _block_corners(shape: Shape, dilation: int) -> Array:
    """Return the first voxel (N, 3) of each block of 4³. Dilated blocks lie between each other."""
    axes = [[start for start in range(side) if start % (4 * dilation) < dilation] for side in shape]
    return np.array(list(itertools.product(*axes)), np.int64)


@inlined
def _multiply(
    left: Array,
    at_left: tuple[int, int, int],
    right: Array,
    at_right: tuple[int, int],
    depth: int,
    out: Array,
    at_out: tuple[int, int],
    start: tuple[Array, int, int],
    width: int,
) -> None:
    """Add six rows of `left` by `width` columns of `right` to `start`, and write that to `out`.

    Each `at`, like the rest of `start`, is a first place and its steps.
    """
    (a, row, step), (b, line), (c, gap), (sums, s, jump) = at_left, at_right, at_out, start
    t0, t1 = load_some(sums, s, width), load_some(sums, s + jump, width)
    t2, t3 = load_some(sums, s + 2 * jump, width), load_some(sums, s + 3 * jump, width)
    t4, t5 = load_some(sums, s + 4 * jump, width), load_some(sums, s + 5 * jump, width)
    for _ in range(depth):
        lanes = load_some(right, b, width)
        t0 = plus(t0, left[np.uint64(a)], lanes)
        t1 = plus(t1, left[np.uint64(a + row)], lanes)
        t2 = plus(t2, left[np.uint64(a + 2 * row)], lanes)
        t3 = plus(t3, left[np.uint64(a + 3 * row)], lanes)
        t4 = plus(t4, left[np.uint64(a + 4 * row)], lanes)
        t5 = plus(t5, left[np.uint64(a + 5 * row)], lanes)
        a, b = a + step, b + line
    store(out, c, t0)
    store(out, c + gap, t1)
    store(out, c + 2 * gap, t2)
    store(out, c + 3 * gap, t3)
    store(out, c + 4 * gap, t4)
    store(out, c + 5 * gap, t5)


@kernel
def _multiply_batch(
    rows: Array, first: int, count: int, panels: Array, tap: int, bias: Array, out: Array, to: int
) -> None:
    """Multiply `count` rows, from the place `first` on, by one tap's panels, into `out[to:]`."""
    _, across, depth, width = panels.shape
    right, outputs = panels.ravel(), across * width
    for column in range(0, outputs, width):
        at_right, start = ((tap * outputs + column) * depth, width), (bias, column, 0)
        for row in range(0, count, 6):
            at_left, at_out = (
                (first + row * depth, depth, 1),
                (to + row * outputs + column, outputs),
            )
            if width == _WIDE:
                _multiply(rows, at_left, right, at_right, depth, out, at_out, start, _WIDE)
            else:
                _multiply(rows, at_left, right, at_right, depth, out, at_out, start, LANES)


@kernel
def _matrix_product(start: int, stop: int, left: Array, right: Array, out: Array) -> None:
    """BLAS would do, but its threads go on spinning beside ours."""
    depth, flat = left.shape[1], left.ravel()
    width, start_at = len(right) // depth, (np.zeros(LANES, np.float32), 0, 0)
    for first in range(0, width, 8 * LANES):
        for row in range(start, stop, 6):
            for column in range(first, min(first + 8 * LANES, width), LANES):
                at_left, at_out = (row * depth, depth, 1), (row * width + column, width)
                _multiply(
                    flat, at_left, right, (column, width), depth, out, at_out, start_at, LANES
                )


@kernel
def _convolve(
    start: int,
    stop: int,
    voxels: Array,
    shape: Shape,
    stride: int,
    offsets: Array,
    panels: Array,
    bias: Array,
    result: Array,
) -> None:
    (sx, sy, sz, channels), source, depth = voxels.shape, voxels.ravel(), panels.shape[2]
    # Whole lanes are copied, and what spills over is overwritten by the next.
    rows = aligned(_BATCH * depth + LANES)
    is_pointwise = len(offsets) == 1 and stride == 1
    for first in range(start * _BATCH, stop * _BATCH, _BATCH):
        to = first * len(bias)
        if is_pointwise and (first + _BATCH) * depth <= len(source):
            _multiply_batch(
                source, first * depth, np.int64(_BATCH), panels, np.int64(0), bias, result, to
            )
            continue
        for row in range(_BATCH):
            line, k = divmod(first + row, shape[2])
            i, j = divmod(line, shape[1])
            for tap in range(len(offsets)):
                x, y = i * stride + offsets[tap, 0], j * stride + offsets[tap, 1]
                z, place = k * stride + offsets[tap, 2], row * depth + tap * channels
                inside = 0 <= x < sx and 0 <= y < sy and 0 <= z < sz
                at = ((x * sy + y) * sz + z) * channels
                if inside and at + channels + LANES > len(source):
                    for c in range(channels):
                        rows[place + c] = source[at + c]
                    continue
                for c in range(0, channels, LANES):
                    store(rows, place + c, load(source, at + c) if inside else zeros())
        _multiply_batch(rows, np.int64(0), np.int64(_BATCH), panels, np.int64(0), bias, result, to)


@inlined
def _spread_line(block: Array, at: int, step: int, out: Array, to: int, gap: int) -> None:
    """Transform six inputs."""
    d0, d1, d2 = load(block, at), load(block, at + step), load(block, at + 2 * step)
    d3, d4, d5 = load(block, at + 3 * step), load(block, at + 4 * step), load(block, at + 5 * step)
    store(out, to, plus(plus(d4, 4, d0), -5, d2))
    store(out, to + 5 * gap, plus(plus(d5, 4, d1), -5, d3))
    even, odd = plus(d4, -4, d2), plus(d3, -4, d1)
    store(out, to + gap, plus(even, 1, odd))
    store(out, to + 2 * gap, plus(even, -1, odd))
    even, odd = plus(d4, -1, d2), plus(d3, -1, d1)
    store(out, to + 3 * gap, plus(even, 2, odd))
    store(out, to + 4 * gap, plus(even, -2, odd))


@inlined
def _gather_line(block: Array, at: int, step: int, out: Array, to: int, gap: int) -> None:
    """Turn six products back into four outputs."""
    m0, m1, m2 = load(block, at), load(block, at + step), load(block, at + 2 * step)
    m3, m4, m5 = load(block, at + 3 * step), load(block, at + 4 * step), load(block, at + 5 * step)
    even, odd, far_even, far_odd = (
        plus(m1, 1, m2),
        plus(m1, -1, m2),
        plus(m3, 1, m4),
        plus(m3, -1, m4),
    )
    store(out, to, plus(plus(m0, 1, even), 1, far_even))
    store(out, to + gap, plus(odd, 2, far_odd))
    store(out, to + 2 * gap, plus(even, 4, far_even))
    store(out, to + 3 * gap, plus(plus(m5, 1, odd), 8, far_odd))


@inlined
def _ungather_line(block: Array, at: int, step: int, out: Array, to: int, gap: int) -> None:
    """The transpose of `_gather_line`, for the middle four of six."""
    g0, g1 = load(block, at + step), load(block, at + 2 * step)
    g2, g3 = load(block, at + 3 * step), load(block, at + 4 * step)
    store(out, to, g0)
    store(out, to + 5 * gap, g3)
    even, odd = plus(g0, 1, g2), plus(g1, 1, g3)
    store(out, to + gap, plus(even, 1, odd))
    store(out, to + 2 * gap, plus(even, -1, odd))
    even, odd = plus(g0, 4, g2), plus(g1, 4, g3)
    store(out, to + 3 * gap, plus(even, 2, odd))
    store(out, to + 4 * gap, plus(even, -2, odd))


@kernel
def _spread(voxels: Array, corners: Array, dilation: int, of_slopes: bool, out: Array) -> None:
    """Transform blocks into `out`, whose rows are the places, and hold (block, channel)."""
    (sx, sy, sz, channels), source, gap = voxels.shape, voxels.ravel(), out.shape[1]
    block, planes = aligned(_PLACES * LANES), out.ravel()
    for number in range(len(corners)):
        x0, y0, z0 = corners[number, 0], corners[number, 1], corners[number, 2]
        for channel in range(0, channels, LANES):
            for line in range(36):
                x, y = x0 + dilation * (line // 6 - 1), y0 + dilation * (line % 6 - 1)
                at, start = line * 6 * LANES, (x * sy + y) * sz * channels + channel
                for k in range(6):
                    z = z0 + dilation * (k - 1)
                    inside = 0 <= x < sx and 0 <= y < sy and 0 <= z < sz
                    lanes = load(source, start + z * channels) if inside else zeros()
                    store(block, at + k * LANES, lanes)
            for step in (LANES, 6 * LANES):
                for line in range(36):
                    at = line // 6 * 36 * LANES + line % 6 * (7 * LANES - step)
                    if of_slopes:
                        _ungather_line(block, at, step, block, at, step)
                    else:
                        _spread_line(block, at, step, block, at, step)
            for line in range(36):
                to = line * gap + number * channels + channel
                if of_slopes:
                    _ungather_line(block, line * LANES, 36 * LANES, planes, to, 36 * gap)
                else:
                    _spread_line(block, line * LANES, 36 * LANES, planes, to, 36 * gap)


@kernel
def _gather(products: Array, corners: Array, dilation: int, result: Array) -> None:
    (sx, sy, sz, channels), out, gap = result.shape, result.ravel(), products.shape[1]
    block, planes = aligned(_PLACES * LANES), products.ravel()
    for number in range(len(corners)):
        x0, y0, z0 = corners[number, 0], corners[number, 1], corners[number, 2]
        for channel in range(0, channels, LANES):
            for line in range(36):
                at = line * gap + number * channels + channel
                _gather_line(planes, at, 36 * gap, block, line * LANES, 36 * LANES)
            for line in range(24):
                at = (line // 6 * 36 + line % 6) * LANES
                _gather_line(block, at, 6 * LANES, block, at, 6 * LANES)
            for line in range(16):
                at = (line // 4 * 36 + line % 4 * 6) * LANES
                _gather_line(block, at, LANES, block, at, LANES)
                x, y = x0 + dilation * (line // 4), y0 + dilation * (line % 4)
                for k in range(4):
                    z = z0 + dilation * k
                    if x < sx and y < sy and z < sz:
                        to = ((x * sy + y) * sz + z) * channels + channel
                        store(out, to, load(block, at + k * LANES))


@inlined
def _planes(channels: int) -> Array:
    # The spare lanes keep the rows from all falling on one part of the cache.
    planes = aligned((_PLACES + 1) * (_BATCH * channels + LANES))
    planes[:] = 0
    return planes.reshape(_PLACES + 1, -1)


@kernel
def _convolve_in_blocks(
    start: int,
    stop: int,
    voxels: Array,
    corners: Array,
    dilation: int,
    panels: Array,
    result: Array,
) -> None:
    inputs, outputs = voxels.shape[3], result.shape[3]
    # Each place's products overwrite the place before it, so that all stays in the cache.
    products, bias = _planes(max(inputs, outputs)), np.zeros(outputs, np.float32)
    flat, gap = products.ravel(), products.shape[1]
    for batch in range(start, stop):
        some = corners[batch * _BATCH : (batch + 1) * _BATCH]
        _spread(voxels, some, dilation, np.bool_(False), products[1:])
        for place in range(_PLACES):
            to = place * gap
            _multiply_batch(flat, to + gap, len(some), panels, place, bias, flat, to)
        _gather(products, some, dilation, result)


@kernel
def _kernel_gradient(
    start: int, stop: int, voxels: Array, slopes: Array, corners: Array, total: Array
) -> None:
    inputs, outputs = voxels.shape[3], slopes.shape[3]
    blocks, answers = _planes(inputs), _planes(outputs)
    left, right, out = blocks.ravel(), answers.ravel(), total.ravel()
    for batch in range(start, stop):
        some = corners[batch * _BATCH : (batch + 1) * _BATCH]
        _spread(voxels, some, np.int64(1), np.bool_(False), blocks)
        _spread(slopes, some, np.int64(1), np.bool_(True), answers)
        for place in range(_PLACES):
            for row in range(0, inputs, 6):
                at_left = (place * blocks.shape[1] + row, 1, inputs)
                for column in range(0, outputs, LANES):
                    at_right = (place * answers.shape[1] + column, outputs)
                    at_out = ((place * total.shape[1] + row) * outputs + column, outputs)
                    sums = (out, at_out[0], outputs)
                    _multiply(left, at_left, right, at_right, len(some), out, at_out, sums, LANES)
