import csv
from dataclasses import replace

import numpy as np
import pytest

import brainseg
from brainseg.cli.main import main
from brainseg.methods.networks.architecture import PRESETS, Architecture
from brainseg.training import run
from brainseg.training.loop.checkpoint import load_checkpoint
from brainseg.training.recipes import recipe_for
from support import heads


def manifest(folder, labels, people=("=a",)):
    heads.save(labels, folder / "labels.nii")
    lines = ["subject,t1,labels", *(f"{name},{heads.DEMO},labels.nii" for name in people)]
    (folder / "scans.csv").write_text("\n".join(lines))
    return ["--scans", str(folder / "scans.csv"), "-o", str(folder / "out")]


def coarse_recipe(*arguments, **options):
    """A small network, at 4 mm, that learns at its full rate from the start."""
    recipe = recipe_for(*arguments, **options)
    small = Architecture((16, 16), (1, 1))
    spec = replace(
        recipe.spec, spacing=4.0, box=(48, 56, 48), tile=(32, 32, 32), architecture=small
    )
    return replace(recipe, spec=spec, schedule=replace(recipe.schedule, warmup_steps=0))


def test_own_scans_train_in_folds_and_the_model_can_be_used(vault_result, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "recipe_for", coarse_recipe)
    files = manifest(tmp_path, heads.demo().with_data(vault_result.labels), ("=a", "007"))
    short = ["--folds", "2", "--validation", "0", "--epochs", "1", "--steps-per-epoch", "50"]
    assert main(["train", "vault", *files, *short]) == 0
    rows = list(csv.DictReader((tmp_path / "out" / "vault-folds.csv").read_text().splitlines()))
    assert {row["subject"] for row in rows} == {"'=a", "007"}
    assert min(float(row["dice"]) for row in rows) > 0.7
    result = brainseg.segment(
        "vault", t1=heads.DEMO, model=tmp_path / "out" / "vault-fold1.safetensors"
    )
    assert result.run["models"]["vault"] != vault_result.run["models"]["vault"]


def test_a_run_begun_with_an_earlier_network_goes_on_with_it(vault_result, tmp_path, monkeypatch):
    def earlier_recipe(*arguments, **options):
        recipe = coarse_recipe(*arguments, **options)
        return replace(recipe, spec=replace(recipe.spec, joint=False))

    files = manifest(tmp_path, heads.demo().with_data(vault_result.labels))
    command = ["train", "vault", *files, "--validation", "0", "--steps-per-epoch", "1"]
    monkeypatch.setattr(run, "recipe_for", earlier_recipe)
    assert main([*command, "--epochs", "1"]) == 0
    monkeypatch.undo()
    assert main([*command, "--epochs", "2"]) == 0
    resumed = load_checkpoint(tmp_path / "out" / "vault.checkpoint")
    assert len(resumed.history.training) == 2 and not resumed.spec.joint


@pytest.mark.parametrize("task", ["vault", "ventricles", "ct"])
def test_a_rebuild_begun_by_the_first_release_goes_on_with_its_people_and_its_epochs(task):
    recipe = recipe_for(task, "compact", own_scans=False)
    assert recipe.as_begun(recipe.spec) is recipe
    begun = recipe.as_begun(replace(recipe.spec, architecture=PRESETS["compact"], joint=False))
    assert begun.schedule.steps_per_epoch == 100 and not begun.held_out
    assert begun.shares.keys() <= {"miccai2012", "head-labels", "ixi"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda labels: labels.with_data(np.minimum(labels.data, 1)), "BrainSeg's numbers"),
        (
            lambda labels: labels.moved(
                np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 150], [0, 0, 0, 1]])
            ),
            "do not lie in the head",
        ),
    ],
)
def test_labels_that_would_teach_nonsense_are_refused(
    change, cause, ventricles_result, tmp_path, capsys
):
    labels = change(heads.demo().with_data(ventricles_result.labels))
    assert main(["train", "ventricles", *manifest(tmp_path, labels)]) == 2
    assert "line 2: the labels" in (error := capsys.readouterr().err)
    assert cause in error
