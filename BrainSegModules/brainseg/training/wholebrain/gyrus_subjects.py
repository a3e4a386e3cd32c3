"""Training brains for the gyrus network, registered to a newly built or the shipped template."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from brainseg.imaging.volume import Volume
from brainseg.methods.registration.template import load_template
from brainseg.protocols import braincolor
from brainseg.resources import resource
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain.structures import denoised_t1, find_structures
from brainseg.training.datasets import corpus
from brainseg.training.datasets.subject import Subject
from brainseg.training.wholebrain.template_building import LabelledBrain, placed


def load_gyrus_subjects(
    data: Path, source: str, cache: Path, *, predict: bool
) -> Iterator[LabelledBrain]:
    """Yield each brain with its labels' tissues, and if asked with those found in a 1 mm scan.

    In use the network is given the latter. The former keep it from leaning on one model's faults.
    """
    built = cache.parent / "template.npz"
    template = load_template(built if built.exists() else resource("Atlases", built.name)).tissues
    predict = predict and source == corpus.MANUAL_SOURCE
    for subject in corpus.load_subjects(data, source, cache):
        kinds = ("labelled-t1", "predicted-t1") if predict else ("labelled",)
        paths = [cache / f"gyri-{source}-{subject.name}-{kind}.npz" for kind in kinds]
        if not all(path.exists() for path in paths):
            labels = Volume(braincolor.mended(corpus.labels_of(data, subject)), subject.affine)
            t1, predicted = _scanned(data, subject) if predict else (None, None)
            for path, seen in zip(paths, (None, predicted), strict=False):
                corpus.save_fields(path, placed(source, subject.name, labels, template, seen, t1))
        yield from (LabelledBrain(**corpus.load_fields(path)) for path in paths)


def _scanned(data: Path, subject: Subject) -> tuple[Volume, Volume]:
    """Return the denoised T1 and the shipped structure network's labels, in head space."""
    t1 = corpus.t1_of(data, subject)
    job = Job({"device": "cpu"}, scans={"t1": t1})
    head = prepare_head(job)
    image, to_head = denoised_t1(job, head, 0), subject.affine @ np.linalg.inv(t1.grid.affine)
    return image.moved(to_head), find_structures(job, head, image, 0).labels.moved(to_head)
