"""Measures the signs of a bad MRI. Each is larger in a worse scan.

They are ratios taken inside the brain at about 2 mm, so that they mean the same in any contrast
and resolution, with or without the skull.
"""

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import coverage, shrink, values_at
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.intensity.scaling import scanned_box
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.segmenters.head.locator import HeadLocation
from brainseg.segmenters.head.tissue_priors import brain_priors
from brainseg.segmenters.quality.scoring import REASONS, GradedWarning

_DEPTH_MM = 12  # beyond the reach of the skull, or of a stripped edge
_FLATTEST_PERCENT, _EDGE_PERCENT = 10, 95
_CHI_AT_FLATTEST = 0.7644  # that percentile of the length of three standard normals
_LEAST_VOXELS = 500
# The tissue's own grain, as a share of an edge. It is there however little noise a scan has.
_GRAIN = 0.04
# By this share the average brain may overhang a whole one that is stripped.
_OVERHANG = 0.003
# Anatomy alone gives about 0.6, and pure noise 1.
_MOST_ALTERNATION = 1.1


def measure_quality_signs(raw: Volume, corrected: Volume, head: HeadLocation) -> dict[str, float]:
    """Return the signs of an image, given before and after its bias correction."""
    vault = head.vault
    depth = ndimage.distance_transform_edt(vault.data > 0.5, vault.grid.spacing).astype(np.float32)
    brain = shrink(corrected.cropped(head.box_in(corrected.grid, 4)), 2)
    inside = interpolated(vault.with_data(depth), brain.grid).data > _DEPTH_MM
    inside &= ndimage.minimum_filter(brain.data > 0, 3)
    signs = {"slices": float(raw.grid.spacing.max()), "cut": _unscanned_share(raw, head.pose)}
    if inside.sum() < _LEAST_VOXELS:
        return signs | {"cut": 1.0}
    shading = _shading(raw, corrected, vault.points_where(depth > _DEPTH_MM))
    return signs | _texture(brain, inside) | {"shading": shading}


def interleaving_warnings(name: str, image: Volume, head: HeadLocation) -> list[str]:
    """Warn if slices are more like the next but one than the next. Averaging would hide that."""
    if _alternation(image, head) <= _MOST_ALTERNATION:
        return []
    text = (
        f"The odd and even slices of {name} do not match, as when the head moves between the "
        "passes of an interleaved scan. Check the overlay."
    )
    return [GradedWarning(text, REASONS["motion"])]


def _alternation(image: Volume, head: HeadLocation) -> float:
    """Return the step to the next slice over that to the next but one, along the worst axis."""
    box, ratios = head.box_in(image.grid, 0), [0.0]
    for axis in range(3):
        slices = np.moveaxis(image.data[box], axis, 0)[:, ::3, ::3]
        if further := np.abs(slices[2:] - slices[:-2]).sum():
            ratios.append(float(np.abs(slices[1:-1] - slices[:-2]).sum() / further))
    return max(ratios)


def _unscanned_share(image: Volume, pose: Array) -> float:
    """Return how much of the average brain, placed on this head, lies outside the scan."""
    priors = brain_priors().cropped((slice(None, None, 2),) * 3).moved(np.linalg.inv(pose))
    is_scanned = coverage(image.grid.cropped(scanned_box(image.data)), priors.grid)
    return max(float(priors.data[~is_scanned].sum() / priors.data.sum()) - _OVERHANG, 0)


def _shading(raw: Volume, corrected: Volume, points: Array) -> float:
    """Return the span of the logarithm of the field that was removed."""
    before, after = values_at(raw, points), values_at(corrected, points)
    seen = (before > 0) & (after > 0)
    return float(np.ptp(np.percentile(np.log(after[seen] / before[seen]), (2, 98))))


def _texture(brain: Volume, inside: Array) -> dict[str, float]:
    """Return noise, motion and blur.

    A sound brain has flat tissue between steep edges. Noise and the ripples and ghosts of motion
    leave nothing flat, and what of that the noise cannot explain is put down to motion.
    """
    spacing = brain.grid.spacing
    slopes = _slopes(brain.data, spacing)[inside]
    flattest, edge = np.percentile(slopes, (_FLATTEST_PERCENT, _EDGE_PERCENT))
    impulse = np.pad(np.ones((1, 1, 1), np.float32), 4)
    gain = np.linalg.norm(_slopes(impulse, spacing)) / np.sqrt(3)
    of_noise = _noise(brain, inside) * gain * _CHI_AT_FLATTEST
    fine, middle, broad = (
        ndimage.gaussian_filter(brain.data, mm / spacing)[inside] for mm in (1.5, 3, 6)
    )
    tiny = 1e-6 * float(broad.mean())
    noise, unevenness = (float(slope / (edge + tiny)) for slope in (of_noise, flattest))
    return {
        "noise": noise,
        "motion": max(unevenness - max(noise, _GRAIN), 0),
        "blur": float(np.abs(middle - broad).mean() / (np.abs(fine - middle).mean() + tiny)),
    }


def _slopes(data: Array, spacing: Array) -> Array:
    smooth = ndimage.gaussian_filter(data, 1 / spacing)
    return np.asarray(np.sqrt(sum(slope**2 for slope in np.gradient(smooth, *spacing.tolist()))))


def _noise(brain: Volume, inside: Array) -> float:
    """Return its standard deviation within the slices, after Immerkær (1996), but by the median."""
    curvature = brain.data
    for axis in np.argsort(brain.grid.spacing.round(1), kind="stable")[:2]:
        curvature = ndimage.correlate1d(curvature, [1, -2, 1], axis)
    return float(1.4826 * np.median(np.abs(curvature[inside])) / 6)
