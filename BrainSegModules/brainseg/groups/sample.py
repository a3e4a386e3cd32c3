"""The people to compare, and their columns as numbers or as categories."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from brainseg.cohorts.case import TABLE
from brainseg.cohorts.sources.wanted import listed
from brainseg.cohorts.table import is_measure_column
from brainseg.errors import InputError
from brainseg.imaging.volume import Array
from brainseg.spreadsheets.manifest import Row, read_manifest
from brainseg.spreadsheets.values import is_missing, number_in

_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Sample:
    """A row a person."""

    rows: list[Row]

    @cached_property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.cells))

    def texts(self, column: str) -> list[str]:
        """Empty where the value is missing."""
        if column not in self.columns:
            raise InputError(
                f"{self.rows[0].manifest} has no filled column {column!r}. It has "
                f"{listed(self.columns)}."
            )
        texts = (row.cells.get(column, "") for row in self.rows)
        return ["" if is_missing(text) else text for text in texts]

    def is_numeric(self, column: str) -> bool:
        return any(number_in(text) is not None for text in self.texts(column))

    def numbers(self, column: str) -> Array:
        """NaN where the value is missing."""
        texts = self.texts(column)
        marks = {mark for text in texts for mark in ".," if mark in text}
        marked = [text for text in texts if set(text) & marks]
        # BrainSeg's own columns have three decimals. In others, 1,234 may be a thousand and more.
        unclear = len(marks) > 1 or (
            marks == {","}
            and not is_measure_column(column)
            and all(map(_MAYBE_THOUSANDS.fullmatch, marked))
        )
        for row, text in zip(self.rows, texts, strict=True):
            if text and number_in(text) is None:
                raise InputError(
                    f"{row}: the {column} {text!r} is not a number. Mend it, empty the cell, or "
                    "name the column with --factor."
                )
            if unclear and _MAYBE_THOUSANDS.fullmatch(text):
                raise InputError(
                    f"{row}: the {column} {text} may have decimals or thousands. Write the column "
                    "with decimal points alone."
                )
        return np.array([number_in(text) if text else np.nan for text in texts], float)

    def categories(self, column: str) -> Array:
        """Empty where the value is missing."""
        texts, spellings = self.texts(column), dict[str, str]()
        for row, text in zip(self.rows, texts, strict=True):
            if (first := spellings.setdefault(text.casefold(), text)) != text:
                raise InputError(
                    f"{row}: the {column} {text!r} is {first!r} above. Spell it alike."
                )
        return np.array(texts, object)

    def measures(self, patterns: Sequence[str]) -> list[str]:
        """All of BrainSeg's, if there are no patterns."""
        found = [] if patterns else list(filter(is_measure_column, self.columns))
        for pattern in patterns:
            if set(pattern) & set("*?"):
                matches = list(filter(self.is_numeric, fnmatch.filter(self.columns, pattern)))
            else:
                matches = [pattern] * any(self.texts(pattern))
            if not matches:
                raise InputError(f"No measure matches {pattern!r}. Check the table's header.")
            found += matches
        if not found:
            raise InputError("The table has none of BrainSeg's measures. Name one with --measure.")
        # Both sides carry one asymmetry, which must not count twice among the tests.
        firsts: dict[tuple[str, ...], str] = {}
        return [
            one
            for one in dict.fromkeys(found)
            if firsts.setdefault(tuple(self.texts(one)), one) == one or one in patterns
        ]


def read_sample(
    cohort: Path, table: Path | None, where: Mapping[str, str], warn: Callable[[str], None]
) -> Sample:
    """`table` adds columns by subject, and `where` keeps the rows that have certain values."""
    rows = read_manifest(cohort / TABLE if cohort.is_dir() else cohort, ["subject"], warn=warn)
    sample = Sample(_joined(rows, table, warn) if table else rows)
    for column, value in where.items():
        kept = [text.casefold() == value.casefold() for text in sample.texts(column)]
        if not any(kept):
            raise InputError(f"No row has the {column} {value!r}. Check --where.")
        sample = Sample([row for row, is_kept in zip(sample.rows, kept, strict=True) if is_kept])
    usable = [row for row in sample.rows if any(map(is_measure_column, row.cells))]
    _by_subject(
        usable or sample.rows,
        "The model takes each row for another person: choose one visit, as with --where session=1.",
    )
    return sample


def _joined(rows: list[Row], table: Path, warn: Callable[[str], None]) -> list[Row]:
    further = _by_subject(read_manifest(table, ["subject"], warn=warn), "Remove one.")
    joined, unknown = [], []
    for row in rows:
        if not (other := further.get(row.cells.get("subject", ""))):
            unknown.append(row.cells.get("subject", ""))
        joined.append(replace(row, cells=row.cells | (other.cells if other else {})))
    if len(unknown) == len(rows):
        raise InputError(f"{table} has none of the subjects, such as {unknown[0]}. Check its IDs.")
    if unknown:
        warn(f"Not in {table}: {listed(unknown)}.")
    return joined


def _by_subject(rows: list[Row], remedy: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in (row for row in rows if "subject" in row.cells):
        if (first := found.setdefault(row.cells["subject"], row)) is not row:
            raise InputError(f"{row}: {row.cells['subject']} is also in row {first.line}. {remedy}")
    return found
