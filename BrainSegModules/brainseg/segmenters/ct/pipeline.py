"""The steps of Irimia et al. (2019), by default with a network in place of the mixture."""

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.networks.model import CT
from brainseg.methods.numerics.memory import release_freed_memory
from brainseg.methods.registration.head_space import scale_of
from brainseg.protocols import ct
from brainseg.resources import resource
from brainseg.segmenters.ct import drawing, plausibility
from brainseg.segmenters.ct.atlas import GRID, load_atlas
from brainseg.segmenters.ct.network import predict_tissues
from brainseg.segmenters.ct.preparation import AIR_HU, CtHead, find_head
from brainseg.segmenters.ct.refinement import refine
from brainseg.segmenters.ct.table import ct_measures, ct_rows
from brainseg.segmenters.ct.tissue_model import TissueModel, fit_tissue_model
from brainseg.segmenters.head.plausibility import VAULT_RANGE_ML, volume_warnings
from brainseg.segmenters.head.preparation import use_model
from brainseg.segmenters.job import Job, Outcome

_VAULT_BOX = Grid.centred((168, 208, 168), 1.0, (0, 2, -5))


def classify_tissues(job: Job) -> Outcome:
    """Run every step on the job's CT."""
    scan = job.first_scan
    with job.stage("Finding the head", 0.08):
        head = find_head(job)
    with job.stage("Fitting the atlas", 0.15):
        atlas = job.load(load_atlas, resource("Atlases", "ct.npz"))
        job.models["ct-atlas"] = atlas.sha256
        fitted = fit_tissue_model(head.image, atlas, head.brain_hu)
    with job.stage("Classifying tissues", 0.35):
        by_paper = job.options["method"] == "paper"
        probabilities = (_by_mixture if by_paper else _by_network)(job, head, fitted)
        probabilities = probabilities.with_data(drawing.solid_vault(probabilities.data))
    with job.stage("Drawing the labels", 0.75):
        labels, uncertainty, maps = drawing.draw(scan, head, probabilities, sharpen=not by_paper)
    with job.stage("Measuring", 0.9):
        volumes = scan.volumes_ml(labels)
        measures = ct_measures(volumes)
        if not measures["brain_ml"]:
            raise InputError(f"No brain was found in {scan.name}. Give a plain CT of the head.")
        found = probabilities.with_data(probabilities.data[..., 0] < 0.5)
        expected = Volume(fitted.priors(GRID)[..., ct.IN_VAULT].sum(-1), GRID.affine)
        job.warnings += plausibility.scan_warnings(scan, labels)
        job.warnings += plausibility.vault_warnings(scan, head, found, expected)
        job.warnings += volume_warnings("vault", measures["vault_ml"], VAULT_RANGE_ML)
        stretching, overall = _stretching_mm(fitted, probabilities, head.pose)

    partial_ml = {number: scan.integral_ml(shares) for number, shares in maps.items()}
    stats, measures["stretching_mm"] = ct_rows(volumes, partial_ml, stretching), overall
    named = {ct.PROBABILITY_NAMES[number]: shares for number, shares in maps.items()}
    release_freed_memory()  # saving a large scan's six maps needs the room
    return Outcome(labels, stats, measures, head.pose, uncertainty, maps=named)


def _by_network(job: Job, head: CtHead, fitted: TissueModel) -> Volume:
    model = use_model(job, CT, job.options["model"])
    # The median leans to the commoner tissue, and would make the network find more of the other.
    midway = fitted.mixture.class_means()[[ct.GREY, ct.WHITE]].mean()
    level = head.brain_hu + float(np.clip(midway - head.brain_hu, -3, 3))
    probabilities = predict_tissues(model, head.image, level, head.compute)
    job.device = head.compute.device
    return Volume(probabilities, model.spec.grid.affine)


def _by_mixture(job: Job, head: CtHead, fitted: TissueModel) -> Volume:
    image = resample(head.image, _VAULT_BOX, outside=AIR_HU)
    probabilities = fitted.posteriors(image)[..., : len(ct.IN_VAULT) + 1]
    probabilities[..., 0] = 1 - probabilities[..., 1:].sum(-1)
    if job.options["refine"]:
        corrected = fitted.mixture.corrected(image.data, image.grid.points())
        probabilities = refine(probabilities, corrected, fitted.mixture.class_means(), ct.IN_VAULT)
    return image.with_data(probabilities)


def _stretching_mm(
    fitted: TissueModel, probabilities: Volume, pose: Array
) -> tuple[dict[int, float], float]:
    """The mean distance that the atlas was bent by, in each tissue and in the whole vault."""
    coarse = probabilities.cropped((slice(None, None, 2),) * 3)
    distances = fitted.stretching(coarse.grid) / scale_of(pose)

    def mean(weights: Array) -> float:
        return round(float(np.average(distances, weights=weights + 1e-12)), 2)

    return {tissue: mean(coarse.data[..., tissue]) for tissue in ct.IN_VAULT}, mean(
        1 - coarse.data[..., 0]
    )
