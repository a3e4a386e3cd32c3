"""Clicks through the panels in the test host."""

import hashlib
import importlib
import types
import urllib.request
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import slicer
from PySide6 import QtCore, QtTest

from brainseg import api
from brainseg.methods.networks import compute
from brainseg.segmenters import all_segmenters
from brainseg.segmenters.job import BatchCache
from BrainSegLib import BrainSegLogic, selfTest
from BrainSegLib.setup.SelfTest import moduleNames
from host.application import SampleDataLogic
from host.widgets import CollapsibleButton, MessageBox
from host.window import PANEL_PIXELS
from support import heads, manual, scenes

MODULES = [f"BrainSeg{segmenter.title.replace(' ', '')}" for segmenter in all_segmenters().values()]


pytestmark = pytest.mark.usefixtures("application")


def test_try_it_goes_from_an_empty_scene_to_a_result_in_the_views(
    scene, open_panel, ventricles_result
):
    layout, window = scenes.add_views(scene), open_panel("BrainSegVentricles")
    assert "non-commercial" in window["terms"].text() and not window["apply"].isEnabled()
    assert "Segmenting the ventricles (%p%)" in window.apply("tryIt")
    table, node = window["table"], window.segmentation()
    scan = scene.GetFirstNodeByName("average_head")
    assert (table.rowCount(), window["editor"].count()) == (6, 6)
    assert all(float(table.item(row, 2).text()) > 0 for row in range(6))
    assert not window["warnings"].isVisible() and scan.GetStorageNode() is None

    assert layout.GetViewArrangement() == layout.SlicerLayoutFourUpView
    layers = scene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
    assert layers.GetBackgroundVolumeID() == scan.GetID()
    assert scenes.label_at_centre(scene, ventricles_result) in (51, 52)
    assert node.GetClosedSurfaceInternalRepresentation("BrainSeg_52").GetNumberOfPoints() > 1000
    window.click("show3D")
    assert not node.GetSegmentation().ContainsRepresentation("Closed surface")
    for row in ventricles_result.stats:
        window.clickRow(row["name"])
        assert scenes.label_at_centre(scene, ventricles_result) == row["label"]
        assert window["editor"].currentSegmentID() == f"BrainSeg_{row['label']}"

    window["correct"].setProperty("collapsed", False)
    scenes.paint(node, 4, ventricles_result.labels == 4, erase=True)
    window.clickRow("Third ventricle")
    assert window["status"].text() == "Third ventricle is empty."
    window.clickRow("Fourth ventricle")
    window["corrected"].click()
    assert float(table.item(0, 2).text()) < float(table.item(0, 3).text())
    assert sum(map(table.columnWidth, range(4))) <= table.viewport().width() < PANEL_PIXELS
    window.screenshot("corrected")
    assert scenes.path_of(node) == []  # the Segment Editor has moved it
    open_panel("BrainSegVault")
    assert scenes.path_of(node) == ["average_head", node.GetName()]


def test_the_editors_keys_and_brush_work_only_while_it_is_in_sight(open_panel):
    window = open_panel("BrainSegVault")
    editor = window["editor"]
    assert not editor.shortcutsInstalled
    window["correct"].setProperty("collapsed", False)
    editor.setActiveEffectByName("Paint")
    assert editor.shortcutsInstalled
    window["correct"].setProperty("collapsed", True)
    assert not (editor.shortcutsInstalled or editor.mrmlSegmentEditorNode().GetActiveEffectName())
    window["correct"].setProperty("collapsed", False)
    assert open_panel("BrainSegReview")["editor"].shortcutsInstalled
    assert not editor.shortcutsInstalled


@pytest.mark.parametrize(
    ("module", "names", "chosen"),
    [
        ("BrainSegVault", ["1: localizer", "Head"], {"t1": "Head"}),
        ("BrainSegVault", ["3: AX FLAIR"], {"t1": "None", "flair": "3: AX FLAIR"}),
        ("BrainSegVault", ["s_T2w", "s_T1w"], {"t1": "s_T1w", "t2": "None"}),
        ("BrainSegVault", ["One", "Another"], {"t1": "None"}),
        ("BrainSegLobes", ["FLAIR"], {"t1": "None"}),
    ],
)
def test_a_scan_that_is_loaded_later_is_chosen_if_that_takes_no_guess(
    module, names, chosen, scene, open_panel
):
    window = open_panel(module)
    for name in names:
        scenes.add_volume(scene, heads.block(), name)
    scenes.settle()
    assert {name: window[name].currentText() for name in chosen} == chosen


