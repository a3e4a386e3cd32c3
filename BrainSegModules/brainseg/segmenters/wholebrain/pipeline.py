"""The steps of Manjón et al. (2022), by default with networks in place of patch fusion."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.fusion.library import Library, load_library
from brainseg.methods.registration.mni_space import FINE
from brainseg.protocols import braincolor
from brainseg.protocols.label import Label
from brainseg.segmenters.head import outlines, plausibility, preparation
from brainseg.segmenters.job import BatchCache, Job, Outcome
from brainseg.segmenters.wholebrain import drawing, given_lesions, labellers
from brainseg.segmenters.wholebrain.cortex.measuring import measure_cortex, thickness_grid
from brainseg.segmenters.wholebrain.structures import (
    StandardBrain,
    denoised_t1,
    find_structures,
    standardise_structures,
)
from brainseg.segmenters.wholebrain.summary import norms_for, summarise


@dataclass(frozen=True)
class BrainLabels:
    """The 135 `labels` on the scan's grid, and the user's `own` if their protocol is another.

    `uncertainty` is of the latter, if there are any.
    """

    labels: Array
    uncertainty: Array
    own: tuple[tuple[Label, ...], Array] | None
    anatomy: labellers.Labeller
    cortex_points: Array
    t1: Volume  # denoised
    brain: StandardBrain
    pose: Array


def measure_whole_brain(job: Job) -> Outcome:
    """Run every step on the job's T1."""
    norms = norms_for(job)  # first, so that a wrong file is refused at once
    found = label_brain(job)
    with job.stage("Measuring thickness", 0.82):
        labels = found.anatomy(thickness_grid(found.cortex_points, found.pose)).labels
        cortex = measure_cortex(labels, found.t1).on(job.first_scan, found.labels)
    with job.stage("Measuring volumes", 0.95):
        to_mni, standard = found.brain.registration.to_mni, Volume(found.brain.image, FINE.affine)
        outcome = summarise(
            job, found.labels, found.own, cortex, standard, to_mni, found.pose, norms
        )
    return replace(outcome, uncertainty=found.uncertainty)


def label_brain(job: Job) -> BrainLabels:
    """Label the job's T1, without measuring it."""
    scan, library = job.first_scan, _open_library(job)
    fusing = _is_fusion(job, library)

    own_mask = given_lesions.read_mask(job)
    contrasts = preparation.prepare_head(job, done=0.04)
    head = contrasts.first_alone()
    image = denoised_t1(job, head, 0.08)
    vault = outlines.outline_vault(job, head, None, done=(0.12, 0.15))
    job.warnings += plausibility.resolution_warnings(scan)
    if lesions := given_lesions.lesions_of(job, contrasts, vault, own_mask, done=0.16):
        image = given_lesions.filled(image, lesions, head)
        # What follows is of the filled T1, which no other segmenter of a batch has.
        job.shared = job.shared and BatchCache(job.shared.assets)
    structures = find_structures(job, head, image, 0.17)
    brain = standardise_structures(job, head, image, structures, 0.38)

    atlases = labellers.fit_library(job, brain, library, 0.45) if library else None
    voters = atlases if not fusing else None
    anatomy = labellers.by_networks(job, head, structures, brain, voters, 0.6)
    own = None
    if fusing and library and atlases:
        fused = labellers.by_fusion(job, brain, library, atlases, 0.65)
        if library.is_braincolor:
            anatomy = labellers.with_lesions(fused, anatomy)
        else:
            own_labels, uncertainty = drawing.on_scan(scan, fused, structures.labels)
            own = library.labels, own_labels
    del atlases, voters

    with job.stage("Drawing the labels", 0.78):
        labels, within = drawing.on_scan(scan, anatomy, structures.labels)
        labels = drawing.with_outer_csf(labels, vault.mask, scan, head)
        if lesions:
            given_lesions.draw(labels, within, lesions, scan, brain.registration.to_mni)
        if not own:
            uncertainty = np.maximum(
                within, outlines.outline_uncertainty(scan, vault.fine_odds, vault.mask)
            )
    is_cortex = np.isin(structures.labels.data, (braincolor.CORTEX, *braincolor.CEREBELLAR.grey))
    points = structures.labels.points_where(is_cortex)
    return BrainLabels(labels, uncertainty, own, anatomy, points, image, brain, head.pose)


def _open_library(job: Job) -> Library | None:
    if not job.options["library"]:
        return None
    with job.stage("Reading the library", 0.02):
        library = job.load(load_library, Path(job.options["library"]))
    job.models["library"] = library.sha256
    return library


def _is_fusion(job: Job, library: Library | None) -> bool:
    method, own_protocol = job.options["method"], bool(library and not library.is_braincolor)
    if method == "fusion" and not library:
        raise InputError(
            "Fusion needs the single atlases of a full library. Give --library: `brainseg "
            "library fetch` gets one."
        )
    if method == "network" and own_protocol:
        raise InputError(
            "The networks know only BrainCOLOR's labels, and this library has others. Use "
            "--method fusion."
        )
    return method == "fusion" or own_protocol
