"""Finds a table's header, and the rows below it. See Docs/cohorts.md."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from brainseg.errors import InputError
from brainseg.spreadsheets.text_tables import Lines, text_readings
from brainseg.spreadsheets.workbooks import is_workbook, sheets_of

# How people keep an ID's zeros in Excel, and how BrainSeg keeps a formula from running.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'([-=+@].*|0\d+)""", re.S)


@dataclass(frozen=True)
class Row:
    """`cells` has the filled cells, by lower-case column name."""

    manifest: Path
    line: int
    cells: dict[str, str]

    def __str__(self) -> str:
        return f"{self.manifest}, {'row' if is_workbook(self.manifest) else 'line'} {self.line}"

    def path(self, column: str) -> Path:
        """The file that a cell names, relative to the manifest."""
        if column not in self.cells:
            raise InputError(f"{self}: the {column} cell is empty. Fill it in.")
        if found := _existing(self.manifest.parent, self.cells[column]):
            return found
        raise InputError(
            f"{self}: {self.cells[column]} does not exist. Paths count from the manifest's folder."
        )


def read_manifest(
    path: Path,
    required: Sequence[str],
    *,
    one_of: Sequence[str] = (),
    warn: Callable[[str], None] | None = None,
) -> list[Row]:
    """The rows below the first line that has all the required columns, and `one_of` the others.

    Text that is not Unicode is refused, unless the guess at its encoding can be told to `warn`.
    """

    def header_place(lines: Lines) -> int | None:
        for place, (_, cells) in enumerate(lines):
            names = set(_header(cells))
            if set(required) <= names and (not one_of or names & set(one_of)):
                return place
        return None

    tables = _tables(path, header_place, warn)
    if not tables:
        others = f", and one of {', '.join(one_of)}" if one_of else ""
        raise InputError(
            f"{path} has no header line with the column {', '.join(required)}{others}. Add one."
        )
    if len(tables) > 1:
        raise InputError(
            f"{path} has such a table on the sheets {' and '.join(map(repr, tables))}. Keep one."
        )
    (lines,) = tables.values()
    return _rows(path, lines[header_place(lines) :])


def _tables(
    path: Path, header_place: Callable[[Lines], int | None], warn: Callable[[str], None] | None
) -> dict[str, Lines]:
    try:
        if is_workbook(path):
            sheets = sheets_of(path)
            return {name: one for name, one in sheets.items() if header_place(one) is not None}
        readings = text_readings(path, header_place, guess=warn is not None)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from error
    if len(readings) > 1 and warn:
        encoding = max(readings, key=lambda one: _files_named(path.parent, readings[one]))
        warn(
            f"{path} is not Unicode text, and was read as {encoding}. If a name looks wrong, save "
            "it as CSV UTF-8."
        )
        return {encoding: readings[encoding]}
    return readings


def _files_named(folder: Path, lines: Lines) -> int:
    cells = {cell.strip() for _, line in lines for cell in line if not cell.isascii()}
    return sum(bool(_existing(folder, cell)) for cell in cells)


def _existing(folder: Path, text: str) -> Path | None:
    # Windows quotes a copied path, macOS stores an accent apart from its letter, and pasted text
    # has no-break spaces.
    forward = text.strip('"').replace("\\", "/")
    forms = (unicodedata.normalize(form, forward) for form in ("NFC", "NFD", "NFKC"))
    for spelling in (text, forward, *forms):
        try:
            if (path := folder / spelling).exists():
                return path
        except (OSError, ValueError):  # too long for a name, or not allowed in one
            return None
    return None


def _header(cells: list[str]) -> list[str]:
    return [_text(cell).lower() for cell in cells]


def _text(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b")
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return (kept[1] or kept[2] or "") if kept else cell


def _rows(path: Path, lines: Lines) -> list[Row]:
    header = _header(lines[0][1])
    if repeated := {name for name in header if name and header.count(name) > 1}:
        raise InputError(f"{path} has the column {min(repeated)} twice. Remove one.")
    rows = []
    for line, raw in lines[1:]:
        cells = list(map(_text, raw))
        is_comment = "".join(cells[:1]).startswith("#") and not any(cells[1:])
        if is_comment or _header(cells) == header:
            continue
        filled = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell}
        row = Row(path, line, filled)
        if any(cells[len(header) :]):
            raise InputError(
                f"{row}: more cells than columns. Put quotes round any that hold the separator."
            )
        if filled:
            rows.append(row)
    if not rows:
        raise InputError(f"{path} has no rows below its header. List the scans there.")
    return rows
