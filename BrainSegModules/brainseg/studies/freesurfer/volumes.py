"""Volumes as .mgz, in FreeSurfer's conformed space: 256³ voxels of 1 mm, in the order LIA."""

import nibabel
import numpy as np

from brainseg.imaging.formats.label_writing import compress
from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.volume import (
    Grid,
    Volume,
    affine_from,
    bounding_box,
    in_file_order,
    transform_points,
)

_SIDE = 256
_LIA = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def conformed_grid(labels: Volume) -> Grid:
    """Return the grid about the scan's centre, as FreeSurfer's, or else about the labels'.

    It is moved by up to half a millimetre, so that voxels of whole millimetres along the world's
    axes divide evenly, and keep their counts.
    """
    centre = transform_points(labels.affine, np.array(labels.grid.shape) / 2)
    if labels.data.any():
        points = labels.grid.cropped(bounding_box(labels.data > 0)).corners
        if np.abs(points - centre).max() > _SIDE / 2 - 1:
            centre = (points.min(0) + points.max(0)) / 2
    first = transform_points(labels.affine, (-0.5, -0.5, -0.5)) + 0.5
    centre = first + np.round(centre - first)
    return Grid((_SIDE,) * 3, affine_from(_LIA, centre - _LIA @ np.full(3, _SIDE / 2)))


def conformed_scan(scan: Volume, grid: Grid) -> Volume:
    """Return the scan in bytes, with its brightest thousandth saturated."""
    scan = shrink(scan, 1)
    low = float(scan.data.min())
    high = float(np.percentile(scan.data[scan.data > low], 99.9))
    scaled = scan.with_data(((scan.data - low) * (255 / (high - low))).astype(np.float32))
    return Volume(resample(scaled, grid).data.clip(0, 255).round().astype(np.uint8), grid.affine)


def mgz_bytes(volume: Volume) -> bytes:
    """Return an .mgz, in the smallest of its types that holds the whole numbers."""
    largest = volume.data.max()
    kind = next(kind for kind in ("u1", "i2", "i4") if largest <= np.iinfo(kind).max)
    data = in_file_order(volume.data).astype(kind, copy=False)
    return compress(nibabel.MGHImage(data, volume.affine).to_bytes())
