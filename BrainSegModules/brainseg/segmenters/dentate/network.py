"""The probability of the nucleus by the 2D network."""

import torch
from torch import Tensor

from brainseg.imaging.volume import Array, Grid
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import with_positions
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tensors import as_input, to_array, to_tensor
from brainseg.segmenters.dentate.crop import NARROW, normalised


def predict_nucleus(model: Model, crop: Array, compute: Compute) -> Array:
    """Return the probability on NARROW. Mirroring too keeps bias from passing for asymmetry."""
    image = to_tensor(normalised(crop))

    @torch.inference_mode()
    def work(device: str, _frugal: bool) -> Tensor:
        network = model.network.to(device)
        direct, mirrored = (
            network(dentate_features(view, NARROW).to(device)[None]).softmax(1)[0, 1].cpu()
            for view in (image, image.flip(0))
        )
        return (direct + mirrored.flip(0)) / 2

    return to_array(compute.run(work))


def dentate_features(crop: Tensor, grid: Grid) -> Tensor:
    """Return (DENTATE_CHANNELS, X, Y, Z) from a normalised crop.

    The channels are each slice, two on either side of it, and the place in the crop.
    """
    count = grid.shape[2]
    slices = [crop[..., (torch.arange(count) + step).clamp(0, count - 1)] for step in range(-2, 3)]
    positions = as_input(with_positions(grid, 3))
    positions = 4 * (positions - positions.mean((1, 2, 3), keepdim=True))
    return torch.cat([torch.stack(slices), positions])
