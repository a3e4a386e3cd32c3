"""Training subjects from a lab's own dentate outlines, cropped just as segmenting crops them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.diffusion import read_diffusion
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.manifest import Row, read_manifest
from brainseg.methods.dentate.crop import NARROW_BOX, WIDE
from brainseg.segmenters.job import Job
from brainseg.segmenters.steps.dentate.cerebellum import find_cerebellum
from brainseg.training.own_scans import SOURCE
from brainseg.training.subject import Subject


def load_own_outlines(manifest: Path, report: Callable[[str], None]) -> list[Subject]:
    """Any label above 0 is dentate. The side follows from where it lies."""
    rows = read_manifest(manifest, ["labels", "dwi"])
    files = [(row, row.path("dwi"), row.path("labels")) for row in rows]
    return [_subject(row, scan, labels, report) for row, scan, labels in files]


def _subject(row: Row, scan: Path, labels: Path, report: Callable[[str], None]) -> Subject:
    report(f"Preparing {row}")
    job = Job({"device": "cpu"}, scans={"dwi": read_diffusion(scan)})
    cerebellum = find_cerebellum(job)
    for warning in job.warnings:
        report(f"Warning: {warning}")
    drawn = read_scan(labels).volume.moved(cerebellum.pose)
    drawn = drawn.with_data((drawn.data > 0).astype(np.float32))
    shares = resample(drawn, WIDE).data
    if shares[NARROW_BOX].sum() * WIDE.voxel_ml < 0.8 * drawn.data.sum() * drawn.grid.voxel_ml:
        raise InputError(
            f"{row}: the labels do not lie at the scan's dentate nuclei. Check that they belong "
            "together, and that nothing else is labelled."
        )
    name, unused = row.cells.get("subject") or scan.as_posix(), np.zeros(WIDE.shape, np.int8)
    classes = (shares > 0.5).astype(np.uint8)
    return Subject(name, SOURCE, WIDE.affine, cerebellum.crop, "t2", unused, unused, classes)
