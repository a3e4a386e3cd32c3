"""Keeps each bank of a sulcus with its own gyrus.

Gyri and lobes are found on 2 mm voxels, which cannot tell two touching banks apart. A T1 can: it
darkens towards the middle of a sulcus. So the sulci that the labels close are opened before the
gyri are sought, and afterwards cortex reads their maps a little way uphill, which is towards its
own white matter.
"""

import numpy as np

from brainseg.imaging.volume import Array, Volume, transform_points
from brainseg.methods.intensity.tissue_intensity import CSF_LEVEL, GREY_LEVEL, WHITE_LEVEL
from brainseg.methods.numerics.fields import halve, read_at
from brainseg.methods.registration.mni_space import FINE
from brainseg.methods.registration.tissue_maps import CORTEX, WHITE
from brainseg.protocols import braincolor

# The gain is much the same from 0.7 to 1.2.
_STEP_VOXELS = 0.8
# A slope this gentle, for each voxel, may be noise, and earns half a step.
_FAINT_SLOPE = 0.05 * (WHITE_LEVEL - GREY_LEVEL)


def hidden_in_cortex(image: Array, structures: Array) -> Array:
    """Return the shares (*COARSE.shape, 2) of CSF and of white matter that are labelled cortex.

    Both arguments are on the fine grid, and the image has standard intensities.
    """
    excess = (image.astype(np.float32) - GREY_LEVEL) * (structures == braincolor.CORTEX)
    shares = [
        halve(Volume(np.clip(excess / (level - GREY_LEVEL), 0, 1), FINE.affine)).data
        for level in (CSF_LEVEL, WHITE_LEVEL)
    ]
    return np.stack(shares, -1)


def with_open_sulci(tissues: Array, hidden: Array) -> Array:
    """Take the shares of `hidden_in_cortex` out of the cortex of tissue maps (X, Y, Z, 4)."""
    opened = tissues.copy()
    opened[..., CORTEX] -= hidden.sum(-1)
    opened[..., WHITE] += hidden[..., 1]
    return opened.clip(0, 1)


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
