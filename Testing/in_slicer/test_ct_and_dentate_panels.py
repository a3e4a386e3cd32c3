import numpy as np
import pytest
import slicer

import brainseg
from brainseg import InputError
from brainseg.protocols.ct import BONE, GREY, PROBABILITY_NAMES, SOFT_TISSUE, VENTRICLES
from BrainSegLib import BrainSegLogic
from BrainSegLib.scene.ResultNodes import resultOf
from support import scenes
from support.simulated import ct, dentate, diffusion


def test_the_ct_panel_sets_a_brain_window_and_shows_four_surfaces(
    scene, open_panel, ct_result, tmp_path
):
    scan = scenes.add_volume(scene, ct.demo(), "CT")
    scenes.add_views(scene)
    window = open_panel("BrainSegCT")
    window.panel.logic = BrainSegLogic(workerCommand=scenes.replaying_engine(ct_result, tmp_path))
    window.apply()
    window.screenshot("ct-panel")
    assert (scan.GetDisplayNode().GetWindow(), scan.GetDisplayNode().GetLevel()) == (80, 40)
    node = window.segmentation()
    shown = [
        n for n in range(1, 7) if node.GetDisplayNode().GetSegmentVisibility3D(f"BrainSeg_{n}")
    ]
    assert scenes.label_at_centre(scene, ct_result) == VENTRICLES
    assert shown == [GREY, VENTRICLES, BONE, SOFT_TISSUE]
    for number in shown:
        assert node.GetClosedSurfaceInternalRepresentation(f"BrainSeg_{number}").GetNumberOfPoints()
    window.click("show3D")

    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    nodes = resultOf(window.segmentation())
    assert f"{nodes.run['measures']['brain_percent']:.1f}% of the vault" in window["summary"].text()
    assert list(nodes.maps) == list(PROBABILITY_NAMES.values())
    percent = slicer.util.arrayFromVolume(nodes.maps["probability_bone"]).T
    bone = scenes.segment_mask(nodes.segmentation, BONE, scene.GetFirstNodeByName("CT"))
    assert percent[bone].mean() > 80 and percent[~bone].mean() < 3

    scenes.paint(nodes.segmentation, VENTRICLES, ct_result.labels == GREY)
    now, before = (result.run["measures"] for result in (resultOf(nodes.segmentation), ct_result))
    assert now["vault_ml"] == pytest.approx(before["vault_ml"], abs=0.01)
    assert now["brain_ml"] == pytest.approx(ct_result.stats[2]["volume_ml"], abs=0.01)
    assert scenes.column(nodes.table, "partial_volume_ml")[GREY] == ""
    saved = brainseg.open_result(window.panel.logic.export(nodes, tmp_path / "out"))
    assert np.abs(saved.maps["probability_bone"] - ct_result.maps["probability_bone"]).max() < 0.012


@pytest.fixture
def series(scene, tmp_path):
    return scenes.add_series(scene, diffusion.two_sided_series(dentate.demo()), tmp_path)


def test_the_dentate_panel_takes_slicers_dwi_node_and_a_map(scene, series, open_panel):
    window = open_panel("BrainSegDentate")
    assert "not been validated against manual outlines" in window["terms"].text()
    heights = dentate.demo().with_data(dentate.demo().grid.points()[..., 2])
    window["map1"].setCurrentNodeID(scenes.add_volume(scene, heights, "Height").GetID())
    window.apply()
    window.screenshot("dentate-panel")
    nodes = resultOf(window.segmentation())
    md, height = (
        slicer.util.arrayFromTableColumn(nodes.table, name) for name in ("md", "map_height")
    )
    assert md == pytest.approx(diffusion.MD_RIGHT_LEFT, rel=1e-3)
    right = scenes.segment_mask(nodes.segmentation, 1, nodes.maps["b0"])
    assert height[0] == pytest.approx(heights.data[right].mean(), abs=1e-3)
    assert np.allclose(slicer.util.arrayFromVolume(nodes.maps["b0"]).T, dentate.demo().data, 0.01)
    assert "MK: right" in window["summary"].text()

    top = right & (heights.data > height[0])
    nodes.segmentation.SetReferenceImageGeometryParameterFromVolumeNode(nodes.maps["b0"])
    scenes.paint(nodes.segmentation, 1, top, erase=True)
    lower = scenes.column(nodes.table, "map_height")[1]
    assert lower == pytest.approx(heights.data[right & ~top].mean(), abs=1e-3)


def test_a_dwi_node_is_refused_where_one_volume_is_needed(series):
    with pytest.raises(InputError, match="4D series"):
        BrainSegLogic().segment("vault", t1=series)
