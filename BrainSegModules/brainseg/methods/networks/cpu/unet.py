"""The U-Net's forward pass. Each width is padded with silent channels to whole lanes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.methods.networks.architecture import LEAK, Architecture
from brainseg.methods.networks.cpu.convolutions import (
    convolve,
    convolve_in_blocks,
    in_panels,
    transformed,
)
from brainseg.methods.numerics.kernels import in_one_go, kernel
from brainseg.methods.numerics.lanes import LANES, aligned, load, plus, store, times, upper, zeros

Layer = Callable[[Array], Array]
# torch's, in normalisation.
_EPSILON = 1e-5


class CpuUNet:
    """Maps a tile's features to folded logits, (x, y, z, fold³ · outputs or more)."""

    def __init__(self, weights: dict[str, Array], shape: Architecture) -> None:
        self._weights = weights
        self._stem = self._plain("stem", stride=shape.fold)
        self._down: list[Layer] = [lambda voxels: voxels]
        self._blocks, self._up = [], []
        for level, dilation in enumerate(shape.dilations):
            path = f"contracting.{level}.{min(level, 1)}.path"
            self._blocks.append([self._normalised(f"{path}.{n}", dilation) for n in (0, 2)])
            if level:
                up = f"expanding.{len(shape.filters) - 1 - level}"
                merge = self._normalised(f"{up}.merge.0", shape.dilations[level - 1], parts=2)
                narrow, mix = (self._normalised(f"{up}.{name}") for name in ("narrow", "merge.1"))
                self._down.append(self._normalised(f"contracting.{level}.0", stride=2))
                self._up.append((narrow, merge, mix))
        self._hidden, self._last = self._plain("head.0", parts=2), self._plain("head.2", parts=1)

    def __call__(self, features: Array) -> Array:
        voxels = stem = self._stem(features)
        skips = []
        for down, (first, second) in zip(self._down, self._blocks, strict=True):
            start = down(voxels)
            voxels = second(first(start))
            voxels += start
            skips.append(voxels)
        for (narrow, merge, mix), skip in zip(self._up[::-1], skips[-2::-1], strict=True):
            voxels = mix(merge(_joined(narrow(voxels), skip)))
        hidden = self._hidden(_joined(voxels, stem))
        ones = np.ones(hidden.shape[-1], np.float32)
        in_one_go(_activate, hidden.size // len(ones), hidden.ravel(), ones, 0 * ones)
        return self._last(hidden)

    def _plain(self, name: str, *, stride: int = 1, parts: int = 0) -> Layer:
        panels = in_panels(_padded_inputs(self._weights[f"{name}.weight"], parts))
        return partial(
            convolve, panels=panels, bias=_padded(self._weights[f"{name}.bias"]), stride=stride
        )

    def _normalised(
        self, name: str, dilation: int = 1, *, stride: int = 1, parts: int = 1
    ) -> Layer:
        weight = _padded_inputs(self._weights[f"{name}.0.weight"], parts)
        gain, offset = (_padded(self._weights[f"{name}.1.{key}"]) for key in ("weight", "bias"))
        convolved: Layer
        if weight.shape[2] == 3 and stride == 1:
            convolved = partial(convolve_in_blocks, weights=transformed(weight), dilation=dilation)
        else:
            convolved = partial(
                convolve, panels=in_panels(weight), bias=0 * gain, stride=stride, dilation=dilation
            )
        return lambda voxels: _normalise(convolved(voxels), gain, offset)


def _padded(values: Array) -> Array:
    return np.pad(values, (0, -len(values) % LANES))


def _padded_inputs(weight: Array, parts: int) -> Array:
    """Pad each of the layers that a weight reads side by side. Features are 0 `parts`."""
    if not parts:
        return weight
    split = weight.reshape(len(weight), parts, -1, *weight.shape[2:])
    padding = [(0, 0), (0, 0), (0, -split.shape[2] % LANES), (0, 0), (0, 0), (0, 0)]
    return np.pad(split, padding).reshape(len(weight), -1, *weight.shape[2:])


def _normalise(voxels: Array, gain: Array, offset: Array) -> Array:
    """Apply instance normalisation and the activation, in place."""
    count, moments = voxels.size // len(gain), np.zeros((2, len(gain)))
    # Deviations from one voxel's values lose less to rounding than the values would.
    first = voxels[voxels.shape[0] // 2, voxels.shape[1] // 2, voxels.shape[2] // 2].copy()
    in_one_go(_add_moments, count, voxels.ravel(), first, moments)
    shift, square = moments / count
    scale = gain / np.sqrt(np.maximum(square - shift**2, 0) + _EPSILON)
    terms = (term.astype(np.float32) for term in (scale, offset - (first + shift) * scale))
    in_one_go(_activate, count, voxels.ravel(), *terms)
    return voxels


def _joined(first: Array, second: Array) -> Array:
    """Put their channels side by side. The first is enlarged if it has half the size."""
    step = second.shape[0] // first.shape[0]
    if tuple(step * side for side in first.shape[:3]) != second.shape[:3]:
        raise ValueError(f"The network cannot halve and double a tile of {second.shape[:3]}.")
    result = aligned(first.size * step**3 + second.size)
    in_one_go(_join, len(second), first, second, step, result)
    return result.reshape(*second.shape[:3], -1)


@kernel
def _add_moments(start: int, stop: int, voxels: Array, first: Array, moments: Array) -> None:
    width, sums = len(first), np.empty(2 * LANES, np.float32)
    for begin in range(start, stop, 64):
        for channel in range(0, width, LANES):
            total, squares, origin = zeros(), zeros(), load(first, channel)
            for voxel in range(begin, min(begin + 64, stop)):
                deviation = plus(load(voxels, voxel * width + channel), -1, origin)
                total = plus(total, 1, deviation)
                squares = plus(squares, 1, times(deviation, deviation))
            store(sums, 0, total)
            store(sums, LANES, squares)
            for lane in range(LANES):
                moments[0, channel + lane] += sums[lane]
                moments[1, channel + lane] += sums[LANES + lane]


@kernel
def _activate(start: int, stop: int, voxels: Array, scale: Array, offset: Array) -> None:
    width = len(scale)
    for voxel in range(start, stop):
        for channel in range(0, width, LANES):
            at = voxel * width + channel
            value = plus(load(offset, channel), 1, times(load(scale, channel), load(voxels, at)))
            store(voxels, at, upper(value, plus(zeros(), LEAK, value)))


@kernel
def _join(start: int, stop: int, first: Array, second: Array, step: int, result: Array) -> None:
    (_, small_y, small_z, left), (_, sy, sz, right) = first.shape, second.shape
    small, large = first.ravel(), second.ravel()
    for x in range(start, stop):
        for y in range(sy):
            for z in range(sz):
                voxel = (x * sy + y) * sz + z
                source = ((x // step * small_y + y // step) * small_z + z // step) * left
                to = voxel * (left + right)
                for channel in range(0, left, LANES):
                    store(result, to + channel, load(small, source + channel))
                for channel in range(0, right, LANES):
                    store(result, to + left + channel, load(large, voxel * right + channel))
