"""The widgets of a segmenter's panel, laid out from its declaration."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import ctk
import qt

from brainseg.segmenters.declaration import Input, Option, Segmenter
from BrainSegLib import Widgets
from BrainSegLib.ResultView import ResultView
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
        layout.addWidget(Widgets.label("terms", f"{segmenter.summary} {segmenter.terms}"))

        inputs = qt.QFormLayout(Widgets.section(layout, "Scans", "inputs"))
        self.selectors = {one.name: _volumeSelector(one) for one in segmenter.inputs}
        for one in segmenter.inputs:
            inputs.addRow(f"{one.title}:", self.selectors[one.name])

        advanced = qt.QFormLayout(Widgets.section(layout, "Advanced", "advanced", collapsed=True))
        self.fields = [OptionField(option) for option in segmenter.options if not option.for_files]
        for field in self.fields:
            form = inputs if field.option.basic else advanced
            form.addRow(f"{field.option.title}:", field.widget)
        for one in MAP_INPUTS if segmenter.takes_maps else ():
            self.selectors[one.name] = _volumeSelector(one)
            self.selectors[one.name].setToolTip("A ready-made map on the scan's grid, to average")
            advanced.addRow(f"{one.title}:", self.selectors[one.name])
        self.fetch = Widgets.button("fetch", "Get the public library...")
        if any(option.name == "library" for option in segmenter.options):
            advanced.addRow(self.fetch)
        self.stress = Widgets.button(
            "stress",
            "Stress test...",
            "Spoil the scan with noise and thick slices, and plot what that changes",
        )
        advanced.addRow(self.stress)

        self.apply, self.open = (
            Widgets.button("apply", "Apply"),
            Widgets.button("open", "Open...", "Open a result's folder"),
        )
        self.activity = Widgets.Activity(layout, self.apply, self.open)
        self.result = ResultView(layout, min(len(segmenter.labels), 10))
        layout.addStretch(1)

    def setOption(self, name: str, value: Any) -> None:
        next(one for one in self.fields if one.option.name == name).setValue(value)


def nodeTypesOf(scan: Input) -> list[str]:
    return ["vtkMRMLScalarVolumeNode", *[DIFFUSION_NODE] * scan.diffusion]


def _volumeSelector(scan: Input) -> Any:
    return Widgets.nodeSelector(scan.name, nodeTypesOf(scan))