def test_the_newest_scan_is_chosen_on_return_and_never_replaces_a_choice(scene, open_panel):
    for name in ("One", "Another"):
        scenes.add_volume(scene, heads.block(), name)
    open_panel("BrainSegVault")
    for name in ("Third", "Fourth"):
        open_panel("BrainSegBatch")
        scenes.add_volume(scene, heads.block(), name)
        scenes.settle()
        assert open_panel("BrainSegVault")["t1"].currentText() == "Third"


def test_a_result_takes_the_views_only_in_its_own_panel_and_no_other_covers_it(
    scene, head, open_panel
):
    layout, vault = scenes.add_views(scene), open_panel("BrainSegVault")
    open_panel("BrainSegBatch")
    vault.apply()
    assert vault.segmentation() and layout.GetViewArrangement() != layout.SlicerLayoutFourUpView
    open_panel("BrainSegVault")
    assert layout.GetViewArrangement() == layout.SlicerLayoutFourUpView

    (ventricles := open_panel("BrainSegVentricles")).apply()
    assert vault.segmentation().GetDisplayVisibility()
    assert not open_panel("BrainSegVault")["show3D"].isChecked()

    other = scenes.add_volume(scene, heads.block(), "Other")
    ventricles.segmentation().SetReferenceImageGeometryParameterFromVolumeNode(other)
    vault.click("show3D")
    assert not ventricles.segmentation().GetDisplayVisibility()
    open_panel("BrainSegVentricles").clickRow("Third ventricle")
    shown = [window.segmentation().GetDisplayVisibility() for window in (vault, ventricles)]
    layers = scene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
    assert (shown, layers.GetBackgroundVolumeID()) == ([False, True], other.GetID())


def test_a_second_run_keeps_the_edited_segmentation(scene, head, open_panel):
    window = open_panel("BrainSegVault")
    window.apply()
    first = window.segmentation()
    scenes.erase_top(scene, window["editor"].mrmlSegmentEditorNode(), "BrainSeg_1")
    edited = scenes.segment_mask(first, 1, head)
    window.apply()
    assert np.array_equal(scenes.segment_mask(first, 1, head), edited)
    assert scenes.segment_mask(window.segmentation(), 1, head).sum() > 1.2 * edited.sum()
    assert "is kept" in window["status"].text()

    scene.RemoveNode(window.segmentation())
    assert (window["table"].rowCount(), window["show3D"].isEnabled()) == (0, False)


def test_settings_result_and_warnings_survive_saving_under_a_decimal_comma(
    scene, head, open_panel, tmp_path
):
    QtCore.QLocale.setDefault(QtCore.QLocale("de_DE"))
    cut = scenes.add_volume(
        scene, heads.demo().cropped((slice(None), slice(None), slice(105))), "<b>Cut</b>"
    )
    window = open_panel("BrainSegVault")
    assert not window["apply"].isEnabled()
    window["t1"].setCurrentNodeID(cut.GetID())
    window["crf"].setChecked(False)
    window["device"].setCurrentText("cpu")
    window.apply()
    volume = window["table"].item(0, 2).text()
    assert '"crf": false' in window.segmentation().GetAttribute("BrainSeg.Run")

    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    scene.Clear(False)
    assert (window["t1"].currentText(), window["crf"].isChecked(), window["table"].rowCount()) == (
        "None",
        True,
        0,
    )
    scene.StartState(scene.BatchProcessState)  # as when it replaces another scene
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"))
    scene.EndState(scene.BatchProcessState)
    assert (
        window["t1"].currentText(),
        window["crf"].isChecked(),
        window["device"].currentText(),
    ) == ("<b>Cut</b>", False, "cpu")
    assert (window["table"].item(0, 2).text(), window["editor"].count()) == (volume, 1)
    assert "field of view of <b>Cut</b>" in window["warnings"].text()
    assert window["warnings"].textFormat() == QtCore.Qt.PlainText
    for section in ("advanced", "correct"):
        window[section].setProperty("collapsed", False)
    window.screenshot("unfolded")


@pytest.mark.parametrize("how", ["cancel", "close the scene"])
def test_a_run_can_be_ended_midway(how, scene, head, open_panel):
    window = open_panel("BrainSegVault")
    window.panel.logic = BrainSegLogic(
        workerCommand=scenes.fake_engine("import time; time.sleep(60)")
    )
    before = scenes.node_ids(scene)
    window.click("apply")
    QtTest.QTest.qWait(150)
    assert (window["apply"].isEnabled(), window["progress"].isVisible()) == (False, True)
    if how == "cancel":
        window.click("cancel")
        assert (scenes.node_ids(scene), window["apply"].isEnabled()) == (before, True)
    else:
        scene.Clear(False)
    QtTest.QTest.qWait(150)
    assert (window["progress"].isVisible(), MessageBox.shown) == (False, [])


