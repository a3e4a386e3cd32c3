"""Where grey and white matter are expected in head space, by the atlas that CT is fitted to."""

from functools import cache

import numpy as np

from brainseg.imaging.probabilities import unpacked
from brainseg.imaging.volume import Grid, Volume
from brainseg.protocols import ct
from brainseg.resources import resource

ATLAS_GRID = Grid.centred((104, 124, 104), 2.0, (0, 2, -8))


@cache
def brain_priors() -> Volume:
    """Return the probabilities (X, Y, Z, 2) of grey and of white matter."""
    with np.load(resource("Atlases", "ct.npz")) as stored:
        return Volume(unpacked(stored["chances"])[..., [ct.GREY, ct.WHITE]], ATLAS_GRID.affine)
