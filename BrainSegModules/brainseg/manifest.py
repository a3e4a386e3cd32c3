"""Reads a table of scans as spreadsheets save it."""

from __future__ import annotations

import codecs
import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from brainseg.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Row:
    """`cells` has the filled cells, by lower-case column name."""

    manifest: Path
    line: int
    cells: dict[str, str]

    def __str__(self) -> str:
        return f"{self.manifest}, line {self.line}"

    def path(self, column: str) -> Path:
        """The file that a cell names, relative to the manifest."""
        if column not in self.cells:
            raise InputError(f"{self}: the {column} cell is empty. Fill it in.")
        for spelling in (self.cells[column], self.cells[column].replace("\\", "/")):
            if (path := self.manifest.parent / spelling).exists():
                return path
        raise InputError(
            f"{self}: {self.cells[column]} does not exist. Paths count from the manifest's folder."
        )


def read_manifest(path: Path, required: Sequence[str]) -> list[Row]:
    """The rows below the first line that has the required columns."""
    text = _decode(path)
    for separator in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}). Save it as CSV UTF-8.") from error
        for place, (_, cells) in enumerate(lines):
            header = [cell.lower() for cell in cells]
            if set(required) <= set(header):
                return _rows(path, header, lines[place + 1 :])
    raise InputError(f"{path} has no header line with the column {', '.join(required)}. Add one.")


def _rows(path: Path, header: list[str], lines: list[tuple[int, list[str]]]) -> list[Row]:
    if repeated := {name for name in header if name and header.count(name) > 1}:
        raise InputError(f"{path} has the column {min(repeated)} twice. Remove one.")
    rows = []
    for line, cells in lines:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: more cells than columns. Put quotes round any that hold "
                "the separator."
            )
        if filled := {
            name: cell for name, cell in zip(header, cells, strict=False) if name and cell
        }:
            rows.append(Row(path, line, filled))
    if not rows:
        raise InputError(f"{path} has no rows below its header. List the scans there.")
    return rows


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
        return content.decode(
            next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
        )
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from error
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: not UTF-8 text. Save the table as CSV UTF-8."
        ) from error
