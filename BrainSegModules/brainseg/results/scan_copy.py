"""scan.nii.gz, which lets a result's folder be reviewed, measured and learned from on its own."""

import numpy as np

from brainseg.imaging.defacing import is_face
from brainseg.imaging.formats.label_writing import compress
from brainseg.imaging.formats.nifti_geometry import nifti_image
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array

_LARGEST = np.iinfo(np.int16).max


def scan_bytes(scan: Scan, labels: Array, pose: Array, in_face: tuple[int, ...]) -> bytes:
    """Return the scan in 16 bits, defaced. Labels protect their voxels, but for `in_face`."""
    data = scan.volume.data
    low, high = float(data.min()), float(data.max())
    # Planes of the middle axis are quick to read and write in either order of storage.
    planes = data.swapaxes(0, 1)
    fits = max(high, -low) <= _LARGEST and not any(
        (plane != plane.round()).any() for plane in planes
    )
    step = 1.0 if fits else max(high, -low) / _LARGEST
    stored = np.empty(data.shape, np.int16, order="F")
    to_head = pose @ scan.grid.affine
    i, k = np.ogrid[: data.shape[0], : data.shape[2]]
    for j, values in enumerate(planes):
        face = is_face(to_head, i, j, k)
        stored[:, j] = values if fits else np.rint(values / step)
        if face.any():
            face[face] = np.isin(labels[:, j][face], (0, *in_face))
            stored[:, j][face] = np.rint(np.float32(low) / step)
    image = nifti_image(stored, scan.grid.affine, scan.nifti_header)
    image.header.set_slope_inter(step, 0)
    return compress(image.to_bytes())
