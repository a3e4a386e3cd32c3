"""Blocks of three tissues, and folded sheets of cortex whose thickness is known."""

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Volume

# CSF, grey and white matter in cubes of 10 voxels, and their T1 without noise or bias.
TISSUE = np.kron(np.random.default_rng(0).integers(3, size=(6, 6, 6)), np.ones((10, 10, 10), int))
CLEAN = np.array([0.25, 0.7, 1.0])[TISSUE]
_FINE = 4


def folded_cortex(thickness_mm, *, gyrus_mm=3.0, sulcus_mm=1.5, side=36):
    """Shares of grey and white matter in 1 mm voxels: curved gyri, oblique to the grid.

    They are rings round one axis, with round crowns and fundi, so every distance is exact.
    """
    x, y, z = np.ogrid[(slice(0.5 / _FINE, side, 1 / _FINE),) * 3]
    up = 0.14 * (x - side / 2) + 0.99 * z
    across = np.hypot(0.99 * (x + 14) - 0.14 * z, y + 9)
    period = gyrus_mm + 2 * thickness_mm + sulcus_mm
    from_blade = np.abs(across % period - period / 2)
    crowns = np.hypot(from_blade, np.maximum(up - 0.68 * side, 0)) - gyrus_mm / 2
    fundi = (period - gyrus_mm) / 2 - np.hypot(period / 2 - from_blade, 0.35 * side - up)
    outward = np.where(up > 0.35 * side, crowns, fundi)
    white = outward <= 0
    grey = ~white & (outward <= thickness_mm)
    return tuple(
        tissue.reshape(side, _FINE, side, _FINE, side, _FINE).mean((1, 3, 5))
        for tissue in (grey, white)
    )


def mean_thickness(found):
    """Weighted by surface, and away from the edges, where the sheet is cut off."""
    inner = (slice(6, -6), slice(6, -6), slice(None))
    return float(np.average(found.depth[inner], weights=found.area[inner]))


def as_scan(grey, white, *, blur=0.0, noise=0.0, generous=False):
    """Its labels, and its T1 with CSF at 40, grey matter at 120 and white matter at 200.

    `blur` is in mm, beyond the voxel's own. `generous` labels take in sulci, as the raters' do.
    """
    shares = np.stack([1 - grey - white, grey, white], -1)
    labels = np.array([1, 100, 44], np.uint8)[shares.argmax(-1)]
    if generous:
        labels[(labels == 1) & ndimage.binary_dilation(labels == 100)] = 100
        labels[(labels == 44) & (white < 0.9)] = 100
    image = ndimage.gaussian_filter(shares @ (40, 120, 200), blur)
    image += noise * np.random.default_rng(0).standard_normal(image.shape)
    return Volume(labels, np.eye(4)), Volume(image.astype(np.float32), np.eye(4))
