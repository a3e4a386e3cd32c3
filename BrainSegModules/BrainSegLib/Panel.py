"""The panel that all segmenters share: what its widgets do."""

from __future__ import annotations

from typing import Any

import slicer
import vtk
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget

from brainseg.segmenters import find_segmenter
from BrainSegLib.Dependencies import ensureDependencies
from BrainSegLib.Logic import POLL_SECONDS, BrainSegLogic, Run
from BrainSegLib.PanelView import PanelView, nodeTypesOf, repeatingTimer, showError
from BrainSegLib.ResultNodes import ResultNodes, resultOf
from BrainSegLib.Settings import RESULT, Settings, singletonNode


class SegmenterPanel(ScriptedLoadableModuleWidget):
    segmenterName: str

    def setup(self) -> None:
        super().setup()
        self.segmenter, self.logic = find_segmenter(self.segmenterName), BrainSegLogic()
        self._run: Run | None = None
        self._settings: Settings | None = None
        self._showing = False
        self._observers = slicer.util.VTKObservationMixin()
        self._timer = repeatingTimer(POLL_SECONDS, self._poll)

        self.view = view = PanelView(self.layout, self.segmenter)
        self._extendView()
        view.apply.clicked.connect(self._onApply)
        view.cancel.clicked.connect(self._onCancel)
        view.show3D.clicked.connect(self._onShow3D)
        for selector in view.selectors.values():
            selector.currentNodeIDChanged.connect(self._store)
        for field in view.fields:
            field.changed.connect(self._store)
        view.showProgress(None)
        view.showStatus("")

        scene = slicer.mrmlScene
        for event, callback in (
            (scene.StartCloseEvent, self._onSceneClosing),
            (scene.StartImportEvent, self._detach),
            (scene.EndCloseEvent, self._attach),
            (scene.EndImportEvent, self._attach),
            (scene.NodeRemovedEvent, self._show),
        ):
            self._observers.addObserver(scene, event, callback)
        self._attach()
        view.editor.setMRMLScene(scene)
        self._show()

    def enter(self) -> None:
        self.view.editor.installKeyboardShortcuts()
        volumes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
        kinds = nodeTypesOf(self.segmenter.inputs[0])
        scans = [node for node in volumes if node.GetClassName() in kinds]
        # Among several, a guess could put a T2 where the T1 belongs.
        if self._settings and len(scans) == 1 and not self._hasInput():
            self._settings.setReference(self.segmenter.inputs[0].name, scans[0].GetID())
        self._show()

    def exit(self) -> None:
        self.view.editor.setActiveEffectByName("")
        self.view.editor.uninstallKeyboardShortcuts()
        self.view.editor.removeViewObservations()

    def cleanup(self) -> None:
        self._stop("")
        self._observers.removeObservers()

    def _extendView(self) -> None:
        """Where a segmenter's own panel adds widgets."""

    def _onFinished(self, nodes: ResultNodes) -> None:
        """Where it sets how a new result is displayed."""

    def _attach(self, *_: Any) -> None:
        self._detach()
        scene = slicer.mrmlScene
        self._settings = Settings(scene, self.moduleName, self.segmenter)
        self._observers.addObserver(self._settings.node, vtk.vtkCommand.ModifiedEvent, self._show)
        self.view.editor.setMRMLSegmentEditorNode(
            singletonNode(scene, "vtkMRMLSegmentEditorNode", self.moduleName)
        )
        self._show()

    def _detach(self, *_: Any) -> None:
        """While a scene closes or loads, the selectors change without the user's doing."""
        if self._settings:
            self._observers.removeObserver(
                self._settings.node, vtk.vtkCommand.ModifiedEvent, self._show
            )
        self._settings = None

    def _onSceneClosing(self, *_: Any) -> None:
        self._stop("")
        self._detach()
        self.view.editor.setSegmentationNode(None)
        self.view.editor.removeViewObservations()

    def _store(self, *_: Any) -> None:
        if self._settings is None or self._showing:
            return
        with slicer.util.NodeModify(self._settings.node):
            for name, selector in self.view.selectors.items():
                self._settings.setReference(name, selector.property("currentNodeID"))
            for field in self.view.fields:
                self._settings.setValue(field.option, field.value())

    def _show(self, *_: Any) -> None:
        if self._settings is None or self._showing:
            return
        self._showing = True
        try:
            for name, selector in self.view.selectors.items():
                node = self._settings.reference(name)
                selector.setCurrentNodeID(node.GetID() if node else "")
            for field in self.view.fields:
                field.setValue(self._settings.value(field.option))
            self.view.apply.setEnabled(not self._isBusy() and self._hasInput())
            self._showResult(self._result())
        finally:
            self._showing = False

    def _isBusy(self) -> bool:
        return self._run is not None

    def _result(self) -> ResultNodes | None:
        segmentation = self._settings.reference(RESULT) if self._settings else None
        return resultOf(segmentation) if segmentation else None

    def _showResult(self, nodes: ResultNodes | None) -> None:
        view, segmentation = self.view, nodes.segmentation if nodes else None
        shown = nodes.shown() if nodes else None
        view.table.setMRMLTableNode(shown.table if shown else None)
        view.table.resizeColumnsToContents()
        view.showWarnings(nodes.warnings if nodes else [])
        view.showSummary(nodes.summary() if nodes else "")
        view.show3D.setEnabled(nodes is not None)
        segments = shown.segmentation.GetSegmentation() if shown else None
        view.show3D.setChecked(bool(segments and segments.ContainsRepresentation("Closed surface")))
        view.editor.setEnabled(nodes is not None)
        view.editor.setSegmentationNode(segmentation)
        if segmentation:
            view.editor.setSourceVolumeNode(
                segmentation.GetNodeReference(segmentation.GetReferenceImageGeometryReferenceRole())
            )

    def _hasInput(self) -> bool:
        settings = self._settings
        return settings is not None and any(
            settings.reference(one.name) for one in self.segmenter.inputs
        )

    def _onApply(self, *_: Any) -> None:
        try:
            if self._settings is None or not ensureDependencies(self.segmenter.packages):
                return
            self._run = self.logic.start(self.segmenterName, **self._settings.arguments())
        except Exception as error:
            self._fail(error)
            return
        self.view.showStatus("")
        self.view.showProgress(self._run.stage)
        self._timer.start()
        self._show()

    def _poll(self) -> None:
        if self._run is None or self._settings is None:
            return
        try:
            nodes = self._run.poll()
        except Exception as error:
            self._fail(error)
            return
        if nodes is None:
            self.view.showProgress(self._run.stage, self._run.done)
            return
        status = "Done."
        if earlier := self._result():
            earlier.showOnly(None)
            status += f" {earlier.segmentation.GetName()} is kept, and now hidden."
        self._onFinished(nodes)
        self._settings.setReference(RESULT, nodes.segmentation.GetID())
        self._stop(status)

    def _onCancel(self, *_: Any) -> None:
        self._stop("Cancelled.")

    def _fail(self, error: Exception) -> None:
        # The dialog runs the event loop, so the timer must stop first.
        self._stop(str(error))
        showError(str(error))

    def _stop(self, status: str) -> None:
        self._timer.stop()
        if self._run:
            self._run.cancel()
        self._run = None
        self.view.showProgress(None)
        self.view.showStatus(status)
        self._show()

    def _onShow3D(self, *_: Any) -> None:
        if (nodes := self._result()) is None:
            return
        if self.view.show3D.isChecked():
            nodes.shown().segmentation.CreateClosedSurfaceRepresentation()
            slicer.util.resetThreeDViews()
        else:
            nodes.shown().segmentation.RemoveClosedSurfaceRepresentation()
