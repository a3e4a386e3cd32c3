"""Finds where the brain gives no signal, as beside metal. The signs of a whole scan miss that."""

from functools import cache

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import coverage, resample
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.intensity.scaling import scanned_box
from brainseg.methods.numerics.components import eroded, grown
from brainseg.segmenters.head.tissue_priors import brain_priors
from brainseg.segmenters.quality.scoring import GradedWarning

_DARK = 0.2  # of the brain's median
_LEAST_DEEP_ML, _LEAST_ASTRAY_ML = 3, 10
_FADING = 0.62
# An ellipsoid of head space that holds the widest ventricles. On FLAIR they are as dark as a void.
_VENTRICLES_CENTRE, _VENTRICLES_RADII = (0, 0, 6), (48, 70, 42)


def void_warnings(name: str, image: Volume, pose: Array) -> list[str]:
    """Warn of a part of the brain that is as dark as air. The image's background must be 0."""
    if not (lost_ml := void_ml(image, pose)):
        return []
    text = (
        f"About {lost_ml:.0f} mL of the brain gives no signal in {name}, as beside metal, in a "
        "cavity, or where too much was stripped. The labels there are guesses."
    )
    return [GradedWarning(text, "a signal void")]


def void_ml(image: Volume, pose: Array) -> float:
    """Return how much of the average brain, placed on this head, is dark and is no ventricle."""
    brain = _average_brain()
    grid = brain.grid.moved(np.linalg.inv(pose))
    inside = brain.data & coverage(image.grid.cropped(scanned_box(image.data)), grid)
    if not inside.any():
        return 0.0
    signal = resample(image, grid).data
    below = signal <= _DARK * np.median(signal[inside])
    # The neighbours vote, so that noise leaves no holes. Sulci and bone are too thin to stay.
    dark = ndimage.uniform_filter(below.astype(np.float32), 3) > 0.5
    pieces, _ = ndimage.label(grown(eroded(dark, 2), 2) & inside)
    # Atrophy may empty the brain's outer centimetre, so a void must reach deeper.
    deep_ml = np.bincount(pieces[eroded(brain.data)]) * grid.voxel_ml
    lost_ml = 0.0
    for number in np.flatnonzero(deep_ml[1:] >= _LEAST_DEEP_ML) + 1:
        piece = pieces == number
        offsets = (brain.points_where(piece) - _VENTRICLES_CENTRE) / _VENTRICLES_RADII
        astray_ml = np.count_nonzero(np.linalg.norm(offsets, axis=1) > 1) * grid.voxel_ml
        if astray_ml >= _LEAST_ASTRAY_ML or _fades(signal, piece, dark | below, inside):
            lost_ml += len(offsets) * grid.voxel_ml
    return lost_ml


def _fades(signal: Array, piece: Array, dark: Array, inside: Array) -> bool:
    """Whether the signal is still rising 8 mm out. At a ventricle's wall it is back at once."""
    reach = grown(grown(piece) & dark, 2)
    tissue = inside & ~grown(dark)
    near, far = signal[reach & tissue], signal[grown(reach, 3) & ~grown(reach) & tissue]
    if not (near.size and far.size):
        return False
    # The dimmest quarter decides, since a void may have joined a ventricle.
    return bool(np.percentile(near, 25) < _FADING * np.median(far))


@cache
def _average_brain() -> Volume:
    """Return its mask at 4 mm, with the ventricles and sulci filled, less its outermost voxels."""
    priors = brain_priors().cropped((slice(None, None, 2),) * 3)
    closed = eroded(grown(priors.data.sum(-1) > 0.5, 3), 3)
    return priors.with_data(eroded(ndimage.binary_fill_holes(closed)))
