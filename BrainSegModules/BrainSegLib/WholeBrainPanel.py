"""What the whole-brain panel adds: scales, the thickness map, the report, and the library."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import slicer

from brainseg.libraries import public
from brainseg.protocols.scales import SCALES
from BrainSegLib.Dependencies import ensureDependencies
from BrainSegLib.Logic import POLL_SECONDS
from BrainSegLib.Panel import SegmenterPanel
from BrainSegLib.PanelView import openDocument, repeatingTimer, showError
from BrainSegLib.ResultNodes import ResultNodes
from BrainSegLib.Worker import Worker


class WholeBrainPanel(SegmenterPanel):
    """The scale that is shown is the one whose segmentation is visible, so scenes keep it."""

    def setup(self) -> None:
        self._fetch: Worker | None = None
        super().setup()
        self._fetchTimer = repeatingTimer(POLL_SECONDS, self._pollFetch)
        self.view.scale.currentTextChanged.connect(self._onScale)
        self.view.thickness.clicked.connect(self._onThickness)
        self.view.report.clicked.connect(self._onReport)
        self.view.fetch.clicked.connect(self._onFetch)

    def _isBusy(self) -> bool:
        return super()._isBusy() or self._fetch is not None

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
        view.fetch.setEnabled(not self._isBusy())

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

    def _onFetch(self, *_: Any) -> None:
        question = (
            f"{public.TERMS}\n\nAccept these terms, download about 50 MB, and build the library "
            f"in {public.default_folder()}? That takes about ten minutes."
        )
        try:
            packages = (*self.segmenter.packages, "nibabel")
            if not (slicer.util.confirmOkCancelDisplay(question) and ensureDependencies(packages)):
                return
            self._fetch = Worker()
            self._fetch.start({"library": str(public.default_folder())})
        except Exception as error:
            self._fail(error)
            return
        self.view.showStatus("")
        self.view.showProgress(self._fetch.stage)
        self._fetchTimer.start()
        self._show()

    def _pollFetch(self) -> None:
        if self._fetch is None:
            return
        try:
            said = self._fetch.poll()
        except Exception as error:
            self._fail(error)
            return
        if said is None:
            self.view.showProgress(self._fetch.stage, self._fetch.done)
            return
        library = next(one for one in self.view.fields if one.option.name == "library")
        library.setValue(str(public.default_folder()))
        self._stop(" ".join(["The library is ready.", *said["warnings"]]))

    def _stop(self, status: str) -> None:
        self._fetchTimer.stop()
        if self._fetch:
            self._fetch.close()
        self._fetch = None
        super()._stop(status)


def _foregrounds() -> list[str]:
    views = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    return [view.GetForegroundVolumeID() for view in views]
