"""What the lobes panel adds: the brain's atrophy measure, and the atlases that were chosen."""

from brainseg.tables.writing import selection_text
from BrainSegLib.panels.LibraryPanel import LibraryPanel
from BrainSegLib.scene.ResultNodes import ResultNodes


class LobesPanel(LibraryPanel):
    """A library panel that also lists the chosen atlases."""

    def _extendView(self) -> None:
        self._caption, self._atlases = self.view.result.addCaptionedTable("chosen")

    def _showResult(self, nodes: ResultNodes | None) -> None:
        super()._showResult(nodes)
        run = nodes.run if nodes else {}
        self._caption.setText(selection_text(run) if "selection" in run else "")
        self._atlases.show(nodes.atlases if nodes else None)
