"""scan.nii.gz, which lets a result's folder be reviewed, measured and learned from on its own."""

from __future__ import annotations

import numpy as np

from brainseg.imaging.label_files import compress
from brainseg.imaging.nifti_geometry import nifti_image
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array

# In head space: a plane that passes before the frontal and temporal poles, and through the eyes.
_FACE_NORMAL, _FACE_FROM_MM, _FACE_BELOW_MM = np.array([0, 1, -1.0]), 112, -22
_LARGEST = np.iinfo(np.int16).max


def scan_bytes(scan: Scan, labels: Array, pose: Array) -> bytes:
    """In 16 bits, with the face blanked unless it is labelled, as on CT."""
    data = scan.volume.data
    low, high = float(data.min()), float(data.max())
    # Planes of the middle axis are quick to read and write in either order of storage.
    planes = data.swapaxes(0, 1)
    fits = max(high, -low) <= _LARGEST and not any((one != one.round()).any() for one in planes)
    step = 1.0 if fits else max(high, -low) / _LARGEST
    stored = np.empty(data.shape, np.int16, order="F")
    to_head = (pose @ scan.grid.affine)[:3]
    i, k = np.ogrid[: data.shape[0], : data.shape[2]]
    rows = (_FACE_NORMAL @ to_head, to_head[2])
    forward, up = (row[0] * i + row[2] * k + row[3] for row in rows)
    for j, values in enumerate(planes):
        face = (forward + rows[0][1] * j > _FACE_FROM_MM) & (up + rows[1][1] * j < _FACE_BELOW_MM)
        stored[:, j] = np.rint(np.where(face & (labels[:, j] == 0), low, values) / step)
    image = nifti_image(stored, scan.grid.affine, scan.nifti_header)
    image.header.set_slope_inter(step, 0)
    return compress(image.to_bytes(), level=1)
