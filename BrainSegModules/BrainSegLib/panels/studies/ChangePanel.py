"""The Change panel: from the T1s of one person to a table and a map of their change."""

from functools import partial
from typing import Any

import slicer

from BrainSegLib.engine import ChangeRuns
from BrainSegLib.panels import Widgets
from BrainSegLib.panels.BasePanel import BasePanel
from BrainSegLib.panels.OptionField import OptionField
from BrainSegLib.panels.ResultPanel import openReport
from BrainSegLib.panels.Settings import RESULT, Settings
from BrainSegLib.panels.studies.ChangeView import ChangeView, VisitRow
from BrainSegLib.setup.Dependencies import packagesFor
from BrainSegLib.Translation import tr as _


class ChangePanel(BasePanel):
    """Measures one person's change, and shows it."""

    def _build(self) -> Widgets.Activity:
        self._view = view = ChangeView(self.layout)
        for visit in view.visits:
            visit.selector.currentNodeIDChanged.connect(partial(self._onScan, visit))
        for field in self._fields():
            field.changed.connect(partial(self._onOption, field))
        view.apply.clicked.connect(self._onApply)
        view.map.clicked.connect(self._onMap)
        view.report.clicked.connect(self._onReport)
        return view.activity

    def _fields(self) -> list[OptionField]:
        return [self._view.device, *(visit.age for visit in self._view.visits)]

    def _nodes(self) -> ChangeRuns.ChangeNodes | None:
        table = self._settings.reference(RESULT) if self._settings else None
        return ChangeRuns.changeNodesOf(table) if table else None

    def _update(self, settings: Settings) -> None:
        view, nodes = self._view, self._nodes()
        scans = [settings.reference(visit.role) for visit in view.visits]
        last = max((place for place, scan in enumerate(scans) if scan), default=0)
        for place, (visit, scan) in enumerate(zip(view.visits, scans, strict=True)):
            visit.selector.setCurrentNodeID(scan.GetID() if scan else "")
            visit.widget.setVisible(place <= last + 1)  # always one to spare
        for field in self._fields():
            field.setValue(settings.value(field.option))
        view.table.show(nodes and nodes.table)
        Widgets.showMessages(view.warnings, nodes.warnings if nodes else [])
        view.apply.setEnabled(sum(map(bool, scans)) > 1 and not self._isBusy())
        view.map.setEnabled(bool(nodes and nodes.percent))
        view.report.setEnabled(nodes is not None)

    def _onScan(self, visit: VisitRow, *_args: Any) -> None:
        if settings := self._settingsToChange():
            settings.setReference(visit.role, visit.selector.property("currentNodeID"))
            self._show()

    def _onOption(self, field: OptionField, *_args: Any) -> None:
        if settings := self._settingsToChange():
            settings.setValue(field.option, field.value())

    def _onApply(self, *_args: Any) -> None:
        if not (settings := self._settings):
            return
        chosen = [visit for visit in self._view.visits if settings.reference(visit.role)]
        scans = [settings.reference(visit.role) for visit in chosen]
        ages = [settings.value(visit.age.option) for visit in chosen]
        options = Widgets.pathIn(self._view.output), self._view.device.value()
        given = scans, ages if any(ages) else None
        start = partial(ChangeRuns.startChange, slicer.mrmlScene, *given, *options)
        self._begin(start, self._adopt, packagesFor("wholebrain"))

    def _adopt(self, nodes: ChangeRuns.ChangeNodes) -> str:
        if self._settings:
            self._settings.setReference(RESULT, nodes.table.GetID())
        self._onMap()
        return _("Done.")

    def _onMap(self, *_args: Any) -> None:
        if nodes := self._nodes():
            slicer.util.setSliceViewerLayers(
                background=nodes.average, foreground=nodes.percent, foregroundOpacity=0.5, fit=True
            )

    def _onReport(self, *_args: Any) -> None:
        with self._reporting():
            if nodes := self._nodes():
                self._activity.showStatus(openReport(nodes))
