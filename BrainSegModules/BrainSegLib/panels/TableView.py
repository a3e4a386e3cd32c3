"""A table node in a panel, with the columns that matter most in sight."""

from typing import Any

import slicer

from BrainSegLib.panels.Widgets import named

# The column that gives way, so that these stay in sight if they are among the first few.
_NAMES = ("name", "measure")
_KEY_COLUMNS, _FIRST_FEW = ("volume_ml", "automatic_ml", "dice", "p_corrected", "change_percent"), 4


class TableView:
    def __init__(self, name: str, rows: int, tip: str = "") -> None:
        self.widget = named(slicer.qMRMLTableView(), name, tip)
        self.widget.setMinimumHeight(60 + 25 * rows)
        self.widget.verticalHeader().setVisible(False)
        self.widget.horizontalHeader().setHighlightSections(False)  # bold would not fit
        self.widget.setProperty("selectionBehavior", "SelectRows")
        self._keys: list[str] = []
        self._widths: list[int] = []
        self.widget.horizontalHeader().geometriesChanged.connect(self._fit)

    def show(self, node: Any) -> None:
        """Show a table node, or nothing for None."""
        # The view follows its node by itself, and setting one builds every cell again.
        if self.widget.mrmlTableNode() is not node:
            self.widget.setMRMLTableNode(node)
        count = min(node.GetNumberOfColumns(), _FIRST_FEW) if node else 0
        keys = [node.GetColumnName(column) for column in range(count)]
        self._keys = []
        self.widget.horizontalHeader().setMinimumSectionSize(30)  # Slicer's is 60
        self.widget.resizeColumnsToContents()  # an edit adds a column
        self._keys, self._widths = keys, [self.widget.columnWidth(place) for place in range(count)]
        self._fit()

    def cell(self, row: int, key: str) -> str:
        """Return the text in a row of the named column."""
        node = self.widget.mrmlTableNode()
        return str(node.GetCellText(row, node.GetColumnIndex(key)))

    def _fit(self, *_args: Any) -> None:
        names = [place for place, key in enumerate(self._keys) if key in _NAMES]
        wanted = [place for place, key in enumerate(self._keys) if key in _KEY_COLUMNS]
        if not (names and wanted):
            return
        natural, shown = self._widths[names[0]], self.widget.viewport().property("width")
        rooms = [shown + natural - sum(self._widths[: last + 1]) for last in reversed(wanted)]
        # A second key column has to go out of sight before names become unreadable.
        least = self._widths[wanted[0]]
        room = next((room for room in rooms if room >= least), least)
        self.widget.setColumnWidth(names[0], min(natural, room))
        self.widget.resizeRowsToContents()  # so that a long name wraps
