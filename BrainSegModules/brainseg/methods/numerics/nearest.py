"""Distances between two dense sets of points, by buckets: five times as fast as a k-d tree."""

import numpy as np

from brainseg.imaging.volume import Array, Shape
from brainseg.methods.numerics.kernels import in_slabs, kernel

_BUCKET = 2.0


def nearest_distances(points: Array, others: Array, bounds: Array) -> Array:
    """Return each point's (N, 3) distance to the nearest of `others`, or its bound if less."""
    low = others.min(0)
    points, others = (
        np.ascontiguousarray((group - low) / _BUCKET, np.float32) for group in (points, others)
    )
    shape = tuple(int(side) + 1 for side in others.max(0))
    buckets = np.ravel_multi_index(others.astype(int).T, shape)
    firsts = np.insert(np.bincount(buckets, minlength=np.prod(shape)).cumsum(), 0, 0)
    distances = (bounds / _BUCKET).astype(np.float32)
    in_slabs(_shorten, len(points), points, others[buckets.argsort()], firsts, shape, distances)
    return distances * _BUCKET


@kernel
def _shorten(
    start: int, stop: int, points: Array, others: Array, firsts: Array, shape: Shape, reach: Array
) -> None:
    for number in range(start, stop):
        x, y, z, bound = points[number, 0], points[number, 1], points[number, 2], reach[number]
        least = bound * bound
        for i in range(max(int(x - bound), 0), min(int(x + bound) + 1, shape[0])):
            for j in range(max(int(y - bound), 0), min(int(y + bound) + 1, shape[1])):
                left = least - max(i - x, x - i - 1, 0) ** 2 - max(j - y, y - j - 1, 0) ** 2
                if left <= 0:
                    continue
                row, depth = (i * shape[1] + j) * shape[2], np.sqrt(left)
                low = min(max(int(z - depth), 0), shape[2])
                high = min(max(int(z + depth) + 1, 0), shape[2])
                for other in range(firsts[row + low], firsts[row + high]):
                    u, v, w = others[other, 0] - x, others[other, 1] - y, others[other, 2] - z
                    least = min(least, u * u + v * v + w * w)
        reach[number] = np.sqrt(least)
