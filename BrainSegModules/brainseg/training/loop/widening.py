"""Starts a network from a trained one, which may be narrower or have other inputs."""

import torch
from torch import Tensor

from brainseg.methods.networks.model import Model, ModelSpec, Network


def take_weights(network: Network, spec: ModelSpec, trained: Model) -> None:
    """Copy trained weights into a network, but not the head of one for another task.

    New channels keep their random weights and reach none of the old, so the answer is unchanged.
    """
    own = network.state_dict()
    for name, old in trained.network.state_dict().items():
        if name.startswith("head") and trained.spec.task != spec.task:
            continue
        if name == "stem.weight" and spec.joint and not trained.spec.joint:
            old = _joint_stem(old)
        if own[name].shape == old.shape:
            own[name].copy_(old)
        elif old.dim() == 1:
            own[name][: len(old)] = old
        else:
            # These layers read two tensors of equal width, one after the other.
            joined = name == "head.0.weight" or name.endswith("merge.0.0.weight")
            _fill_inputs(own[name][: len(old)], old, parts=2 if joined else 1)


def _joint_stem(stem: Tensor) -> Tensor:
    """Rearrange a first layer for `tile_features` so that it answers alike to `joint_features`."""
    dark_csf, bright_csf, place = stem[:, :2], stem[:, 2:4], stem[:, 4:]
    share = torch.zeros_like(stem[:, :1])
    return torch.cat([dark_csf, share, bright_csf, share, dark_csf, share, place], 1)


def _fill_inputs(rows: Tensor, old: Tensor, parts: int) -> None:
    rows.zero_()
    for new_part, old_part in zip(rows.chunk(parts, 1), old.chunk(parts, 1), strict=True):
        new_part[:, : old_part.shape[1]] = old_part
