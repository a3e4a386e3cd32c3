"""Where a network's tiles lie in its box, and how much each counts where they overlap."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array, Shape
from brainseg.methods.networks.model import ModelSpec

Place = tuple[slice, ...]
_LEAST_OVERLAP = 0.25


@dataclass(frozen=True)
class Tile:
    """A `place` in the box, and what makes the network's input there, (X, Y, Z, channels).

    If it is `mirrored`, the input shows that place from right to left, and so will the answer.
    """

    place: Place
    features: Callable[[], Array]
    mirrored: bool = False


def tile_places(spec: ModelSpec) -> list[Place]:
    """Return the overlapping tiles that cover the model's box."""
    axes = []
    for whole, side in zip(spec.box, spec.tile, strict=True):
        count = math.ceil((whole - side) / (side * (1 - _LEAST_OVERLAP))) + 1
        starts = np.linspace(0, whole - side, count).round().astype(int)
        axes.append([slice(int(start), int(start) + side) for start in starts])
    return list(itertools.product(*axes))


def mirror_image(place: Place, box: Shape) -> Place:
    """Return the place on the other side of a box that is centred on the midline."""
    return slice(box[0] - place[0].stop, box[0] - place[0].start), *place[1:]


def shares_of(spec: ModelSpec, tiles: Sequence[Tile]) -> Callable[[Tile], Array]:
    """Return what gives a tile's share (X, Y, Z) of the answer. It knows least at its edges."""
    x, y, z = (np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2 for side in spec.tile)
    taper, total = (x[:, None, None] * y[:, None] * z).astype(np.float32), np.zeros(spec.box, "f4")
    for tile in tiles:
        total[tile.place] += taper
    return lambda tile: taper / total[tile.place]
