"""Keeps each bank of a sulcus with its own gyrus.

Gyri and lobes are found on 2 mm voxels, which cannot tell two touching banks apart. A T1 can: it
darkens towards the middle of a sulcus. So cortex reads those maps a little way uphill, which is
towards its own white matter, and their borders fall into the sulci.
"""

import numpy as np

from brainseg.imaging.volume import Array, Volume, transform_points
from brainseg.methods.intensity.tissue_intensity import GREY_LEVEL, WHITE_LEVEL
from brainseg.methods.numerics.fields import read_at

# The gain is much the same from 0.7 to 1.2.
_STEP_VOXELS = 0.8
# A slope this gentle, for each voxel, may be noise, and earns half a step.
_FAINT_SLOPE = 0.05 * (WHITE_LEVEL - GREY_LEVEL)


def onto_own_bank(points: Array, t1: Volume) -> Array:
    """Move points (N, 3) in the world of a 1 mm T1 with standard intensities."""
    voxels = transform_points(np.linalg.inv(t1.affine), points).astype(np.float32)
    rises = [
        read_at(t1.data, voxels + step) - read_at(t1.data, voxels - step)
        for step in np.eye(3, dtype=np.float32)
    ]
    slopes = np.stack(rises, -1) / 2
    steps = _STEP_VOXELS * slopes / (np.linalg.norm(slopes, axis=-1, keepdims=True) + _FAINT_SLOPE)
    return points + steps @ t1.affine[:3, :3].T
