"""The tissues in the vault, by a network that learned from simulated CT."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import fill_with_positions
from brainseg.methods.networks.inference import blend_tiles
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tensors import to_array, to_tensor


def predict_tissues(model: Model, image: Volume, brain_hu: float, compute: Compute) -> Array:
    """Return probabilities (X, Y, Z, 5) on the model's grid, from a CT in head space.

    Class 0 is outside the vault.
    """
    grid = model.spec.grid
    image = image.cropped(image.grid.box_around(grid.corners, margin=2))
    windows = to_array(ct_windows(to_tensor(image.data - np.float32(brain_hu))))
    air = ct_windows(torch.tensor(-1000.0)).tolist()
    box = torch.stack(
        [
            to_tensor(resample(image.with_data(window), grid, outside=outside).data)
            for window, outside in zip(windows, air, strict=True)
        ]
    )
    # A mirrored pass would double the time, for 0.001 of Dice.
    return to_array(compute.run(partial(_predict, model, box)).permute(1, 2, 3, 0))


def ct_windows(above_brain_hu: Tensor) -> Tensor:
    """Return a brain window and a wide one, (2, ...), of Hounsfield units less the brain's own.

    They are taken before any interpolation, which would smear bone over the cortex.
    """
    return torch.stack([above_brain_hu.clamp(-42, 42) / 10, 2 * (above_brain_hu / 300).tanh()])


def ct_features(windows: Tensor, grid: Grid) -> Tensor:
    """Return (CT_CHANNELS, X, Y, Z) from `ct_windows` on a head-space grid."""
    features = torch.cat([windows, windows.new_empty((3, *grid.shape))])
    fill_with_positions(features[2:], grid)
    return features


def _predict(model: Model, box: Tensor, device: torch.device, _frugal: bool) -> Tensor:
    network, grid, box = model.network.to(device), model.spec.grid, box.to(device)

    def predict_tiles(places: list[tuple[slice, ...]]) -> Tensor:
        tiles = [ct_features(box[:, *place], grid.cropped(place)) for place in places]
        return network(torch.stack(tiles)).softmax(1)

    return blend_tiles(model.spec, predict_tiles, 1).cpu()
