"""The widgets of a segmenter's panel, laid out from its declaration.

PythonQt and PySide agree only on setters, `property`, `setProperty` and `signal.connect`, so
nothing else is used: see Docs/architecture.md.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ctk
import qt
import slicer

from brainseg.protocols.scales import SCALES
from brainseg.reports.colours import THICKNESS_RANGE_MM
from brainseg.segmenters.declaration import Input, Option, Segmenter
from BrainSegLib.Settings import MAP_INPUTS
from BrainSegLib.VolumeExport import DIFFUSION_NODE


class OptionField:
    def __init__(self, option: Option) -> None:
        self.option = option
        self._blank: Any = ""
        if option.kind is bool:
            self.widget, self._property = qt.QCheckBox(), "checked"
            self.changed = self.widget.toggled
        elif option.kind is Path:
            self.widget, self._property = ctk.ctkPathLineEdit(), "currentPath"
            self.changed = self.widget.currentPathChanged
            if option.is_folder:
                self.widget.setProperty("filters", "Dirs")
        elif option.kind in (int, float):
            self.widget = qt.QSpinBox() if option.kind is int else qt.QDoubleSpinBox()
            self._property = "value"
            self.widget.setRange(*option.limits)
            if option.kind is float:
                self.widget.setDecimals(1)
            self.widget.setKeyboardTracking(False)
            # The lower limit is itself no valid value, so it can stand for none.
            self.widget.setSpecialValueText("Automatic" if option.kind is int else "Not given")
            self._blank, self.changed = option.limits[0], self.widget.valueChanged
        else:
            self.widget, self._property = qt.QComboBox(), "currentText"
            self.widget.addItems([*[""] * (option.default is None), *option.choices])
            self.changed = self.widget.currentTextChanged
        self.widget.setObjectName(option.name)
        self.widget.setToolTip(option.help[0].upper() + option.help[1:])

    def value(self) -> Any:
        value = self.widget.property(self._property)
        return None if value == self._blank else value

    def setValue(self, value: Any) -> None:
        if value != self.value():
            self.widget.setProperty(self._property, self._blank if value is None else value)


class PanelView:
    def __init__(self, layout: Any, segmenter: Segmenter) -> None:
        self._layout = layout
        layout.addWidget(_text("terms", f"{segmenter.summary} {segmenter.terms}"))

        inputs = qt.QFormLayout(self._section("Scans", "inputs"))
        self.selectors = {one.name: _volumeSelector(one) for one in segmenter.inputs}
        for one in segmenter.inputs:
            inputs.addRow(f"{one.title}:", self.selectors[one.name])

        advanced = qt.QFormLayout(self._section("Advanced", "advanced", collapsed=True))
        self.fields = [OptionField(option) for option in segmenter.options if not option.for_files]
        for field in self.fields:
            form = inputs if field.option.basic else advanced
            form.addRow(f"{field.option.title}:", field.widget)
        for one in MAP_INPUTS if segmenter.takes_maps else ():
            self.selectors[one.name] = _volumeSelector(one)
            self.selectors[one.name].setToolTip("A ready-made map on the scan's grid, to average")
            advanced.addRow(f"{one.title}:", self.selectors[one.name])
        self.fetch = _button("fetch", "Get the public library...")
        if any(option.name == "library" for option in segmenter.options):
            advanced.addRow(self.fetch)

        self.apply, self.cancel = _button("apply", "Apply"), _button("cancel", "Cancel")
        self.show3D = _button("show3D", "Show 3D")
        self.show3D.setCheckable(True)
        buttons = qt.QHBoxLayout()
        for button in (self.apply, self.cancel, self.show3D):
            buttons.addWidget(button)
        layout.addLayout(buttons)
        self.progress = qt.QProgressBar()
        self.progress.setObjectName("progress")
        self.status, self.warnings = _text("status"), _text("warnings")
        self.warnings.setStyleSheet("background: #ffe9a8; color: black; padding: 6px;")
        for widget in (self.progress, self.status, self.warnings):
            layout.addWidget(widget)

        volumes = qt.QVBoxLayout(self._section("Volumes of the automatic result", "volumes"))
        self.scale, self.thickness = qt.QComboBox(), qt.QCheckBox("Thickness map")
        self.report = _button("report", "Open report")
        if segmenter.has_report:
            volumes.addWidget(self._brainControls())
        self.table = slicer.qMRMLTableView()
        self.table.setObjectName("table")
        self.table.setMinimumHeight(60 + 30 * min(len(segmenter.labels), 10))
        volumes.addWidget(self.table)
        self._summary = _text("summary")
        volumes.addWidget(self._summary)
        self._volumes = volumes

        correct = qt.QVBoxLayout(self._section("Correct by hand", "correct", collapsed=True))
        correct.addWidget(
            _text(
                "editNote",
                "The table above does not follow edits. Segment Statistics measures the "
                "corrected segments.",
            )
        )
        self.editor = _segmentEditor()
        correct.addWidget(self.editor)
        layout.addStretch(1)

    def addCaptionedTable(self, name: str) -> tuple[Any, Any]:
        """A text and a further table, below the volumes."""
        caption, table = _text(f"{name}Caption"), slicer.qMRMLTableView()
        table.setObjectName(name)
        table.setMinimumHeight(190)
        for widget in (caption, table):
            self._volumes.addWidget(widget)
        return caption, table

    def showProgress(self, stage: str | None, done: float = 0) -> None:
        self.progress.setVisible(stage is not None)
        self.progress.setValue(round(100 * done))
        self.progress.setFormat(f"{stage} (%p%)")
        self.cancel.setEnabled(stage is not None)

    def showStatus(self, text: str) -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))

    def showSummary(self, text: str) -> None:
        self._summary.setText(text)
        self._summary.setVisible(bool(text))

    def showWarnings(self, warnings: list[str]) -> None:
        self.warnings.setText("\n\n".join(warnings))
        self.warnings.setVisible(bool(warnings))

    def _brainControls(self) -> Any:
        self.scale.setObjectName("scale")
        self.scale.addItems(["Structures", *(one.title for one in SCALES)])
        self.scale.setToolTip("The scale to show in the views and the table")
        self.thickness.setObjectName("thickness")
        self.thickness.setToolTip(
            "From dark blue at {:g} mm to yellow at {:g}".format(*THICKNESS_RANGE_MM)
        )
        controls = qt.QWidget()
        row = qt.QHBoxLayout(controls)
        row.setContentsMargins(0, 0, 0, 0)
        for widget in (self.scale, self.thickness, self.report):
            row.addWidget(widget)
        return controls

    def _section(self, title: str, name: str, *, collapsed: bool = False) -> Any:
        section = ctk.ctkCollapsibleButton()
        section.setObjectName(name)
        section.setText(title)
        section.setProperty("collapsed", collapsed)
        self._layout.addWidget(section)
        return section


def nodeTypesOf(scan: Input) -> list[str]:
    return ["vtkMRMLScalarVolumeNode", *[DIFFUSION_NODE] * scan.diffusion]


def repeatingTimer(seconds: float, callback: Callable[[], None]) -> Any:
    timer = qt.QTimer()
    timer.setInterval(round(1000 * seconds))
    timer.timeout.connect(callback)
    return timer


def showError(text: str) -> None:
    # Messages quote node names, which Qt would otherwise take for markup.
    slicer.util.errorDisplay(text, windowTitle="BrainSeg", textFormat=qt.Qt.PlainText)


def openDocument(path: Path) -> bool:
    return bool(qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path))))


def icon(path: Path) -> Any:
    return qt.QIcon(str(path))


def _text(name: str, text: str = "") -> Any:
    label = qt.QLabel(text)
    label.setObjectName(name)
    label.setTextFormat(qt.Qt.PlainText)
    label.setWordWrap(True)
    return label


def _button(name: str, text: str) -> Any:
    button = qt.QPushButton(text)
    button.setObjectName(name)
    return button


def _volumeSelector(scan: Input) -> Any:
    selector = slicer.qMRMLNodeComboBox()
    selector.setObjectName(scan.name)
    selector.setProperty("nodeTypes", nodeTypesOf(scan))
    selector.setProperty("noneEnabled", True)
    for feature in ("showChildNodeTypes", "addEnabled", "removeEnabled", "selectNodeUponCreation"):
        selector.setProperty(feature, False)
    selector.setMRMLScene(slicer.mrmlScene)
    return selector


def _segmentEditor() -> Any:
    editor = slicer.qMRMLSegmentEditorWidget()
    editor.setObjectName("editor")
    editor.setProperty("maximumNumberOfUndoStates", 10)
    for part in ("segmentationNodeSelector", "sourceVolumeNodeSelector", "show3DButton"):
        editor.setProperty(f"{part}Visible", False)
    return editor
