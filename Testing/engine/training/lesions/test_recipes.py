import csv
from dataclasses import replace

import numpy as np
import torch

from brainseg.cli.main import main
from brainseg.imaging.volume import Volume
from brainseg.methods.networks.architecture import Architecture
from brainseg.protocols.lesions import Part
from brainseg.training import run
from brainseg.training.datasets.subject import Region
from brainseg.training.lesions.recipes import LESIONS_RECIPE
from brainseg.training.lesions.sampler import LesionSampler
from brainseg.training.lesions.subjects import flagged
from brainseg.training.loop.checkpoint import load_checkpoint
from brainseg.training.loop.losses import lesion_loss


def with_parts(subject, **flags):
    is_white = (subject.regions == Region.BRAIN) & (subject.image > 1.1)
    kinds = [subject.regions == Region.VENTRICLE, is_white, subject.regions == Region.BRAIN]
    parts = np.select(kinds, [Part.LATERAL_VENTRICLE, Part.WHITE, Part.CORTEX])
    return replace(subject, classes=flagged(parts, {}), **flags)


def test_painted_lesions_are_brighter_on_flair_than_the_white_matter_round_them(subject):
    stripes = np.indices(subject.image.shape)[1] % 12 < 3
    plaques = [Volume(stripes.astype(np.uint8), subject.affine)]
    sampler, gains = LesionSampler(LESIONS_RECIPE.spec, [with_parts(subject)], lesions=plaques), []
    for seed in range(8):
        torch.manual_seed(seed)
        example = sampler.draw(np.random.default_rng(seed))
        flair, (lesion, _, parts) = example.features[6], example.target
        if (lesion > 0.5).sum() > 100:
            gains.append(
                flair[lesion > 0.5].mean() - flair[(parts == Part.WHITE) & (lesion == 0)].median()
            )
    assert len(gains) >= 3 and min(gains) > 0 and np.mean(gains) > 0.2


def test_what_may_be_a_lesion_costs_nothing_either_way():
    target = torch.stack([torch.zeros(4, 4, 4), torch.ones(4, 4, 4), torch.full((4, 4, 4), 3.0)])
    target[1, :2] = 0
    logits = torch.zeros(len(Part), 4, 4, 4, requires_grad=True)
    lesion_loss(logits, target).backward()
    assert not logits.grad[Part.LESION, :2].any() and (logits.grad[Part.LESION, 2:] > 0).all()


def test_no_patient_is_scored_by_a_model_that_saw_them(subject, tmp_path, monkeypatch):
    def people(recipe, _data, _output):
        names = ("p", "q") if "ms" in recipe.shares else ("healthy",)
        source = "ms" if "ms" in recipe.shares else "other"
        own = [
            with_parts(subject, name=name, source=source, contrast="flair", levels=None)
            for name in names
        ]
        return LesionSampler(recipe.spec, own, recipe.shares)

    spec = replace(
        LESIONS_RECIPE.spec,
        spacing=6.0,
        box=(32, 32, 32),
        tile=(32, 32, 32),
        architecture=Architecture((8, 8), (1, 1)),
    )
    stage = replace(
        LESIONS_RECIPE.adaptation, schedule=replace(LESIONS_RECIPE.adaptation.schedule, epochs=1)
    )
    small = replace(
        LESIONS_RECIPE, spec=spec, load_sampler=people, start_from=None, adaptation=stage
    )
    monkeypatch.setattr(run, "recipe_for", lambda *_, **__: small)
    short = ["--folds", "2", "--epochs", "1", "--steps-per-epoch", "1"]
    assert main(["train", "lesions", "--data", str(tmp_path), "-o", str(tmp_path), *short]) == 0

    def taught(stem):
        return set(load_checkpoint(tmp_path / f"{stem}.checkpoint").settings[0])

    assert taught("lesions") == {"healthy"} and taught("lesions-after1") == {"healthy", "p", "q"}
    rows = list(csv.DictReader((tmp_path / "lesions-folds.csv").read_text().splitlines()))
    assert {row["subject"] for row in rows} == {"p", "q"}
    for row in rows:
        assert taught(f"lesions-fold{row['fold']}-after1") == {"healthy", "p", "q"} - {
            row["subject"]
        }
