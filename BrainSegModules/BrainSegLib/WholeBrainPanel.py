"""What the whole-brain panel adds: scales, the thickness map and the report."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import slicer

from brainseg.protocols.scales import SCALES
from BrainSegLib.LibraryPanel import LibraryPanel
from BrainSegLib.PanelView import openDocument, showError
from BrainSegLib.ResultNodes import ResultNodes


class WholeBrainPanel(LibraryPanel):
    """The scale that is shown is the one whose segmentation is visible, so scenes keep it."""

    def setup(self) -> None:
        super().setup()
        self.view.scale.currentTextChanged.connect(self._onScale)
        self.view.thickness.clicked.connect(self._onThickness)
        self.view.report.clicked.connect(self._onReport)

    def _showResult(self, nodes: ResultNodes | None) -> None:
        super()._showResult(nodes)
        view, shown = self.view, nodes.shown() if nodes else None
        titles = [one.title for one in SCALES if nodes and nodes.scales.get(one.name) is shown]
        view.scale.setCurrentText(titles[0] if titles else "Structures")
        view.scale.setEnabled(bool(nodes and nodes.scales))
        thickness = nodes.thickness if nodes else None
        view.thickness.setEnabled(thickness is not None)
        view.thickness.setChecked(bool(thickness and thickness.GetID() in _foregrounds()))
        view.report.setEnabled(bool(nodes and nodes.report))

    def _onScale(self, *_: Any) -> None:
        if self._showing or (nodes := self._result()) is None:
            return
        title = self.view.scale.property("currentText")
        name = next((one.name for one in SCALES if one.title == title), "")
        nodes.showOnly(nodes.scales.get(name, nodes))
        self._show()

    def _onThickness(self, *_: Any) -> None:
        if nodes := self._result():
            shown = nodes.thickness if self.view.thickness.isChecked() else None
            slicer.util.setSliceViewerLayers(foreground=shown, foregroundOpacity=1.0)

    def _onReport(self, *_: Any) -> None:
        if (nodes := self._result()) is None:
            return
        try:
            # The viewer may read the file at any later time, so it is left for the user to keep.
            folder = tempfile.mkdtemp(prefix="BrainSeg-", dir=slicer.app.temporaryPath)
            nodes.saveReport(path := Path(folder, "report.pdf"))
        except (OSError, ValueError) as error:
            showError(f"The report could not be written: {error}")
            return
        if not openDocument(path):
            showError(f"No program opens PDF files here. The report is at {path}")


def _foregrounds() -> list[str]:
    views = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    return [view.GetForegroundVolumeID() for view in views]
