"""The Compare panel: two segmentations in the scene, or two folders."""

import json
from functools import partial
from typing import Any

import qt
import slicer

from brainseg.errors import InputError
from brainseg.protocols import differences
from BrainSegLib.engine import ComparisonRuns
from BrainSegLib.panels import Widgets
from BrainSegLib.panels.BasePanel import BasePanel
from BrainSegLib.panels.Settings import Settings
from BrainSegLib.panels.TableView import TableView
from BrainSegLib.Translation import declared
from BrainSegLib.Translation import tr as _

_LABEL_NODES = [f"vtkMRML{kind}Node" for kind in ("Segmentation", "LabelMapVolume", "ScalarVolume")]
_FOLDERS = {
    "results": (_("Results:"), _("A result or a label file for each case")),
    "others": (_("Second method:"), _("May be left empty")),
    "references": (_("References:"), _("Named like the results")),
    "output": (_("Output:"), _("For the tables and plots")),
}
_TABLE, _DIFFERENCES = "table", "differences"


class ComparePanel(BasePanel):
    """Runs a comparison, and shows its table and differences."""

    def _build(self) -> Widgets.Activity:
        pair = qt.QFormLayout(Widgets.section(self.layout, _("One case"), "pair"))
        self._selectors = {
            name: Widgets.nodeSelector(name, _LABEL_NODES) for name in ("result", "reference")
        }
        captions = _("Result:"), _("Reference:")
        for caption, selector in zip(captions, self._selectors.values(), strict=True):
            pair.addRow(caption, selector)
            selector.currentNodeIDChanged.connect(self._store)
        many = qt.QFormLayout(Widgets.section(self.layout, _("Folders"), "folders", collapsed=True))
        self._folders = {
            name: Widgets.folderField(name, texts[1]) for name, texts in _FOLDERS.items()
        }
        for name, field in self._folders.items():
            many.addRow(_FOLDERS[name][0], field)
        self._applyFolders = Widgets.button("applyFolders", _("Compare folders"))
        many.addRow(self._applyFolders)
        self._binary = Widgets.named(qt.QCheckBox(_("Take all labels as one")), "binary")
        self.layout.addWidget(self._binary)

        self._apply = Widgets.button("apply", _("Compare"))
        activity = Widgets.Activity(self.layout, self._apply)
        self._warnings, self._table = (
            Widgets.warningLabel("warnings"),
            TableView("table", 8),
        )
        for widget in (self._warnings, self._table.widget):
            self.layout.addWidget(widget)
        self.layout.addStretch(1)
        self._apply.clicked.connect(self._onApply)
        self._applyFolders.clicked.connect(self._onApplyFolders)
        return activity

    def _store(self, *_args: Any) -> None:
        if settings := self._settingsToChange():
            with slicer.util.NodeModify(settings.node):
                for name, selector in self._selectors.items():
                    settings.setReference(name, selector.property("currentNodeID"))

    def _update(self, settings: Settings) -> None:
        nodes = {name: settings.reference(name) for name in self._selectors}
        for name, node in nodes.items():
            self._selectors[name].setCurrentNodeID(node.GetID() if node else "")
        self._apply.setEnabled(all(nodes.values()) and not self._isBusy())
        self._applyFolders.setEnabled(not self._isBusy())
        self._table.show(table := settings.reference(_TABLE))
        warnings = table.GetAttribute(ComparisonRuns.WARNINGS_ATTRIBUTE) if table else None
        Widgets.showMessages(self._warnings, json.loads(warnings or "[]"))

    def _onApply(self, *_args: Any) -> None:
        if self._settings:
            nodes = [self._settings.reference(name) for name in self._selectors]
            start = partial(ComparisonRuns.startComparing, slicer.mrmlScene, *nodes)
            self._begin(partial(start, binary=self._binary.isChecked()), self._adopt, ())

    def _onApplyFolders(self, *_args: Any) -> None:
        with self._reporting():
            results, others, references, output = map(Widgets.pathIn, self._folders.values())
            if not (results and references and output):
                raise InputError(
                    _("Choose the folders of the results, the references and the output.")
                )
            paths = [results, *([others] if others else [])], references, output
            start = partial(ComparisonRuns.startComparingFolders, slicer.mrmlScene, *paths)

            def finish(nodes: ComparisonRuns.ComparisonNodes) -> str:
                self._adopt(nodes)
                Widgets.openDocument(output)
                return _("The tables and plots are in {folder}").format(folder=output)

            binary = self._binary.isChecked()
            self._begin(partial(start, binary=binary), finish, ("nibabel", "matplotlib"))

    def _adopt(self, nodes: ComparisonRuns.ComparisonNodes) -> str:
        if settings := self._settings:
            shown = [_DIFFERENCES, *(self._selectors if nodes.differences else ())]
            for node in filter(None, map(settings.reference, shown)):
                if node.IsA("vtkMRMLSegmentationNode"):
                    node.SetDisplayVisibility(False)
            settings.setReference(_DIFFERENCES, nodes.differences and nodes.differences.GetID())
            settings.setReference(_TABLE, nodes.table.GetID())
        colours = zip((_("Orange"), _("Blue"), _("Pink")), differences.LABELS, strict=True)
        legend = " ".join(f"{colour}: {declared(label.name).lower()}." for colour, label in colours)
        return _("The views now show only the differences. {legend}").format(legend=legend)
