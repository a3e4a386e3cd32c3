"""One `brainseg train`: gathers subjects, trains each fold, and writes the models."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from brainseg.errors import InputError
from brainseg.methods.networks.compute import Compute, choose_device
from brainseg.methods.networks.model import (
    Model,
    Network,
    load_model,
    serialise_model,
)
from brainseg.resources import shipped_model
from brainseg.segmenters.volume_table import Row
from brainseg.tables.writing import csv_text
from brainseg.training.assets import write_asset
from brainseg.training.datasets.own_scans import prepared
from brainseg.training.datasets.own_sources import in_manifest
from brainseg.training.datasets.subject import Subject
from brainseg.training.loop.checkpoint import checkpoint_spec
from brainseg.training.loop.folds import Fold, make_folds
from brainseg.training.loop.recipe import Recipe
from brainseg.training.loop.trainer import Trainer
from brainseg.training.recipes import recipe_for
from brainseg.training.synthesis.sampler import Sampler


@dataclass(frozen=True)
class Request:
    """The flags of `brainseg train`. None stands for the recipe's own value."""

    output: Path
    data: Path | None = None
    scans: Path | None = None
    preset: str = "compact"
    epochs: int | None = None
    steps_per_epoch: int | None = None
    folds: int = 1
    validation: float | None = None
    synthesis: bool | None = None
    device: str = "auto"
    seed: int = 0


def train(task: str, request: Request, report: Callable[[str], None]) -> None:
    """Train the network of a task in each fold, and write the models and the folds' scores."""
    recipe = recipe_for(task, request.preset, own_scans=request.scans is not None)
    # Of a recipe that ends by adapting, only that stage is cross-validated.
    whole, request = request, replace(request, folds=1) if recipe.adaptation else request
    unusual = request.scans or request.folds > 1 or request.preset != "compact"
    if request.synthesis is False and recipe.needs_synthesis:
        raise InputError(f"The {task} model cannot be trained without synthesis.")
    if unusual and not recipe.variants:
        raise InputError(
            f"The {task} model is built from --data alone, in one fold of the compact preset."
        )
    stems = [f"{task}-fold{n + 1}" for n in range(request.folds)] if request.folds > 1 else [task]
    if (begun := request.output / f"{stems[0]}.checkpoint").exists():
        recipe = recipe.as_begun(checkpoint_spec(begun))
    device = choose_device(request.device)
    schedule = replace(
        recipe.schedule,
        epochs=request.epochs or recipe.schedule.epochs,
        steps_per_epoch=request.steps_per_epoch or recipe.schedule.steps_per_epoch,
    )
    sampler = _gather(recipe, request, report)
    folds = _folds(recipe, request, {subject.name for subject in sampler.subjects})

    def only(people: set[str]) -> Sampler:
        return replace(
            sampler, subjects=[subject for subject in sampler.subjects if subject.name in people]
        )

    scores = []
    for number, (stem, fold) in enumerate(zip(stems, folds, strict=True), 1):
        report(
            f"Training {stem} on {len(fold.training)} people, validating on {len(fold.validation)}."
        )
        trainer = Trainer(
            only(fold.training),
            schedule,
            validation=only(fold.validation) if fold.validation else None,
            device=device,
            seed=request.seed,
        )
        checkpoint = request.output / f"{stem}.checkpoint"
        if recipe.start_from and not checkpoint.exists():
            trainer.start_from(load_model(shipped_model(recipe.start_from), recipe.start_from))
        network = trainer.run(checkpoint, report)
        sources = sorted({subject.source for subject in sampler.subjects})
        notes = {"schedule": asdict(schedule), "sources": sources, "seed": request.seed}
        if recipe.adaptation:
            scores += _adapt(recipe, trainer, notes, whole, report)
            continue
        model = _write(request.output / f"{stem}.safetensors", recipe, network, notes, report)
        if recipe.variants:
            scores += _scores(number, model, only(fold.test).subjects, recipe.variants.dice, device)
    if scores:
        write_asset(request.output / f"{task}-folds.csv", csv_text(scores).encode(), report)
        report(f"Mean Dice on the people left out: {np.mean([row['dice'] for row in scores]):.3f}")


