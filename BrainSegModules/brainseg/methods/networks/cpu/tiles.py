"""Runs a network's tiles side by side, one on each core, and blends their answers."""

from collections.abc import Sequence

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tiles import Tile, shares_of
from brainseg.methods.numerics.cores import in_order
from brainseg.methods.numerics.kernels import in_one_go, inlined, kernel
from brainseg.methods.numerics.lanes import LANES, load_some, plus, store

# Each holds up to 70 MB.
_MOST_AT_ONCE = 6


def blend_tiles(model: Model, tiles: Sequence[Tile], *, softmax: bool) -> Array:
    """Return the blended answer (X, Y, Z, outputs). It is the same on any number of cores."""
    spec, network, share_of = model.spec, model.cpu_network, shares_of(model.spec, tiles)
    (inputs, outputs), fold = spec.channels, spec.architecture.fold
    total = np.zeros((*spec.box, outputs), np.float32)

    def answer(tile: Tile) -> tuple[Array, Array]:
        features = tile.features()
        values = network(features)
        if spec.prior_unit:
            unit = np.float32(spec.prior_unit)
            in_one_go(_add_prior, len(features), features, outputs, unit, fold, values)
        if softmax:
            rows = values.reshape(-1, values.shape[-1])
            in_one_go(_softmax, len(rows), rows, fold**3, outputs)
        if tile.mirrored and spec.has_sides:
            swapped = np.add.outer(outputs * np.arange(fold**3), spec.mirrored_classes)
            values = values.take(swapped.ravel(), -1)
        return values, share_of(tile)

    # The least of tiles, so that any compiling is in this thread, where the run hears of it.
    least = fold * 2 ** (len(spec.architecture.filters) - 1)
    answer(Tile(tiles[0].place, lambda: np.zeros((least, least, least, inputs), np.float32)))
    answers = in_order(answer, tiles, most=_MOST_AT_ONCE)
    for tile, (values, share) in zip(tiles, answers, strict=True):
        corner = tuple(part.start for part in tile.place)
        if share.shape != tuple(fold * side for side in values.shape[:3]):
            raise ValueError(f"A tile of {share.shape} does not fit its network's answer.")
        in_one_go(_add_unfolded, len(share), values, fold, share, corner, tile.mirrored, total)
    return total


@kernel
def _add_prior(
    start: int, stop: int, values: Array, count: int, unit: float, fold: int, folded: Array
) -> None:
    """Add the last `count` channels of the values, times `unit`, to folded logits."""
    for x in range(start, stop):
        for y in range(values.shape[1]):
            for z in range(values.shape[2]):
                first = ((x % fold * fold + y % fold) * fold + z % fold) * count
                row, own = folded[x // fold, y // fold, z // fold, first:], values[x, y, z, -count:]
                for c in range(count):
                    row[c] += unit * own[c]


@kernel
def _softmax(start: int, stop: int, rows: Array, voxels: int, count: int) -> None:
    """In place, for rows that hold the classes of several voxels."""
    for number in range(start, stop):
        row = rows[number]
        for voxel in range(voxels):
            first = np.uint64(voxel * count)
            largest = row[first]
            for c in range(count):
                largest = max(largest, row[first + np.uint64(c)])
            for c in range(count):
                row[first + np.uint64(c)] -= largest
        for c in range(voxels * count):
            # exp(x/64) by its series, and then squared six times, which vectorises.
            t = max(row[c], np.float32(-30)) * np.float32(1 / 64)
            power = np.float32(1 / 6) + t * np.float32(1 / 24)
            power = np.float32(1) + t * (np.float32(1) + t * (np.float32(0.5) + t * power))
            for _ in range(6):
                power *= power
            row[c] = power
        for voxel in range(voxels):
            first, total = np.uint64(voxel * count), np.float32(0)
            for c in range(count):
                total += row[first + np.uint64(c)]
            for c in range(count):
                row[first + np.uint64(c)] *= np.float32(1) / total


@kernel
def _add_unfolded(
    start: int,
    stop: int,
    folded: Array,
    fold: int,
    share: Array,
    corner: tuple[int, int, int],
    mirrored: bool,
    total: Array,
) -> None:
    (_, sy, sz, count), (_, fy, fz, width) = total.shape, folded.shape
    source, sums = folded.ravel(), total.ravel()
    for x in range(start, stop):
        seen = len(share) - 1 - x if mirrored else x
        for y in range(share.shape[1]):
            to = (((corner[0] + x) * sy + corner[1] + y) * sz + corner[2]) * count
            line = (seen // fold * fy + y // fold) * fz * width
            line += (seen % fold * fold + y % fold) * fold * count
            for block in range(fz):
                for inner in range(fold):
                    at, end = line + block * width + inner * count, to + count
                    weight = share[x, y, block * fold + inner]
                    at, to = _add_lanes(source, at, weight, sums, to, end, LANES)
                    at, to = _add_lanes(source, at, weight, sums, to, end, 4)
                    at, to = _add_lanes(source, at, weight, sums, to, end, 1)


@inlined
def _add_lanes(
    source: Array, at: int, weight: float, sums: Array, to: int, end: int, width: int
) -> tuple[int, int]:
    """Add `width` values at a time while they fit before `end`, and return the places reached."""
    while to + width <= end:
        store(sums, to, plus(load_some(sums, to, width), weight, load_some(source, at, width)))
        at, to = at + width, to + width
    return at, to