def test_a_refused_scan_gets_one_dialog(scene, open_panel):
    scenes.add_volume(scene, heads.block().with_data(heads.block().data * 0), "<i>Blank")
    window = open_panel("BrainSegVault")
    before = scenes.node_ids(scene)
    window.apply()
    (dialog,) = MessageBox.shown
    assert (dialog.text[:17], dialog.textFormat) == ("<i>Blank is blank", QtCore.Qt.PlainText)
    assert (scenes.node_ids(scene), window["apply"].isEnabled()) == (before, True)


def test_deleting_a_chosen_scan_chooses_no_other(scene, open_panel):
    t1, flair, _ = (scenes.add_volume(scene, heads.block(), name) for name in ("T1", "FLAIR", "CT"))
    window = open_panel("BrainSegVault")
    window["t1"].setCurrentNodeID(t1.GetID())
    window["flair"].setCurrentNodeID(flair.GetID())
    scene.RemoveNode(flair)
    assert (window["t1"].currentText(), window["flair"].currentText()) == ("T1", "None")


@pytest.fixture(scope="module")
def demo_steps():
    """The whole brain and the lobes begin alike, on the same built-in head."""
    return BatchCache()


@pytest.mark.parametrize("name", MODULES)
def test_each_module_describes_itself_and_passes_its_self_test(
    name, head, open_panel, demo_steps, monkeypatch, request
):
    if name == "BrainSegCT":
        manual.share_runs("ct", request)
    if name in ("BrainSegWholeBrain", "BrainSegLobes"):
        monkeypatch.setattr(api, "run_segmenter", partial(api.run_segmenter, shared=demo_steps))
    parent = types.SimpleNamespace()
    module = getattr(importlib.import_module(name), name)(parent)
    authors = {
        "BrainSegWholeBrain": "Manjón",
        "BrainSegLobes": "Owate",
        "BrainSegLesions": "DeCarli",
        "BrainSegCT": "Irimia",
        "BrainSegDentate": "Gaviraghi",
    }
    assert authors.get(name, "Ntiri") in parent.helpText
    assert not parent.icon.pixmap(32).isNull()
    assert parent.categories == ["Segmentation.BrainSeg"]
    module.runTest()
    assert slicer.util.getNodesByClass("vtkMRMLDisplayableNode") == [head]


def test_the_self_test_passes_if_a_gpu_hands_its_work_to_the_cpu(open_panel, monkeypatch, capfd):
    start = compute.Compute.__init__

    def onAMac(self, *arguments):
        start(self, *arguments)
        self.device = "mps"
        self._fall_back("Conv3D is not supported on MPS")

    monkeypatch.setattr(compute.Compute, "__init__", onAMac)
    selfTest()
    printed = capfd.readouterr().out
    assert "The mps device failed" in printed and "vault on cpu" in printed


def test_every_panel_fits_slicers_width_with_all_its_sections_open(open_panel):
    for name in moduleNames():
        window = open_panel(name)
        for section in window.findChildren(CollapsibleButton):
            section.setProperty("collapsed", False)
        scenes.settle()
        assert window.minimumSizeHint().width() <= PANEL_PIXELS, name


def test_modules_added_to_a_running_slicer_offer_their_scans_as_sample_data(scene, monkeypatch):
    monkeypatch.setattr(slicer.modules, "sampledata", object(), raising=False)
    monkeypatch.setattr(SampleDataLogic, "sources", {})
    importlib.import_module("BrainSegBatch").BrainSegBatch(types.SimpleNamespace())
    names = {("BrainSeg", f"average_{kind}") for kind in ("head", "flair", "ct", "b0")}
    assert set(SampleDataLogic.sources) == names
    for address, thumbnail, checksum in SampleDataLogic.sources.values():
        assert address.startswith("file:") and Path(thumbnail).is_file()
        with urllib.request.urlopen(address) as scan:
            assert checksum == f"SHA256:{hashlib.sha256(scan.read()).hexdigest()}"


def test_the_self_test_fails_if_a_panel_did_not_open(open_panel):
    open_panel("BrainSegCompare").panel.isSetUp = False
    with pytest.raises(RuntimeError, match="BrainSegCompare did not open"):
        selfTest()


@pytest.mark.parametrize(
    "name",
    ["BrainSegBatch", "BrainSegChange", "BrainSegCompare", "BrainSegGroups", "BrainSegReview"],
)
def test_the_other_modules_have_an_icon_and_a_self_test_and_thank_no_stranger(name, monkeypatch):
    tested, parent = [], types.SimpleNamespace()
    monkeypatch.setattr("BrainSegLib.panels.Module.selfTest", tested.append)
    getattr(importlib.import_module(name), name)(parent).runTest()
    assert (tested, parent.acknowledgementText) == (["vault"], "")
    assert not parent.icon.pixmap(32).isNull()
