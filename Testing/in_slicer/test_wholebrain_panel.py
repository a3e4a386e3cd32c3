"""The engine's process is replaced by a replay of a real run. The self-test runs the real one."""

import contextlib
import io

import numpy as np
import pytest
import slicer
from PySide6 import QtTest, QtWidgets

from brainseg.cli.worker import hand_over
from brainseg.imaging.reading import read_scan
from BrainSegLib import BrainSegLogic, WholeBrainPanel
from BrainSegLib.ResultNodes import resultOf
from BrainSegLib.Worker import Worker
from host.widgets import MessageBox
from support import scenes
from support.reports import pdf_text


@pytest.fixture(scope="module")
def replay(wholebrain_result, tmp_path_factory):
    folder, said = tmp_path_factory.mktemp("replay"), io.TextIOWrapper(io.BytesIO())
    with contextlib.redirect_stdout(said):
        hand_over(wholebrain_result, folder)
    (folder / "said").write_bytes(said.buffer.getvalue())
    return scenes.fake_engine(
        f"import shutil, sys; shutil.copytree({str(folder)!r}, sys.argv[1], dirs_exist_ok=True);"
        f"print(open({str(folder / 'said')!r}).read())"
    )


@pytest.fixture
def brain(scene, data):
    return scenes.add_volume(scene, read_scan(data / "miccai2012/1116_SS.nii.gz").volume, "T1")


@pytest.fixture
def window(brain, open_panel, replay):
    window = open_panel("BrainSegWholeBrain")
    window.panel.logic = BrainSegLogic(workerCommand=replay)
    return window


def test_age_and_sex_start_empty_and_reach_the_engine(window):
    def options():
        arguments = window.panel._settings.arguments()
        return arguments["age"], arguments["sex"]

    assert options() == (None, None) and window["age"].isVisible()
    window["age"].setValue(61.5)
    window["sex"].setCurrentText("M")
    assert options() == (61.5, "M")
    window["age"].setValue(0)
    assert options() == (None, "M")


def test_scales_thickness_and_report_work_before_and_after_reopening(
    scene, brain, window, wholebrain_result, tmp_path, monkeypatch
):
    opened = []
    monkeypatch.setattr(WholeBrainPanel, "openDocument", lambda path: not opened.append(path))
    monkeypatch.setattr(slicer.app, "temporaryPath", str(tmp_path))
    scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode")
    assert not window["report"].isEnabled()
    window["age"].setValue(61)
    window["sex"].setCurrentText("M")
    window.apply()
    segments = window.segmentation().GetSegmentation()
    assert (segments.GetNumberOfSegments(), segments.GetNumberOfLayers()) == (135, 1)
    assert window["table"].rowCount() == 135
    window.screenshot("wholebrain-panel")

    window["scale"].setCurrentText("Lobes")
    window.click("thickness")
    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    nodes, brain = resultOf(window.segmentation()), scene.GetFirstNodeByName("T1")
    assert (window["scale"].currentText(), window["table"].rowCount()) == ("Lobes", 12)
    assert window["thickness"].isChecked() and not nodes.segmentation.GetDisplayVisibility()
    maps = wholebrain_result.maps
    assert np.array_equal(slicer.util.arrayFromVolume(nodes.thickness).T, maps["thickness"])
    lobes = nodes.scales["lobes"].segmentation
    assert np.array_equal(scenes.segment_mask(lobes, 3, brain), maps["lobes"] == 3)
    found = scenes.segment_mask(nodes.segmentation, 207, brain)
    assert np.array_equal(found, wholebrain_result.labels == 207)
    window.click("report")
    assert "Whole-brain volumetry" in pdf_text(opened[0])

    for node in (lobes, nodes.thickness, nodes.report):
        scene.RemoveNode(node)
    assert window["table"].rowCount() == 135
    assert not (window["report"].isEnabled() or window["thickness"].isEnabled())


@pytest.mark.parametrize("accepted", [False, True])
def test_the_library_is_fetched_only_once_its_terms_are_accepted(accepted, window, monkeypatch):
    script = 'print(\'{"brainseg": {"finished": true, "warnings": []}}\')'
    monkeypatch.setattr(WholeBrainPanel, "Worker", lambda: Worker(scenes.fake_engine(script)))
    buttons = QtWidgets.QMessageBox
    monkeypatch.setattr(MessageBox, "answer", buttons.Ok if accepted else buttons.Cancel)
    window["fetch"].click()
    assert "non-commercial" in MessageBox.shown[0].text
    assert window["apply"].isEnabled() != accepted
    while window["cancel"].isEnabled():
        QtTest.QTest.qWait(20)
    assert window["library"].text().endswith("miccai2012") == accepted
