"""The recipe of the lesion network."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.methods.networks.architecture import PRESETS
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.inference import predict
from brainseg.methods.networks.model import LESIONS, STRUCTURES, Model, ModelSpec
from brainseg.methods.numerics.overlap import dice
from brainseg.protocols.lesions import Part
from brainseg.training.datasets import corpus
from brainseg.training.datasets.subject import Subject
from brainseg.training.lesions.own_cases import lesion_subjects
from brainseg.training.lesions.sampler import LesionSampler
from brainseg.training.lesions.subjects import IS_LESION, load_lesion_subjects
from brainseg.training.loop.recipe import Adaptation, Finetuning, Recipe
from brainseg.training.loop.schedule import Schedule, long_schedule
from brainseg.training.synthesis.sampler import Sampler


def _sampler(recipe: Recipe, data: Path, output: Path) -> Sampler:
    subjects = recipe.subjects(load_lesion_subjects, data, output)
    return LesionSampler(recipe.spec, subjects, recipe.shares, corpus.load_lesions(data, "ms"))


def _dice(model: Model, subject: Subject, compute: Compute) -> float:
    """Score the lesions from all of a subject's contrasts, on its own grid."""
    scans = {"flair": subject.image} | subject.companions
    images = [
        (kind, Volume(scan.astype(np.float32) * (subject.depth > 0), subject.affine))
        for kind, scan in scans.items()
    ]
    probabilities = predict(model, images, compute)
    found = resample(probabilities.with_data(probabilities.data[..., Part.LESION]), subject.grid)
    return dice(found.data > 0.5, subject.classes & IS_LESION)


LESIONS_RECIPE = Recipe(
    ModelSpec(
        LESIONS,
        tuple(range(1, len(Part))),
        1.0,
        (160, 200, 160),
        (64, 64, 64),
        PRESETS["wide"],
        (0, 2, -7),
        joint=True,
    ),
    replace(long_schedule(315), rate=0.003),
    {
        "miccai2012": 0.33,
        "head-labels": 0.14,
        "elderly": 0.38,
        "visits": 0.09,
        "multi-contrast": 0.06,
    },
    _sampler,
    needs_synthesis=True,
    held_out=corpus.VALIDATION_PEOPLE,
    start_from=STRUCTURES,
    finetuning=Finetuning(LESIONS, lesion_subjects, LesionSampler, rate=0.001),
    adaptation=Adaptation(
        "ms", 0.38, Schedule(4, 200, "muon", 0.0015, 20, cooldown=0.9, averaged_steps=50), _dice
    ),
)
