"""Tables of volumes, with a structure's two sides on one line."""

from collections.abc import Sequence
from typing import Any

from reportlab.graphics.shapes import Circle, Drawing, Line, Rect
from reportlab.lib.colors import Color
from reportlab.lib.utils import simpleSplit
from reportlab.platypus import Table, TableStyle

from brainseg.protocols.label import Label
from brainseg.segmenters.volume_table import Row
from brainseg.segmenters.wholebrain.report import style
from brainseg.segmenters.wholebrain.table import CENTILE_COLUMN

Entry = tuple[Label, Row]
_GAUGE_WIDTH, _NAME_WIDTH, _SIZE = 28, 112, 7
_MARKS = {"low": " L", "high": " H", None: ""}


def volume_table(entries: Sequence[Entry]) -> Any:
    """Lay out a table of pairs, or of structures without a side, but not of both."""
    lines = _lines(entries)
    paired, rows = len(lines[0]) == 2, [row for _, row in entries]
    ranged = any(row["volume_low_ml"] is not None for row in rows)
    thick = any(row["thickness_mm"] is not None for row in rows)

    heads = ["Right mL", "Left mL"] if paired else ["Volume mL"]
    width = 37 if paired else 60
    ranges = [("Normal mL", 47 if paired else 80), ("", _GAUGE_WIDTH + 4), ("Cent.", 22)] * ranged
    columns = [column for head in heads for column in ((head, width), ("% vault", width), *ranges)]
    columns += [("Asym. %", 36)] * paired + [("R / L mm" if paired else "Thickness mm", 43)] * thick
    room = style.WIDTH - 8 - _NAME_WIDTH
    widths = [8, _NAME_WIDTH, *(room * w / sum(w for _, w in columns) for _, w in columns)]

    cells: list[list[Any]] = [["", "", *(head for head, _ in columns)]]
    alerts = []
    for line in lines:
        label, first = line[0]
        name = label.name.removeprefix("Right ") if paired else label.name
        name = "\n".join(simpleSplit(style.printable(name), style.FONT, _SIZE, _NAME_WIDTH - 4))
        row: list[Any] = [_swatch(label), name[:1].upper() + name[1:]]
        for _, side in line:
            alerts += [(len(row), len(cells))] * bool(side["volume_outlier"])
            row += [amount(side["volume_ml"]) + _MARKS[side["volume_outlier"]]]
            row.append(amount(side["vault_percent"]))
            row += [_range(side), _gauge(side), _centile(side)] * ranged
        if paired:
            alerts += [(len(row), len(cells))] * bool(first["asymmetry_outlier"])
            row.append(_signed(first["asymmetry_percent"]) + _MARKS[first["asymmetry_outlier"]])
        if thick:
            row.append(" / ".join(_thickness(side) for _, side in line if side["thickness_mm"]))
        cells.append(row)
    return Table(cells, widths, style=table_style(alerts), repeatRows=1, spaceAfter=5)


def split_by_pairing(entries: Sequence[Entry]) -> list[list[Entry]]:
    groups = [
        [entry for entry in entries if bool(entry[0].side) == paired] for paired in (True, False)
    ]
    return [group for group in groups if group]


def amount(value: float) -> str:
    return f"{value:.{0 if value >= 999.5 else 1 if value >= 9.995 else 2}f}"


def _lines(entries: Sequence[Entry]) -> list[list[Entry]]:
    lines: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: entry[0].side == "Left"):
        lines.setdefault(entry[0].code, []).append(entry)
    return list(lines.values())


def _signed(value: float | None) -> str:
    return "" if value is None else f"{value:+.1f}"


def _thickness(row: Row) -> str:
    return f"{row['thickness_mm']:.2f}"


def _range(row: Row) -> str:
    low, high = row["volume_low_ml"], row["volume_high_ml"]
    if low is None:
        return ""
    return f"{low:.0f}–{high:.0f}" if low >= 100 else f"{amount(low)}–{amount(high)}"


def _centile(row: Row) -> str:
    if (centile := row.get(CENTILE_COLUMN)) is None:
        return ""
    return "<1" if centile < 1 else ">99" if centile > 99 else f"{centile:.0f}"


def _swatch(label: Label) -> Any:
    drawing, colour = Drawing(6, 6), Color(*(part / 255 for part in label.colour))
    drawing.add(Rect(0, 0, 6, 6, fillColor=colour, strokeColor=style.RULE, strokeWidth=0.3))
    return drawing


def _gauge(row: Row) -> Any:
    """Draw the normal range as a band, and this brain as a dot."""
    low, high = row["volume_low_ml"], row["volume_high_ml"]
    if low is None:
        return ""
    share = min(max((row["volume_ml"] - low) / max(high - low, 1e-6), -0.3), 1.3)
    start, band = 0.2 * _GAUGE_WIDTH, 0.6 * _GAUGE_WIDTH
    drawing, colour = Drawing(_GAUGE_WIDTH, 6), style.ALERT if row["volume_outlier"] else style.INK
    drawing.add(Line(0, 3, _GAUGE_WIDTH, 3, strokeColor=style.RULE, strokeWidth=0.4))
    drawing.add(Rect(start, 0, band, 6, fillColor=style.BAND, strokeColor=None))
    drawing.add(Circle(start + share * band, 3, 1.7, fillColor=colour, strokeColor=None))
    return drawing


def table_style(alerts: list[tuple[int, int]]) -> Any:
    everything, heads = ((0, 0), (-1, -1)), ((0, 0), (-1, 0))
    return TableStyle(
        [
            ("FONT", *everything, style.FONT, _SIZE, _SIZE + 1),
            ("TEXTCOLOR", *everything, style.INK),
            ("TEXTCOLOR", *heads, style.MUTED),
            ("LINEBELOW", *heads, 0.5, style.RULE),
            ("ROWBACKGROUNDS", (0, 1), (-1, -1), [None, style.STRIPE]),
            ("ALIGN", (2, 0), (-1, -1), "RIGHT"),
            ("VALIGN", *everything, "MIDDLE"),
            *((f"{side}PADDING", *everything, 1.5) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")),
            *(("TEXTCOLOR", cell, cell, style.ALERT) for cell in alerts),
            *(("FONTNAME", cell, cell, style.BOLD) for cell in alerts),
        ]
    )
