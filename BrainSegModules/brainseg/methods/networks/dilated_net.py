"""The 2D dilated network of Gaviraghi et al. (2020), which has no pooling."""

import torch
from torch import Tensor, nn

from brainseg.methods.networks.architecture import Architecture


class DilatedNet(nn.Module):
    """Maps (1, inputs, X, Y, Z) to logits (1, outputs, X, Y, Z), each axial slice on its own.

    Of the architecture it takes the first of `filters`, the branches' `dilations`, and `dropout`.
    """

    def __init__(self, inputs: int, outputs: int, shape: Architecture) -> None:
        super().__init__()
        width = shape.filters[0]

        def activation(channels: int = width) -> list[nn.Module]:
            return [nn.BatchNorm2d(channels), nn.ReLU(inplace=True), nn.Dropout(shape.dropout)]

        def layer(dilation: int, kernel: int = 3) -> list[nn.Module]:
            padding = dilation * (kernel // 2)
            return [
                nn.Conv2d(width, width, kernel, 1, padding, dilation, bias=False),
                *activation(),
            ]

        self.stem = nn.Conv2d(inputs, width, 3, padding=1, bias=False)
        self.trunk = nn.Sequential(*activation(), *layer(1), *layer(2), *layer(2))
        self.branches = nn.ModuleList(
            [nn.Sequential(*layer(1), *layer(1, kernel=1))]
            + [nn.Sequential(*layer(step), *layer(step)) for step in shape.dilations]
        )
        self.head = nn.Sequential(
            nn.Conv2d(len(self.branches) * width, 2 * width, 1, bias=False),
            *activation(2 * width),
            nn.Conv2d(2 * width, outputs, 1),
        )

    def forward(self, volume: Tensor) -> Tensor:
        slices = volume[0].permute(3, 0, 1, 2).contiguous(memory_format=torch.channels_last)
        features = self.trunk(self.stem(slices))
        logits = self.head(torch.cat([branch(features) for branch in self.branches], dim=1))
        return logits.permute(1, 2, 3, 0)[None]
