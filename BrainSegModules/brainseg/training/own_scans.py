"""Training subjects from a user's own labelled scans, prepared just as segmenting prepares them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.manifest import Row, read_manifest
from brainseg.methods.features import CONTRASTS
from brainseg.methods.model import ModelSpec
from brainseg.segmenters.job import Job
from brainseg.segmenters.steps.preparation import prepare_head
from brainseg.training.subject import Region, Subject, classes_of, signed_depth

SOURCE = "own"


def load_own_scans(manifest: Path, spec: ModelSpec, report: Callable[[str], None]) -> list[Subject]:
    """One subject for each contrast of each row. Those of one person share a name."""
    rows = read_manifest(manifest, ["labels"])
    files = [(row, _scan_paths(row), row.path("labels")) for row in rows]
    subjects = []
    for row, scans, labels in files:
        report(f"Preparing {row}")
        job = Job({"device": "cpu"}, scans={kind: read_scan(path) for kind, path in scans.items()})
        head = prepare_head(job)
        for warning in job.warnings:
            report(f"Warning: {warning}")
        drawn = _classes(read_scan(labels).volume, spec, row).moved(head.pose)
        vault = head.contrasts[0].sighting.vault.moved(head.pose)
        inside = resample(vault, drawn.grid).data[drawn.data > 0] > 0.1
        if inside.mean() < 0.8:
            raise InputError(
                f"{row}: the labels do not lie in the head of the first scan. Check that they "
                "belong together."
            )
        name = row.cells.get("subject") or next(iter(scans.values())).as_posix()
        subjects += [
            _subject(name, one.kind, one.image.moved(head.pose), drawn, vault, spec)
            for one in head.contrasts
        ]
    return subjects


def _scan_paths(row: Row) -> dict[str, Path]:
    scans = {kind: row.path(kind) for kind in CONTRASTS if kind in row.cells}
    if not scans:
        raise InputError(f"{row}: no scan is named. Fill in one of {', '.join(CONTRASTS)}.")
    return scans


def _classes(labels: Volume, spec: ModelSpec, row: Row) -> Volume:
    if len(spec.labels) == 1:
        return labels.with_data((labels.data > 0).astype(np.uint8))
    classes = classes_of(labels.data, spec.labels)
    if len(np.unique(classes)) <= len(spec.labels) - 2 or not _sides_are_lateral(labels):
        raise InputError(
            f"{row}: the labels must use BrainSeg's numbers {spec.labels}. Renumber them."
        )
    return labels.with_data(classes)


def _sides_are_lateral(labels: Volume) -> bool:
    """FreeSurfer has these numbers too, for other things: its 51 and 52 are both on the right."""
    right, left, third = (labels.points_where(labels.data == number) for number in (51, 52, 4))
    return (
        min(map(len, (right, left, third))) > 0
        and right[:, 0].mean() > third[:, 0].mean() > left[:, 0].mean()
    )


def _subject(
    name: str, contrast: str, image: Volume, drawn: Volume, vault: Volume, spec: ModelSpec
) -> Subject:
    image = image.cropped(image.grid.box_around(spec.grid.corners, margin=25))
    classes = resample(drawn, image.grid, nearest=True).data
    inside = resample(vault, image.grid).data > 0.5
    regions = inside * np.uint8(Region.BRAIN)
    if len(spec.labels) > 1:
        regions[classes > 0] = Region.VENTRICLE
    depth = signed_depth(inside, image.grid.spacing)
    pixels = np.minimum(image.data, 100).astype(np.float16)
    return Subject(name, SOURCE, image.affine, pixels, contrast, regions, depth, classes)
