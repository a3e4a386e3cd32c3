"""The classes that Slicer looks for in an entry file, besides the panel."""

import html
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from brainseg.resources import resource
from brainseg.segmenters import find_segmenter
from BrainSegLib.panels.Widgets import icon
from BrainSegLib.scene.EditObserver import watchScene
from BrainSegLib.scene.Terminology import loadTerminology
from BrainSegLib.setup.SampleScans import registerSampleData
from BrainSegLib.setup.SelfTest import selfTest
from BrainSegLib.Translation import declared, translate
from BrainSegLib.Translation import tr as _


class BrainSegModule(ScriptedLoadableModule):
    """A Slicer module with a `title`, and `paragraphs` of help.

    An entry file names `ScriptedLoadableModule` as a base once more, and its other bases without
    a dot. That is how Slicer recognises the modules in a folder that is dropped on it.
    """

    title: str
    paragraphs: tuple[str, ...]

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        # These are attributes of Slicer's module object, set as its own template sets them.
        parent.title = f"BrainSeg {self.title}"
        parent.categories = [translate("qSlicerAbstractCoreModule", "Segmentation") + ".BrainSeg"]
        parent.dependencies = ["Models", "SampleData", "Segmentations", "Tables", "Terminologies"]
        parent.contributors = ["The BrainSeg developers"]
        parent.icon = icon(resource("Icons", f"{self.moduleName}.png"))
        parent.helpText = "".join(f"<p>{html.escape(text)}</p>" for text in self.paragraphs)
        parent.acknowledgementText = ""  # or it thanks the funders of Slicer's template
        if hasattr(slicer.modules, "sampledata"):  # it is added to a Slicer that is running
            self._onStartupCompleted()
        else:
            slicer.app.startupCompleted.connect(self._onStartupCompleted)

    def _onStartupCompleted(self) -> None:
        loadTerminology(slicer.modules.terminologies.logic())
        watchScene(slicer.mrmlScene)
        registerSampleData()


class SegmenterModule(BrainSegModule):
    """A module whose title and help come from its segmenter's declaration."""

    segmenterName: str

    def __init__(self, parent: Any) -> None:
        segmenter = find_segmenter(self.segmenterName)
        steps = _("Choose a scan and press Apply, or press Try it for a built-in scan.")
        if len(segmenter.inputs) > 1:
            steps += " " + _(
                "Further scans are registered to the first, whose grid the result has."
            )
        self.title = declared(segmenter.title)
        self.paragraphs = (
            declared(segmenter.summary),
            steps,
            _("Method: {citation}").format(citation=segmenter.citation),
            declared(segmenter.terms),
        )
        super().__init__(parent)
        parent.acknowledgementText = html.escape(
            _("If you publish results, please cite {citation}").format(citation=segmenter.citation)
        )


class ModuleTest(ScriptedLoadableModuleTest):
    """Behind Reload and Test, and the Self Tests module."""

    segmenterName = "vault"

    def runTest(self, **_options: Any) -> None:
        self.delayDisplay(_("Segmenting the built-in head"))
        selfTest(self.segmenterName)
        self.delayDisplay(_("Test passed"))
