"""What other scanners would have made of an MRI. None of this is training's own code."""

import numpy as np

from brainseg.imaging.resampling import to_canonical
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume, affine_from

# Loops round the head, in head space.
_COILS = np.array([[95, 0, 0], [-95, 20, 0], [0, -110, 10], [0, 60, 85]])


def shadings(points):
    """Gains of about four to one over the brain, at points (..., 3) of head space."""
    radius = np.linalg.norm(points / (68, 86, 66), axis=-1)
    return {
        "bright centre": 0.25 + np.exp(-((radius / 0.65) ** 2)),
        "dark centre": 0.3 + radius.clip(0, 1.2) ** 2,
        "surface coils": sum(
            (1 + ((points - coil) ** 2).sum(-1) / 45**2) ** -1.5 for coil in _COILS
        ),
    }


def in_slices(volume, count, first):
    """The means of `count` axial slices at a time, starting at slice `first`."""
    volume = to_canonical(volume)
    data = volume.data[..., first:].astype(np.float32)
    data = data[..., : data.shape[2] // count * count].reshape(*data.shape[:2], -1, count).mean(-1)
    step = affine_from(np.diag([1, 1, count]), (0, 0, first + (count - 1) / 2))
    return Volume(data, volume.affine @ step)


def as_scan(volume):
    return Scan.checked("simulated", volume.data, volume.affine)
