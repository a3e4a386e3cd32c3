"""The steps of Owate et al. (2023). The brain's own tissues give outlines, which atlases part."""

from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array, Volume, transform_points
from brainseg.methods.numerics.components import fill_from_nearest
from brainseg.methods.numerics.fields import read_at
from brainseg.methods.registration.mni_space import COARSE
from brainseg.protocols import braincolor, lobes
from brainseg.protocols.label import Label
from brainseg.segmenters.head import outlines, plausibility, preparation
from brainseg.segmenters.job import Job, Outcome
from brainseg.segmenters.lobes.atlas_selection import select_atlases
from brainseg.segmenters.lobes.atlases import appearance_of, ballot
from brainseg.segmenters.lobes.library import atlas_count, open_library, selection_record
from brainseg.segmenters.lobes.similarity import Appearance
from brainseg.segmenters.lobes.table import lobe_rows
from brainseg.segmenters.volume_table import Row
from brainseg.segmenters.wholebrain import drawing
from brainseg.segmenters.wholebrain.banks import onto_own_bank
from brainseg.segmenters.wholebrain.gyri import find_gyri
from brainseg.segmenters.wholebrain.structures import (
    denoised_t1,
    find_structures,
    standardise_structures,
)

_IN_LOBES = (braincolor.CORTEX, braincolor.WHITE, braincolor.LESION)


@dataclass(frozen=True)
class Target:
    """A brain that is ready for the atlases."""

    appearance: Appearance
    structures: Array  # without sides and gyri, on the scan's grid
    cortex_voxels: Array  # (N, 3): where the cortex reads maps on the coarse MNI grid
    is_left: Array  # (N,)
    owners: Array  # on the scan's grid: the nearest of those N, from 1, and 0 outside the lobes
    in_lobes: Array  # on the scan's grid: the probability of being in any lobe
    measures: dict[str, float]
    pose: Array


def measure_lobes(job: Job) -> Outcome:
    """Run every step on the job's T1."""
    with job.stage("Reading the library", 0.02):
        library = open_library(job)
        count = atlas_count(job, library)
    target = prepare_target(job)
    with job.stage("Choosing atlases", 0.78):
        chosen = select_atlases(target.appearance, library.atlases, job.options["select"], count)
    with job.stage("Registering atlases", 0.82):
        deformable = job.options["registration"] == "deformable"
        votes = sum(
            ballot(target.appearance, library.atlases[place], deformable=deformable)
            for place in chosen.places
        )
    with job.stage("Drawing the lobes", 0.94):
        labels = draw_lobes(target, np.asarray(votes), library.outlined)
        outlined = tuple(lobe for lobe in lobes.LABELS if lobe.number in library.outlined)
        stats = _table(job, target, labels, outlined)
    selection = selection_record(job, library, chosen)
    uncertainty = _uncertainty(target, np.asarray(votes))
    support = {"cortex": (target.structures == braincolor.CORTEX).view(np.uint8)}
    return Outcome(
        labels,
        stats,
        target.measures,
        target.pose,
        uncertainty,
        outlined,
        selection=selection,
        support=support,
    )


def prepare_target(job: Job) -> Target:
    """Find the T1's structures and hemispheres, and register it to MNI space."""
    scan = job.first_scan
    head = preparation.prepare_head(job, done=0.08)
    image = denoised_t1(job, head, 0.1)
    vault = outlines.outline_vault(job, head, None, done=(0.2, 0.24))
    job.warnings += plausibility.resolution_warnings(scan)
    found = find_structures(job, head, image, 0.28)
    brain = standardise_structures(job, head, image, found, 0.62)
    with job.stage("Parting the hemispheres", 0.7):
        right = find_gyri(job, brain, head.compute).right
        cortex = found.labels.with_data(found.labels.data == braincolor.CORTEX)
        to_voxels = np.linalg.inv(COARSE.affine) @ brain.registration.to_mni
        points = onto_own_bank(cortex.points_where(cortex.data), brain.on_scan())
        voxels = transform_points(to_voxels, points)
    with job.stage("Measuring atrophy", 0.74):
        structures, _ = drawing.on_scan(scan, found.on, found.labels)
        structures = drawing.with_outer_csf(structures, vault.mask, scan, head)
        measures = _measures(scan.volumes_ml(structures))
        tissues = np.round(255 * brain.registration.tissues.data).astype(np.uint8)
        appearance = appearance_of(brain.for_matching, tissues, measures["atrophy"])
        owners = scan.on_own_grid(_nearest_of(cortex), nearest=True)
        owners *= np.isin(structures, _IN_LOBES)
        in_lobes = scan.on_own_grid(found.probability_of(_IN_LOBES))
    is_left = read_at(right.data, voxels) < 0.5
    return Target(appearance, structures, voxels, is_left, owners, in_lobes, measures, head.pose)


def draw_lobes(target: Target, votes: Array, outlined: tuple[int, ...]) -> Array:
    """Label the scan's grid. Cortex goes by the vote, and white matter with the nearest cortex."""
    numbers = 2 * read_at(votes, target.cortex_voxels).argmax(-1) - 1 + target.is_left
    numbers[~np.isin(numbers, outlined)] = 0
    return np.insert(numbers, 0, 0).astype(np.uint8)[target.owners]


def _uncertainty(target: Target, votes: Array) -> Array:
    cast = read_at(votes, target.cortex_voxels)
    agreement = np.insert(cast.max(-1) / (cast.sum(-1) + 1e-9), 0, 0)[target.owners]
    uncertainty = np.where(target.owners > 0, 1 - target.in_lobes * agreement, target.in_lobes)
    return uncertainty.clip(0, 1).astype(np.float16)


def _nearest_of(mask: Volume) -> Volume:
    """At each voxel, which of the mask's voxels is nearest, counted from 1."""
    places = np.cumsum(mask.data, dtype=np.int32).reshape(mask.data.shape)
    return mask.with_data(fill_from_nearest(places, ~mask.data))


def _measures(volumes_ml: dict[int, float]) -> dict[str, float]:
    vault_ml = sum(volumes_ml.values())
    fluid = (braincolor.OUTER_CSF, *braincolor.VENTRICLES)
    brain_ml = sum(ml for number, ml in volumes_ml.items() if number not in fluid)
    return {
        "vault_ml": round(vault_ml, 3),
        "brain_ml": round(brain_ml, 3),
        "atrophy": round(brain_ml / vault_ml, 4),
    }


def _table(job: Job, target: Target, labels: Array, outlined: tuple[Label, ...]) -> list[Row]:
    scan, is_cortex = job.first_scan, target.structures == braincolor.CORTEX
    grey = {lobe.number: 0.0 for lobe in outlined} | scan.volumes_ml(labels * is_cortex)
    rows = lobe_rows(outlined, scan.volumes_ml(labels), grey, target.measures["vault_ml"])
    job.warnings += [
        f"Nothing was found of: {row['name']}. Check the overlay."
        for row in rows
        if not row["volume_ml"]
    ]
    return rows
