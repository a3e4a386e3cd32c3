"""The engine's process is replaced by a replay of a real run. The self-test runs the real one."""

import brainseg
from brainseg.segmenters.lobes import pipeline
from BrainSegLib import BrainSegLogic
from support import scenes


def test_the_panel_shows_atrophy_and_the_chosen_atlases_before_and_after_reopening(
    scene, brain, open_panel, elderly_target, data, tmp_path, monkeypatch
):
    window = open_panel("BrainSegLobes")
    assert window.panel._settings.arguments(window.panel.segmenter)["atlases"] is None
    window["atlases"].setValue(3)
    window["select"].setCurrentText("jaccard")
    arguments = window.panel._settings.arguments(window.panel.segmenter) | {
        "t1": data / "miccai2012/1116_SS.nii.gz"
    }
    monkeypatch.setattr(pipeline, "prepare_target", lambda _: elderly_target)
    result = brainseg.segment("lobes", **arguments)
    (tmp_path / "replay").mkdir()
    window.panel.logic = BrainSegLogic(
        workerCommand=scenes.replaying_engine(result, tmp_path / "replay")
    )
    window.apply()
    window.screenshot("lobes-panel")
    window.click("show3D")  # or reopening would make the surfaces again

    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    assert (window["table"].rowCount(), window["chosen"].rowCount()) == (12, 3)
    assert window["chosen"].item(0, 0).text() == result.run["selection"]["atlases"][0]["atlas"]
    caption = window["chosenCaption"].text()
    assert f"{result.run['measures']['atrophy']:.3f}" in caption and "jaccard" in caption
    assert window["atlases"].value() == 3
