"""`brainseg finetune`: adapts a network to corrected cases. See Docs/learning.md."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from brainseg.api import segment
from brainseg.errors import InputError
from brainseg.imaging.formats.label_reading import whole_numbers
from brainseg.methods.networks.compute import choose_device
from brainseg.methods.networks.model import Model, load_model, serialise_model
from brainseg.resources import shipped_model
from brainseg.segmenters import find_segmenter
from brainseg.segmenters.volume_table import Row
from brainseg.storage.atomic import check_writable, write_whole
from brainseg.studies.comparison.label_maps import LabelMap, load_label_map
from brainseg.studies.comparison.pair import Comparison
from brainseg.tables.writing import csv_text
from brainseg.training.assets import write_asset
from brainseg.training.datasets.own_scans import OwnCase, prepared
from brainseg.training.datasets.own_sources import Source, among_results, in_manifest
from brainseg.training.datasets.subject import Subject
from brainseg.training.loop.checkpoint import checkpoint_spec
from brainseg.training.loop.recipe import Finetuning
from brainseg.training.loop.schedule import Schedule
from brainseg.training.loop.trainer import Trainer
from brainseg.training.recipes import RECIPES

SCORES = "before_after.csv"
_STEPS_PER_EPOCH = 25
# A run that began from one of these goes on after an update. Add each model that is replaced.
_FORMERLY_SHIPPED = {
    "vault": (
        "26a5ce8ae75de24b9508f83b9c3099e9f6f80a638468b37aa9a8f90a22b77145",
        "399988cf2d141eeae388b86dee5f0fe87d37bb16edeee5ea91c016f6d3db6f32",
    ),
    "ventricles": ("2902ca00753cee99b2418127fb1197c36acb05184dc128df36ed0099cfc12253",),
    "structures": (
        "628ac177e320bf2128737a2b702a55db5b35d812ed9b50b0a4e878d5df894a8d",
        "aa452e5dfa09ba5b6fb9ddc18952f955701799e8d88dc0b7a175b15977592048",
    ),
    "ct": ("0a2c7aa61d82620dfdb01f2b20faf4e8d37b4749bba3f99dadc90bc492c6c34a",),
}
_TUNABLE = {
    recipe.finetuning.segmenter or task: recipe.finetuning
    for task, recipe in RECIPES.items()
    if recipe.finetuning
}


@dataclass(frozen=True)
class Tuning:
    """The flags of `brainseg finetune`."""

    segmenter: str
    sources: Sequence[Path]
    output: Path
    model: Path | None = None
    leave_out: Sequence[str] | None = None
    steps: int = 400
    device: str = "auto"
    seed: int = 0


@dataclass(frozen=True)
class Tuned:
    model: Path
    scores: list[Row]

    @property
    def is_better(self) -> bool:
        return self._mean("dice_after") > self._mean("dice_before")

    @property
    def verdict(self) -> str:
        count = len({row["case"] for row in self.scores})
        return (
            f"Mean Dice on the {count} left out: {self._mean('dice_before'):.4f} before, "
            f"{self._mean('dice_after'):.4f} after."
            + ("" if self.is_better else " That is no better: keep the model that you had.")
        )

    def _mean(self, key: str) -> float:
        return float(np.mean([row[key] for row in self.scores]))


def finetune(
    tuning: Tuning, progress: Callable[[str, float], None], report: Callable[[str], None]
) -> Tuned:
    """Train on most of the cases, score before and after on the rest, and write the model."""
    tunable = _tunable(tuning.segmenter)
    for name, value, least in (("steps", tuning.steps, 1), ("seed", tuning.seed, 0)):
        if value < least:
            raise InputError(f"{name} must be at least {least}, not {value}.")
    path = _destination(tuning.output, tunable.task)
    start = load_model(tuning.model or shipped_model(tunable.task), tunable.task)
    taught, left_out = _divide(_find(tuning, report), tuning)

    subjects = []
    for place, source in enumerate(taught):
        progress(f"Preparing {source.name}", 0.1 * place / len(taught))
        subjects += prepared(source.read(), tunable.prepare, start.spec, report)
    progress("Scoring the model as it is", 0.1)
    before = [_score(source.read(), tuning, tuning.model) for source in left_out]

    epochs = -(-tuning.steps // _STEPS_PER_EPOCH)
    schedule = Schedule(epochs, -(-tuning.steps // epochs), "muon", tunable.rate, 10, cooldown=0.8)
    origin, checkpoint = _checkpoint(tuning, start, subjects)
    spec = checkpoint_spec(checkpoint) if checkpoint.exists() else start.spec
    sampler, device = tunable.sampler(spec, subjects), choose_device(tuning.device)
    trainer = Trainer(sampler, schedule, device=device, seed=tuning.seed)
    if not checkpoint.exists():
        trainer.start_from(start)
    progress("Training", 0.15)
    network = trainer.run(
        checkpoint,
        lambda line: progress(line, 0.15 + 0.75 * len(trainer.history.training) / epochs),
    )
    notes = {"schedule": asdict(schedule), "from": origin, "cases": len(taught)}
    trial = checkpoint.with_suffix(".trial")
    write_whole(trial, serialise_model(spec, network, notes | {"seed": tuning.seed}))

    progress("Scoring the new model", 0.92)
    scores = [
        row
        for source, old in zip(left_out, before, strict=True)
        for row in _side_by_side(source.name, old, _score(source.read(), tuning, trial))
    ]
    write_asset(tuning.output / SCORES, csv_text(scores).encode(), report)
    trial.replace(path)
    checkpoint.unlink()
    return Tuned(path, scores)


def _tunable(segmenter: str) -> Finetuning:
    if find_segmenter(segmenter).name not in _TUNABLE:
        raise InputError(
            f"{segmenter} learns from atlases, and has no network of its own. Use `brainseg "
            "library add`."
        )
    return _TUNABLE[segmenter]


def _destination(folder: Path, task: str) -> Path:
    path = folder / f"{task}.safetensors"
    if path.exists():
        raise InputError(f"{path} exists, and no model is ever replaced. Choose another folder.")
    check_writable(folder)
    return path


def _checkpoint(tuning: Tuning, start: Model, subjects: list[Subject]) -> tuple[str, Path]:
    """Return the checksum of the model that a run starts from, or did, and its checkpoint.

    That is named by its start and its labels, since one of others must not be resumed.
    """
    labels = b"".join(subject.classes.tobytes() for subject in subjects)
    earlier = () if tuning.model else _FORMERLY_SHIPPED.get(start.spec.task, ())
    runs = [
        (sha256, tuning.output / f"{zlib.crc32(sha256.encode() + labels):08x}.checkpoint")
        for sha256 in (start.sha256, *earlier)
    ]
    return next((run for run in runs if run[1].exists()), runs[0])


def _find(tuning: Tuning, report: Callable[[str], None]) -> list[Source]:
    kinds = [scan.name for scan in find_segmenter(tuning.segmenter).inputs]
    sources = []
    for path in dict.fromkeys(given.resolve() for given in tuning.sources):
        if path.is_dir():
            sources += among_results(path, tuning.segmenter, report)
        else:
            sources += in_manifest(path, kinds)
    return sources


def _divide(sources: list[Source], tuning: Tuning) -> tuple[list[Source], list[Source]]:
    """Return the cases to learn from, and those to test on."""
    people = sorted({source.name for source in sources})
    if len(people) < 2:
        raise InputError(
            f"{len(people)} accepted or corrected {tuning.segmenter} case(s) were found. It takes "
            "one to test on and at least one to learn from, and five do much better."
        )
    drawn = np.random.default_rng(tuning.seed).permutation(people)[: max(1, len(people) // 5)]
    left_out = set(tuning.leave_out or drawn.tolist())
    if not left_out < set(people):
        raise InputError(f"Leave out some, but not all, of these cases: {', '.join(people)}.")
    taught = [source for source in sources if source.name not in left_out]
    return taught, [source for source in sources if source.name in left_out]


def _score(case: OwnCase, tuning: Tuning, model: Path | None) -> dict[int, Row]:
    """Run the whole segmenter as its users do, and return its comparison's rows by label."""
    result = segment(tuning.segmenter, model=model, device=tuning.device, **case.scans)  # type: ignore[arg-type]
    truth = LabelMap(case.labels.with_data(whole_numbers(case.place, case.labels.data)))
    # A table's masks may have any numbers for these.
    binary = tuning.segmenter in ("vault", "dentate", "lesions")
    numbers = None if binary else [row["label"] for row in result.stats]
    rows = Comparison(load_label_map(result), truth, numbers, binary=binary).rows
    return {row["label"]: row for row in rows}


def _side_by_side(name: str, before: dict[int, Row], after: dict[int, Row]) -> list[Row]:
    return [
        {"case": name, "label": number, "name": old["name"]}
        | {"dice_before": old["dice"], "dice_after": after[number]["dice"]}
        | {"before_ml": old["volume_ml"], "after_ml": after[number]["volume_ml"]}
        | {"reference_ml": old["reference_ml"]}
        for number, old in before.items()
        if old["reference_ml"] or number == 1
    ]
