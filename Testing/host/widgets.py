"""The CTK and qMRML widgets that the panels use."""

from typing import ClassVar

import slicer
import vtk
from PySide6 import QtCore, QtWidgets
from PySide6.QtCore import Property, Signal


class KnownProperties:
    """Qt takes any name for a new property, which would hide a misspelt one."""

    plainProperties = ()

    def setProperty(self, name, value):
        assert name in self.plainProperties or self.metaObject().indexOfProperty(name) >= 0, name
        return super().setProperty(name, value)


class CollapsibleButton(KnownProperties, QtWidgets.QGroupBox):
    plainProperties = ("collapsed",)
    contentsCollapsed = Signal(bool)

    def setProperty(self, name, value):
        isChange = value != self.property(name)
        super().setProperty(name, value)
        if isChange:
            self.contentsCollapsed.emit(value)

    def setText(self, text):
        self._text = text

    def event(self, event):
        if (
            event.type() in (QtCore.QEvent.Polish, QtCore.QEvent.DynamicPropertyChange)
            and self.layout()
        ):
            folded = self.property("collapsed")
            self.setTitle(f"{'▸' if folded else '▾'} {self._text}")
            for place in range(self.layout().count()):
                self.layout().itemAt(place).widget().setVisible(not folded)
        return super().event(event)


class PathLineEdit(KnownProperties, QtWidgets.QLineEdit):
    plainProperties = ("filters", "sizeAdjustPolicy")
    currentPathChanged = Signal(str)
    currentPath = Property(str, lambda self: self.text(), lambda self, path: self.setText(path))

    def __init__(self):
        super().__init__()
        self.textChanged.connect(self.currentPathChanged)


class MessageBox:
    shown: ClassVar = []
    text = windowTitle = textFormat = icon = standardButtons = None
    answer = QtWidgets.QMessageBox.Ok

    def __init__(self, parent):
        pass

    def deleteLater(self):
        pass

    def exec_(self):
        self.shown.append(self)
        return self.answer


class NodeComboBox(KnownProperties, QtWidgets.QComboBox):
    plainProperties = (
        "nodeTypes",
        "noneEnabled",
        "showChildNodeTypes",
        "addEnabled",
        "removeEnabled",
        "selectNodeUponCreation",
    )
    currentNodeIDChanged = Signal(str)
    currentNodeID = Property(str, lambda self: self.currentData() or "")

    def setMRMLScene(self, scene):
        self._scene = scene
        self.addItem("None", "")
        self.currentIndexChanged.connect(lambda: self.currentNodeIDChanged.emit(self.currentData()))
        # With the priorities of qMRMLSceneModel.
        self._tags = [
            scene.AddObserver(scene.NodeAddedEvent, self._list, 10.0),
            scene.AddObserver(scene.NodeAboutToBeRemovedEvent, self._drop, -10.0),
        ]
        self._list()

    def setCurrentNodeID(self, nodeId):
        self.setCurrentIndex(max(self.findData(nodeId), 0))

    def release(self):
        for tag in self._tags:
            self._scene.RemoveObserver(tag)

    def _list(self, *_):
        for node in self._scene.GetNodes():
            isWanted = node.GetClassName() in self.property("nodeTypes")
            if isWanted and self.findData(node.GetID()) < 0:
                self.addItem(node.GetName(), node.GetID())

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _drop(self, _scene, _event, node):
        """If it was the current one, a neighbour takes its place."""
        self.removeItem(self.findData(node.GetID()))


class TableView(QtWidgets.QTableWidget):
    _node = None

    def mrmlTableNode(self):
        return self._node

    def setMRMLTableNode(self, node):
        if self._node:
            self._node.RemoveObserver(self._tag)
        self._node = node
        if node:
            self._tag = node.AddObserver(vtk.vtkCommand.ModifiedEvent, self._fill)
        self._fill()
        self.horizontalHeader().setMinimumSectionSize(60)
        self.resizeColumnsToContents()

    def _fill(self, *_):
        node = self._node
        self.setRowCount(node.GetNumberOfRows() if node else 0)
        self.setColumnCount(node.GetNumberOfColumns() if node else 0)
        for column in range(self.columnCount()):
            self.setHorizontalHeaderItem(
                column, QtWidgets.QTableWidgetItem(node.GetColumnTitle(node.GetColumnName(column)))
            )
            for row in range(self.rowCount()):
                self.setItem(row, column, QtWidgets.QTableWidgetItem(node.GetCellText(row, column)))


class SegmentEditorWidget(KnownProperties, QtWidgets.QListWidget):
    """Lists the segments. Its state is in a real editor node, which the real logic can edit."""

    plainProperties = (
        "maximumNumberOfUndoStates",
        "segmentationNodeSelectorVisible",
        "sourceVolumeNodeSelectorVisible",
        "show3DButtonVisible",
    )
    shortcutsInstalled = False
    _selected = None

    def setMRMLSegmentEditorNode(self, node):
        self._node = node

    def mrmlSegmentEditorNode(self):
        return self._node

    def setMRMLScene(self, scene):
        assert scene is slicer.mrmlScene
        self._scene, self._tag = scene, scene.AddObserver(scene.EndBatchProcessEvent, self._restore)

    def release(self):
        self._scene.RemoveObserver(self._tag)

    def _restore(self, *_):
        """Its own selector stands still during a batch of changes, and wins at the end."""
        isThere = self._selected and self._scene.IsNodePresent(self._selected)
        self.setSegmentationNode(self._selected if isThere else None)

    def setSegmentationNode(self, node):
        if not self._scene.IsBatchProcessing():
            self._selected = node
        self._node.SetAndObserveSegmentationNode(node)
        self.clear()
        if node:
            segments = node.GetSegmentation()
            self.addItems([segments.GetSegment(key).GetName() for key in segments.GetSegmentIDs()])

    def setSourceVolumeNode(self, node):
        self._node.SetAndObserveSourceVolumeNode(node)

    def setActiveEffectByName(self, name):
        self._node.SetActiveEffectName(name)

    def currentSegmentID(self):
        return self._node.GetSelectedSegmentID() or ""

    def setCurrentSegmentID(self, segmentId):
        self._node.SetSelectedSegmentID(segmentId)

    def saveStateForUndo(self):
        pass  # it has no history

    def installKeyboardShortcuts(self):
        self.shortcutsInstalled = True

    def uninstallKeyboardShortcuts(self):
        self.shortcutsInstalled = False

    def removeViewObservations(self):
        pass  # there are no views
