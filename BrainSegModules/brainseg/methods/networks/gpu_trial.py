"""Asks torch which GPUs there are, and tries whether they work."""

import logging
from collections.abc import Callable
from functools import cache

import torch
from torch.nn import functional

from brainseg.methods.networks.device_warnings import first_sentence

GPUS: dict[str, Callable[[], bool]] = {
    "cuda": torch.cuda.is_available,
    "mps": torch.backends.mps.is_available,
}


@cache
def fault_of(gpu: str) -> str | None:
    """Return why a GPU that torch reports cannot run the networks, or None if it can.

    torch also reports cards that its build has no code for, and Apple's without 3D operations.
    """
    try:
        # A card that fails silently gives other numbers.
        if torch.allclose(_trial(gpu), _trial("cpu"), atol=0.05):
            return None
        fault = "it computes wrongly"
    except Exception as error:  # starting CUDA raises several kinds
        fault = first_sentence(error)
    logging.getLogger(__name__).info("The %s device cannot be used: %s", gpu, fault)
    return fault


def _trial(device: str) -> torch.Tensor:
    """Take a tiny volume through each kind of operation that the networks use."""
    waves = torch.arange(1024.0).sin().to(device)
    volume = functional.conv3d(waves.reshape(1, 2, 8, 8, 8), waves[:108].reshape(2, 2, 3, 3, 3))
    volume = functional.batch_norm(volume, None, None, training=True)
    volume = functional.interpolate(functional.avg_pool3d(volume, 2), scale_factor=2.0)
    return functional.interpolate(volume, (8, 8, 8), mode="trilinear").cpu()