def _adapt(
    recipe: Recipe,
    first: Trainer,
    notes: dict[str, Any],
    request: Request,
    report: Callable[[str], None],
) -> list[Row]:
    """Go on from a finished stage with all the added people, and then without each fold's."""
    stage = recipe.adaptation
    assert request.data and stage
    task, device, epochs = recipe.spec.task, first.device.type, len(first.history.training)
    only_added = replace(recipe, shares={stage.source: 1})
    added = recipe.load_sampler(only_added, request.data, request.output).subjects
    people = {subject.name for subject in added}
    left_out = [fold.test for fold in make_folds(people, request.folds, 0, request.seed)]
    weight = sum(recipe.shares.values()) * stage.share / (1 - stage.share)
    schedule = replace(
        stage.schedule, steps_per_epoch=request.steps_per_epoch or stage.schedule.steps_per_epoch
    )
    notes = notes | {"sources": [*notes["sources"], stage.source], "adaptation": asdict(schedule)}
    scores = []
    for number, test in enumerate([set(), *filter(None, left_out)]):
        stem = f"{task}-fold{number}" if number else task
        report(f"Adapting {stem} to {len(people - test)} more people.")
        taught = [subject for subject in added if subject.name not in test]
        sampler = replace(
            first.sampler,
            subjects=[*first.sampler.subjects, *taught],
            shares=recipe.shares | {stage.source: weight},
        )
        trainer = Trainer(sampler, schedule, device=device, seed=request.seed + 1)
        trainer.start_from(Model.of(recipe.spec, first.average))
        network = trainer.run(request.output / f"{stem}-after{epochs}.checkpoint", report)
        model = _write(request.output / f"{stem}.safetensors", recipe, network, notes, report)
        tested = [subject for subject in added if subject.name in test]
        scores += _scores(number, model, tested, stage.dice, device)
    return scores


def _write(
    path: Path,
    recipe: Recipe,
    network: Network,
    notes: dict[str, Any],
    report: Callable[[str], None],
) -> Model:
    path = write_asset(path, serialise_model(recipe.spec, network, notes), report)
    report(f"Wrote {path}")
    return load_model(path, recipe.spec.task)


def _scores(
    fold: int,
    model: Model,
    subjects: list[Subject],
    dice: Callable[[Model, Subject, Compute], float],
    device: str,
) -> list[Row]:
    return [
        {"fold": fold, "subject": subject.name, "contrast": subject.contrast}
        | {"dice": round(dice(model, subject, Compute(device)), 4)}
        for subject in subjects
        if subject.contrast
    ]


def _folds(recipe: Recipe, request: Request, people: set[str]) -> list[Fold]:
    if request.validation is None and request.folds == 1 and recipe.held_out:
        return [Fold(people - recipe.held_out, people & recipe.held_out, set())]
    share = recipe.validation if request.validation is None else request.validation
    return make_folds(people, request.folds, share, request.seed)


def _gather(recipe: Recipe, request: Request, report: Callable[[str], None]) -> Sampler:
    own: list[Subject] = []
    sampler = Sampler(recipe.spec, [])
    if request.scans:
        assert recipe.variants and recipe.finetuning
        for source in in_manifest(request.scans, recipe.variants.scan_kinds):
            report(f"Preparing {(case := source.read()).place}")
            own += prepared(case, recipe.finetuning.prepare, recipe.spec, report)
        sampler = recipe.finetuning.sampler(recipe.spec, [])
    if request.data:
        report(f"Preparing {request.data}. The first time takes some minutes.")
        sampler = recipe.load_sampler(recipe, request.data, request.output)
    synthesis = recipe.synthesis if request.synthesis is None else request.synthesis
    subjects = [subject for subject in (*sampler.subjects, *own) if synthesis or subject.contrast]
    return replace(sampler, subjects=subjects, synthesis=synthesis)
