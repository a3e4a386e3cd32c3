"""What training minimises. Logits and targets are (channels, X, Y, Z)."""

import torch
from torch import Tensor
from torch.nn import functional

from brainseg.methods.networks import features

_VOXELS = (-3, -2, -1)
# Marks the voxels of a target that are to teach nothing.
UNKNOWN = 255
_LABEL_SHARE = 0.6


def dice_loss(predicted: Tensor, target: Tensor, smoothing: float = 20.0) -> Tensor:
    """Return Milletari's loss, with channels weighted equally. Smoothing forgives an empty one."""
    overlap = 2 * (predicted * target).sum(_VOXELS) + smoothing
    total = (predicted * predicted).sum(_VOXELS) + (target * target).sum(_VOXELS) + smoothing
    return 1 - (overlap / total).mean()


def segmentation_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the Dice loss of the whole structure and of its parts, with some cross-entropy.

    That keeps the probabilities honest, which the CRF and partial volumes rely on. The target is
    each class's share of a voxel, and all 0 where that is not known.
    """
    log_probability, known = logits.log_softmax(0), target.sum(0)
    found, parts = (log_probability.exp() * known).split([1, len(target) - 1])[1], target[1:]
    overlap = dice_loss(found.sum(0), parts.sum(0)) + 0.3 * dice_loss(found, parts)
    labelled = parts.sum() + 0.02 * known.numel()
    return overlap - 0.5 * (target * log_probability).sum() / labelled


def sameness_loss(logits: Tensor, first_logits: Tensor, target: Tensor, shown: Tensor) -> Tensor:
    """Return the loss of a second scan of one anatomy, given the answer to a first, better one.

    It must match the first answer and its volume as well as the labels, where those are known.
    Outside the mask `shown` (X, Y, Z) the first scan is blank, and its answer a guess.
    """
    first = first_logits.softmax(0)
    blend = torch.lerp(target, first, shown * (1 - _LABEL_SHARE * target.sum(0)))
    volume, first_volume = (
        ((1 - shares[0]) * shown).sum() for shares in (logits.softmax(0), first)
    )
    drift = (volume - first_volume).abs() / (first_volume + 0.005 * shown.numel())
    return segmentation_loss(logits, blend) + 0.15 * drift


def many_class_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the loss for a target of class numbers (X, Y, Z). Dice gives small classes weight."""
    count = len(logits)
    known = (target != UNKNOWN).flatten().float()
    truth = target.flatten().clamp(max=count - 1)
    # Classes are last in memory, where torch's own softmax takes twice as long as these steps.
    rows = logits.movedim(0, -1).reshape(-1, count)
    odds = (rows - rows.detach().amax(1, keepdim=True)).exp_()
    total = odds.sum(1)
    of_truth = odds.gather(1, truth[:, None])[:, 0] / total
    overlap = logits.new_zeros(count).index_add(0, truth, of_truth * known)
    sizes = truth.bincount(known, count)
    missed = 1 - (2 * overlap + 10) / (((known / total)[None] @ odds)[0] + sizes + 10)
    # A class that only grazes the tile has no meaningful Dice.
    weights = sizes / (sizes + 0.001 * len(known)) + 0.03
    entropy = -((of_truth + 1e-20).log() @ known) / (known.sum() + 1)
    return (weights @ missed) / weights.sum() + 1.5 * entropy


def many_class_sameness_loss(
    logits: Tensor, first_logits: Tensor, target: Tensor, shown: Tensor
) -> Tensor:
    """Return the loss of a second scan, whose volumes within `shown` must match the first's."""
    inside = shown.flatten().float()
    volumes, first = (
        (inside @ each.movedim(0, -1).reshape(len(inside), -1).softmax(1))[1:]
        for each in (logits, first_logits)
    )
    drift = (volumes - first).abs().sum() / (first.sum() + 0.05 * len(inside))
    return many_class_loss(logits, target) + 1.5 * drift


def tissue_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the loss for a target of each class's share, all 0 where nothing was scanned."""
    log_probability, known = logits.log_softmax(0), target.sum(0)
    entropy = -(target * log_probability).sum() / (target[1:].sum() + 0.2 * known.numel())
    return entropy + 0.5 * dice_loss((log_probability.exp() * known)[1:], target[1:], 200)


def nucleus_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the paper's Dice loss. A little cross-entropy keeps the probabilities honest."""
    log_probability = logits.log_softmax(0)
    entropy = -(target * log_probability).sum() / (target[1].sum() + 0.02 * target[1].numel())
    return dice_loss(log_probability[1].exp(), target[1]) + 0.15 * entropy


def lesion_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the loss of the last class, lesion, and of the anatomy that the others tell of.

    The target is the share of lesion, 1 where that is known, and the class of the anatomy.
    """
    lesion, known, parts = target
    others = logits[:-1].logsumexp(0)
    odds = logits[-1] - others
    entropy = functional.binary_cross_entropy_with_logits(odds, lesion, known, reduction="sum")
    overlap = dice_loss(odds.sigmoid() * known, lesion * known, smoothing=60)
    anatomy = functional.nll_loss(
        (logits[:-1] - others)[None], parts[None].long(), ignore_index=UNKNOWN
    )
    return overlap + entropy / (lesion.sum() + 0.01 * known.numel()) + anatomy


def gyrus_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the loss of gyrus and side.

    The last logit is of being on the right. The target is the class, and the side or 0.
    """
    gyri, sides = target
    wrong_side = (functional.softplus(-sides * logits[-1]) * (sides != 0)).sum()
    # Most of a tile is no cortex, and the softmax is the costly part.
    known = (gyri != UNKNOWN).flatten().nonzero()[:, 0]
    in_cortex = logits.movedim(0, -1).flatten(0, 2).index_select(0, known)
    wrong_gyrus = many_class_loss(in_cortex[:, :-1].T, gyri.flatten()[known])
    return wrong_gyrus + 10 * wrong_side / ((sides != 0).sum() + 100)


def locator_loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the loss of the vault's mask, and within it of position and of being upright."""
    entropy = functional.binary_cross_entropy_with_logits
    vault = target[features.LOCATOR_VAULT]
    upright = target[features.LOCATOR_UPRIGHT]
    weight = vault / (vault.sum() + 1)
    found = logits[features.LOCATOR_VAULT]
    drift = (logits - target)[features.LOCATOR_POSITION].abs().sum(0)
    tilt_loss = entropy(logits[features.LOCATOR_UPRIGHT], upright, reduction="none")
    inside = upright * drift + 0.15 * tilt_loss
    return (
        4 * entropy(found, vault)
        + 0.5 * upright.mean() * dice_loss(found.sigmoid(), vault)
        + (weight * inside).sum()
    )
