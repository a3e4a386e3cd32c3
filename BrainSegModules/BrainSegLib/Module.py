"""What an entry file needs besides the panel: the module's description and its self-test."""

from __future__ import annotations

import html
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from brainseg.resources import resource
from brainseg.segmenters import find_segmenter
from BrainSegLib.Dependencies import ensureDependencies
from BrainSegLib.Following import watchScene
from BrainSegLib.Logic import BrainSegLogic
from BrainSegLib.ResultNodes import loadTerminology
from BrainSegLib.Widgets import icon


class BrainSegModule(ScriptedLoadableModule):
    title: str
    paragraphs: tuple[str, ...]

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        # These are attributes of Slicer's module object, set as its own template sets them.
        parent.title = f"BrainSeg {self.title}"
        parent.categories = ["Segmentation"]
        parent.dependencies = ["Segmentations", "Tables", "Terminologies"]
        parent.contributors = ["The BrainSeg developers"]
        parent.icon = icon(resource("Icons", f"{self.moduleName}.png"))
        parent.helpText = "".join(f"<p>{html.escape(text)}</p>" for text in self.paragraphs)
        slicer.app.startupCompleted.connect(self._onStartupCompleted)

    def _onStartupCompleted(self) -> None:
        loadTerminology(slicer.modules.terminologies.logic())
        watchScene(slicer.mrmlScene)


class SegmenterModule(BrainSegModule):
    segmenterName: str

    def __init__(self, parent: Any) -> None:
        segmenter = find_segmenter(self.segmenterName)
        steps = "Choose a scan and press Apply."
        if len(segmenter.inputs) > 1:
            steps += " Further scans are registered to the first, whose grid the result has."
        self.title = segmenter.title
        self.paragraphs = (
            segmenter.summary,
            steps,
            f"Method: {segmenter.citation}",
            segmenter.terms,
        )
        super().__init__(parent)
        parent.acknowledgementText = html.escape(
            f"If you publish results, please cite {segmenter.citation}"
        )


class SegmenterSelfTest(ScriptedLoadableModuleTest):
    """Segments the built-in head. It leaves the user's scene alone, and works in one of its own."""

    segmenterName: str

    def runTest(self, **_: Any) -> None:
        segmenter = find_segmenter(self.segmenterName)
        self.assertTrue(ensureDependencies(segmenter.packages), "Packages are missing.")
        self.delayDisplay("Segmenting the built-in head")
        scene = slicer.vtkMRMLScene()
        head = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Average head")
        storage = slicer.vtkMRMLVolumeArchetypeStorageNode()
        storage.SetFileName(str(resource("Demo", segmenter.demo)))
        self.assertTrue(storage.ReadData(head))

        nodes = BrainSegLogic(scene).segment(self.segmenterName, **{segmenter.inputs[0].name: head})

        labels = segmenter.labels
        self.assertEqual(nodes.warnings, [])
        self.assertEqual(nodes.segmentation.GetSegmentation().GetNumberOfSegments(), len(labels))
        volumes = slicer.util.arrayFromTableColumn(nodes.table, "volume_ml")
        self.assertEqual(len(volumes), len(labels))
        empty = [one.name for one, volume in zip(labels, volumes, strict=True) if not volume > 0]
        self.assertEqual([name for name in empty if "lesion" not in name], [])
        self.delayDisplay("Test passed")
