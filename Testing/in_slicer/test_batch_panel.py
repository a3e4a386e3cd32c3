import json
import shutil
from pathlib import Path

import pytest
import slicer
from PySide6 import QtCore, QtTest

from brainseg import InputError
from BrainSegLib import BrainSegLogic
from BrainSegLib.engine.Worker import Worker
from host.widgets import MessageBox
from support import heads, scenes


def fill(window, source, output, *segmenters):
    window["source"].setText(str(source))
    window["output"].setText(str(output))
    for name in segmenters:
        window[name].setChecked(True)


def use_engine(monkeypatch, script):
    monkeypatch.setattr(
        "BrainSegLib.engine.BatchRuns.Worker", lambda: Worker(scenes.fake_engine(script))
    )


def answer(monkeypatch, **said):
    line = json.dumps({"brainseg": said | {"finished": True, "gallery": "g.html"}})
    use_engine(monkeypatch, f"print({line!r})")


def test_a_manifest_goes_to_a_table_a_gallery_and_the_review(
    scene, open_panel, tmp_path_factory, monkeypatch
):
    opened, manifest, output = [], Path("study.csv"), Path("results")
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("study", numbered=False))
    monkeypatch.setattr(
        "BrainSegLib.panels.Widgets.openDocument", lambda path: not opened.append(path)
    )
    shutil.copy(heads.DEMO, "007.nii.gz")
    Path("008.nii.gz").write_text("No scan")
    manifest.write_text("subject,t1\n007,007.nii.gz\n008,008.nii.gz\n")
    window = open_panel("BrainSegBatch")
    window["kind"].setCurrentText("Manifest")
    fill(window, manifest, output, "vault")
    assert not window["gallery"].isEnabled()
    assert any("of 2" in stage for stage in window.apply())
    assert (window["status"].text(), MessageBox.shown) == ("1 done, 1 failed.", [])
    window.screenshot("batch")

    scenes.save_and_reopen(scene, folder / "scene.mrb")
    cells = [[window["table"].item(row, column).text() for column in (0, 3)] for row in (0, 1)]
    assert cells == [["007", "done"], ["008", "failed"]]
    failure = window["failures"].toPlainText()
    assert failure.startswith("008: ") and "008.nii.gz" in failure
    window["gallery"].click()
    assert "007" in opened.pop().read_text("utf-8")

    window["review"].click()
    modules = slicer.app.moduleManager()
    assert modules.selected == "BrainSegReview"
    assert modules.window("BrainSegReview")["case"].currentText() == "007/vault: to do"

    (output / "gallery.html").unlink()
    window["gallery"].click()
    assert "no longer at" in MessageBox.shown.pop().text and opened == []


def test_a_batch_outlasts_the_scene_and_its_form_outlasts_slicer(
    scene, open_panel, tmp_path, monkeypatch
):
    request = tmp_path / "request.json"
    use_engine(
        monkeypatch,
        f"import shutil, sys, time; shutil.copy(sys.argv[1] + '/request.json', {str(request)!r});"
        """print('{"brainseg": {"stage": "1 of 9", "done": 0.5}}', flush=True); time.sleep(60)""",
    )
    window = open_panel("BrainSegBatch")
    window["apply"].click()
    assert "Choose the scans" in MessageBox.shown.pop().text
    fill(window, tmp_path / "a, b", tmp_path / "out", "vault", "lobes")
    window["library"].setText("atlases")
    window["device"].setCurrentText("cpu")
    window["contrasts"].setText("t1")
    window["workers"].setValue(2)
    window["volume"].setValue(0)
    assert "non-commercial" in window["terms"].text()
    assert window["terms"].textFormat() == QtCore.Qt.PlainText
    window["apply"].click()
    while window["cancel"].isEnabled() and window["progress"].value() != 50:
        QtTest.QTest.qWait(20)
    scene.Clear(False)
    assert (window["progress"].format(), window["apply"].isEnabled()) == ("1 of 9 (%p%)", False)
    window["cancel"].click()
    assert "Run goes on from there" in window["status"].text() and window["apply"].isEnabled()
    assert json.loads(request.read_text()) == {
        "action": "batch",
        "source": str(tmp_path / "a, b"),
        "run": ["lobes", "vault"],
        "output": str(tmp_path / "out"),
        "options": {"device": "cpu", "library": str(Path("atlases").absolute())}
        | {"contrasts": "t1", "workers": 2, "volume": 0},
    }

    slicer.app.moduleManager().unloadModules()
    window = open_panel("BrainSegBatch")
    assert (window["source"].text(), window["device"].currentText()) == (f"{tmp_path}/a, b", "cpu")
    assert [window[name].isChecked() for name in ("vault", "lobes", "ct")] == [True, True, False]
    assert (window["workers"].value(), window["volume"].value()) == (2, 0)


def test_a_refused_source_raises_and_leaves_the_scene_alone(scene, tmp_path):
    before = scenes.node_ids(scene)
    for run, problem in (("vault", "nowhere"), ([], "at least one"), ("vault,skull", "'skull'")):
        with pytest.raises(InputError, match=problem):
            BrainSegLogic().batch(tmp_path / "nowhere", run, tmp_path / "out")
    assert scenes.node_ids(scene) == before


def test_a_model_for_one_segmenter_is_sought_from_slicers_folder(scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"The model {tmp_path}/mine does not exist"):
        BrainSegLogic().batch("scans", "Vault, ventricles", "out", model={"vault": "mine"})


def test_a_users_words_stay_text(open_panel, tmp_path, monkeypatch):
    said = {"rows": [{"status": "failed"}], "failures": ["<b>8: bad"], "warnings": ["<i>9 twice"]}
    answer(monkeypatch, **said)
    window = open_panel("BrainSegBatch")
    fill(window, tmp_path, tmp_path / "out", "vault")
    window.apply()
    assert window["failures"].toPlainText() == "<b>8: bad"
    assert window["warnings"].text() == "<i>9 twice"
    assert window["warnings"].textFormat() == QtCore.Qt.PlainText


def test_columns_of_mixed_kinds_lose_nothing(scene, tmp_path, monkeypatch):
    rows = [{"age": 61, "code": 2**40, "site": 1}, {"age": 72.5, "code": 1, "site": "B"}]
    answer(monkeypatch, rows=rows, failures=[], warnings=["W"])
    batch = BrainSegLogic().batch(tmp_path, ["vault"], tmp_path / "out")
    assert (batch.rows, batch.warnings, batch.gallery) == (rows, ["W"], Path("g.html"))
    columns = [batch.table.GetTable().GetColumn(place) for place in range(3)]
    values = [[column.GetValue(row) for row in (0, 1)] for column in columns]
    assert values == [[61, 72.5], [2**40, 1], ["1", "B"]]
