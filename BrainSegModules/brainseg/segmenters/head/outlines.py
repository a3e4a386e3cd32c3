"""The network and CRF of Ntiri et al. (2021), applied to a prepared head."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from brainseg.errors import InputError
from brainseg.imaging.resampling import coverage, resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, Volume, bounding_box
from brainseg.methods.networks.crf import CrfSettings, refine
from brainseg.methods.networks.inference import predict
from brainseg.methods.networks.model import Model
from brainseg.methods.numerics import components
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.segmenters.head import plausibility
from brainseg.segmenters.head.preparation import Head, use_model
from brainseg.segmenters.job import Job

# Tuned on the `build` splits. Stronger settings suit simulated heads better, and DLMUSE's worse.
_VAULT_CRF = CrfSettings(
    appearance_weight=1,
    appearance_mm=1,
    intensity=0.15,
    smoothness_weight=0.1,
    smoothness_mm=1,
    iterations=2,
    reach=2.0,
)
# Log-odds are kept within this, so that interpolating them cannot drag the boundary.
CERTAIN = 8.0
# Fainter probabilities lie all over the head, and would add up to a volume.
FAINT = 0.02


@dataclass(frozen=True)
class Vault:
    """The intracranial vault of one head."""

    mask: Array  # 0 and 1, on the first scan's own grid
    ml: float
    partial_ml: float
    odds: Volume  # the network's, before the CRF
    fine_odds: Volume  # the same, on the working voxels


def outline_vault(
    job: Job, head: Head, own_model: str | None, *, done: tuple[float, float]
) -> Vault:
    """Segment the vault, once in a batch. `done` is the run's progress at each of two stages."""
    key = "vault", own_model, len(head.contrasts), job.options.get("crf", True)
    return job.once(key, lambda: _outline_vault(job, head, own_model, done))


def _outline_vault(job: Job, head: Head, own_model: str | None, done: tuple[float, float]) -> Vault:
    scan = job.first_scan
    with job.stage("Segmenting the vault", done[0]):
        coarse = log_odds(predict_probabilities(job, head, use_model(job, "vault", own_model)))
        coarse = coarse.with_data(components.make_solid(coarse.data))
    with job.stage("Refining the vault", done[1]):
        fine = on_working_voxels(coarse, head)
        odds = refined_odds(job, head, fine, _VAULT_CRF)
        vault = scan.mask_above_zero(odds.with_data(components.make_solid(odds.data)))
        vault_ml = scan.volumes_ml(vault).get(1)
    if not vault_ml:
        raise InputError(f"No head was found in {scan.name}. Give an MRI of the whole head.")
    images = [contrast.image for contrast in head.contrasts]
    job.warnings += plausibility.vault_warnings(scan, images, coarse, head.pose)
    job.warnings += plausibility.volume_warnings("vault", vault_ml, plausibility.VAULT_RANGE_ML)
    (partial_ml,) = partial_volumes_ml(scan, coarse.with_data(expit(coarse.data)[..., None]))
    return Vault(vault, vault_ml, partial_ml, coarse, fine)


def partial_volumes_ml(scan: Scan, probabilities: Volume) -> list[float]:
    """Return the sums of a network's probabilities (X, Y, Z, classes) in a scan's field of view.

    It is taken on the network's own grid, so thick slices do not round it to whole voxels.
    """
    seen, voxel_ml = coverage(scan.volume.grid, probabilities.grid), probabilities.grid.voxel_ml
    return [
        float(shares.sum(dtype=float, where=(shares > FAINT) & seen) * voxel_ml)
        for shares in np.moveaxis(probabilities.data, -1, 0)
    ]


def outline_uncertainty(scan: Scan, odds: Volume, mask: Array) -> Array:
    """Return each voxel's probability of being on the wrong side of the mask, by a network's odds.

    A CRF's own are of no use here: it is sure of nearly every voxel.
    """
    uncertainty, possible = np.zeros(mask.shape, np.float16), odds.data > 2 - CERTAIN
    if not possible.any():
        return uncertainty
    box = scan.box_around(odds.cropped(bounding_box(possible)).grid)
    fine = scan.on_own_grid(odds, outside=-CERTAIN, box=box)
    np.negative(fine, out=fine, where=mask[box] > 0)
    uncertain = fine > 2 - CERTAIN
    uncertainty[box][uncertain] = expit(fine[uncertain])
    return uncertainty


def predict_probabilities(job: Job, head: Head, model: Model, *, mirror: bool = False) -> Volume:
    """Return probabilities (X, Y, Z, classes) on the model's grid, placed in the world."""
    images = [(contrast.kind, contrast.image.moved(head.pose)) for contrast in head.contrasts]
    blurs = [contrast.signs.get("blur", 1) for contrast in head.contrasts]
    probabilities = predict(model, images, head.compute, mirror=mirror, blurs=blurs)
    job.device = head.compute.device
    return probabilities.moved(np.linalg.inv(head.pose))


def log_odds(probabilities: Volume) -> Volume:
    """Return the log-odds of being any label rather than none."""
    limit = 1 / (1 + np.exp(CERTAIN))
    background = np.clip(probabilities.data[..., 0], limit, 1 - limit).astype(np.float32)
    return probabilities.with_data(np.log((1 - background) / background))


def on_working_voxels(odds: Volume, head: Head) -> Volume:
    """Return log-odds on the first contrast's voxels round the structure."""
    grid, likely = head.contrasts[0].image.grid, odds.points_where(odds.data > -3)
    box = grid.box_around(likely if len(likely) else odds.grid.corners, margin=4)
    return interpolated(odds, grid.cropped(box), outside=-CERTAIN)


def refined_odds(job: Job, head: Head, fine: Volume, crf: CrfSettings, prior: float = 0) -> Volume:
    """Return log-odds `on_working_voxels` after the CRF, if it is on. `prior` is added first."""
    if not job.options.get("crf", True):
        return fine
    images = [resample(contrast.image, fine.grid).data for contrast in head.contrasts]
    # The prior fades from 1 to 2 mm voxels, where the CRF shrinks less and does better without it.
    faded = prior * np.clip(2 - fine.grid.spacing.min(), 0, 1)
    unary = fine.with_data(fine.data + np.float32(faded))
    return fine.with_data(refine(unary, images, crf))
