"""The recipe of the dentate network, and the paper's."""

from dataclasses import replace
from pathlib import Path

from brainseg.methods.networks.architecture import Architecture
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.model import DENTATE, Model, ModelSpec
from brainseg.methods.numerics.overlap import dice
from brainseg.segmenters.dentate import crop
from brainseg.segmenters.dentate.network import predict_nucleus
from brainseg.training.datasets.subject import Subject
from brainseg.training.dentate.nuclei import load_cerebella
from brainseg.training.dentate.own_outlines import dentate_subjects
from brainseg.training.dentate.sampler import DentateSampler
from brainseg.training.loop.recipe import Finetuning, Recipe, Variants
from brainseg.training.loop.schedule import Schedule, compact_schedule
from brainseg.training.synthesis.sampler import Sampler


def _spec(slices: int, architecture: Architecture) -> ModelSpec:
    box = crop.NARROW.shape
    return ModelSpec(
        DENTATE, (1,), crop.SPACING_MM, box, (*box[:2], slices), architecture, crop.CENTRE
    )


def _sampler(recipe: Recipe, data: Path, output: Path) -> Sampler:
    return DentateSampler(recipe.spec, recipe.subjects(load_cerebella, data, output), recipe.shares)


def _for_own_scans(recipe: Recipe) -> Recipe:
    schedule = replace(compact_schedule(8), rate=0.003)
    return replace(recipe, schedule=schedule, validation=0.1, start_from=DENTATE)


def _as_in_paper(recipe: Recipe) -> Recipe:
    spec = _spec(24, replace(recipe.spec.architecture, dropout=0.2))
    return replace(recipe, spec=spec, schedule=Schedule(100, 40, "adam", 1e-3), validation=0.14)


def _dice(model: Model, subject: Subject, compute: Compute) -> float:
    nucleus = predict_nucleus(model, subject.image[crop.NARROW_BOX], compute)
    return dice(nucleus > 0.5, subject.classes[crop.NARROW_BOX])


DENTATE_RECIPE = Recipe(
    _spec(8, Architecture((32,), (6, 12, 18, 24), fold=1)),
    compact_schedule(30),
    {"head-labels": 0.6, "ixi": 0.4},
    _sampler,
    finetuning=Finetuning(DENTATE, dentate_subjects, DentateSampler, rate=0.003),
    variants=Variants(["dwi"], _for_own_scans, _as_in_paper, _dice),
)
