"""Between numpy and torch by DLPack.

Slicer on macOS pairs torch 2.2 with numpy 2, where `torch.from_numpy` and `Tensor.numpy` fail.
"""

from typing import Literal

import numpy as np
import torch
from torch import Tensor

from brainseg.imaging.volume import Array


def to_tensor(array: Array) -> Tensor:
    """Return a tensor that shares the array's memory, if that is contiguous and writable."""
    return torch.from_dlpack(np.require(array, requirements=["C", "W"]))


def to_array(tensor: Tensor, order: Literal["C", "K"] = "K") -> Array:
    """Return a copy on the CPU, as numpy 2.0 makes what it is lent read-only."""
    return np.from_dlpack(tensor.detach().cpu()).copy(order=order)


def viewed(tensor: Tensor) -> Array:
    """Return an array that shares a CPU tensor's memory, and is only to be read."""
    array = np.from_dlpack(tensor.detach())
    return array if array.flags.writeable else array.copy()  # a kernel would be compiled anew


def as_input(features: Array) -> Tensor:
    """Return features (X, Y, Z, channels) as torch takes them, (channels, X, Y, Z)."""
    return to_tensor(features).movedim(-1, 0)
