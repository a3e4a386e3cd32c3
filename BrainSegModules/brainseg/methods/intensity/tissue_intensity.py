"""Refines the bias correction by the tissues, and gives each tissue a standard intensity."""

import numpy as np
from numpy.polynomial import legendre

from brainseg.imaging.volume import Array
from brainseg.methods.numerics.components import eroded

CSF_LEVEL, GREY_LEVEL, WHITE_LEVEL = 40, 120, 200
_DEGREE = 3
_MOST_SAMPLES = 60_000


def refine_bias(image: Array, tissues: list[Array]) -> Array:
    """Divide by the smooth field under which each tissue's mask is most uniform."""
    which = np.select(
        [eroded(mask) for mask in tissues], [np.int8(n) for n in range(len(tissues))], np.int8(-1)
    )
    places = np.flatnonzero((which >= 0) & (image > 0))
    voxels = np.transpose(
        np.unravel_index(places[:: len(places) // _MOST_SAMPLES + 1], image.shape)
    )
    axes = [legendre.legvander(np.linspace(-1, 1, side), _DEGREE) for side in image.shape]
    terms = [term for term in np.ndindex((_DEGREE + 1,) * 3) if 0 < sum(term) <= _DEGREE]
    x, y, z = (axis[index] for axis, index in zip(axes, voxels.T, strict=True))
    smooth = [x[:, i] * y[:, j] * z[:, k] for i, j, k in terms]
    design = np.column_stack([*smooth, np.eye(len(tissues))[which[*voxels.T]]])
    fitted = np.linalg.lstsq(design, np.log(image[*voxels.T]), rcond=None)[0]
    weights = np.zeros((_DEGREE + 1,) * 3)
    weights[*np.transpose(terms)] = fitted[: len(terms)]
    field = np.einsum(
        "abc,ia,jb,kc->ijk", *(part.astype(np.float32) for part in (weights, *axes)), optimize=True
    )
    seen = field[*voxels.T]
    # In place, since fresh memory costs more than the arithmetic.
    field.clip(seen.min(), seen.max(), out=field)
    np.exp(np.subtract(seen.mean(), field, out=field), out=field)
    return np.multiply(image, field, dtype=np.float32)


def tissue_levels(image: Array, csf: Array, grey: Array, white: Array) -> tuple[float, ...]:
    """Return the intensities of CSF, grey and white matter, from a mask of each.

    Small ventricles have few pure voxels, so CSF takes the lower quartile.
    """
    return tuple(
        float(np.percentile(image[mask], share)) if mask.any() else 0.0
        for mask, share in ((csf, 25), (grey, 50), (eroded(white), 50))
    )


def normalise(image: Array, levels: tuple[float, ...]) -> Array:
    """Map to bytes, piecewise linearly through the `levels` of CSF, grey and white matter."""
    csf, grey, white = levels
    beyond = white + (white - grey) * (255 - WHITE_LEVEL) / (WHITE_LEVEL - GREY_LEVEL)
    standard = (0, CSF_LEVEL, GREY_LEVEL, WHITE_LEVEL, 255)
    known = (0, csf, grey, white, beyond)
    return np.stack([np.interp(plane, known, standard).round().astype(np.uint8) for plane in image])
