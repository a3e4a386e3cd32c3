"""Clean-up by connectivity and by nearness."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Array


def make_solid(odds: Array) -> Array:
    """Change the signs of log-odds so that what is above zero is one piece without holes."""
    inside = largest_piece(odds > 0)
    # The padding joins up all that is outside, even where the structure touches the array's edge.
    solid = ~largest_piece(np.pad(~inside, 1, constant_values=True))[1:-1, 1:-1, 1:-1]
    changed = solid != (odds > 0)
    odds = odds.copy()
    odds[changed] = np.where(solid[changed], 1, -1) * np.abs(odds).max()
    return odds


def largest_piece(mask: Array) -> Array:
    """Return the largest face-connected component of a mask (X, Y, Z).

    It joins runs of voxels, of which a solid has few: five times as fast as labelling each voxel.
    """
    padded = np.pad(np.ascontiguousarray(mask, bool), ((0, 0), (0, 1), (1, 1)))
    flat = padded.ravel()
    starts, stops = (np.flatnonzero(flat[1:] != flat[:-1]) + 1).reshape(-1, 2).T
    pairs = [_overlaps(starts, stops, jump) for jump in (padded.shape[2], padded[0].size)]
    pieces = _roots(len(starts), *np.concatenate(pairs, 1))
    is_other = pieces != np.bincount(pieces, stops - starts, 1).argmax()
    flat[_ranges(starts[is_other], stops[is_other])] = False
    return padded[:, :-1, 1:-1]


def _ranges(starts: Array, stops: Array) -> Array:
    """Return the numbers from each start up to its stop, one range after another."""
    lengths = stops - starts
    return np.asarray(np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum()))


def _overlaps(starts: Array, stops: Array, jump: int) -> Array:
    """Return the pairs (2, N) of runs that share a voxel once the first is moved by `jump`."""
    low, high = stops.searchsorted(starts + jump, "right"), starts.searchsorted(stops + jump)
    return np.stack([np.repeat(np.arange(len(starts)), high - low), _ranges(low, high)])


def _roots(count: int, first: Array, second: Array) -> Array:
    """Return the least number that each of `count` is joined to, through these pairs."""
    roots = np.arange(count)
    while len(first):
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        first, second = roots[first], roots[second]
        first, second = first[first != second], second[first != second]
    return roots


def pieces_under(mask: Array, voxels: float) -> Array:
    """Return the components of a mask, joined at corners too, that have fewer voxels than so."""
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    own, small = pieces[mask], np.zeros_like(mask)
    small[mask] = (np.bincount(own) < voxels)[own]
    return small


def fill_from_nearest(values: Array, holes: Array) -> Array:
    """Give each voxel of the mask `holes` the value of the nearest voxel outside it."""
    nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def each_piece(mask: Array) -> Iterator[tuple[tuple[slice, ...], Array]]:
    """Yield a box one voxel round each component, joined at corners too, and its mask there."""
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    for number, tight in enumerate(ndimage.find_objects(pieces), 1):
        box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in tight)
        yield box, pieces[box] == number


def grown(mask: Array, steps: int = 1) -> Array:
    """Dilate a mask (X, Y, Z) through its faces, twenty times as fast as scipy does."""
    for _ in range(steps):
        before, mask = mask, mask.copy()
        for axis in range(3):
            low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
            mask[low] |= before[high]
            mask[high] |= before[low]
    return mask


def eroded(mask: Array, steps: int = 1) -> Array:
    """Erode a mask (X, Y, Z) through its faces, and from the array's edge."""
    outside = grown(np.pad(~mask, 1, constant_values=True), steps)
    return ~outside[1:-1, 1:-1, 1:-1]
