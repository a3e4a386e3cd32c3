"""Tells T1, T2 and FLAIR apart, to catch a scan given under the wrong name."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.locator import Sighting

_CEREBRUM = Grid.centred((52, 64, 34), 3.0, (0, 5, 22))


def apparent_contrast(image: Volume, head: Sighting, named: str) -> str:
    """The named contrast, unless the bias-corrected image clearly has another."""
    grid = _CEREBRUM.moved(np.linalg.inv(head.pose))
    values = resample(shrink(image, 2), grid).data
    depth = ndimage.distance_transform_edt(resample(head.vault, grid).data > 0.5, 3) * (values > 0)
    x, y, z = np.moveaxis(_CEREBRUM.points(), -1, 0)
    brain, cortex = values[depth > 6], values[(depth > 3) & (depth <= 9) & (z > 0)]
    white = values[
        (depth > 0) & (np.abs(np.abs(x) - 26) < 6) & (np.abs(y - 5) < 30) & (np.abs(z - 22) < 8)
    ]
    if min(brain.size, cortex.size, white.size) < 100:
        return named

    # CSF is the histogram's long tail: bright in T2, dark in the others.
    low, middle, high = np.percentile(brain, (3, 50, 97))
    bright_tail = (high - middle) / max(middle - low, 1e-6 * middle)
    white_over_cortex = np.median(white) / np.median(cortex)
    if bright_tail > 1.2 and white_over_cortex < 1:
        return "t2"
    # Very large ventricles reach into the white matter's place, and would darken it.
    solid = white[white >= min((low + middle) / 2, white.max())]
    if bright_tail < 1 and np.median(solid) < 0.95 * np.median(cortex):
        return "flair"
    # In some FLAIR, too, white matter is a little brighter than cortex.
    if white_over_cortex > (1.4 if named == "flair" else 1.05) and bright_tail < 1.2:
        return "t1"
    return named
