"""The Batch panel: a whole cohort, from its folder or manifest to a table and a gallery."""

from functools import partial
from pathlib import Path
from typing import Any

import slicer

from brainseg.errors import InputError
from BrainSegLib.engine import BatchRuns
from BrainSegLib.panels import Widgets
from BrainSegLib.panels.BasePanel import BasePanel
from BrainSegLib.panels.Settings import Settings
from BrainSegLib.panels.studies.BatchView import BatchView
from BrainSegLib.panels.Wording import inPanelWords
from BrainSegLib.Translation import tr as _

_TABLE = "table"


class BatchPanel(BasePanel):
    """Runs a batch, and shows its table, failures and warnings."""

    def _build(self) -> Widgets.Activity:
        self._view = view = BatchView(self.layout)
        self._failures: list[str] = []
        view.apply.clicked.connect(self._onApply)
        view.gallery.clicked.connect(self._onGallery)
        view.review.clicked.connect(self._onReview)
        view.groups.clicked.connect(self._onGroups)
        return view.activity

    def _update(self, settings: Settings) -> None:
        view, table = self._view, settings.reference(_TABLE)
        failures, warnings = BatchRuns.notesOf(table)[:2] if table else ([], [])
        view.table.show(table)
        Widgets.showMessages(view.warnings, warnings)
        if failures != self._failures:  # setting the text scrolls it back
            view.failures.setPlainText(inPanelWords("\n".join(failures)))
            self._failures = failures
        view.failures.setVisible(bool(failures))
        view.gallery.setEnabled(table is not None)
        for widget in (view.apply, view.review, view.groups):
            widget.setEnabled(not self._isBusy())

    def _onSceneClosing(self, *_args: Any) -> None:
        """A batch takes hours and needs no node, so it goes on."""
        self._detach()

    def _onApply(self, *_args: Any) -> None:
        view = self._view
        with self._reporting():
            source, output = Widgets.pathIn(view.source), Widgets.pathIn(view.output)
            run, options = view.segmenters(), view.options()
            if not (source and run and output):
                raise InputError(
                    _("Choose the scans, at least one segmenter, and the output folder.")
                )
            view.memory.remember()
            start = partial(BatchRuns.startBatch, slicer.mrmlScene, source, run, output, options)
            self._begin(start, self._adopt, BatchRuns.packagesForBatch(run, options))

    def _onCancel(self, *_args: Any) -> None:
        self._stop(_("Cancelled. Finished scans are kept, and Run goes on from there."))

    def _adopt(self, nodes: BatchRuns.BatchNodes) -> str:
        if self._settings:
            self._settings.setReference(_TABLE, nodes.table.GetID())
        failed = sum(row["status"] == "failed" for row in nodes.rows)
        return _("{done} done, {failed} failed.").format(
            done=len(nodes.rows) - failed, failed=failed
        )

    def _onGallery(self, *_args: Any) -> None:
        with self._reporting():
            if self._settings and (table := self._settings.reference(_TABLE)):
                gallery = BatchRuns.notesOf(table)[2]
                # The path may come from another person's scene, and must not start a program.
                if gallery.suffix != ".html" or not gallery.is_file():
                    problem = _("The gallery is no longer at {path}. Run the batch again.")
                    raise InputError(problem.format(path=gallery))
                if not Widgets.openDocument(gallery):
                    status = _("No browser opens here. The gallery is {path}")
                    self._activity.showStatus(status.format(path=gallery))

    def _onReview(self, *_args: Any) -> None:
        with self._reporting():
            folder = self._output()
            _openPanel("BrainSegReview").review(folder)

    def _onGroups(self, *_args: Any) -> None:
        with self._reporting():
            folder = self._output()
            _openPanel("BrainSegGroups").chooseBatch(folder)

    def _output(self) -> Path:
        if (folder := Widgets.pathIn(self._view.output)) is None:
            raise InputError(_("Choose the output folder of a batch first."))
        return folder


def _openPanel(module: str) -> Any:
    slicer.util.selectModule(module)
    return slicer.util.getModuleWidget(module)
