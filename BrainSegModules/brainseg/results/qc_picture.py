"""qc.png: outlines on the upright head in three planes, with volumes, quality and warnings."""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from brainseg.imaging.defacing import face_in_slice
from brainseg.imaging.resampling import shrink
from brainseg.imaging.stored_values import looks_like_ct
from brainseg.imaging.volume import (
    Array,
    Grid,
    Volume,
    affine_from,
    in_array_order,
    transform_points,
)
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.protocols.colours import colour_table, overlay
from brainseg.protocols.label import Label
from brainseg.segmenters.quality.verdict import VERDICTS, Quality

_PIXELS = 300
_SLICES_A_PLANE = 4
_LINE_HEIGHT = 22
_WHITE, _GREY, _AMBER = (255, 255, 255), (170, 170, 170), (255, 200, 60)
_VERDICT_COLOURS = dict(zip(VERDICTS, ((111, 207, 138), _AMBER, (255, 107, 94)), strict=True))


@dataclass(frozen=True)
class _Plane:
    """Head-space directions. As in radiology, the patient's right is on the picture's left."""

    rightward: tuple[int, int, int]
    downward: tuple[int, int, int]
    normal: int
    edges: str
    quantiles: tuple[float, ...]


_PLANES = (
    _Plane((-1, 0, 0), (0, -1, 0), 2, "RL", (0.04, 0.2, 0.55, 0.88)),
    _Plane((-1, 0, 0), (0, 0, -1), 1, "RL", (0.1, 0.35, 0.62, 0.9)),
    _Plane((0, -1, 0), (0, 0, -1), 0, "AP", (0.08, 0.3, 0.5, 0.8)),
)


def qc_picture(
    image: Volume,
    labels: Volume,
    pose: Array,
    structures: Sequence[Label],
    stats: list[dict[str, Any]],
    warnings: list[str],
    *,
    densest: bool = False,
    in_face: tuple[int, ...] = (),
    quality: Quality | None = None,
) -> bytes:
    """Draw the PNG, with the face blanked. Labels protect their voxels, but for `in_face`.

    With `densest`, the slices are those with the most labelled voxels, and not the usual.
    """
    image, labels = shrink(image, 0.7).moved(pose), labels.moved(pose)
    image = image.with_data(in_array_order(image.data).astype(np.float32, copy=False))
    thinned = labels.cropped(
        tuple(slice(None, None, max(1, int(2 / size))) for size in labels.grid.spacing)
    )
    points = thinned.points_where(thinned.data > 0) if thinned.data.any() else np.zeros((1, 3))
    low, high = points.min(0), points.max(0)
    span_mm = float(np.clip(1.22 * (high - low).max(), 170, 240))
    grids = [
        _slice_grid(plane, position, (low + high) / 2, span_mm)
        for plane in _PLANES
        for position in (_densest if densest else _positions)(plane, points)
    ]
    greys = _window(np.stack([_grey_cut(image, grid) for grid in grids]), looks_like_ct(image.data))
    colours = colour_table(structures)

    footer = [
        *([(f"Quality: {quality}", _VERDICT_COLOURS[quality.verdict])] if quality else []),
        *((line, _AMBER) for text in warnings for line in textwrap.wrap(f"Warning: {text}", 150)),
        ("BrainSeg: research software, not a medical device.", _GREY),
    ]
    legend_rows = -(-len(stats) // 3)
    top = len(_PLANES) * _PIXELS + 8
    page = Image.new(
        "RGB", (_SLICES_A_PLANE * _PIXELS, top + _LINE_HEIGHT * (legend_rows + len(footer)) + 4)
    )
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(15)
    for place, (grid, grey) in enumerate(zip(grids, greys, strict=True)):
        row, column = divmod(place, _SLICES_A_PLANE)
        left, upper = column * _PIXELS, row * _PIXELS
        cut = _label_cut(labels, grid)
        is_shown = ~(face_in_slice(grid, np.eye(4)) & np.isin(cut, (0, *in_face)))
        pixels = overlay(grey, cut, colours, 0.12) * is_shown[..., None]
        page.paste(Image.fromarray(pixels), (left, upper))
        for letter, inset in zip(_PLANES[row].edges, (4, _PIXELS - 14), strict=True):
            pen.text(
                (left + inset, upper + 4), letter, _WHITE, font, stroke_width=2, stroke_fill="black"
            )
    for place, stat in enumerate(stats):
        left, upper = 10 + 400 * (place // legend_rows), top + _LINE_HEIGHT * (place % legend_rows)
        pen.rectangle((left, upper + 3, left + 12, upper + 15), tuple(colours[stat["label"]]))
        pen.text((left + 20, upper), f"{stat['name']}: {stat['volume_ml']:.2f} mL", _WHITE, font)
    for place, (line, colour) in enumerate(footer, legend_rows):
        # File names may hold bytes that are no text.
        pen.text(
            (10, top + _LINE_HEIGHT * place), line.encode(errors="replace").decode(), colour, font
        )
    content = io.BytesIO()
    page.save(content, "PNG", compress_level=1)
    return content.getvalue()


def _positions(plane: _Plane, points: Array) -> list[float]:
    positions = np.quantile(points[:, plane.normal], plane.quantiles).tolist()
    if plane.normal == 0:
        positions[2] = 0.0  # the midline shows the third and fourth ventricles
    return positions


def _densest(plane: _Plane, points: Array) -> list[float]:
    """Return the fullest slice's position in each quarter of the points."""
    quarters = np.array_split(np.sort(points[:, plane.normal].round()), _SLICES_A_PLANE)
    tallies = [
        np.unique(quarter if len(quarter) else quarters[0], return_counts=True)
        for quarter in quarters
    ]
    return [float(places[counts.argmax()]) for places, counts in tallies]


def _slice_grid(plane: _Plane, position: float, middle: Array, span_mm: float) -> Grid:
    centre = middle.copy()
    centre[plane.normal] = position
    directions = np.column_stack([plane.downward, plane.rightward, np.eye(3)[plane.normal]])
    linear = directions * span_mm / _PIXELS
    corner = centre - transform_points(affine_from(linear), (_PIXELS / 2, _PIXELS / 2, 0))
    return Grid((_PIXELS, _PIXELS, 1), affine_from(linear, corner))


def _grey_cut(image: Volume, grid: Grid) -> Array:
    # With the thin axis first, since lines are read along the last.
    turned = Grid((1, _PIXELS, _PIXELS), grid.affine[:, [2, 0, 1, 3]])
    return np.asarray(interpolated(image, turned, np.nan).data[0])


def _label_cut(labels: Volume, grid: Grid) -> Array:
    """Read in place: `resample` would copy the whole volume for each slice."""
    to_voxels = np.linalg.inv(labels.affine) @ grid.affine
    rows, columns = np.ogrid[:_PIXELS, :_PIXELS]
    places = np.array([row[0] * rows + (row[1] * columns + row[3] + 0.5) for row in to_voxels[:3]])
    inside = ((places >= 0) & (places < np.reshape(labels.data.shape, (3, 1, 1)))).all(0)
    return np.asarray(labels.data[*(places * inside).astype(np.intp)] * inside)


def _window(slices: Array, is_ct: bool) -> Array:
    low, high = (-10, 90) if is_ct else np.nanpercentile(slices[:, ::3, ::3], (1, 99.7))
    return np.nan_to_num(np.clip((slices - low) / max(1.1 * (high - low), 1e-30), 0, 1)) * 255
