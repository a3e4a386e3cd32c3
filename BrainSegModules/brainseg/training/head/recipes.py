"""The recipes of the locator, and of the vault's and the ventricles' networks."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.methods.networks.architecture import PRESETS, Architecture
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import CONTRASTS
from brainseg.methods.networks.inference import predict
from brainseg.methods.networks.model import LOCATOR, Model, ModelSpec
from brainseg.methods.numerics.overlap import dice
from brainseg.protocols import braincolor
from brainseg.training.datasets import corpus
from brainseg.training.datasets.own_scans import head_subjects
from brainseg.training.datasets.real_pairs import load_with_companions
from brainseg.training.datasets.subject import Subject
from brainseg.training.head.locator_sampler import LocatorSampler
from brainseg.training.head.sampler import HeadSampler
from brainseg.training.loop.recipe import Finetuning, FormerRecipe, Recipe, Variants
from brainseg.training.loop.schedule import Schedule, compact_schedule, long_schedule
from brainseg.training.synthesis.sampler import Sampler


def _ventricle_sampler(recipe: Recipe, data: Path, output: Path) -> HeadSampler:
    return HeadSampler(
        recipe.spec,
        recipe.subjects(load_with_companions, data, output),
        recipe.shares,
        corpus.load_lesions(data, "ms"),
        corpus.load_lesions(data, "stroke"),
        twins=recipe.spec.joint,
        # Another tool drew these on 2 mm voxels, and makes the ventricles smaller than raters do.
        disputed=frozenset({"ixi", "elderly"}),
    )


def _vault_sampler(recipe: Recipe, data: Path, output: Path) -> HeadSampler:
    sampler = _ventricle_sampler(recipe, data, output)
    vaults = [
        replace(subject, classes=(subject.depth > 0).astype(np.uint8))
        for subject in sampler.subjects
    ]
    return replace(sampler, subjects=vaults, disputed=frozenset())


def _locator_sampler(recipe: Recipe, data: Path, output: Path) -> Sampler:
    return LocatorSampler(**vars(_vault_sampler(recipe, data, output)))


def _for_own_scans(recipe: Recipe) -> Recipe:
    fresh = replace(recipe, start_from=None, held_out=frozenset())
    return replace(fresh, schedule=compact_schedule(30), validation=0.1)


def _as_in_paper(recipe: Recipe) -> Recipe:
    # The paper shows its network the whole structure at once, as 128³ voxels.
    whole, spacing = (128, 128, 128), max(recipe.spec.box) * recipe.spec.spacing / 128
    spec = replace(
        recipe.spec, box=whole, tile=whole, spacing=spacing, architecture=PRESETS["paper"]
    )
    schedule = Schedule(500, 100, "adam", 5e-3, drop_patience=10)
    return replace(_for_own_scans(recipe), spec=spec, schedule=schedule, synthesis=False)


def _dice(model: Model, subject: Subject, compute: Compute) -> float:
    """Score all labels together, without the CRF, on the subject's own grid."""
    image = Volume(subject.image.astype(np.float32), subject.affine)
    probabilities = predict(model, [(str(subject.contrast), image)], compute)
    background = probabilities.with_data(probabilities.data[..., 0])
    return dice(resample(background, subject.grid, outside=1).data < 0.5, subject.classes)


_VARIANTS = Variants(CONTRASTS, _for_own_scans, _as_in_paper, _dice)

LOCATOR_RECIPE = Recipe(
    ModelSpec(
        LOCATOR, (1,), 5.0, (48, 48, 48), (48, 48, 48), Architecture((16, 48, 96), (1, 1, 1))
    ),
    compact_schedule(60),
    {"ixi": 0.6, "head-labels": 0.4},
    _locator_sampler,
)
VAULT_RECIPE = Recipe(
    ModelSpec(
        "vault", (1,), 2.0, (88, 112, 88), (56, 64, 56), PRESETS["wide"], (0, 5, -6), joint=True
    ),
    long_schedule(64),
    {"ixi": 0.44, "elderly": 0.26, "head-labels": 0.19, "visits": 0.11},
    _vault_sampler,
    held_out=corpus.VALIDATION_PEOPLE,
    start_from="vault",
    finetuning=Finetuning("vault", head_subjects, HeadSampler, rate=0.003),
    former=FormerRecipe(compact_schedule(165), {"ixi": 0.66, "head-labels": 0.34}),
    variants=_VARIANTS,
)
VENTRICLES_RECIPE = Recipe(
    ModelSpec(
        "ventricles",
        braincolor.VENTRICLES,
        1.0,
        (104, 144, 104),
        (64, 64, 64),
        PRESETS["wide"],
        (0, -4, -16),
        joint=True,
    ),
    long_schedule(72),
    {
        "miccai2012": 0.49,
        "head-labels": 0.16,
        "ixi": 0.07,
        "elderly": 0.11,
        "ms": 0.1,
        "visits": 0.07,
    },
    _ventricle_sampler,
    held_out=corpus.VALIDATION_PEOPLE,
    start_from="ventricles",
    finetuning=Finetuning("ventricles", head_subjects, HeadSampler, rate=0.0015),
    former=FormerRecipe(
        compact_schedule(140), {"miccai2012": 0.58, "head-labels": 0.3, "ixi": 0.12}
    ),
    variants=_VARIANTS,
)
