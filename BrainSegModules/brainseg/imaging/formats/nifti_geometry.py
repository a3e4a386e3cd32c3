"""Where a NIfTI header puts its voxels, and headers that put ours in the same place."""

from typing import Any

import nibabel
import numpy as np

from brainseg.imaging.limits import is_usable_affine, no_orientation_warning
from brainseg.imaging.volume import Array, Grid, affine_from, in_file_order

# The low three bits of xyzt_units. An unstated unit is taken for millimetres.
_MILLIMETRES = {1: 1000.0, 3: 0.001}
_GEOMETRY_FIELDS = (
    "pixdim", "xyzt_units", "qform_code", "sform_code", "quatern_b", "quatern_c", "quatern_d",
    "qoffset_x", "qoffset_y", "qoffset_z", "srow_x", "srow_y", "srow_z",
)  # fmt: skip
_AGREEMENT_MM = 0.5


def nifti_affine(name: str, header: Any) -> tuple[Array, tuple[str, ...]]:
    """The affine in millimetres, from the sform or else the qform, with any warnings."""
    unit = np.diag([*[_MILLIMETRES.get(int(header["xyzt_units"]) % 8, 1.0)] * 3, 1])
    sform = unit @ header.get_sform() if header["sform_code"] else None
    qform = _qform(header, unit)
    if sform is None:
        if qform is None:
            return unit @ header.get_base_affine(), (
                no_orientation_warning(f"{name} has neither qform nor sform, and"),
            )
        return qform, ()
    if qform is None:
        return sform, ()
    if not is_usable_affine(sform):
        return qform, (
            f"{name}: the sform is corrupt, so the qform was used. Check the orientation.",
        )
    shape = header.get_data_shape()[:3]
    # A qform cannot hold shear, so it also agrees if it is as near as a qform can come.
    gap = min(
        np.linalg.norm(Grid(shape, qform).corners - Grid(shape, affine).corners, axis=1).max()
        for affine in (sform, _as_qform(sform))
    )
    if gap <= _AGREEMENT_MM:
        return sform, ()
    ratio = np.linalg.det(qform) / np.linalg.det(sform)
    effect = ", and the qform would swap left and right" if ratio < 0 else ""
    if abs(abs(ratio) - 1) > 0.005:
        effect += f", and the qform would give {abs(ratio):.2f} times these volumes"
    return sform, (
        f"{name}: the qform and sform disagree by {gap:.0f} mm{effect}. The sform was used; "
        "check which is right.",
    )


def nifti_image(data: Array, affine: Array, like: Any = None) -> Any:
    """An image with the geometry of the header `like` and none of its text, or else of `affine`."""
    kind: Any = (
        nibabel.Nifti2Image if isinstance(like, nibabel.Nifti2Header) else nibabel.Nifti1Image
    )
    image = kind(in_file_order(data), None)
    if like is not None:
        for field in _GEOMETRY_FIELDS:
            image.header[field] = like[field]
        return image
    image.header.set_xyzt_units("mm")
    image.header.set_sform(affine, code="scanner")
    sheared = not np.allclose(_as_qform(affine), affine, atol=1e-3)
    image.header.set_qform(affine, code="unknown" if sheared else "scanner")
    return image


def _qform(header: Any, unit: Array) -> Array | None:
    try:
        return unit @ header.get_qform() if header["qform_code"] else None
    except ValueError:  # its quaternion is longer than 1
        return None


def _as_qform(affine: Array) -> Array:
    """Return the nearest affine without shear. nibabel's own round trip can fail at a half turn."""
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    left, _, right = np.linalg.svd(affine[:3, :3] / spacing)
    return affine_from(left @ right * spacing, affine[:3, 3])
