"""The residual, dilated 3D U-Net of Ntiri et al. (2021), at any size."""

import platform
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from brainseg.methods.networks.architecture import LEAK, Architecture
from brainseg.methods.numerics.compiling import can_compile

_HAS_ONEDNN = torch.backends.mkldnn.is_available() and platform.machine() in ("x86_64", "AMD64")
# Up to this product of batch, channels, X and Y, torch keeps a dense tensor from oneDNN.
_SMALL_TILE = 20480


class Convolution(nn.Conv3d):
    """Takes the quickest way on a processor, which torch's own choice misses by up to fivefold."""

    def forward(self, batch: Tensor) -> Tensor:
        if not (batch.is_cpu and batch.dtype == torch.float32):
            return super().forward(batch)
        is_plain = self.stride == self.dilation == self.padding == (1, 1, 1) and self.bias is None
        if is_plain and self.kernel_size == (3, 3, 3) and can_compile():
            from brainseg.methods.networks import winograd

            if winograd.pays_for(batch, self.weight):
                return winograd.convolve(batch, self.weight)
        if not _HAS_ONEDNN:
            return super().forward(batch)
        if not torch.is_grad_enabled():
            padding = cast("tuple[int, ...]", self.padding)
            return torch.mkldnn_convolution(
                batch, self.weight, self.bias, padding, self.stride, self.dilation, self.groups
            )
        # The gradients follow torch's own choice, so it is steered by the form of the call.
        if self.kernel_size == self.stride:
            blocks, weight = _fold(batch, self.stride[0]), self.weight.movedim(1, -1).flatten(1)
            return functional.linear(blocks, weight, self.bias).movedim(-1, 1)
        if batch.shape[:4].numel() > _SMALL_TILE or not batch.requires_grad:
            return super().forward(batch)
        answer = super().forward(batch.to_mkldnn()).to_dense()
        return answer.contiguous(memory_format=torch.channels_last_3d)


class InstanceNorm(nn.Module):
    """Instance normalisation that keeps the channels-last layout, which torch's own copies."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.ones(channels))
        self.bias = nn.Parameter(torch.zeros(channels))

    def forward(self, batch: Tensor) -> Tensor:
        # The batch statistics of a single sample are its instance statistics.
        samples = [
            functional.batch_norm(sample, None, None, self.weight, self.bias, training=True)
            for sample in (batch.split(1) if len(batch) > 1 else [batch])
        ]
        return samples[0] if len(samples) == 1 else torch.cat(samples)


def _convolution(
    inputs: int, outputs: int, kernel: int, *, dilation: int = 1, stride: int = 1
) -> nn.Sequential:
    padding = dilation * (kernel // 2)
    return nn.Sequential(
        Convolution(inputs, outputs, kernel, stride, padding, dilation, bias=False),
        InstanceNorm(outputs),
        nn.LeakyReLU(LEAK, inplace=True),
    )


class ResidualBlock(nn.Module):
    def __init__(self, channels: int, kernel: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.path = nn.Sequential(
            _convolution(channels, channels, kernel, dilation=dilation),
            nn.Dropout3d(dropout),
            _convolution(channels, channels, kernel, dilation=dilation),
        )

    def forward(self, features: Tensor) -> Tensor:
        return features + self.path(features)


class ExpandingStep(nn.Module):
    def __init__(self, below: int, channels: int, dilation: int, shape: Architecture) -> None:
        super().__init__()
        self.narrow = _convolution(below, channels, shape.up_kernel)
        self.merge = nn.Sequential(
            _convolution(2 * channels, channels, shape.kernel, dilation=dilation),
            _convolution(channels, channels, 1),
        )

    def forward(self, below: Tensor, skip: Tensor) -> Tensor:
        enlarged = functional.interpolate(self.narrow(below), scale_factor=2.0)
        return self.merge(torch.cat([enlarged, skip], dim=1))


class UNet(nn.Module):
    """Maps (batch, inputs, X, Y, Z) to logits (batch, outputs, X, Y, Z).

    With a `prior_unit`, its last inputs times that are a first answer, which it learns to correct.
    """

    def __init__(
        self, inputs: int, outputs: int, shape: Architecture, prior_unit: float = 0
    ) -> None:
        super().__init__()
        self.fold, self.prior_unit = shape.fold, prior_unit
        top = shape.filters[0]
        self.stem = Convolution(inputs, top, shape.fold, stride=shape.fold)
        self.contracting = nn.ModuleList()
        self.expanding = nn.ModuleList()
        for level, (width, dilation) in enumerate(zip(shape.filters, shape.dilations, strict=True)):
            step = nn.Sequential(ResidualBlock(width, shape.kernel, dilation, shape.dropout))
            if level:
                above = shape.filters[level - 1]
                step.insert(0, _convolution(above, width, 3, stride=2))
                self.expanding.insert(
                    0, ExpandingStep(width, above, shape.dilations[level - 1], shape)
                )
            self.contracting.append(step)
        # The head also sees the stem, the one place where intensities are not yet normalised.
        hidden = shape.head_width
        self.head = nn.Sequential(
            Convolution(2 * top, hidden, 1),
            nn.LeakyReLU(LEAK),
            Convolution(hidden, outputs * shape.fold**3, 1),
        )

    def forward(self, batch: Tensor) -> Tensor:
        features = stem = self.stem(batch).contiguous(memory_format=torch.channels_last_3d)
        skips = []
        for step in self.contracting:
            features = step(features)
            skips.append(features)
        for step, skip in zip(self.expanding, reversed(skips[:-1]), strict=True):
            features = step(features, skip)
        logits = _unfold(self.head(torch.cat([features, stem], dim=1)), self.fold)
        if self.prior_unit:
            logits = logits.add(batch[:, -logits.shape[1] :], alpha=self.prior_unit)
        return logits


def _fold(batch: Tensor, by: int) -> Tensor:
    """Gather each block of `by`³ voxels into channels, which come last."""
    count, _, x, y, z = batch.shape
    blocks = batch.movedim(1, -1).reshape(count, x // by, by, y // by, by, z // by, -1)
    return blocks.permute(0, 1, 3, 5, 2, 4, 6).flatten(4)


def _unfold(batch: Tensor, by: int) -> Tensor:
    """Spread the channels over blocks of `by`³ voxels. Channels stay last in memory."""
    count, _, x, y, z = batch.shape
    blocks = batch.movedim(1, -1).reshape(count, x, y, z, by, by, -1).permute(0, 1, 4, 2, 5, 3, 6)
    return blocks.reshape(count, x * by, y * by, z * by, -1).movedim(-1, 1)
