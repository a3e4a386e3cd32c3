"""The tissues in the vault, by a network that learned from simulated CT."""

from functools import partial

import numpy as np

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import CT_CHANNELS, with_positions
from brainseg.methods.networks.inference import blend_tiles
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tiles import Tile, tile_places


def predict_tissues(model: Model, image: Volume, brain_hu: float, compute: Compute) -> Array:
    """Return probabilities (X, Y, Z, 5) on the model's grid, from a CT in head space.

    Class 0 is outside the vault.
    """
    grid = model.spec.grid
    image = image.cropped(image.grid.box_around(grid.corners, margin=2))
    windows, air = ct_windows(image.data - np.float32(brain_hu)), ct_windows(np.array(-1000.0))
    box = np.stack(
        [
            resample(image.with_data(window), grid, outside=outside).data
            for window, outside in zip(windows, air, strict=True)
        ]
    )
    # A mirrored pass would double the time, for 0.001 of Dice.
    tiles = [
        Tile(place, partial(ct_features, box[:, *place], grid.cropped(place)))
        for place in tile_places(model.spec)
    ]
    return blend_tiles(model, tiles, compute)


def ct_windows(above_brain_hu: Array) -> Array:
    """Return a brain window and a wide one, (2, ...), of Hounsfield units less the brain's own.

    They are taken before any interpolation, which would smear bone over the cortex.
    """
    return np.stack([above_brain_hu.clip(-42, 42) / 10, 2 * np.tanh(above_brain_hu / 300)])


def ct_features(windows: Array, grid: Grid) -> Array:
    """Return (X, Y, Z, CT_CHANNELS) from `ct_windows` on a head-space grid."""
    features = with_positions(grid, CT_CHANNELS)
    features[..., 0], features[..., 1] = windows
    return features
