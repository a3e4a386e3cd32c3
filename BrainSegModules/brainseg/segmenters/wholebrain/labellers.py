"""The two ways to the labels: the networks, and the paper's patch fusion."""

from collections.abc import Callable

import numpy as np

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.fusion.library import Library
from brainseg.methods.fusion.multi_atlas import FittedAtlases, fit_atlases, fuse_patches
from brainseg.methods.numerics.memory import release_freed_memory
from brainseg.methods.registration.mni_space import FINE
from brainseg.protocols import braincolor
from brainseg.segmenters.head.preparation import Head
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain import labelling, voting
from brainseg.segmenters.wholebrain.gyri import find_gyri
from brainseg.segmenters.wholebrain.labelling import Labelling
from brainseg.segmenters.wholebrain.structures import StandardBrain, Structures

# Gives the labels on a grid in the scan's world.
Labeller = Callable[[Grid], Labelling]


def fit_library(job: Job, brain: StandardBrain, library: Library, done: float) -> FittedAtlases:
    """Deform a library's atlases, and their mirror images, onto the brain."""
    stage = "Registering atlases"
    with job.stage(stage, done):
        return fit_atlases(
            brain.registration.tissues,
            library.with_mirror_images(),
            lambda share: job.report(stage, done + 0.15 * share),
        )


def by_networks(
    job: Job,
    head: Head,
    structures: Structures,
    brain: StandardBrain,
    atlases: FittedAtlases | None,
    done: float,
) -> Labeller:
    """Label by the networks. Any `atlases`, which must have the 135 labels, vote beside them."""
    with job.stage("Labelling gyri", done):
        found = find_gyri(job, brain, head.compute)
    probabilities = found.probabilities
    if atlases:
        with job.stage("Fusing labels", done + 0.05):
            fusion = fuse_patches(brain.for_matching, atlases)
            probabilities = voting.gyri_with_votes(probabilities, fusion)
            release_freed_memory()
            structures = voting.structures_with_votes(structures, fusion, brain.registration.to_mni)
    back = np.linalg.inv(brain.registration.to_mni)
    gyri, right, t1 = probabilities.moved(back), found.right.moved(back), brain.on_scan()
    return lambda grid: labelling.with_gyri_and_sides(structures.on(grid), gyri, right, t1)


def by_fusion(
    job: Job, brain: StandardBrain, library: Library, atlases: FittedAtlases, done: float
) -> Labeller:
    """Label by patch fusion, and by the library's corrector if it is asked for."""
    image = brain.for_matching
    with job.stage("Fusing labels", done):
        fusion = fuse_patches(image, atlases)
        classes = fusion.classes[..., 0]
    if job.options["corrector"] and library.corrector:
        from brainseg.methods.fusion.corrector import correct  # not at the top: it imports torch

        with job.stage("Correcting labels", done + 0.08):
            classes = correct(library.corrector, image, fusion)
    affine = np.linalg.inv(brain.registration.to_mni) @ FINE.affine
    labels = Volume(library.numbers[classes], affine)
    confidence = Volume(
        (fusion.probabilities * (fusion.classes == classes[..., None])).sum(-1), affine
    )
    return lambda grid: Labelling(
        resample(labels, grid, nearest=True),
        resample(confidence, grid, nearest=True, outside=1).data,
    )


def with_lesions(fused: Labeller, networks: Labeller) -> Labeller:
    """Add the network's lesions to the fused labels, since the atlases have none."""

    def labeller(grid: Grid) -> Labelling:
        own, other = fused(grid), networks(grid)
        is_lesion = braincolor.STRUCTURE_OF[other.labels.data] == braincolor.LESION
        labels = own.labels.with_data(np.where(is_lesion, other.labels.data, own.labels.data))
        return Labelling(labels, np.where(is_lesion, other.confidence, own.confidence))

    return labeller
