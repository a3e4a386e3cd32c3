import pytest
import slicer

from brainseg.errors import InputError
from brainseg.imaging.resampling import shrink
from BrainSegLib import BrainSegLogic
from host.widgets import MessageBox
from support import heads, scenes
from support.reports import pdf_text


@pytest.fixture
def scans(scene):
    return [scenes.add_volume(scene, shrink(heads.demo(), 4), name) for name in ("Then", "Now")]


def test_two_scans_go_to_a_table_and_a_map_that_are_saved_with_the_scene(
    scene, scans, open_panel, elderly_change, tmp_path, monkeypatch
):
    (change, _), asked, opened = elderly_change, [], []

    def measure_change(given, ages, *_):
        asked.append(([scan.name for scan in given], ages))
        return change

    monkeypatch.setattr("brainseg.studies.change.measuring.measure_change", measure_change)
    monkeypatch.setattr(
        "BrainSegLib.panels.Widgets.openDocument", lambda path: not opened.append(path)
    )
    window = open_panel("BrainSegChange")
    assert not window["apply"].isEnabled() and window["visit3"].isHidden()
    for number, scan in enumerate(scans, 1):
        window[f"scan{number}"].setCurrentNodeID(scan.GetID())
    assert not window["visit3"].isHidden() and window["visit4"].isHidden()
    window["age1"].setValue(61.25)
    window["apply"].click()
    assert "2 scans, but 1 ages" in MessageBox.shown.pop().text
    window["age2"].setValue(63)
    window.apply()
    window.screenshot("change")
    assert asked == [(["Then", "Now"], [61.25, 63])]

    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    table, percent = (scene.GetFirstNodeByName(f"Then change{end}") for end in ("", " percent"))
    hippocampus = next(row for row in change.rows if row["label"] == 47)
    assert scenes.column(table, "change_percent")[47] == hippocampus["change_percent"]
    assert (change.percent == slicer.util.arrayFromVolume(percent).T).all()
    assert window["age1"].value() == 61.25 and "skull" in window["warnings"].text()
    monkeypatch.setattr(slicer.app, "temporaryPath", str(tmp_path))
    window["report"].click()
    assert "Change over time" in pdf_text(opened[0])


def test_the_console_refuses_one_scan_given_twice_and_what_is_no_scan(scene, scans):
    for given, reason in (([scans[0]] * 2, "chosen twice"), ([scans[0], "b.nii"], "volume node")):
        with pytest.raises(InputError, match=reason):
            BrainSegLogic(scene).change(given, [70, 71])
