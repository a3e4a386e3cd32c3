"""Whole journeys on the real scene, with the real Segment Editor logic."""

import base64
import csv
import dataclasses
import json

import numpy as np
import pytest
import slicer
import vtk
from scipy import ndimage

import brainseg
from brainseg import InputError
from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import affine_from, transform_points
from brainseg.methods.registration.head_space import rotation
from BrainSegLib import BrainSegLogic
from BrainSegLib.engine.ResultRuns import startExport, startRecompute
from BrainSegLib.scene.DicomTags import tagSegments
from BrainSegLib.scene.Hierarchy import folderOf
from BrainSegLib.scene.ResultNodes import AUTOMATIC_ROLE
from support import heads, scenes
from support.reports import pdf_text
from support.scenes import column, paint


@pytest.fixture(scope="module")
def replay(ventricles_result, tmp_path_factory):
    return scenes.replaying_engine(ventricles_result, tmp_path_factory.mktemp("replay"))


@pytest.fixture
def logic(scene, replay, capfd):
    yield BrainSegLogic(scene, workerCommand=replay)
    assert "Traceback" not in capfd.readouterr().err


@pytest.fixture
def nodes(logic, head):
    return logic.segment("ventricles", t1=head)


def part_of(labels, number):
    """The upper half of a structure."""
    mask = labels == number
    return mask & (np.arange(mask.shape[2]) > np.median(np.nonzero(mask)[2]))


def true_ml(labels, result):
    voxel_ml = abs(np.linalg.det(result.affine)) / 1000
    return {row["label"]: (labels == row["label"]).sum() * voxel_ml for row in result.stats}


def test_edit_save_reopen_revert_export_and_open(scene, logic, nodes, ventricles_result, tmp_path):
    automatic, before = ventricles_result.labels, column(nodes.table, "volume_ml")
    edited = automatic.copy()
    edited[part_of(automatic, 51)], edited[part_of(automatic, 52)] = 0, 4
    paint(nodes.segmentation, 51, part_of(automatic, 51), erase=True)
    paint(nodes.segmentation, 4, part_of(automatic, 52))
    assert column(nodes.table, "volume_ml") == pytest.approx(
        true_ml(edited, ventricles_result), abs=1e-3
    )
    assert column(nodes.table, "automatic_ml") == before
    logic.mark(nodes, "corrected", note := '=1+1 <b>"böse"</b>\n%20 & more')

    name = nodes.segmentation.GetName()
    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    node = scene.GetFirstNodeByName(name)
    paint(node, 11, automatic == 11, erase=True)
    assert column(node.GetNodeReference("BrainSeg.Table"), "volume_ml")[11] == 0
    nodes = logic.revert(node, "Fourth ventricle")
    assert (nodes.run["status"], nodes.run["note"]) == ("corrected", note)
    assert column(nodes.table, "volume_ml") == pytest.approx(
        true_ml(edited, ventricles_result), abs=1e-3
    )

    saved = brainseg.open_result(logic.export(nodes, tmp_path / "out"))
    assert np.array_equal(saved.labels, edited) and np.allclose(
        saved.affine, ventricles_result.affine
    )
    assert (saved.run["edited"], saved.run["status"], saved.run["note"]) == (
        True,
        "corrected",
        note,
    )
    assert np.abs(saved.uncertainty - ventricles_result.uncertainty).max() < 0.01

    scene.Clear(False)
    nodes = logic.open(tmp_path / "out")
    assert (column(nodes.table, "automatic_ml"), nodes.run["note"]) == (before, note)
    nodes = logic.revert(nodes)
    assert (column(nodes.table, "volume_ml"), nodes.run["edited"]) == (before, False)
    paint(nodes.segmentation, 4, automatic == 4, erase=True)
    assert column(nodes.table, "volume_ml")[4] == 0


def test_the_table_follows_undo_and_redo(nodes, ventricles_result):
    before, history = column(nodes.table, "volume_ml"), slicer.vtkSegmentationHistory()
    history.SetSegmentation(nodes.segmentation.GetSegmentation())
    history.SaveState()
    paint(nodes.segmentation, 52, ventricles_result.labels == 52, erase=True)
    for step, expected in (
        (history.RestorePreviousState, before),
        (history.RestoreNextState, before | {52: 0}),
    ):
        assert step()
        scenes.settle()
        assert column(nodes.table, "volume_ml") == expected
        kind = "AUTOMATIC" if expected[52] else "SEMIAUTOMATIC"
        assert scenes.tag_of(nodes.segmentation, 52) == kind
        # Tags may change a moment after an undo, which must leave its redo.
        tagSegments(nodes.segmentation, nodes.run, lambda _: True)


