"""What a cell's text means."""

from __future__ import annotations

import re

_MISSING = {"", "-", "–", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "unknown"}
_PLAIN = str.maketrans("−．，", "-.,")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I)


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def number_in(text: str) -> float | None:
    """With a decimal point or comma. Neither is ever taken to part thousands."""
    text = text.translate(_PLAIN)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
