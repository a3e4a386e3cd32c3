"""The recipes of the shipped models, and the paper's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brainseg.methods.model import LOCATOR, ModelSpec
from brainseg.methods.unet import PRESETS, Architecture
from brainseg.training import corpus
from brainseg.training.anatomy import VENTRICLES
from brainseg.training.locator_sampler import LocatorSampler
from brainseg.training.sampler import Sampler
from brainseg.training.schedule import Schedule


@dataclass(frozen=True)
class Recipe:
    spec: ModelSpec
    schedule: Schedule
    shares: dict[str, float]
    validation: float = 0.0
    synthesis: bool = True

    def sampler(self, data: Path, cache: Path) -> Sampler:
        subjects = [
            subject
            for source in self.shares
            for subject in corpus.load_subjects(data, source, cache)
        ]
        if self.spec.labels != VENTRICLES:
            subjects = [replace(one, classes=(one.depth > 0).astype(np.uint8)) for one in subjects]
        kind = LocatorSampler if self.spec.task == LOCATOR else Sampler
        return kind(
            self.spec,
            subjects,
            self.shares,
            corpus.load_lesions(data, "ms"),
            corpus.load_lesions(data, "stroke"),
        )


def _compact_schedule(epochs: int) -> Schedule:
    return Schedule(epochs, 100, "muon", 0.008, warmup_steps=50, cooldown=0.6)


RECIPES = {
    LOCATOR: Recipe(
        ModelSpec(
            LOCATOR, (1,), 5.0, (48, 48, 48), (48, 48, 48), Architecture((16, 48, 96), (1, 1, 1))
        ),
        _compact_schedule(60),
        {"ixi": 0.6, "head-labels": 0.4},
    ),
    "vault": Recipe(
        ModelSpec("vault", (1,), 2.0, (88, 112, 88), (56, 64, 56), PRESETS["compact"], (0, 5, -6)),
        _compact_schedule(165),
        {"ixi": 0.66, "head-labels": 0.34},
    ),
    "ventricles": Recipe(
        ModelSpec(
            "ventricles",
            VENTRICLES,
            1.0,
            (104, 144, 104),
            (64, 64, 64),
            PRESETS["compact"],
            (0, -4, -16),
        ),
        _compact_schedule(140),
        {"miccai2012": 0.58, "head-labels": 0.3, "ixi": 0.12},
    ),
}


def recipe_for(task: str, preset: str, *, own_scans: bool) -> Recipe:
    recipe = RECIPES[task]
    if preset == "paper":
        # The paper shows its network the whole structure at once, as 128³ voxels.
        whole, spacing = (128, 128, 128), max(recipe.spec.box) * recipe.spec.spacing / 128
        spec = replace(
            recipe.spec, box=whole, tile=whole, spacing=spacing, architecture=PRESETS["paper"]
        )
        schedule = Schedule(500, 100, "adam", 5e-3, drop_patience=10)
        return replace(recipe, spec=spec, schedule=schedule, validation=0.1, synthesis=False)
    return replace(recipe, schedule=_compact_schedule(30), validation=0.1) if own_scans else recipe
