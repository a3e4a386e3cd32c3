"""Rows of slices in MNI space, with labels, thickness or change over the scan."""

import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from reportlab import platypus

from brainseg.imaging.defacing import face_in_slice
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Grid, Volume, affine_from
from brainseg.protocols import colours
from brainseg.protocols.label import Label
from brainseg.segmenters.wholebrain.report import style

_PIXEL_MM, _HEIGHT_MM = 0.5, 204
# Rightward and downward in the picture, the centre, the width in mm, and the edges' letters.
_AXIAL, _CORONAL = ((-1, 0, 0), (0, -1, 0)), ((-1, 0, 0), (0, 0, -1))
_SLICES = (
    (*_AXIAL, (0, -17, 6), 166, "RL"),
    (*_AXIAL, (0, -17, 28), 166, "RL"),
    (*_CORONAL, (0, -18, 5), 166, "RL"),
    ((0, -1, 0), (0, 0, -1), (7, -17, 5), 200, "AP"),
)


class Slices:
    """Draws rows of slices. `to_mni` places the scan and its maps, and `pose` the blanked face."""

    def __init__(self, image: Volume, to_mni: Array, pose: Array, vault: Volume) -> None:
        back = np.linalg.inv(to_mni)
        self._grids = [_grid(*view[:-1]).moved(back) for view in _SLICES]
        values = self._cut(image, nearest=False, outside=image.data.min())
        low, high = np.percentile(values[::4, ::4], (1, 98.5))
        self._grey = 235 * np.clip((values - low) / max(high - low, 1e-30), 0, 1.08)
        faces = [face_in_slice(grid, pose) for grid in self._grids]
        self._grey[np.concatenate(faces, 1) & (self._cut(vault, nearest=True) == 0)] = 0

    def plain(self) -> Any:
        """Return the row of the scan alone."""
        return _flowable(np.repeat(self._grey[..., None], 3, -1).astype(np.uint8))

    def labelled(self, labels: Volume, structures: Sequence[Label]) -> Any:
        cut = self._cut(labels, nearest=True)
        return _flowable(
            colours.blend(self._grey, colours.colour_table(structures)[cut], 0.6 * (cut > 0))
        )

    def with_thickness(self, thickness: Volume) -> Any:
        cut = self._cut(thickness, nearest=True)
        pixels = colours.blend(0.7 * self._grey, colours.thickness_colours(cut), 1.0 * (cut > 0))
        scale = colours.thickness_colours, colours.THICKNESS_RANGE_MM, "mm"
        return _flowable(pixels, partial(_draw_scale, *scale))

    def with_change(self, percent: Volume) -> Any:
        cut, limit = self._cut(percent, nearest=False), colours.CHANGE_RANGE_PERCENT
        opacity = 0.8 * np.minimum(1.5 * np.abs(cut) / limit, 1)
        pixels = colours.blend(0.8 * self._grey, colours.change_colours(cut), opacity)
        return _flowable(pixels, partial(_draw_scale, colours.change_colours, (-limit, limit), "%"))

    def _cut(self, volume: Volume, *, nearest: bool, outside: float = 0) -> Array:
        parts = [resample(volume, grid, nearest=nearest, outside=outside) for grid in self._grids]
        return np.concatenate([part.data[..., 0] for part in parts], 1)


def _grid(rightward: Any, downward: Any, centre: Any, width_mm: float) -> Grid:
    shape = (round(_HEIGHT_MM / _PIXEL_MM), round(width_mm / _PIXEL_MM), 1)
    linear = _PIXEL_MM * np.column_stack([downward, rightward, np.cross(downward, rightward)])
    return Grid(shape, affine_from(linear, centre - linear @ ((np.array(shape) - 1) / 2)))


def _flowable(pixels: Array, decorate: Callable[[Any], None] | None = None) -> Any:
    picture, left = Image.fromarray(pixels), 0.0
    pen = ImageDraw.Draw(picture)
    for *_, width_mm, letters in _SLICES:
        for letter, inset in zip(letters, (10, width_mm / _PIXEL_MM - 22), strict=True):
            _write(pen, (left + inset, 6), letter)
        left += width_mm / _PIXEL_MM
    if decorate:
        decorate(picture)
    content = io.BytesIO()
    picture.save(content, "JPEG", quality=92, subsampling=0)
    image = platypus.Image(content, style.WIDTH, style.WIDTH * picture.height / picture.width)
    image.spaceAfter = 3
    return image


def _draw_scale(
    coloured: Callable[[Array], Array], limits: tuple[float, float], unit: str, picture: Any
) -> None:
    low, high = limits
    ramp = coloured(np.tile(np.linspace(low, high, 200), (14, 1)))
    left, top = picture.width - 290, picture.height - 24
    picture.paste(Image.fromarray(ramp.astype(np.uint8)), (left, top))
    pen = ImageDraw.Draw(picture)
    _write(pen, (left - 22, top - 5), f"{low:g}")
    _write(pen, (left + 208, top - 5), f"{high:g} {unit}")


def _write(pen: Any, place: tuple[float, float], text: str) -> None:
    pen.text(place, text, "white", ImageFont.load_default(19), stroke_width=2, stroke_fill="black")