def test_reverting_a_segment_returns_what_it_took_and_spares_other_edits(
    logic, nodes, ventricles_result
):
    labels, before = ventricles_result.labels, column(nodes.table, "volume_ml")
    nodes.segmentation.CreateClosedSurfaceRepresentation()
    paint(nodes.segmentation, 4, part_of(labels, 52))
    nodes.segmentation.RemoveSegment("BrainSeg_11")
    logic.revert(nodes, 4)
    assert column(nodes.table, "volume_ml") == before | {11: 0}
    logic.revert(nodes, "BrainSeg_11")
    assert column(nodes.table, "volume_ml") == before
    surface = nodes.segmentation.GetClosedSurfaceInternalRepresentation("BrainSeg_11")
    assert surface.GetNumberOfPoints() > 100
    with pytest.raises(InputError, match="not in the automatic result"):
        logic.revert(nodes, 7)


def test_overlaps_count_once_and_a_strange_segment_is_never_dropped(
    logic, nodes, ventricles_result, tmp_path
):
    labels, before = ventricles_result.labels, column(nodes.table, "volume_ml")
    paint(nodes.segmentation, 4, labels == 11, overlap=True)
    now = column(nodes.table, "volume_ml")
    assert (now[4], now[11]) == (pytest.approx(before[4] + before[11], abs=2e-3), 0)
    assert "overlap" in logic.result(nodes).cautions[0]

    nodes.segmentation.GetSegmentation().AddEmptySegment("BrainSeg_99", "Cyst")
    paint(nodes.segmentation, 99, labels == 49, overlap=True)
    assert logic.revert(nodes).cautions == ["Not measured, being none of the structures: Cyst."]
    with pytest.raises(InputError, match="would be lost: Cyst"):
        logic.export(nodes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_hardening_a_transform_or_refining_the_geometry_is_no_edit(
    scene, logic, head, nodes, ventricles_result
):
    before = column(nodes.table, "volume_ml")
    turn = scenes.add_transform(scene, affine_from(rotation(np.array([20.0, 5, 40])), (30, 0, 9)))
    for node in (head, nodes.segmentation):
        node.SetAndObserveTransformNodeID(turn.GetID())
        node.HardenTransform()
    scenes.settle()
    assert column(nodes.table, "volume_ml") == before
    paint(nodes.segmentation, 4, ventricles_result.labels == 4, erase=True)
    assert column(nodes.table, "volume_ml") == before | {4: 0}

    other = scenes.add_volume(scene, heads.demo().moved(affine_from(np.eye(3), (0, 0, 30))))
    nodes.segmentation.SetReferenceImageGeometryParameterFromVolumeNode(other)
    assert column(logic.result(nodes).table, "volume_ml") == before | {4: 0}


def test_edits_under_a_bending_transform_have_their_true_volumes(scene, tmp_path):
    logic, squeeze = BrainSegLogic(scene), vtk.vtkThinPlateSplineTransform()
    corners = np.array(np.meshgrid(*[(-150.0, 0, 150)] * 3)).reshape(3, -1).T
    moved = corners * np.where(corners[:, 2:] > 0, (1, 1, 0.85), 1)
    for setter, points in (
        (squeeze.SetSourceLandmarks, corners),
        (squeeze.SetTargetLandmarks, moved),
    ):
        setter(held := vtk.vtkPoints())
        [held.InsertNextPoint(point) for point in points]
    squeeze.SetBasisToR()
    head = scenes.add_volume(scene, heads.demo(), parent=scenes.add_transform(scene, squeeze))
    nodes = logic.segment("vault", t1=head)
    whole = column(nodes.table, "volume_ml")[1]
    top = np.broadcast_to(np.arange(heads.demo().data.shape[2]) > 90, heads.demo().data.shape)
    paint(nodes.segmentation, 1, top, erase=True)
    lower = column(nodes.table, "volume_ml")[1]
    assert (
        brainseg.open_result(logic.export(nodes, tmp_path / "out")).stats[0]["volume_ml"] == lower
    )
    logic.revert(nodes)
    paint(nodes.segmentation, 1, ~top, erase=True)
    assert lower < 0.95 * whole
    assert lower + column(nodes.table, "volume_ml")[1] == pytest.approx(whole, abs=0.01)

    nodes.segmentation.SetAndObserveTransformNodeID(None)
    assert "cannot follow" in logic.result(nodes).cautions[0]
    assert "outdated" in nodes.table.GetColumnTitle("volume_ml")


def test_doubtful_spots_move_the_views_to_where_the_doubt_is(scene, logic, head, ventricles_result):
    shift = affine_from(np.eye(3), (100, 0, 0))
    nodes, view = logic.segment("ventricles", t1=head), scene.AddNewNodeByClass("vtkMRMLSliceNode")
    for node in (head, nodes.segmentation, nodes.uncertainty):
        node.SetAndObserveTransformNodeID(scenes.add_transform(scene, shift).GetID())
    visits = [logic.nextDoubtfulSpot(nodes) for _ in range(3)]
    assert [spot.number for spot in visits] == [1, 2, 3]
    assert slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, 3] == pytest.approx(
        visits[2].position
    )
    places = [spot.position for spot in visits]
    voxels = transform_points(np.linalg.inv(shift @ ventricles_result.affine), places)
    assert (ventricles_result.uncertainty[*voxels.round().astype(int).T] > 0.3).all()

    (marker,) = (node for node in scene.GetNodes() if node.IsA("vtkMRMLModelNode"))
    marker.GetRASBounds(bounds := [0.0] * 6)
    assert np.reshape(bounds, (3, 2)).mean(1) == pytest.approx(visits[2].position, abs=0.1)
    assert marker.GetDisplayNode().GetVisibility2D() and marker.GetDisplayVisibility()
    assert scenes.path_of(marker) == scenes.path_of(nodes.table)
    nodes.showOnly(None)
    assert not marker.GetDisplayVisibility()


