"""Plots of a volume against the normal range at each age."""

import math
from typing import Any

import numpy as np
from reportlab.graphics.shapes import Circle, Drawing, Line, Polygon, PolyLine, String

from brainseg.segmenters.volume_table import Row
from brainseg.segmenters.wholebrain.report import style
from brainseg.segmenters.wholebrain.table import NormalRanges

_LEFT, _BOTTOM, _TOP, _RIGHT = 26, 20, 18, 8


def lifespan_plot(key: str, row: Row, comparison: NormalRanges, size: tuple[float, float]) -> Any:
    """Draw a row's volume on the normal range of the curve `key`. `size` is in points."""
    ages = np.linspace(*comparison.norms.ages, 24)
    low, middle, high = np.transpose([comparison.volume_range(key, age) for age in ages])
    value = row["volume_ml"]
    ticks = round_ticks(min(low.min(), value), max(high.max(), value))

    def points(x: Any, y: Any) -> list[float]:
        across = np.interp(x, ages[[0, -1]], (_LEFT, size[0] - _RIGHT))
        up = np.interp(y, ticks[[0, -1]], (_BOTTOM, size[1] - _TOP))
        return np.column_stack([across, up]).ravel().tolist()

    drawing = Drawing(*size)
    band = points([*ages, *ages[::-1]], [*low, *high[::-1]])
    drawing.add(Polygon(band, fillColor=style.BAND, strokeColor=None))
    for tick in ticks:
        ends = points(ages[[0, -1]], [tick, tick])
        drawing.add(Line(*ends, strokeColor=style.RULE, strokeWidth=0.3))
        drawing.add(axis_text(_LEFT - 3, ends[1] - 2, f"{tick:g}", "end"))
    for age in range(10 * math.ceil(ages[0] / 10), int(ages[-1]) + 1, 10):
        drawing.add(axis_text(points([age], [0])[0], _BOTTOM - 9, str(age), "middle"))
    drawing.add(PolyLine(points(ages, middle), strokeColor=style.ACCENT, strokeWidth=0.8))
    colour = style.ALERT if row["volume_outlier"] else style.INK
    drawing.add(Circle(*points([comparison.age], [value]), 2.6, fillColor=colour, strokeColor=None))
    drawing.add(
        String(
            _LEFT, size[1] - 11, row["name"], fontName=style.BOLD, fontSize=7.5, fillColor=colour
        )
    )
    return drawing


def round_ticks(low: float, high: float) -> Any:
    """A few round numbers that span both."""
    rough = (high - low) / 4
    unit = 10 ** math.floor(math.log10(rough))
    step = next(unit * size for size in (1, 2, 5, 10) if unit * size >= rough)
    return (np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step).round(6)


def axis_text(x: float, y: float, text: str, anchor: str) -> Any:
    return String(
        x, y, text, fontName=style.FONT, fontSize=6.5, fillColor=style.MUTED, textAnchor=anchor
    )
