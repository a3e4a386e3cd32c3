"""Deforms every visit to their mean, by Lucas and Kanade's local least squares.

Nothing pulls a deformation back towards zero, so a smooth change is recovered nearly in full. Only
the windows' width and the number of steps keep noise out.
"""

import itertools

import numpy as np

from brainseg.imaging.volume import Array, Volume
from brainseg.methods.numerics.fields import halve, resample_channels, smooth, warp
from brainseg.studies.change.matching import unexplained

# The windows' deviation in mm, and the number of steps: on voxels of 2 mm, and then of 1 mm.
_COARSE, _FINE = (12, 8), (6, 9)
_SMOOTHING = 0.5
# Slows the steps along directions in which a window has only faint edges.
_DAMPING = 0.25
_SHADING_VOXELS = 3
# In usual departures from the mean: where a voxel counts half.
_OUTLYING = 4
_PAIRS = list(itertools.combinations_with_replacement(range(3), 2))


def find_deformations(images: Array, usable: Array) -> Array:
    """Return the shifts (visits, X, Y, Z, 3) in mm at which each image matches their mean.

    The images are (visits, X, Y, Z), on voxels of 1 mm, and count within the mask `usable`.
    """
    fine = Volume(usable, np.eye(4))
    coarse = halve(fine)

    def halved(arrays: Array) -> Array:
        return np.array([halve(fine.with_data(array)).data for array in arrays])

    def enlarged(shifts: Array) -> Array:
        return np.array(
            [resample_channels(coarse.with_data(own), fine.grid).data for own in shifts]
        )

    images = np.array([smooth(image, _SMOOTHING) for image in images])
    small = halved(images)
    shifts = np.zeros((len(images), *coarse.data.shape, 3), np.float32)
    window_mm, steps = _COARSE
    for _ in range(steps):
        warped = np.array(list(map(warp, small, shifts / 2)))
        shifts += _steps(*_moments(warped, coarse.data, 2), window_mm)
    window_mm, steps = _FINE
    for _ in range(steps):
        warped = np.array(list(map(warp, images, enlarged(shifts))))
        tensor, forces = _moments(warped, usable.astype(np.float32), 1)
        shifts += _steps(halved(tensor), np.array(list(map(halved, forces))), window_mm)
    return enlarged(shifts)


def local_volumes(shifts: Array) -> Array:
    """Return the Jacobian determinant (X, Y, Z) of shifts (X, Y, Z, 3) in voxels."""
    (a, b, c), (d, e, f), (g, h, i) = (np.gradient(shifts[..., axis]) for axis in range(3))
    a, e, i = a + 1, e + 1, i + 1
    return np.asarray(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))


def _moments(warped: Array, weight: Array, voxel_mm: float) -> tuple[Array, Array]:
    """Return the slopes' products (6, X, Y, Z), and the forces (visits - 1, 3, X, Y, Z)."""
    mean = warped.mean(0)
    departures = unexplained(warped[1:] - mean, mean, weight, _SHADING_VOXELS)
    # Vessels pulsate and lesions appear, and neither is a movement of the tissue round them.
    squares = np.square(departures).sum(0) + np.square(departures.sum(0))
    usual = np.median(squares[::2, ::2, ::2][weight[::2, ::2, ::2] > 0.5])
    slopes = np.array(np.gradient(mean, voxel_mm))
    weighted = slopes * (weight / (1 + smooth(squares, 1) / (_OUTLYING**2 * usual + 1e-12)))
    tensor = np.array([weighted[a] * slopes[b] for a, b in _PAIRS])
    return tensor, departures[:, None] * weighted


def _steps(tensor: Array, forces: Array, window_mm: float) -> Array:
    """Return each visit's step (visits, X, Y, Z, 3), from moments on voxels of 2 mm."""
    xx, xy, xz, yy, yz, zz = (smooth(part, window_mm / 2) for part in tensor)
    trace = xx + yy + zz
    damping = _DAMPING * (trace + trace.mean()) + 1e-10
    xx, yy, zz = xx + damping, yy + damping, zz + damping
    cofactors = np.array(
        [
            [yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy],
            [xz * yz - xy * zz, xx * zz - xz * xz, xy * xz - xx * yz],
            [xy * yz - xz * yy, xy * xz - xx * yz, xx * yy - xy * xy],
        ]
    )
    inverse = cofactors / (xx * cofactors[0, 0] + xy * cofactors[0, 1] + xz * cofactors[0, 2])
    steps = []
    for force in forces:
        pooled = np.array([smooth(part, window_mm / 2) for part in force])
        steps.append(smooth(-np.einsum("ab...,b...->...a", inverse, pooled), window_mm / 4))
    # The departures from the mean add up to nothing, and so do the steps.
    return np.array([-np.sum(steps, 0), *steps])
