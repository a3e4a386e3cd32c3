"""The widgets of the Change panel."""

from dataclasses import replace
from typing import Any

import qt

from brainseg.segmenters import find_segmenter
from brainseg.segmenters.declaration import DEVICE
from brainseg.studies.change.request import AGE
from BrainSegLib.panels import Widgets
from BrainSegLib.panels.OptionField import OptionField
from BrainSegLib.panels.TableView import TableView
from BrainSegLib.panels.Widgets import button, named, row, section
from BrainSegLib.Translation import declared
from BrainSegLib.Translation import tr as _

# The console takes any number.
_MOST_VISITS = 8


class VisitRow:
    """A scan, and the age at it. Their names are also their keys in the scene's settings."""

    def __init__(self, number: int) -> None:
        self.role = f"scan{number}"
        self.selector = Widgets.nodeSelector(self.role, ["vtkMRMLScalarVolumeNode"])
        self.age = OptionField(replace(AGE, name=f"age{number}"))
        self.age.widget.setDecimals(2)  # a tenth of a year would be a tenth of a year's rate
        self.age.widget.setSpecialValueText(_("Age"))
        self.age.widget.setMaximumWidth(90)
        self.widget = named(row(self.selector, self.age.widget), f"visit{number}")


class ChangeView:
    def __init__(self, layout: Any) -> None:
        self.visits = [VisitRow(number) for number in range(1, _MOST_VISITS + 1)]
        # In a holder, since a section shows all its own children as it opens.
        scans = qt.QVBoxLayout(holder := qt.QWidget())
        scans.setContentsMargins(0, 0, 0, 0)
        for visit in self.visits:
            scans.addWidget(visit.widget)
        qt.QVBoxLayout(section(layout, _("T1 scans, the earliest first"), "scans")).addWidget(
            holder
        )
        advanced = qt.QFormLayout(section(layout, _("Advanced"), "advanced", collapsed=True))
        self.device = OptionField(DEVICE)
        self.output = Widgets.folderField("output", _("To write the files too. May be left empty."))
        advanced.addRow(self.device.caption, self.device.widget)
        advanced.addRow(_("Output:"), self.output)
        layout.addWidget(Widgets.label("terms", declared(find_segmenter("wholebrain").terms)))
        self.apply = button("apply", _("Apply"), _("Measure the change between these scans"))
        self.activity = Widgets.Activity(layout, self.apply)
        self.warnings, self.table = Widgets.warningLabel("warnings"), TableView("table", 10)
        self.map = button("map", _("Show map"), _("Blue has shrunk, and red has grown"))
        self.report = button("report", _("Open report"))
        for widget in (self.warnings, self.table.widget, row(self.map, self.report)):
            layout.addWidget(widget)
        layout.addStretch(1)
