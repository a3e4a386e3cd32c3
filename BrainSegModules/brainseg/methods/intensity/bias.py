"""Bias correction by a mixture of tissues with an atlas's priors (Van Leemput et al., 1999).

The field starts as a plain least-squares fit, which takes up any shading that the spline can
follow. What is left is the same with and without shading, and so is all that follows from it. That
fit also takes up some anatomy, which the mixture gives back. N4 starts from no field, and cannot
tell a bright centre from white matter.
"""

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import enlarge, resample, shrink
from brainseg.imaging.volume import Array, Grid, Volume, affine_from
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.methods.numerics.spline import Spline

_SAMPLE_MM, _KNOT_MM, _STIFFNESS = 3.0, 35.0, 2e-4
_ROUNDS = 10
_LEAST_DEVIATION = 0.03
# The density of log-intensities that belong to no tissue: lesions, vessels and artefacts.
_OUTLIERS = 0.03
# Deep tissue is purer and has more myelin, so it lies further from grey matter than the mixture
# expects. This is by how much, in contrasts of white to grey. It was fitted on MICCAI 2012.
_DEEPENING, _DEPTH_BLUR_MM = 1.0, 14.0


def correct_bias(image: Volume, vault: Volume, priors: Volume) -> Volume:
    """Remove a bias field, fitted inside the probability map `vault`.

    `priors` (X, Y, Z, 2) say where grey and white matter are expected. No intensities are assumed,
    so any contrast will do.
    """
    box = vault.grid.cropped(vault.grid.box_around(vault.points_where(vault.data > 0.5), margin=8))
    steps = _SAMPLE_MM / box.spacing
    shape = tuple(int(side) for side in box.shape / steps)
    grid = Grid(shape, box.affine @ affine_from(np.diag(steps)))
    samples, inside = (
        interpolated(shrink(image, 2), grid).data,
        interpolated(vault, grid).data > 0.9,
    )
    if inside.any():
        inside &= samples > 0.03 * np.median(samples[inside])
    if inside.sum() < 2000:
        return image
    grey, white = (interpolated(priors.with_data(priors.data[..., n]), grid).data for n in range(2))
    # The head is only placed on the atlas, not bent onto it, so any tissue may be anywhere.
    expected = np.stack([grey, white, 1 - grey - white])[:, inside] + 0.01
    spline = Spline(grid, inside, knot_mm=_KNOT_MM, stiffness=_STIFFNESS)
    log_field, levels = _fit_field(np.log(samples[inside]), expected, spline, inside)
    depth = ndimage.gaussian_filter(grey + white, _DEPTH_BLUR_MM / _SAMPLE_MM, mode="constant")
    log_field -= _DEEPENING * (levels[1] - levels[0]) * depth
    # Outside the vault the spline is a guess: keep it within what was seen inside.
    seen = log_field[inside]
    gain = np.exp(seen.mean() - np.clip(log_field, seen.min(), seen.max())).astype(np.float32)
    # It is smooth, so the costly slanted resampling need not be done at every voxel.
    every = np.maximum((2.2 / image.grid.spacing).astype(int), 1)
    places = [np.arange(side) / step for side, step in zip(image.grid.shape, every, strict=True)]
    sparse = Grid(
        tuple(int(along[-1]) + 2 for along in places), image.affine @ affine_from(np.diag(every))
    )
    gain = enlarge(resample(Volume(gain, grid.affine), sparse, outside=None).data, places)
    return image.with_data(np.multiply(gain, image.data, out=gain))


def _fit_field(values: Array, priors: Array, spline: Spline, inside: Array) -> tuple[Array, Array]:
    """Return the logarithms of the field (X, Y, Z) and of the tissues' levels.

    `values` (N,) are the log-intensities in the mask `inside`, and `priors` are (tissues, N).
    """
    field, membership = spline.fit(values, np.ones_like(values)), priors
    for _ in range(_ROUNDS):
        corrected = values - field[inside]
        for _ in range(2):
            sizes = membership.sum(1, keepdims=True)
            means = membership @ corrected[:, None] / sizes
            squares = (corrected - means) ** 2
            variances = (membership * squares).sum(1, keepdims=True) / sizes + _LEAST_DEVIATION**2
            density = priors * np.exp(-0.5 * np.minimum(squares / variances, 60))
            density /= np.sqrt(variances)
            membership = density / (density.sum(0) + _OUTLIERS)
        precisions = membership / variances
        precision = precisions.sum(0)
        field = spline.fit(values - (precisions * means).sum(0) / precision, precision)
    return field, means[:, 0]
