"""A person's age and sex, and the other columns that go on into cohort.csv."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any

from brainseg.cohorts.sources.wanted import Wanted
from brainseg.errors import InputError
from brainseg.spreadsheets.manifest import Row
from brainseg.spreadsheets.values import is_missing, number_in

_YEARS = re.compile(r"\s*(y|yr|yrs|years?)$", re.I)
_SEXES = dict.fromkeys(("f", "female", "w", "woman"), "F") | dict.fromkeys(
    ("m", "male", "man"), "M"
)
# Clear enough, but of no use for a normal range. BIDS caps ages at 89.
_WITHOUT_RANGE = re.compile(r"\d+\+|o|other|x|u|d|diverse", re.I)


def read_person(
    row: Row, wanted: Wanted, skip: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options and the facts of a `Case`."""
    facts: dict[str, Any] = {name: text for name, text in row.cells.items() if name not in skip}
    options = {}
    readers: dict[str, tuple[Callable[[str], Any], str]] = {
        "age": (_age, "in years, such as 72.5"),
        "sex": (lambda text: _SEXES.get(text.lower()), "as F or M"),
    }
    for name, (read, form) in readers.items():
        text = facts.get(name, "")
        if is_missing(text):
            facts.pop(name, None)
        elif (value := read(text)) is not None:
            options[name] = facts[name] = value
        elif not _WITHOUT_RANGE.fullmatch(text):
            problem = f"{row}: the {name} {text!r} is not understood. Give it {form}."
            if wanted.takes(name):
                raise InputError(problem)
            wanted.warn(problem)
    return options, facts


def _age(text: str) -> float | None:
    years = number_in(_YEARS.sub("", text))
    return years if years and 0 < years <= 120 else None
