"""The rows of a table of volumes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from brainseg.labels import Label

Row = dict[str, Any]


def volume_rows(labels: Sequence[Label], volumes_ml: Mapping[int, float]) -> list[Row]:
    return [
        {
            "label": one.number,
            "name": one.name,
            "volume_ml": round(volumes_ml.get(one.number, 0.0), 3),
        }
        for one in labels
    ]


def with_share_and_asymmetry(
    rows: list[Row], labels: Sequence[Label], vault_ml: float
) -> list[Row]:
    """Both members of a pair carry its asymmetry. A structure without a partner has none."""
    sides = {(one.code, one.side): row["volume_ml"] for one, row in zip(labels, rows, strict=True)}
    return [
        row
        | {
            "vault_percent": percent(row["volume_ml"], vault_ml),
            "asymmetry_percent": asymmetry(sides[one.code, "Right"], sides[one.code, "Left"])
            if {(one.code, "Right"), (one.code, "Left")} <= sides.keys()
            else None,
        }
        for one, row in zip(labels, rows, strict=True)
    ]


def percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 3) if whole > 0 else None


def asymmetry(right: float, left: float) -> float | None:
    """Right minus left, in percent of their mean."""
    return round(200 * (right - left) / (right + left), 2) if right + left else None
