"""Spatially adaptive non-local means (Manjón et al., 2010), with 3³ patches and Rician noise."""

from typing import Any

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Array
from brainseg.methods.numerics.kernels import in_slabs, inlined, kernel
from brainseg.methods.numerics.lanes import (
    LANES,
    aligned,
    load,
    lower,
    plus,
    store,
    times,
    upper,
    zeros,
)

_REACH = 2
_MARGIN = _REACH + 1
_TINY = np.float32(1e-12)
# Voxels are denoised in blocks of so many planes, lines and LANES, which stay in the cache.
_PLANES, _LINES = 16, 16
_PLANE = _LINES * LANES
# A block with its margin, and the steps between its planes and lines.
_SIDES = (_PLANES + 2 * _MARGIN, _LINES + 2 * _MARGIN, LANES + 2 * _MARGIN)
_DOWN, _ACROSS = _SIDES[1] * _SIDES[2], _SIDES[2]
_FIRST = _MARGIN * (_DOWN + _ACROSS + 1)


def denoise(image: Array) -> Array:
    """Denoise (X, Y, Z) by each voxel's own noise, so a clean scan hardly changes. Zeros stay."""
    padded = np.pad(np.ascontiguousarray(image, np.float32), _MARGIN, "reflect")
    detail = padded - ndimage.uniform_filter(padded, 3)
    corners = np.argwhere(np.ones(image.shape, bool)[::_PLANES, ::_LINES, ::LANES])
    corners = np.ascontiguousarray(corners * (_PLANES, _LINES, LANES))
    result = np.zeros(image.shape, np.float32)
    in_slabs(_denoise, len(corners), corners, padded, detail, result)
    return result


@kernel
def _block(image: Array, x: int, y: int, z: int) -> Array:
    block, part = np.zeros(_SIDES, np.float32), image[x:, y:, z:]
    for i in range(min(_SIDES[0], part.shape[0])):
        for j in range(min(_SIDES[1], part.shape[1])):
            for k in range(min(_SIDES[2], part.shape[2])):
                block[i, j, k] = part[i, j, k]
    return block.ravel()


@inlined
def _line_distances(image: Array, here: int, there: int) -> Any:
    first = plus(load(image, here - 1), -1, load(image, there - 1))
    second = plus(load(image, here), -1, load(image, there))
    third = plus(load(image, here + 1), -1, load(image, there + 1))
    return plus(plus(times(first, first), 1, times(second, second)), 1, times(third, third))


@kernel
def _plane_distances(image: Array, jump: int, planes: Array) -> None:
    """Sum the squared differences from `jump` away over 3×3 voxels, in a block and beside it."""
    for i in range(_PLANES + 2):
        at = _FIRST + (i - 1) * _DOWN
        before = _line_distances(image, at - _ACROSS, at - _ACROSS + jump)
        own = _line_distances(image, at, at + jump)
        for j in range(_LINES):
            at += _ACROSS
            after = _line_distances(image, at, at + jump)
            store(planes, i * _PLANE + j * LANES, plus(plus(before, 1, own), 1, after))
            before, own = own, after


@inlined
def _patch_distances(planes: Array, at: int) -> Any:
    return plus(
        plus(load(planes, at), 1, load(planes, at + _PLANE)), 1, load(planes, at + 2 * _PLANE)
    )


@kernel
def _denoise(
    start: int, stop: int, corners: Array, padded: Array, detail: Array, result: Array
) -> None:
    size, near = _PLANES * _PLANE, range(-_REACH, _REACH + 1)
    jumps = [i * _DOWN + j * _ACROSS + k for i in near for j in near for k in near]
    del jumps[len(jumps) // 2]
    planes, sums = aligned(size + 2 * _PLANE), aligned(5 * size).reshape(5, size)
    least, scale, total, weights, largest = sums[0], sums[1], sums[2], sums[3], sums[4]
    ones = load(np.ones(LANES, np.float32), 0)
    for block in range(start, stop):
        x, y, z = corners[block]
        image, fine = _block(padded, x, y, z), _block(detail, x, y, z)
        if not image.any():
            continue
        least[:], total[:], weights[:], largest[:] = 1e30, 0, 0, 1e-6
        # First the noise, as the least distance once the anatomy is taken off. Then the means.
        for jump in jumps:
            _plane_distances(fine, jump, planes)
            for at in range(0, size, LANES):
                store(least, at, lower(load(least, at), _patch_distances(planes, at)))
        for at in range(size):
            scale[at] = np.float32(1) / (np.float32(8) * least[at] + np.float32(27) * _TINY)
        for jump in jumps:
            _plane_distances(image, jump, planes)
            for line in range(_PLANES * _LINES):
                at = line * LANES
                # (1 - x/8)⁸ is nearly exp(-x).
                scaled = times(_patch_distances(planes, at), load(scale, at))
                weight = upper(plus(ones, -1, scaled), zeros())
                for _ in range(3):
                    weight = times(weight, weight)
                other = load(
                    image, _FIRST + jump + line // _LINES * _DOWN + line % _LINES * _ACROSS
                )
                store(total, at, plus(load(total, at), 1, times(weight, times(other, other))))
                store(weights, at, plus(load(weights, at), 1, weight))
                store(largest, at, upper(load(largest, at), weight))
        out = result[x:, y:, z:][:_PLANES, :_LINES, :LANES]
        for i, j, k in np.ndindex(out.shape):
            at, value = i * _PLANE + j * LANES + k, image[_FIRST + i * _DOWN + j * _ACROSS + k]
            square = (total[at] + largest[at] * value * value) / (weights[at] + largest[at])
            # Rician noise adds twice its variance. An edge can pass for noise, hence the floor.
            if value != 0:
                out[i, j, k] = np.sqrt(max(square - least[at] * (2 / 27), square / 2))
