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
    """Return the largest face-connected component of a mask."""
    pieces, count = ndimage.label(mask)
    return mask if count < 2 else pieces == np.bincount(pieces[mask]).argmax()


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
