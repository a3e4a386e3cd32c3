"""Runs the lesion network on a prepared head."""

from dataclasses import dataclass

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.resampling import coverage, resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.networks.inference import predict
from brainseg.methods.networks.model import LESIONS
from brainseg.methods.numerics.components import pieces_under
from brainseg.protocols.lesions import Part
from brainseg.segmenters.head.outlines import Vault, log_odds
from brainseg.segmenters.head.preparation import Contrast, Head, use_model
from brainseg.segmenters.job import Job

# The best Dice comes from cutting honest probabilities at half that Dice, so at about a third.
_LEANING = float(np.log(2))
# Thick slices dilute a lesion, and the network then finds too little. This keeps the volumes of the
# elderly validation people as their slices are averaged. More would overshoot them.
_LEANING_PER_MM, _THIN_SLICE_MM = 0.1, 2.0
# Smaller ones cannot be told from noise, on a grid of 1 mm.
_SMALLEST_LESION_ML = 0.004
# One stray speck of these would give its place to the lesions round it.
_SMALLEST_PART_ML = {Part.LATERAL_VENTRICLE: 0.1, Part.HINDBRAIN: 2.0}
_THICKEST_SLICE_MM = 7.5
_LARGEST_MISSING_SHARE = 0.05


@dataclass(frozen=True)
class Lesions:
    """A head's lesions. All volumes lie in the first scan's world."""

    mask: Array  # 0 and 1, on the first scan's own grid
    odds: Volume
    parts: Volume  # the Part of each voxel, and under a lesion the one that it lies in
    flair: Volume  # blank outside the vault


def find_lesions(
    job: Job, head: Head, vault: Vault, own_model: str | None, *, done: float
) -> Lesions:
    """Segment the lesions, once in a batch, with the shipped model or the user's own."""
    with job.stage("Segmenting the lesions", done):
        return job.once((LESIONS, own_model), lambda: _find(job, head, vault, own_model))


def flair_to_keep(scan: Scan, found: Lesions) -> Array:
    """Return the FLAIR on the scan's grid, in percent of the brain's level. It shows no face."""
    return (100 * scan.on_own_grid(found.flair)).round()


def _find(job: Job, head: Head, vault: Vault, own_model: str | None) -> Lesions:
    named = dict(zip(job.scans, head.contrasts, strict=True))
    _check_flair(job, named["flair"])
    used = {kind: seen for kind, seen in named.items() if kind in ("flair", seen.kind)}
    images = {kind: _in_vault(seen.image, vault) for kind, seen in used.items()}
    model = use_model(job, LESIONS, own_model)
    placed = [(kind, image.moved(head.pose)) for kind, image in images.items()]
    probabilities = predict(model, placed, head.compute).moved(np.linalg.inv(head.pose))
    job.device = head.compute.device

    voxel_ml, shares = probabilities.grid.voxel_ml, probabilities.data
    odds = log_odds(probabilities.with_data(1 - shares[..., Part.LESION :]))
    odds.data[...] += _leaning(job.scans["flair"])
    is_blank = resample(images["flair"], odds.grid).data <= 0
    odds.data[is_blank] = odds.data.min()
    odds.data[pieces_under(odds.data > 0, _SMALLEST_LESION_ML / voxel_ml)] *= -1
    parts = shares[..., : Part.LESION].argmax(-1).astype(np.uint8)
    for part, least_ml in _SMALLEST_PART_ML.items():
        parts[pieces_under(parts == part, least_ml / voxel_ml)] = Part.OTHER
    job.warnings += _flair_warnings(
        job.scans["flair"], named["flair"].image, vault, is_first=len(named) == 1
    )
    mask = job.first_scan.mask_above_zero(odds)
    return Lesions(mask, odds, odds.with_data(parts), images["flair"])


def _leaning(flair: Scan) -> float:
    """Return what is added to the log odds of lesion."""
    slice_mm = float(np.clip(flair.grid.spacing.max(), _THIN_SLICE_MM, _THICKEST_SLICE_MM))
    return _LEANING + _LEANING_PER_MM * (slice_mm - _THIN_SLICE_MM)


def _in_vault(image: Volume, vault: Vault) -> Volume:
    odds = vault.odds
    image = image.cropped(image.grid.box_around(odds.points_where(odds.data > 0), margin=4))
    return image.with_data(image.data * (resample(odds, image.grid, outside=-1).data > 0))


def _check_flair(job: Job, flair: Contrast) -> None:
    if flair.kind != "flair":
        raise InputError(
            f"{flair.name} looks like {flair.kind.upper()}, not FLAIR. Lesions are measured on a "
            "FLAIR: give one. The whole brain finds some on a T1 alone."
        )


def _flair_warnings(scan: Scan, flair: Volume, vault: Vault, *, is_first: bool) -> list[str]:
    warnings = []
    if (coarsest := scan.grid.spacing.max()) > _THICKEST_SLICE_MM:
        warnings.append(
            f"{scan.name} has slices {coarsest:.1f} mm apart. Most small lesions cannot be seen."
        )
    inside = vault.odds.data > 0
    missing = np.count_nonzero(inside & ~coverage(flair.grid, vault.odds.grid)) / inside.sum()
    if missing > _LARGEST_MISSING_SHARE and not is_first:  # or else the vault has said so
        warnings.append(
            f"{scan.name} leaves out {missing:.0%} of the vault. Lesions there are not measured."
        )
    return warnings
