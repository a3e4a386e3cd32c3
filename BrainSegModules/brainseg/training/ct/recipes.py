"""The recipe of the CT network."""

from pathlib import Path

from brainseg.methods.networks.architecture import PRESETS
from brainseg.methods.networks.model import CT, ModelSpec
from brainseg.training.ct.own_cases import OwnCtSampler, ct_subjects
from brainseg.training.ct.sampler import CtSampler
from brainseg.training.datasets.corpus import VALIDATION_PEOPLE, load_lesions
from brainseg.training.datasets.materials import load_material_heads
from brainseg.training.loop.recipe import Finetuning, FormerRecipe, Recipe
from brainseg.training.loop.schedule import compact_schedule, long_schedule
from brainseg.training.synthesis.sampler import Sampler


def _sampler(recipe: Recipe, data: Path, output: Path) -> Sampler:
    subjects = recipe.subjects(load_material_heads, data, output)
    return CtSampler(recipe.spec, subjects, recipe.shares, strokes=load_lesions(data, "stroke"))


CT_RECIPE = Recipe(
    ModelSpec(CT, (1, 2, 3, 4), 1.0, (168, 208, 168), (56, 56, 56), PRESETS["wide"], (0, 2, -5)),
    long_schedule(160),
    {"head-labels": 0.58, "ixi": 0.14, "ixi-extra": 0.22, "elderly": 0.06},
    _sampler,
    held_out=VALIDATION_PEOPLE,
    needs_synthesis=True,
    start_from=CT,
    finetuning=Finetuning(CT, ct_subjects, OwnCtSampler, rate=0.0015),
    former=FormerRecipe(compact_schedule(85), {"head-labels": 0.8, "ixi": 0.2}),
)