def test_each_run_has_a_folder_under_its_scan_that_is_saved(scene, logic, head, nodes, tmp_path):
    names = [nodes.table.GetName(), logic.segment("ventricles", t1=head).table.GetName()]
    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    paths = [scenes.path_of(scene.GetFirstNodeByName(name)) for name in names]
    assert paths == [["Head", "Head ventricles"], ["Head", "Head ventricles_1"]]
    (first, _) = (node for node in scene.GetNodes() if node.IsA("vtkMRMLSegmentationNode"))
    assert scenes.path_of(first) == paths[0] and folderOf(first)


def test_a_result_is_as_slicers_dicom_export_needs_it(scene, logic, head, ventricles_result):
    tree = scene.GetSubjectHierarchyNode()
    patient = tree.CreateSubjectItem(tree.GetSceneItemID(), "Patient")
    tree.CreateItem(tree.CreateStudyItem(patient, "Study"), head)
    nodes = logic.segment("ventricles", t1=head)
    node = nodes.segmentation
    assert scenes.path_of(node) == ["Patient", "Study"]
    assert scenes.path_of(nodes.table) == ["Patient", "Study", "Head", "Head ventricles"]
    # The export skips a segment that has no array of this name.
    image = node.GetBinaryLabelmapInternalRepresentation("BrainSeg_4")
    assert image.GetPointData().GetArray("ImageScalars").GetValueRange() != (0, 0)
    name = scenes.tag_of(node, 4, "DICOM.SegmentAlgorithmName")
    assert name == f"BrainSeg {brainseg.__version__} ventricles"

    def kinds():
        return [scenes.tag_of(node, number) for number in (4, 52, 11, 99)]

    node.GetSegmentation().AddEmptySegment("BrainSeg_99", "Cyst")
    paint(node, 4, part_of(ventricles_result.labels, 52))
    assert kinds() == ["SEMIAUTOMATIC", "SEMIAUTOMATIC", "AUTOMATIC", ""]
    logic.revert(nodes)
    assert kinds() == ["AUTOMATIC"] * 3 + [""]
    assert scenes.path_of(node) == ["Patient", "Study"]


@pytest.mark.parametrize("how", ["close", "segmentation", "everything else"])
def test_losing_nodes_during_an_export_spoils_nothing(
    how, scene, nodes, ventricles_result, tmp_path
):
    paint(nodes.segmentation, 4, ventricles_result.labels == 4, erase=True)
    run = startExport(nodes.segmentation, tmp_path / "out")
    if how == "close":
        scene.Clear(False)
    for node in list(scene.GetNodes()):
        if (node is nodes.segmentation) == (how == "segmentation") and not node.GetSingletonTag():
            scene.RemoveNode(node)
    run.cancel()
    assert brainseg.open_result(tmp_path / "out").stats[0]["volume_ml"] == 0


def test_an_export_keeps_the_users_own_files(logic, nodes, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "stats.csv").write_text("mine")
    with pytest.raises(InputError, match=r"stats\.csv"):
        logic.export(nodes, out)
    (out / "stats.csv").rename(out / "notes.csv")
    logic.export(nodes, out)
    (out / "stats.csv").write_text("annotated")
    (run := startExport(nodes.segmentation, out)).wait()
    assert ["stats.kept-1.csv" in notice for notice in run.notices] == [True]
    kept = [(out / name).read_text() for name in ("notes.csv", "stats.kept-1.csv")]
    assert kept == ["mine", "annotated"] and (out / "stats.csv").read_text().startswith("label,")


