import csv
from dataclasses import replace

import numpy as np
import pytest
import safetensors
import torch

import brainseg
from brainseg import InputError
from brainseg.cli.main import main
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume
from brainseg.libraries.adding import add_case
from brainseg.methods.fusion.library import load_library
from brainseg.methods.networks.model import load_model
from brainseg.resources import resource, shipped_model
from brainseg.results.result import parts_of
from brainseg.training import finetuning
from brainseg.training.datasets.own_scans import OwnCase, prepared
from support import heads
from support.simulated import dentate


def without_base(result):
    return brainseg.correct(result, result.labels * (np.arange(result.labels.shape[2]) > 55))


def add(result, name, library):
    return add_case(result, name, library, "cpu", lambda *_: None)


def at_4_mm(path, task):
    """The same weights on coarser voxels, where a step costs a fifth."""
    model = load_model(path, task)
    return replace(
        model, spec=replace(model.spec, spacing=4.0, box=(48, 56, 48), tile=(32, 32, 32))
    )


def test_corrected_cases_teach_a_changed_protocol(vault_result, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(finetuning, "load_model", at_4_mm)
    nearer = heads.demo().cropped((slice(2, None), slice(1, None), slice(None)))
    other = brainseg.segment("vault", t1=Scan.checked("other", nearer.data, nearer.affine))
    library, out = tmp_path / "library", tmp_path / "tuned"
    for name, result in (("a", vault_result), ("b", other)):
        folder = without_base(result).save(tmp_path / name)
        assert main(["library", "add", str(folder), "--library", str(library)]) == 0
    vault_result.save(library / "unchecked")
    shipped = shipped_model("vault").read_bytes()

    command = ["finetune", "vault", str(library), "--steps", "75", "--leave-out", "a"]
    assert main([*command, "-o", str(out)]) == 0
    assert "neither marked nor edited" in capsys.readouterr().out
    (row,) = csv.DictReader((out / "before_after.csv").open())
    assert 1 - float(row["dice_after"]) < 0.6 * (1 - float(row["dice_before"]))
    with safetensors.safe_open(out / "vault.safetensors", "np") as file:
        assert '"cases": 1' in file.metadata()["brainseg"], "the case left out was learned from"
    tuned = brainseg.segment("vault", t1=heads.DEMO, model=out / "vault.safetensors")
    assert tuned.stats[0]["volume_ml"] == pytest.approx(float(row["after_ml"]), rel=0.002)
    assert sorted(path.name for path in out.iterdir()) == [
        ".brainseg.json",
        "before_after.csv",
        "vault.safetensors",
    ]

    assert main([*command, "-o", str(shipped_model("vault").parent)]) == 2
    assert "no model is ever replaced" in capsys.readouterr().err
    assert shipped_model("vault").read_bytes() == shipped


def test_a_run_begun_from_a_model_that_an_update_replaced_is_found_again(
    subject, tmp_path, monkeypatch
):
    tuning = finetuning.Tuning("vault", [], tmp_path)
    shipped = load_model(shipped_model("vault"), "vault")
    _, begun = finetuning._checkpoint(tuning, replace(shipped, sha256="earlier"), [subject])
    begun.touch()
    assert finetuning._checkpoint(tuning, shipped, [subject])[1] != begun
    monkeypatch.setitem(finetuning._FORMERLY_SHIPPED, "vault", ("earlier",))
    assert finetuning._checkpoint(tuning, shipped, [subject]) == ("earlier", begun)


def test_adding_again_updates_and_never_replaces_another_case(vault_result, tmp_path):
    add(vault_result, "../a", tmp_path)
    assert "updated" in add(without_base(vault_result), "renamed", tmp_path)
    (case,) = (tmp_path / "cases/vault").iterdir()
    assert brainseg.open_result(case).run["status"] == "corrected"
    with pytest.raises(InputError, match="already has another case"):
        add(brainseg.segment("vault", t1=heads.DEMO, crf=False), case.name, tmp_path)
    rejected = without_base(vault_result)
    rejected.run["status"] = "rejected"
    with pytest.raises(InputError, match="marked as rejected"):
        add(rejected, "c", tmp_path)


def test_a_corrected_whole_brain_becomes_an_atlas(wholebrain_result, tmp_path):
    labels = wholebrain_result.labels
    add(brainseg.correct(wholebrain_result, np.where(labels == 47, 31, labels)), "mine", tmp_path)
    library = load_library(tmp_path)
    (atlas,) = library.atlases
    found = np.bincount(library.numbers[atlas.classes].ravel())
    assert library.is_braincolor and found[47] == 0 and found[31] > 2 * found[32] > 0


@pytest.fixture(scope="module")
def dentate_result():
    return brainseg.segment("dentate", dwi=resource("Demo", "average_b0.nii.gz"))


def test_a_labs_own_dentate_outlines_train_a_usable_model(dentate_result, tmp_path):
    heads.save(Volume(dentate_result.labels, dentate_result.affine), tmp_path / "mask.nii")
    scan = heads.save(dentate.demo(), tmp_path / "b0.nii")
    (tmp_path / "scans.csv").write_text("DWI;Labels\nb0.nii;mask.nii")
    flags = ["--epochs", "1", "--steps-per-epoch", "4", "--validation", "0", "-o", str(tmp_path)]
    (tmp_path / "dentate.safetensors").write_bytes(b"mine")
    assert main(["train", "dentate", "--scans", str(tmp_path / "scans.csv"), *flags]) == 0
    assert (tmp_path / "dentate.kept-1.safetensors").read_bytes() == b"mine"
    result = brainseg.segment("dentate", dwi=scan, model=tmp_path / "dentate.safetensors")
    assert result.run["models"] != dentate_result.run["models"]
    assert min(row["dice"] for row in brainseg.compare(result, dentate_result)) > 0.7


@pytest.mark.parametrize(
    "segmenter",
    [
        "ventricles",
        pytest.param("wholebrain", marks=pytest.mark.xdist_group("elderly_steps")),
        pytest.param("ct", marks=pytest.mark.xdist_group("ct_result")),
        "dentate",
    ],
)
def test_each_network_agrees_with_the_examples_made_from_its_own_result(segmenter, request):
    """Images and labels that slipped apart in preparation would teach it nonsense."""
    kind = {"ct": "ct", "dentate": "dwi"}.get(segmenter, "t1")
    result = request.getfixturevalue(f"{segmenter}_result")
    tunable = finetuning._TUNABLE[segmenter]
    model = load_model(shipped_model(tunable.task), tunable.task)
    case = OwnCase(
        "demo", "demo", {kind: parts_of(result).scan}, Volume(result.labels, result.affine)
    )
    sampler = tunable.sampler(model.spec, prepared(case, tunable.prepare, model.spec, print))
    same = either = 0
    for seed in range(4):
        torch.manual_seed(seed)
        example = sampler.draw(np.random.default_rng(seed))
        found, truth = model.network(example.features[None])[0].argmax(0), example.target
        truth = truth if segmenter == "wholebrain" else truth.argmax(0)
        same, either = (
            same + ((found == truth) & (truth > 0)).sum(),
            either + (found + truth > 0).sum(),
        )
    assert same / either > 0.6
