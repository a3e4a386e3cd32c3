"""The ventricles' six parts, by the network and the CRF."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from brainseg.imaging.resampling import averaged_over, resample
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.networks.crf import CrfSettings
from brainseg.methods.networks.model import Model
from brainseg.segmenters.head.outlines import (
    FAINT,
    log_odds,
    on_working_voxels,
    outline_uncertainty,
    partial_volumes_ml,
    predict_probabilities,
    refined_odds,
)
from brainseg.segmenters.head.preparation import Head, use_model
from brainseg.segmenters.job import Job

# Tuned on the `build` splits.
_VENTRICLE_CRF = CrfSettings(
    appearance_weight=1, appearance_mm=1.5, intensity=0.07, smoothness_weight=0.1, smoothness_mm=1
)
# A CRF shrinks thin structures. These log-odds, added before it, make up for that.
_VENTRICLE_PRIOR = 0.5
# For models that take one contrast at a time, as BrainSeg 0.1's did.
_FORMER_PRIOR = 0.22
# On finer voxels, the network's answer at the centre agrees better with the references.
_THICK_MM = 2.5
# Of the prior, what the CRF does not take back at 1 mm. Thick slices are given the same.
_PRIOR_LEFT = 0.4


@dataclass(frozen=True)
class Ventricles:
    """The ventricles of one head. The maps are on the first scan's own grid."""

    labels: Array
    uncertainty: Array
    partial_ml: dict[int, float]  # by label number


def outline_ventricles(
    job: Job, head: Head, own_model: str | None, *, done: tuple[float, float]
) -> Ventricles:
    """Segment the ventricles, with the shipped model or the user's own."""
    scan = job.first_scan
    with job.stage("Segmenting the ventricles", done[0]):
        model = use_model(job, "ventricles", own_model)
        probabilities = predict_probabilities(job, head, model, mirror=True)
    with job.stage("Refining the ventricles", done[1]):
        # The parts look alike, so the CRF decides only what is ventricle, and the network which.
        inside, odds = _outline(job, head, model, log_odds(probabilities))
        of_parts = probabilities.with_data(probabilities.data[..., 1:])
        parts = np.array(model.spec.labels, np.uint8)[of_parts.data.argmax(-1)]
        labels = inside * scan.on_own_grid(probabilities.with_data(parts), nearest=True)
        partial_ml = dict(zip(model.spec.labels, partial_volumes_ml(scan, of_parts), strict=True))
        return Ventricles(labels, outline_uncertainty(scan, odds, inside), partial_ml)


def _outline(job: Job, head: Head, model: Model, odds: Volume) -> tuple[Array, Volume]:
    """Return the mask on the scan's grid, and the log-odds that the CRF began with."""
    grid, shares = head.contrasts[0].image.grid, None
    prior = _VENTRICLE_PRIOR if model.spec.joint else _FORMER_PRIOR
    if grid.spacing.max() >= _THICK_MM:
        shares = odds.with_data(expit(odds.data + np.float32(_PRIOR_LEFT * prior)))
        shares = averaged_over(shares, grid)
        odds = log_odds(shares.with_data(1 - shares.data[..., None]))
    fine = on_working_voxels(odds, head)
    refined = refined_odds(job, head, fine, _VENTRICLE_CRF, prior)
    refined = with_volume_of(refined, shares) if shares else refined
    return job.first_scan.mask_above_zero(refined), fine


def with_volume_of(odds: Volume, shares: Volume) -> Volume:
    """Shift log-odds, so that the voxels above zero have the volume of a map of shares.

    In thick slices most voxels are only partly filled, and a count at one half would go astray.
    """
    seen = resample(shares, odds.grid).data
    count = round(float(seen.sum(dtype=float, where=seen > FAINT)))
    if not 0 < count < seen.size:
        return odds
    border = np.partition(odds.data, (-count - 1, -count), axis=None)[[-count - 1, -count]]
    return odds.with_data(odds.data - border.mean())