def test_saving_a_report_keeps_the_users_file_and_replaces_its_own(scene, nodes, tmp_path, caplog):
    nodes = dataclasses.replace(nodes, report=scene.AddNewNodeByClass("vtkMRMLTextNode"))
    (tmp_path / "report.pdf").write_bytes(b"signed")
    for content in (b"first", b"second"):
        nodes.report.SetText(base64.b64encode(content).decode())
        nodes.saveReport(tmp_path / "report.pdf")
    found = {path.name: path.read_bytes() for path in tmp_path.glob("*.pdf")}
    assert found == {"report.pdf": b"second", "report.kept-1.pdf": b"signed"}
    assert caplog.text.count("report.kept-1.pdf") == 1


def test_a_result_that_lost_some_nodes_does_what_it_still_can(
    scene, logic, head, nodes, ventricles_result, tmp_path
):
    for node in (nodes.table, nodes.uncertainty, head):
        scene.RemoveNode(node)
    nodes.segmentation.RemoveSegment("BrainSeg_4")
    assert "no scan.nii.gz" in logic.open(logic.export(nodes, tmp_path / "out")).warnings[-1]
    with pytest.raises(InputError, match="no uncertainty map"):
        logic.nextDoubtfulSpot(nodes)

    # A scene of an earlier release is like this.
    scene.RemoveNode(nodes.segmentation.GetNodeReference(AUTOMATIC_ROLE))
    nodes.segmentation.RemoveSegment("BrainSeg_11")
    assert "does not follow edits" in logic.mark(nodes, "rejected").cautions[0]
    with pytest.raises(InputError, match="no record of its automatic result"):
        logic.revert(nodes)
    scene.RemoveNode(nodes.segmentation)
    with pytest.raises(InputError, match="no longer in the scene"):
        logic.export(nodes, tmp_path / "other")


def test_a_whole_brain_marks_what_an_edit_outdates_until_it_is_recomputed(
    scene, brain, wholebrain_result, tmp_path, data
):
    logic = BrainSegLogic(scene, workerCommand=scenes.replaying_engine(wholebrain_result, tmp_path))
    nodes, labels = logic.segment("wholebrain", t1=brain), wholebrain_result.labels
    thickness, tissues = column(nodes.table, "thickness_mm"), nodes.scales["tissues"].table
    before = column(tissues, "volume_ml")
    near = ndimage.binary_dilation(labels == 182, iterations=2)
    paint(nodes.segmentation, 182, near & (labels == 44))
    gain = (near & (labels == 44)).sum() / 1000
    assert column(tissues, "volume_ml")[2] - before[2] == pytest.approx(gain, abs=2e-3)
    assert "outdated" in nodes.table.GetColumnTitle("thickness_mm")
    assert "outdated" in nodes.report.GetName()
    nodes.scales["lobes"].segmentation.RemoveSegment("BrainSeg_3")

    # This scan is left-handed, so Slicer reverses its slices in loading it.
    name = nodes.segmentation.GetName()
    scenes.save_and_reopen(scene, tmp_path / "scene.mrb")
    nodes = logic.result(scene.GetFirstNodeByName(name))
    assert "report" in nodes.outdated
    nodes = logic.recompute(nodes)
    now = column(nodes.table, "thickness_mm")
    assert float(now[182]) > float(thickness[182]) + 0.8 and now[183] == thickness[183]
    assert not nodes.outdated and "outdated" not in nodes.table.GetColumnTitle("thickness_mm")
    assert [
        node.GetName() for node in scene.GetNodes() if "(as edited)" in (node.GetName() or "")
    ] == ["T1 wholebrain lobes (as edited)"]
    nodes.saveReport(tmp_path / "report.pdf")
    assert "corrected by hand" in pdf_text(tmp_path / "report.pdf")

    out = logic.export(nodes, tmp_path / "out")
    rows = {int(row["label"]): row for row in csv.DictReader((out / "stats.csv").open())}
    assert float(rows[182]["thickness_mm"]) == float(now[182])
    assert json.loads((out / "run.json").read_text())["edited"]
    copy, scan = (
        read_scan(path).volume.data
        for path in (out / "scan.nii.gz", data / "miccai2012/1116_SS.nii.gz")
    )
    assert np.allclose(copy[labels > 0], scan[labels > 0], atol=scan.max() / 3e4)

    assert logic.revert(nodes).outdated
    run = startRecompute(nodes.segmentation)
    scene.Clear(False)
    with pytest.raises(InputError, match="no longer in the scene"):
        run.wait()
