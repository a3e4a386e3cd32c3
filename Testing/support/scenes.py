"""Working with the real MRML scene of slicer-core."""

import contextlib
import io
import sys

import numpy as np
import slicer
import vtk

from brainseg.cli.worker import hand_over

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
    """A real Segment Editor change, from slice ERASED_FROM up."""
    logic = slicer.vtkSlicerSegmentEditorLogic()
    logic.SetMRMLScene(scene)
    logic.SetSegmentEditorNode(editorNode)
    editorNode.SetSelectedSegmentID(segmentId)
    assert logic.ResetModifierLabelmapToDefault()
    brush = logic.GetModifierLabelmap()
    extent = list(brush.GetExtent())
    extent[4] = ERASED_FROM
    slicer.vtkOrientedImageDataResample.FillImage(brush, 1, extent)
    logic.ModifySegmentByLabelmap(
        editorNode.GetSegmentationNode(),
        segmentId,
        brush,
        logic.ModificationModeRemove,
        extent,
        False,
        False,
    )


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
        hand_over(result, folder)
    (folder / "said").write_bytes(said.buffer.getvalue())
    return fake_engine(
        f"import shutil, sys; shutil.copytree({str(folder)!r}, sys.argv[1], dirs_exist_ok=True);"
        f"print(open({str(folder / 'said')!r}).read())"
    )
