"""The engine's process is replaced by a replay of a real run. The self-test runs the real one."""

import numpy as np
import pytest
import slicer
import vtk
from PySide6 import QtTest, QtWidgets

from BrainSegLib import BrainSegLogic
from BrainSegLib.engine.Worker import Worker
from BrainSegLib.scene.ResultNodes import nodesOf, resultOf
from host.widgets import MessageBox
from support import scenes
from support.reports import pdf_text


@pytest.fixture(scope="module")
def replay(wholebrain_result, tmp_path_factory):
    return scenes.replaying_engine(wholebrain_result, tmp_path_factory.mktemp("replay"))


@pytest.fixture
def window(brain, open_panel, replay):
    window = open_panel("BrainSegWholeBrain")
    window.panel.logic = BrainSegLogic(workerCommand=replay)
    return window


def ijk_to_ras(node):
    node.GetIJKToRASMatrix(matrix := vtk.vtkMatrix4x4())
    return slicer.util.arrayFromVTKMatrix(matrix)


def test_age_and_sex_start_empty_and_reach_the_engine(window):
    def options():
        arguments = window.panel._settings.arguments(window.panel.segmenter)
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
    monkeypatch.setattr(
        "BrainSegLib.panels.Widgets.openDocument", lambda path: not opened.append(path)
    )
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
    nodes = resultOf(window.segmentation())
    for scale in (nodes, nodes.scales["tissues"]):
        display = scale.segmentation.GetDisplayNode()
        assert [display.GetSegmentVisibility3D(f"BrainSeg_{n}") for n in (1, 4)] == [False, True]
        assert scenes.tag_of(scale.segmentation, 1) == "AUTOMATIC"
    cortex = nodes.segmentation.GetClosedSurfaceInternalRepresentation("BrainSeg_182")
    assert cortex.GetNumberOfPoints() > 1000
    window.click("show3D")
    assert [scenes.path_of(node) for node in nodesOf(nodes.segmentation)] == [
        ["T1", "T1 wholebrain"]
    ] * 14

    window["scale"].setCurrentText("Lobes")
    window.click("thickness")
    before = ijk_to_ras(brain)
    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    nodes, brain = resultOf(window.segmentation()), scene.GetFirstNodeByName("T1")
    assert (window["scale"].currentText(), window["table"].rowCount()) == ("Lobes", 12)
    assert window["thickness"].isChecked() and not nodes.segmentation.GetDisplayVisibility()
    # Slicer reverses the slices of a left-handed volume as it loads it.
    assert np.allclose(ijk_to_ras(nodes.thickness), ijk_to_ras(brain))
    assert np.allclose(ijk_to_ras(brain)[:, 2], -before[:, 2])
    maps = wholebrain_result.maps | {"labels": wholebrain_result.labels}
    maps = {name: voxels[:, :, ::-1] for name, voxels in maps.items()}
    assert np.array_equal(slicer.util.arrayFromVolume(nodes.thickness).T, maps["thickness"])
    lobes = nodes.scales["lobes"].segmentation
    assert np.array_equal(scenes.segment_mask(lobes, 3, brain), maps["lobes"] == 3)
    found = scenes.segment_mask(nodes.segmentation, 207, brain)
    assert np.array_equal(found, maps["labels"] == 207)
    window.click("report")
    assert "Whole-brain volumetry" in pdf_text(opened[0])

    for node in (lobes, nodes.thickness, nodes.report):
        scene.RemoveNode(node)
    assert window["table"].rowCount() == 135
    assert not (window["report"].isEnabled() or window["thickness"].isEnabled())


@pytest.mark.parametrize("accepted", [False, True])
def test_the_library_is_fetched_only_once_its_terms_are_accepted(accepted, window, monkeypatch):
    script = (
        "import json, sys; device = json.load(open(sys.argv[1] + '/request.json'))['device'];"
        "print(json.dumps({'brainseg': {'finished': True, 'warnings': [device]}}))"
    )
    window["device"].setCurrentText("cpu")
    monkeypatch.setattr(
        "BrainSegLib.panels.LibraryPanel.Worker", lambda: Worker(scenes.fake_engine(script))
    )
    buttons = QtWidgets.QMessageBox
    monkeypatch.setattr(MessageBox, "answer", buttons.Ok if accepted else buttons.Cancel)
    window["fetch"].click()
    assert "non-commercial" in MessageBox.shown[0].text
    assert window["apply"].isEnabled() != accepted
    while window["cancel"].isEnabled():
        QtTest.QTest.qWait(20)
    assert window["library"].text().endswith("miccai2012") == accepted
    assert window["status"].text().endswith("cpu") == accepted
