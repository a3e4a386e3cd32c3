"""Runs the segmenters' own steps with one of them switched off, sharing the work in between."""

import os
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from brainseg.imaging.reading import read_scan
from brainseg.methods.networks.inference import predict
from brainseg.protocols.braincolor import VENTRICLES
from brainseg.segmenters.head import outlines
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from brainseg.segmenters.ventricles.outlines import outline_ventricles
from brainseg.training.datasets.corpus import SCAN_FILES, VALIDATION_PEOPLE, names_in
from support.data import DATA


def scan(name):
    return read_scan(DATA / name)


def scans_of(stem):
    """Every contrast that there is of one person, by its kind."""
    names = {kind: f"{stem}{kind.upper()}.nii.gz" for kind in ("t1", "t2", "flair")}
    return {kind: scan(name) for kind, name in names.items() if (DATA / name).exists()}


def ventricles_in(labels):
    return np.isin(labels, VENTRICLES) * labels


def people(source, split):
    """The names in `check`, or for tuning, those of `build` that are kept for `validation`."""
    if split == "check":
        return names_in(DATA, source, split)
    return [name for name in names_in(DATA, source, "build") if name in VALIDATION_PEOPLE]


def labelled(source, split):
    """Each person's name, T1 and label numbers."""
    for name in people(source, split):
        t1, labels = (scan(f"{source}/{pattern.format(name)}") for pattern in SCAN_FILES[source])
        yield name, t1, labels.volume.data


def trial_model(task):
    """The model in $BRAINSEG_MODELS, which stands in for the shipped one, or None."""
    folder = os.environ.get("BRAINSEG_MODELS")
    return f"{folder}/{task}.safetensors" if folder else None


@dataclass(frozen=True)
class Found:
    labels: np.ndarray  # on the first scan's grid
    ml: float
    partial_ml: float


def outline(task, scans, *, crfs=(True,), unshade=True):
    """What is found with each CRF setting."""
    job = Job({"device": "cpu"}, scans=scans)
    head = prepare_head(job, unshade=unshade)
    model = trial_model(task)
    answers = []

    def predict_once(*arguments, **options):
        if not answers:
            answers.append(predict(*arguments, **options))
        return answers[0]

    found = []
    with patch.object(outlines, "predict", predict_once):
        for crf in crfs:
            run = replace(job, options={"crf": crf})
            if task == "vault":
                vault = outlines.outline_vault(run, head, model, done=(0, 0))
                labels, partial_ml = vault.mask, vault.partial_ml
            else:
                ventricles = outline_ventricles(run, head, model, done=(0, 0))
                labels, partial_ml = ventricles.labels, sum(ventricles.partial_ml.values())
            found.append(Found(labels, sum(job.first_scan.volumes_ml(labels).values()), partial_ml))
    return found


def report(title, values, digits=3):
    values = np.atleast_1d(values)
    spread = f" ({values.min():.{digits}f} to {values.max():.{digits}f}, n={len(values)})"
    print(f"{title}: {values.mean():.{digits}f}{spread if len(values) > 1 else ''}", flush=True)
