"""Colours labels, thickness and change over a grey picture."""

from collections.abc import Sequence

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.protocols.label import Label

THICKNESS_RANGE_MM = (1.0, 5.0)
# Either way from 0.
CHANGE_RANGE_PERCENT = 5.0
_DIVERGING = np.array(
    [(30, 90, 255), (150, 200, 255), (255, 255, 255), (255, 190, 130), (230, 30, 20)]
)
_RAMP = np.array([(50, 20, 130), (40, 110, 190), (30, 180, 150), (170, 215, 60), (255, 235, 50)])


def colour_table(labels: Sequence[Label]) -> Array:
    """Return RGB bytes (numbers, 3), to be indexed by a label map."""
    colours = np.zeros((max(label.number for label in labels) + 1, 3), np.uint8)
    for label in labels:
        colours[label.number] = label.colour
    return colours


def overlay(grey: Array, labels: Array, colours: Array, fill: float) -> Array:
    """Draw a 2D label map over a grey picture: solid outlines, filled with an opacity of `fill`."""
    padded = np.pad(labels, 1, "edge")
    neighbours = (padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2])
    edge = np.any([neighbour != labels for neighbour in neighbours], axis=0)
    return blend(grey, colours[labels], np.where(edge, 1, fill) * (labels > 0))


def blend(grey: Array, colours: Array, opacity: Array) -> Array:
    """Return RGB bytes (H, W, 3) of `colours` over a grey picture, by each pixel's opacity."""
    share = opacity[..., None]
    return (grey[..., None] * (1 - share) + colours * share).astype(np.uint8)


def thickness_colours(millimetres: Array) -> Array:
    """Return RGB (..., 3), from 0 to 255, for cortical thicknesses."""
    return _along(_RAMP, millimetres, THICKNESS_RANGE_MM)


def change_colours(percent: Array) -> Array:
    """Return RGB (..., 3), from 0 to 255, that is blue for a loss and red for a gain."""
    return _along(_DIVERGING, percent, (-CHANGE_RANGE_PERCENT, CHANGE_RANGE_PERCENT))


def _along(ramp: Array, values: Array, limits: tuple[float, float]) -> Array:
    stops = np.linspace(*limits, len(ramp))
    return np.stack([np.interp(values, stops, part) for part in ramp.T], -1)
