"""The paper's Adam, and Muon, which gets further in the few steps that two cores allow."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Adam, Optimizer

from brainseg.methods.networks.model import Network


class Muon(Optimizer):
    """Nesterov momentum with each update orthogonalised (Jordan et al., 2024).

    torch's own takes only 2D weights, and is missing from the versions that Slicer may have.
    """

    def __init__(self, weights: Iterable[Tensor], lr: float, weight_decay: float = 0.05) -> None:
        super().__init__(weights, {"lr": lr, "momentum": 0.95, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"]:
                velocity = self.state[weight].setdefault("velocity", torch.zeros_like(weight))
                velocity.lerp_(weight.grad, 1 - group["momentum"])
                direction = weight.grad.lerp(velocity, group["momentum"]).reshape(len(weight), -1)
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(orthogonalise(direction).view(weight.shape), alpha=group["lr"])


def orthogonalise(matrix: Tensor) -> Tensor:
    """Push every singular value towards 1 by Newton-Schulz iteration.

    It is carried out on the Gram matrix, which for a convolution is 27 times smaller.
    """
    matrix = matrix / (matrix.norm() + 1e-12)
    gram = matrix @ matrix.T
    identity = product = torch.eye(len(gram), device=gram.device)
    for _ in range(5):
        step = 3.4445 * identity - 4.775 * gram + 2.0315 * gram @ gram
        product, gram = step @ product, step @ gram @ step
    return product @ matrix


def make_optimisers(network: Network, kind: str, rate: float) -> list[Optimizer]:
    if kind == "adam":
        return [Adam(network.parameters(), rate)]
    ends = {network.stem.weight, network.head[-1].weight}
    hidden = [weight for weight in network.parameters() if weight.dim() > 1 and weight not in ends]
    rest = [weight for weight in network.parameters() if weight.dim() == 1 or weight in ends]
    return [Muon(hidden, rate), Adam(rest, 0.3 * rate, betas=(0.9, 0.99))]
