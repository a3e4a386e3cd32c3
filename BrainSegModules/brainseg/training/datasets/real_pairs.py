"""People of the development data who were scanned in more than one contrast."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Grid
from brainseg.methods.networks.features import CONTRASTS
from brainseg.segmenters.head.outlines import log_odds, outline_vault, predict_probabilities
from brainseg.segmenters.head.preparation import Head, prepare_head, use_model
from brainseg.segmenters.job import Job
from brainseg.segmenters.ventricles.outlines import with_volume_of
from brainseg.training.datasets import corpus
from brainseg.training.datasets.own_scans import with_companions
from brainseg.training.datasets.subject import Subject, regions_of, signed_depth

# Nobody has outlined their anatomy. `multi-contrast` and `thick-slice` are kept for the benchmarks.
UNLABELLED = {"ms": ("07", "19", "26"), "visits": ("visit1", "visit2")}
_WHOLE_HEAD = Grid.centred((184, 224, 192), 1.0, (0, 4, -8))


def load_with_companions(data: Path, source: str, cache: Path) -> Iterator[Subject]:
    """Yield a source's `build` subjects, with all the contrasts that there are of each."""
    if source in UNLABELLED:
        for name in UNLABELLED[source]:
            prepare = partial(_model_labelled, data, source, name)
            yield corpus.cached(cache / f"outlined-{source}-{name}.npz", prepare)
        return
    for subject in corpus.load_subjects(data, source, cache):
        path = cache / f"pairs-{source}-{subject.name}.npz"
        has_more = (data / source / f"{subject.name}_FLAIR.nii.gz").exists()
        yield corpus.cached(path, partial(_labelled, data, subject)) if has_more else subject


def _labelled(data: Path, subject: Subject) -> Subject:
    job, head = _prepare(data / subject.source, subject.name)
    return with_companions(
        subject, head, subject.affine @ np.linalg.inv(job.first_scan.grid.affine)
    )


def _model_labelled(data: Path, source: str, name: str) -> Subject:
    """Outline a head from all its contrasts, once, with the shipped models.

    A network that is held only to its own answers drifts, into lesions and cisterns.
    """
    job, head = _prepare(data / source, name)
    grid = _WHOLE_HEAD.moved(np.linalg.inv(head.pose))
    vault = resample(outline_vault(job, head, None, done=(0, 0)).odds, grid, outside=-1).data > 0
    ventricles = _ventricles(job, head, grid)
    if (path := data / source / f"{name}_lesions.nii.gz").exists():
        ventricles[resample(read_scan(path).volume, grid).data >= 0.5] = 0
    if (source, name) == ("ms", "19"):
        # Behind fornices that lesions have made dark, the network takes in the velum's cistern.
        across, forward, up = np.moveaxis(_WHOLE_HEAD.points(), -1, 0)
        ventricles[(abs(forward + 6.5) < 4) & (up > -1) & (up + 0.7 * abs(across) < 9)] = 0
    t1 = resample(head.contrasts[0].image, grid).data.astype(np.float16)
    regions, depth = regions_of(vault, vault, ventricles), signed_depth(vault, grid.spacing)
    subject = Subject(name, source, _WHOLE_HEAD.affine, t1, "t1", regions, depth, ventricles)
    return with_companions(subject, head, head.pose)


def _ventricles(job: Job, head: Head, grid: Grid) -> Array:
    """Return the network's classes, without the rounding that thick slices would add."""
    found = predict_probabilities(job, head, use_model(job, "ventricles"), mirror=True)
    odds = with_volume_of(log_odds(found), found.with_data(1 - found.data[..., 0]))
    parts = found.with_data(found.data[..., 1:].argmax(-1).astype(np.uint8) + 1)
    return resample(parts, grid, nearest=True).data * (resample(odds, grid).data > 0)


def _prepare(folder: Path, name: str) -> tuple[Job, Head]:
    paths = {kind: folder / f"{name}_{kind.upper()}.nii.gz" for kind in CONTRASTS}
    scans = {kind: read_scan(path) for kind, path in paths.items() if path.exists()}
    job = Job({"device": "cpu"}, scans=scans)
    head = prepare_head(job)
    named = [
        replace(contrast, kind=kind) for kind, contrast in zip(scans, head.contrasts, strict=True)
    ]
    return job, replace(head, contrasts=named)
