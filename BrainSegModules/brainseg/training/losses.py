"""What training minimises. Logits and targets are (channels, X, Y, Z)."""

from __future__ import annotations

from torch import Tensor
from torch.nn import functional

from brainseg.methods import features

_VOXELS = (-3, -2, -1)


def dice_loss(predicted: Tensor, target: Tensor, smoothing: float = 20.0) -> Tensor:
    """Milletari's form, with each channel weighted equally. Smoothing forgives an empty one."""
    overlap = 2 * (predicted * target).sum(_VOXELS) + smoothing
    total = (predicted * predicted).sum(_VOXELS) + (target * target).sum(_VOXELS) + smoothing
    return 1 - (overlap / total).mean()


def segmentation_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Dice of the whole structure and of its parts. Cross-entropy keeps probabilities honest,
    which the CRF and the fusion of contrasts rely on."""
    log_probability = logits.log_softmax(0)
    probability = log_probability.exp()
    whole = dice_loss(1 - probability[0], 1 - target[0])
    parts = dice_loss(probability[1:], target[1:])
    labelled = (1 - target[0]).sum() + 0.02 * target[0].numel()
    return whole + 0.3 * parts - 0.5 * (target * log_probability).sum() / labelled


def locator_loss(logits: Tensor, target: Tensor) -> Tensor:
    entropy = functional.binary_cross_entropy_with_logits
    vault = target[features.LOCATOR_VAULT]
    upright = target[features.LOCATOR_UPRIGHT]
    weight = vault / (vault.sum() + 1)
    found = logits[features.LOCATOR_VAULT]
    drift = (logits - target)[features.LOCATOR_POSITION].abs().sum(0)
    doubt = entropy(logits[features.LOCATOR_UPRIGHT], upright, reduction="none")
    inside = upright * drift + 0.15 * doubt
    return (
        4 * entropy(found, vault)
        + 0.5 * upright.mean() * dice_loss(found.sigmoid(), vault)
        + (weight * inside).sum()
    )
