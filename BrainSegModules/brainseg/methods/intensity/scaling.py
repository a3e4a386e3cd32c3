"""Puts intensities of any scale, sign and offset on one footing."""

import numpy as np

from brainseg.imaging.resampling import resample
from brainseg.imaging.stored_values import thinned
from brainseg.imaging.volume import Array, Volume

# Hounsfield units of air, fat, CSF, white and grey matter, blood and bone, and a FLAIR's look.
_CT_AS_MRI = ((-300, -90, -30, 8, 26, 38, 70, 160), (0, 0.9, 0.5, 0.2, 0.85, 1.1, 1.2, 0.05))


def scanned_box(data: Array) -> tuple[slice, ...]:
    """Return the box within the uniform slices, black or white, that exports pad scans with."""
    box = []
    for axis in range(3):
        slices = np.moveaxis(data, axis, 0)
        first, last = 0, len(slices) - 1
        while first < last and np.ptp(slices[first]) == 0:
            first += 1
        while first < last and np.ptp(slices[last]) == 0:
            last -= 1
        box.append(slice(first, last + 1))
    return tuple(box)


def zero_background(data: Array) -> Array:
    """Take off any offset, so that padding and no signal both read as 0."""
    box, zeroed = scanned_box(data), np.zeros(data.shape, np.float32)
    np.subtract(data[box], np.float32(np.percentile(thinned(data), 0.5)), out=zeroed[box])
    return np.maximum(zeroed, 0, out=zeroed)


def ct_as_mri(data: Array) -> Array:
    """Make a CT look roughly like an MRI, so that networks for MRI can find the head in it."""
    return np.interp(data, *_CT_AS_MRI).astype(np.float32)


def scale_to_brain(image: Volume, vault: Volume) -> Volume:
    """Divide by the median inside the vault, leaving out what was stripped or not scanned."""
    inside = resample(image, vault.grid).data[vault.data > 0.5]
    signal = inside[inside > 0.02 * inside.max()]
    return image.with_data(image.data / np.float32(np.median(signal) if signal.size else 1))
