"""The recipes of the structure network and the gyrus network."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from brainseg.methods.networks.architecture import PRESETS, Architecture
from brainseg.methods.networks.model import GYRI, STRUCTURES, ModelSpec
from brainseg.protocols import braincolor
from brainseg.training.datasets import corpus
from brainseg.training.loop.recipe import Finetuning, FormerRecipe, Recipe
from brainseg.training.loop.schedule import compact_schedule, long_schedule
from brainseg.training.synthesis.sampler import Sampler
from brainseg.training.wholebrain.gyrus_sampler import GyrusSampler
from brainseg.training.wholebrain.gyrus_subjects import load_gyrus_subjects
from brainseg.training.wholebrain.own_cases import structure_subjects
from brainseg.training.wholebrain.structure_sampler import StructureSampler
from brainseg.training.wholebrain.structure_subjects import CLASS_OF, load_structure_subjects


def _structure_sampler(recipe: Recipe, data: Path, output: Path) -> Sampler:
    subjects = recipe.subjects(load_structure_subjects, data, output)
    lesions, twins = corpus.load_lesions(data, "ms"), bool(recipe.held_out)
    return StructureSampler(recipe.spec, subjects, recipe.shares, lesions, twins=twins)


def _gyrus_sampler(recipe: Recipe, data: Path, output: Path) -> Sampler:
    is_former = not recipe.held_out
    brains = recipe.subjects(partial(load_gyrus_subjects, predict=not is_former), data, output)
    if is_former:  # its checkpoints list them so
        brains.sort(key=lambda brain: brain.name)
    return GyrusSampler.of(recipe.spec, brains, recipe.shares)


STRUCTURES_RECIPE = Recipe(
    ModelSpec(
        STRUCTURES,
        tuple(CLASS_OF),
        1.0,
        (160, 200, 160),
        (64, 64, 64),
        replace(PRESETS["wide"], filters=(32, 64, 128), head=96),
        (0, 2, -7),
    ),
    replace(long_schedule(240), rate=0.0035),
    {"miccai2012": 0.6, "ixi": 0.13, "elderly": 0.07, "head-labels": 0.13, "ms": 0.07},
    _structure_sampler,
    needs_synthesis=True,
    held_out=corpus.VALIDATION_PEOPLE,
    start_from=STRUCTURES,
    former=FormerRecipe(
        compact_schedule(60), {"miccai2012": 0.68, "ixi": 0.18, "head-labels": 0.14}
    ),
    finetuning=Finetuning(
        STRUCTURES, structure_subjects, StructureSampler, rate=0.001, segmenter="wholebrain"
    ),
)
GYRI_RECIPE = Recipe(
    ModelSpec(
        GYRI,
        braincolor.RIGHT_GYRI,
        2.0,
        (40, 96, 72),
        (40, 56, 48),
        Architecture((48, 80, 128), (1, 1, 2), dropout=0.05),
        (32, -17, 15),
        open_sulci=True,
    ),
    # Late on, it grows too sure and its validation loss rises, but so does its Dice.
    replace(
        long_schedule(60), rate=0.008, averaged_steps=200, validation_tiles=16, keeps_last=True
    ),
    {"miccai2012": 0.65, "ixi": 0.13, "ixi-extra": 0.19, "elderly": 0.03},
    _gyrus_sampler,
    needs_synthesis=True,
    held_out=corpus.VALIDATION_PEOPLE,
    former=FormerRecipe(compact_schedule(25), {"miccai2012": 0.5, "ixi": 0.5}),
)
