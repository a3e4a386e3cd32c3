"""Working with the real MRML scene of slicer-core."""

import contextlib
import io
import sys

import numpy as np
import slicer
import vtk
from PySide6 import QtTest
from vtk.util import numpy_support

from brainseg.workers.handover import hand_over, say
from BrainSegLib.scene.ResultNodes import scanOf
from support import writers

ERASED_FROM = 78


def new_scene(cache):
    scene = slicer.vtkMRMLScene()
    manager, files = slicer.vtkDataIOManager(), slicer.vtkCacheManager()
    files.SetRemoteCacheDirectory(str(cache))
    manager.SetCacheManager(files)
    scene.SetDataIOManager(manager)
    scene.SetCacheManager(files)
    # The logic registers the node classes and conversions, and must outlive the scene's use.
    scene.segmentationsLogic = slicer.vtkSlicerSegmentationsModuleLogic()
    scene.segmentationsLogic.SetMRMLScene(scene)
    return scene


def add_volume(scene, volume, name="Head", parent=None):
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", name)
    slicer.util.updateVolumeFromArray(node, np.ascontiguousarray(volume.data.T))
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(volume.affine))
    node.SetAndObserveTransformNodeID(parent and parent.GetID())
    return node


def load_volume(scene, path, name):
    """By Slicer's own reader."""
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", name)
    return _read(node, slicer.vtkMRMLVolumeArchetypeStorageNode(), path)


def add_series(scene, series, folder):
    """A diffusion series, by Slicer's own reader."""
    path = writers.write_dwi_nrrd(*series, folder.absolute() / "dwi.nrrd")
    node = scene.AddNewNodeByClass("vtkMRMLDiffusionWeightedVolumeNode", "DWI")
    return _read(node, slicer.vtkMRMLNRRDStorageNode(), path)


def _read(node, storage, path):
    storage.SetFileName(str(path))
    assert storage.ReadData(node)
    return node


def add_transform(scene, transform):
    node = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    if isinstance(transform, np.ndarray):
        node.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(transform))
    else:
        node.SetAndObserveTransformToParent(transform)
    return node


def segment_mask(segmentation, number, volume):
    """As Slicer itself exports it onto the volume's grid, through any transforms. [i, j, k]."""
    scene, wanted = segmentation.GetScene(), vtk.vtkStringArray()
    wanted.InsertNextValue(f"BrainSeg_{number}")
    labelmap = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")
    logic = slicer.vtkSlicerSegmentationsModuleLogic
    assert logic.ExportSegmentsToLabelmapNode(
        segmentation, wanted, labelmap, volume, slicer.vtkSegmentation.EXTENT_REFERENCE_GEOMETRY
    )
    mask = slicer.util.arrayFromVolume(labelmap).T > 0
    scene.RemoveNode(labelmap)
    return mask


def node_ids(scene):
    return sorted(node.GetID() for node in scene.GetNodes())


def erase_top(scene, editorNode, segmentId):
    """From slice ERASED_FROM up."""
    mask = np.zeros(editorNode.GetSourceVolumeNode().GetImageData().GetDimensions(), bool)
    mask[..., ERASED_FROM:] = True
    _stroke(scene, editorNode, segmentId, mask, erase=True)


def paint(segmentation, number, mask, *, erase=False, overlap=False):
    """The mask is [i, j, k] on the segmentation's reference geometry."""
    scene = segmentation.GetScene()
    editorNode = scene.AddNewNodeByClass("vtkMRMLSegmentEditorNode")
    editorNode.SetAndObserveSegmentationNode(segmentation)
    editorNode.SetAndObserveSourceVolumeNode(scanOf(segmentation))
    if overlap:
        editorNode.SetOverwriteMode(editorNode.OverwriteNone)
    _stroke(scene, editorNode, f"BrainSeg_{number}", mask, erase=erase)
    scene.RemoveNode(editorNode)
    settle()


def settle():
    """In the application, a table waits for a burst of changes to end."""
    if hasattr(slicer, "app"):
        slicer.app.processEvents()
        while any(getattr(node, "brainsegPaused", False) for node in slicer.mrmlScene.GetNodes()):
            QtTest.QTest.qWait(10)


def add_views(scene):
    """A slice view, and a layout that shows nothing else. Returns the layout's node."""
    scene.layoutLogic = slicer.vtkMRMLLayoutLogic()
    scene.layoutLogic.SetMRMLScene(scene)
    layout = scene.layoutLogic.GetLayoutNode()
    layout.SetViewArrangement(layout.SlicerLayoutOneUpRedSliceView)
    scene.AddNewNodeByClass("vtkMRMLSliceCompositeNode")
    return layout


def label_at_centre(scene, result):
    """The label of an engine's result in the middle of the first slice view."""
    view = scene.GetFirstNodeByClass("vtkMRMLSliceNode")
    centre = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:, 3]
    return result.labels[*(np.linalg.inv(result.affine) @ centre)[:3].round().astype(int)]


def tag_of(segmentation, number, tag="DICOM.SegmentAlgorithmType"):
    text = vtk.reference("")
    segmentation.GetSegmentation().GetSegment(f"BrainSeg_{number}").GetTag(tag, text)
    return str(text)


def path_of(node):
    """The names of the items above a node in the subject hierarchy, the topmost first."""
    tree, names = node.GetScene().GetSubjectHierarchyNode(), []
    item = tree.GetItemByDataNode(node)
    while (item := tree.GetItemParent(item)) != tree.GetSceneItemID():
        names.insert(0, tree.GetItemName(item))
    return names


def _stroke(scene, editorNode, segmentId, mask, *, erase):
    """A change by the real Segment Editor logic."""
    logic = slicer.vtkSlicerSegmentEditorLogic()
    logic.SetMRMLScene(scene)
    logic.SetSegmentEditorNode(editorNode)
    editorNode.SetSelectedSegmentID(segmentId)
    assert logic.ResetModifierLabelmapToDefault()
    brush = logic.GetModifierLabelmap()
    numpy_support.vtk_to_numpy(brush.GetPointData().GetScalars())[:] = mask.ravel("F")
    brush.Modified()
    mode = logic.ModificationModeRemove if erase else logic.ModificationModeAdd
    node, extent = editorNode.GetSegmentationNode(), list(brush.GetExtent())
    logic.ModifySegmentByLabelmap(node, segmentId, brush, mode, extent, False, False)


def column(table, name):
    """By label."""
    labels, values = (table.GetTable().GetColumnByName(title) for title in ("label", name))
    return {labels.GetValue(row): values.GetValue(row) for row in range(table.GetNumberOfRows())}


def save_and_reopen(scene, path):
    assert scene.WriteToMRB(str(path))
    scene.Clear(False)
    assert scene.ReadFromMRB(str(path))


def fake_engine(script):
    return [sys.executable, "-c", script]


def replaying_engine(result, folder):
    """One that hands over a result made earlier."""
    said = io.TextIOWrapper(io.BytesIO())
    with contextlib.redirect_stdout(said):
        say(finished=True, **hand_over(result, folder))
    (folder / "said").write_bytes(said.buffer.getvalue())
    return fake_engine(
        f"import shutil, sys; shutil.copytree({str(folder)!r}, sys.argv[1], dirs_exist_ok=True);"
        f"print(open({str(folder / 'said')!r}).read())"
    )
