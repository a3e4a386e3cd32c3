"""Where grey and white matter are expected in head space, by the atlas that CT is fitted to."""

from functools import cache
from pathlib import Path

import numpy as np

from brainseg.imaging.probabilities import unpacked
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.protocols import ct
from brainseg.resources import resource

ATLAS_GRID = Grid.centred((104, 124, 104), 2.0, (0, 2, -8))


@cache
def brain_priors() -> Volume:
    """Return the probabilities (X, Y, Z, 2) of grey and of white matter."""
    priors = read_priors(resource("Atlases", "ct.npz"), [ct.GREY, ct.WHITE])
    return Volume(priors, ATLAS_GRID.affine)


def read_priors(path: Path, classes: list[int] | slice = slice(None)) -> Array:
    """Return the probabilities (X, Y, Z, classes) in ct.npz."""
    with np.load(path) as stored:
        return unpacked(stored["chances"][classes])
