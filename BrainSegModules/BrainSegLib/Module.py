"""What an entry file needs besides the panel: the module's description and its self-test."""

from __future__ import annotations

import html
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from brainseg.resources import resource
from brainseg.segmenters import find_segmenter
from BrainSegLib.Dependencies import ensureDependencies
from BrainSegLib.Logic import BrainSegLogic
from BrainSegLib.PanelView import icon
from BrainSegLib.ResultNodes import loadTerminology


class SegmenterModule(ScriptedLoadableModule):
    segmenterName: str

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        segmenter = find_segmenter(self.segmenterName)
        # These are attributes of Slicer's module object, set as its own template sets them.
        parent.title = f"BrainSeg {segmenter.title}"
        parent.categories = ["Segmentation"]
        parent.dependencies = ["Segmentations", "Tables", "Terminologies"]
        parent.contributors = ["The BrainSeg developers"]
        parent.icon = icon(resource("Icons", f"{self.moduleName}.png"))
        steps = (
            "Choose at least one scan and press Apply. Further scans are registered to the "
            "first, whose grid the result has."
        )
        paragraphs = (segmenter.summary, steps, f"Method: {segmenter.citation}", segmenter.terms)
        parent.helpText = "".join(f"<p>{html.escape(text)}</p>" for text in paragraphs)
        parent.acknowledgementText = html.escape(
            f"If you publish results, please cite {segmenter.citation}"
        )
        slicer.app.startupCompleted.connect(self._onStartupCompleted)

    def _onStartupCompleted(self) -> None:
        loadTerminology(slicer.modules.terminologies.logic())


class SegmenterSelfTest(ScriptedLoadableModuleTest):
    """Segments the built-in head. It leaves the user's scene alone, and works in one of its own."""

    segmenterName: str

    def runTest(self, **_: Any) -> None:
        self.assertTrue(ensureDependencies(), "The engine's packages are not installed.")
        self.delayDisplay("Segmenting the built-in head")
        scene = slicer.vtkMRMLScene()
        head = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Average head")
        storage = slicer.vtkMRMLVolumeArchetypeStorageNode()
        storage.SetFileName(str(resource("Demo", "average_head.nii.gz")))
        self.assertTrue(storage.ReadData(head))

        nodes = BrainSegLogic(scene).segment(self.segmenterName, t1=head)

        labels = find_segmenter(self.segmenterName).labels
        self.assertEqual(nodes.warnings, [])
        self.assertEqual(nodes.segmentation.GetSegmentation().GetNumberOfSegments(), len(labels))
        volumes = slicer.util.arrayFromTableColumn(nodes.table, "volume_ml")
        self.assertTrue(len(volumes) == len(labels) and volumes.min() > 0, f"Volumes: {volumes}")
        self.delayDisplay("Test passed")
