"""Lends torch the processor's quick 3³ convolution, with its gradients, for training."""

from typing import Any

import torch
from torch import Tensor

from brainseg.imaging.volume import Array
from brainseg.methods.networks.cpu import convolutions
from brainseg.methods.networks.tensors import to_tensor, viewed
from brainseg.methods.numerics.kernels import in_slabs
from brainseg.methods.numerics.lanes import LANES

# With fewer, transforming the kernel at every step costs more than it saves.
_LEAST_VOXELS = 1500


def pays_for(batch: Tensor, weight: Tensor) -> bool:
    """Whether `convolve` can take these shapes, and is the faster."""
    fits = len(batch) == 1 and not any(channels % LANES for channels in weight.shape[:2])
    return fits and batch.shape[2:].numel() >= _LEAST_VOXELS


def convolve(batch: Tensor, weight: Tensor) -> Tensor:
    """Convolve one sample (1, C, X, Y, Z), padded with zeros."""
    return _Convolution.apply(batch, weight)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, batch: Tensor, weight: Tensor) -> Tensor:
        context.save_for_backward(batch, weight)
        return _convolved(_voxels(batch), viewed(weight))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (batch, weight), slopes = context.saved_tensors, _voxels(gradients[0])
        turned = viewed(weight).swapaxes(0, 1)[..., ::-1, ::-1, ::-1]
        of_weight = convolutions.kernel_gradient(_voxels(batch), slopes)
        return _convolved(slopes, turned), to_tensor(of_weight)


def _voxels(batch: Tensor) -> Array:
    return viewed(batch[0].movedim(0, -1).contiguous())


def _convolved(voxels: Array, weight: Array) -> Tensor:
    answer = convolutions.convolve_in_blocks(voxels, convolutions.transformed(weight), run=in_slabs)
    return to_tensor(answer)[None].movedim(-1, 1)
