"""Cortical thickness by DiReCT (Das et al., 2009).

A diffeomorphic flow grows the white matter until it fills the cortex, and carries each point of
the white surface to the pial one. Two banks of a closed sulcus meet halfway, and cannot cross.
Between the surfaces, thickness is the distance of Fischl and Dale (2000), as in FreeSurfer.
"""

from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.methods.numerics.fields import compose, read_at, smooth, warp
from brainseg.methods.numerics.kernels import in_slabs, kernel
from brainseg.methods.numerics.nearest import nearest_distances

_STEPS, _SPEED = 12, 2.5
_SMOOTHING, _SPREAD = 1.0, 0.8
# In voxels of about 1 mm. This is DiReCT's prior, which stops a flow that has lost its way.
_FURTHEST = 7.0
# FreeSurfer's limit. A longer path has run along a blade of white matter too thin to be seen.
THICKEST = 5.0
# Where white matter meets anything but cortex, it moves less than this.
_THINNEST = 0.6
# How far a scanner's blur spreads an edge, and the steps in which that is summed.
_BLUR, _BLUR_STEP = 1.5, 0.25


@dataclass(frozen=True)
class Thickness:
    """At each voxel (X, Y, Z) the thickness, and its share of the white surface, in voxels."""

    depth: Array
    area: Array


def cortical_thickness(grey: Array, white: Array, cortex: Array) -> Thickness:
    """Measure each tissue's share (X, Y, Z) of cubic voxels, and map it onto the mask `cortex`."""
    grey, white = grey.astype(np.float32), white.astype(np.float32)
    filled = np.minimum(grey + white, 1)
    inner, areas = _white_surface(white)
    outer = _flow(white, filled, inner)
    moved = np.linalg.norm(outer - inner, axis=1) > _THINNEST
    inner, areas = inner[moved], areas[moved]
    if not len(inner):
        return Thickness(np.zeros_like(grey), np.zeros_like(grey))
    outer = _with_sulci_opened(inner, outer[moved], filled)
    bounds = np.minimum(np.linalg.norm(outer - inner, axis=1), THICKEST)
    depths = (nearest_distances(inner, outer, bounds) + nearest_distances(outer, inner, bounds)) / 2
    return _mapped(inner, outer, depths, areas, cortex)


def _mapped(inner: Array, outer: Array, depths: Array, areas: Array, cortex: Array) -> Thickness:
    """Spread each path's depth and area along it, so that the whole area lands in the mask."""
    points = np.round(inner + np.linspace(0.1, 0.9, 5)[:, None, None] * (outer - inner)).astype(int)
    voxels = np.ravel_multi_index(tuple(np.moveaxis(points, -1, 0)), cortex.shape, mode="clip")
    landing = smooth(cortex, _SPREAD).ravel()[voxels].sum(0)
    weights = areas / np.maximum(landing, 1) * (landing > 1)

    def spread(values: Array) -> Array:
        sums = np.bincount(voxels.ravel(), np.tile(values, len(voxels)), cortex.size)
        return smooth(sums.reshape(cortex.shape), _SPREAD)

    total, area = spread(weights * depths), spread(weights)
    return Thickness(total / np.maximum(area, 1e-3) * (area > 1e-3), area * cortex)


def _white_surface(white: Array) -> tuple[Array, Array]:
    """Return where (N, 3) white matter's share crosses a half between voxels, and their areas."""
    points, areas, soft = [], [], smooth(white, 0.8)
    for axis in range(3):
        low, high = (white[(slice(None),) * axis + (part,)] for part in (slice(-1), slice(1, None)))
        crossing = (low > 0.5) != (high > 0.5)
        found = np.argwhere(crossing).astype(np.float32)
        found[:, axis] += (0.5 - low[crossing]) / (high[crossing] - low[crossing])
        steps = np.eye(3, dtype=np.float32)
        slopes = np.abs([read_at(soft, found + on) - read_at(soft, found - on) for on in steps])
        points.append(found)
        # A unit of surface is crossed |n| times along each axis, and the n² add up to 1.
        areas.append((slopes[axis] + 1e-6) / np.linalg.norm(slopes + 1e-6, axis=0))
    return np.concatenate(points), np.concatenate(areas)


def _with_sulci_opened(inner: Array, outer: Array, filled: Array) -> Array:
    """Move each pial point (N, 3) to where the tissue on its path would end without any blur.

    Blur keeps the amount of CSF, so a sulcus too narrow to show as a gap still parts its banks.
    """
    lengths = np.linalg.norm(outer - inner, axis=1, keepdims=True)
    step = (outer - inner) * (_BLUR_STEP / lengths)
    lowest = read_at(filled, outer)
    is_open, shift = lowest < 0.55, np.zeros(len(outer), np.float32)
    for count in np.arange(0.5, _BLUR / _BLUR_STEP, dtype=np.float32):
        shift -= (1 - read_at(filled, outer - count * step)) * (count * _BLUR_STEP < lengths[:, 0])
        beyond = read_at(filled, outer + count * step)
        # Where tissue rises again, it is the other bank's.
        is_open &= beyond <= lowest
        lowest = beyond
        shift += beyond * is_open
    return outer + step * shift[:, None]


def _flow(white: Array, filled: Array, points: Array) -> Array:
    """Where the points end up. `back` leads from each voxel to where its content began."""
    back = np.zeros((*white.shape, 3), np.float32)
    push, grown = np.zeros_like(back), white
    for _ in range(_STEPS):
        in_slabs(_push, len(push), grown, filled, back, push)
        velocity = smooth(push, _SMOOTHING)
        velocity *= _SPEED
        points = _carry(points, velocity, filled)
        back = compose(np.negative(velocity, out=velocity), back)
        grown = warp(white, back)
    return points


def _carry(points: Array, velocity: Array, filled: Array) -> Array:
    """One step, cut short at the cortex's outer edge, which the grid's blur would overshoot."""
    # The image is pulled by the velocity at where it arrives, so points must be too, or they lag.
    step = np.zeros_like(points)
    for _ in range(3):
        step = read_at(velocity, points + step)
    before, after = read_at(filled, points), read_at(filled, points + step)
    share = np.where(after < 0.5, (before - 0.5) / np.maximum(before - after, 1e-6), 1)
    return points + step * share.clip(0, 1)[:, None]


@kernel
def _push(start: int, stop: int, grown: Array, filled: Array, back: Array, push: Array) -> None:
    """Outward along the front's normal, by as much as remains to be filled."""
    for i in range(max(start, 1), min(stop, len(grown) - 1)):
        for j in range(1, grown.shape[1] - 1):
            for k in range(1, grown.shape[2] - 1):
                u = grown[i - 1, j, k] - grown[i + 1, j, k]
                v = grown[i, j - 1, k] - grown[i, j + 1, k]
                w = grown[i, j, k - 1] - grown[i, j, k + 1]
                speed = (filled[i, j, k] - grown[i, j, k]) / np.sqrt(u * u + v * v + w * w + 0.05)
                gone = back[i, j, k, 0] ** 2 + back[i, j, k, 1] ** 2 + back[i, j, k, 2] ** 2
                if gone > _FURTHEST**2:
                    speed = 0
                push[i, j, k, 0], push[i, j, k, 1] = speed * u, speed * v
                push[i, j, k, 2] = speed * w
