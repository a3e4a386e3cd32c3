"""Runs a network's tiles with torch: on a GPU, or on a processor if numba is missing."""

from collections.abc import Sequence

import torch
from torch import Tensor

from brainseg.imaging.volume import Array
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tensors import to_array, to_tensor
from brainseg.methods.networks.tiles import Tile, shares_of

_LARGEST_BATCH = 12


def blend_tiles(
    model: Model, tiles: Sequence[Tile], device: str, *, frugal: bool, softmax: bool
) -> Array:
    """Return the blended answer (X, Y, Z, outputs), which leaves the device only once."""
    return to_array(blend_on_device(model, tiles, device, frugal=frugal, softmax=softmax))


@torch.inference_mode()
def blend_on_device(
    model: Model, tiles: Sequence[Tile], device: str, *, frugal: bool, softmax: bool
) -> Tensor:
    """Instance normalisation sees one tile at a time however they are batched, as in training."""
    spec, network, share_of = model.spec, model.network.to(device), shares_of(model.spec, tiles)
    total = torch.zeros((*spec.box, spec.channels[1]), device=device)
    size = 1 if frugal or device == "cpu" else _LARGEST_BATCH  # a batch is no faster on a CPU
    for start in range(0, len(tiles), size):
        batch = tiles[start : start + size]
        inputs = torch.stack([to_tensor(tile.features()) for tile in batch]).to(device)
        shares = torch.stack([to_tensor(share_of(tile)) for tile in batch]).to(device)
        logits = network(inputs.movedim(-1, 1)).movedim(1, -1)
        answers = logits.softmax(-1) if softmax else logits
        for tile, answer, share in zip(batch, answers, shares, strict=True):
            if tile.mirrored:
                answer = answer.flip(0)[..., spec.mirrored_classes]
            total[tile.place].addcmul_(answer, share[..., None])
    return total
