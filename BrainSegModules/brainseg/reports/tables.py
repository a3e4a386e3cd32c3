"""Tables as CSV and as terminal text. Numbers have a decimal point in every locale."""

from __future__ import annotations

import csv
import io
from typing import Any

Rows = list[dict[str, Any]]

COLUMN_TITLES = {
    "label": "Label",
    "name": "Structure",
    "volume_ml": "Volume (mL)",
    "vault_percent": "Vault (%)",
    "asymmetry_percent": "Asymmetry (%)",
}


def csv_text(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def terminal_text(rows: Rows) -> str:
    columns = []
    for key in rows[0]:
        cells = [COLUMN_TITLES[key], *(_cell(row[key]) for row in rows)]
        align = str.ljust if isinstance(rows[0][key], str) else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.2f}" if isinstance(value, float) else str(value)
