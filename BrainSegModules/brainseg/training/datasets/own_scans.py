"""Training subjects from a user's own labelled scans, prepared just as segmenting prepares them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.networks.model import ModelSpec
from brainseg.segmenters.head.preparation import Head, prepare_head
from brainseg.segmenters.job import Job
from brainseg.training.datasets.subject import Region, Subject, classes_of, signed_depth

SOURCE = "own"


@dataclass(frozen=True)
class OwnCase:
    """A user's scans with their labels. One person has one name, and `place` is for messages."""

    name: str
    place: str
    scans: dict[str, Scan]
    labels: Volume


Preparer = Callable[[OwnCase, Job, ModelSpec], list[Subject]]


def prepared(
    case: OwnCase, prepare: Preparer, spec: ModelSpec, report: Callable[[str], None]
) -> list[Subject]:
    """Return a case's training subjects, and report the warnings of its preparation."""
    job = Job({"device": "cpu"}, scans=case.scans)
    subjects = prepare(case, job, spec)
    for warning in job.warnings:
        report(f"Warning: {warning}")
    return subjects


def head_subjects(case: OwnCase, job: Job, spec: ModelSpec) -> list[Subject]:
    """Prepare a case for the vault or the ventricles, as one subject for each contrast."""
    head = prepare_head(job)
    drawn = _classes(case.labels, spec, case.place).moved(head.pose)
    vault = check_in_head(case, drawn, head)
    subjects = [
        head_subject(case.name, contrast.kind, contrast.image.moved(head.pose), drawn, vault, spec)
        for contrast in head.contrasts
    ]
    return (
        [with_companions(subject, head, head.pose) for subject in subjects]
        if spec.joint
        else subjects
    )


def with_companions(subject: Subject, head: Head, pose: Array) -> Subject:
    """Add a head's other contrasts to its subject. `pose` takes them into head space."""
    scans = {contrast.kind: contrast.image.moved(pose) for contrast in head.contrasts}
    companions = {
        kind: np.minimum(resample(scan, subject.grid).data, 100).astype(np.float16)
        for kind, scan in scans.items()
        if kind != subject.contrast
    }
    slice_mm = {kind: float(scan.grid.spacing.max()) for kind, scan in scans.items()}
    return replace(subject, companions=companions, slice_mm=slice_mm)


def check_in_head(case: OwnCase, drawn: Volume, head: Head) -> Volume:
    """Refuse labels that lie outside the head, and return the locator's vault in head space."""
    vault = head.contrasts[0].location.vault.moved(head.pose)
    inside = resample(vault, drawn.grid).data[drawn.data > 0] > 0.1
    if inside.sum() <= 0.8 * len(inside):
        raise InputError(
            f"{case.place}: the labels do not lie in the head of the first scan. Check that they "
            "belong together."
        )
    return vault


def _classes(labels: Volume, spec: ModelSpec, place: str) -> Volume:
    if len(spec.labels) == 1:
        return labels.with_data((labels.data > 0).astype(np.uint8))
    classes = classes_of(labels.data, spec.labels)
    if len(np.unique(classes)) <= len(spec.labels) - 2 or not _sides_are_lateral(labels):
        raise InputError(
            f"{place}: the labels must use BrainSeg's numbers {spec.labels}. Renumber them."
        )
    return labels.with_data(classes)


def _sides_are_lateral(labels: Volume) -> bool:
    """FreeSurfer has these numbers too, for other things: its 51 and 52 are both on the right."""
    right, left, third = (labels.points_where(labels.data == number) for number in (51, 52, 4))
    return (
        min(map(len, (right, left, third))) > 0
        and right[:, 0].mean() > third[:, 0].mean() > left[:, 0].mean()
    )


def head_subject(
    name: str, contrast: str, image: Volume, drawn: Volume, vault: Volume, spec: ModelSpec
) -> Subject:
    """Make a subject of an image, its classes and its vault, which are all in head space."""
    image = image.cropped(image.grid.box_around(spec.grid.corners, margin=25))
    classes = resample(drawn, image.grid, nearest=True).data
    inside = resample(vault, image.grid).data > 0.5
    regions = inside * np.uint8(Region.BRAIN)
    if spec.has_sides:
        regions[classes > 0] = Region.VENTRICLE
    depth = signed_depth(inside, image.grid.spacing)
    pixels = np.minimum(image.data, 100).astype(np.float16)
    return Subject(name, SOURCE, image.affine, pixels, contrast, regions, depth, classes)
