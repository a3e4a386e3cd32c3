"""The patch-based ensemble corrector (Romero et al., 2017), which learns fusion's habitual errors.

For one label at a time, ten small networks map 112 features round a place on its outline to that
label's probabilities in the 3³ voxels there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import safetensors.torch
import torch
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional

from brainseg.imaging.volume import Array
from brainseg.methods.fusion.label_fusion import Fusion
from brainseg.methods.networks.tensors import to_array, to_tensor

NETWORKS = 10
_WIDTHS = (112, 83, 55, 27)
_NEIGHBOURS = np.array(list(np.ndindex(3, 3, 3))) - 1
_WIDE_STEP = 3
_BATCH = 256


class Corrector(nn.Module):
    """Maps features (N, 112) to a label's probabilities (N, 27), as its networks' mean."""

    def __init__(self) -> None:
        super().__init__()
        self.members = nn.ModuleList(_member() for _ in range(NETWORKS))

    def forward(self, features: Tensor) -> Tensor:
        return torch.stack([_logits(member, features).sigmoid() for member in self.members]).mean(0)

    def serialise(self) -> bytes:
        """Return the weights as a safetensors file."""
        return safetensors.torch.save(self.state_dict())

    @classmethod
    def load(cls, content: bytes) -> "Corrector":
        """Read what `serialise` returned."""
        corrector = cls().requires_grad_(False)
        corrector.load_state_dict(safetensors.torch.load(content))
        return corrector


@dataclass(frozen=True)
class _Outline:
    """The places along one label's outline. `patches` (N, 27) are flat indices into the image."""

    number: int
    features: Array
    patches: Array


@torch.inference_mode()
def correct(corrector: Corrector, image: Array, fusion: Fusion) -> Array:
    """Return the corrected class of each voxel (X, Y, Z). `image` is the one that was fused."""
    fused, own = fusion.classes[..., 0].flatten(), fusion.probabilities[..., 0].flatten()
    runner_up, runner_up_probability = fused.copy(), np.zeros_like(own)
    for outline in _outlines(image, fusion):
        batches = to_tensor(outline.features).split(4096)
        outputs = to_array(torch.cat([corrector(batch) for batch in batches]))
        first = outline.patches.min()
        places = (outline.patches - first).ravel()
        counts = np.bincount(places)
        seen = np.flatnonzero(counts)
        voxels = seen + first
        probabilities = np.bincount(places, outputs.ravel())[seen] / counts[seen]
        is_own = fused[voxels] == outline.number
        own[voxels[is_own]] = probabilities[is_own]
        better = ~is_own & (probabilities > runner_up_probability[voxels])
        runner_up[voxels[better]] = outline.number
        runner_up_probability[voxels[better]] = probabilities[better]
    return np.where(runner_up_probability > own, runner_up, fused).reshape(image.shape)


def examples(image: Array, fusion: Fusion, truth: Array, most: int) -> tuple[Array, Array]:
    """Return features (N, 112) and targets (N, 27), of at most `most` places for each label."""
    rng, features, targets = np.random.default_rng(0), [], []
    for outline in _outlines(image, fusion):
        chosen = rng.permutation(len(outline.features))[:most]
        features.append(outline.features[chosen])
        targets.append(truth.ravel()[outline.patches[chosen]] == outline.number)
    return np.concatenate(features), np.concatenate(targets)


def train_corrector(features: Array, truth: Array, steps: int = 2000) -> Corrector:
    """Train on `examples` by boosting: each network sees more of what earlier ones got wrong."""
    inputs, targets = to_tensor(features), to_tensor(truth.astype(np.float32))
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        corrector, sample_weights = Corrector(), torch.ones(len(inputs))
        total = torch.zeros_like(targets)
        for count, member in enumerate(corrector.members, 1):
            chosen = torch.multinomial(sample_weights, steps * _BATCH, replacement=True)
            _fit(member, inputs, targets, chosen.split(_BATCH))
            with torch.no_grad():
                batches = inputs.split(8192)
                total += torch.cat([_logits(member, batch).sigmoid() for batch in batches])
            sample_weights = 0.15 + ((total / count > 0.5) != (targets > 0.5)).float().mean(1)
    return corrector.requires_grad_(False)


def _fit(member: nn.Module, inputs: Tensor, targets: Tensor, batches: tuple[Tensor, ...]) -> None:
    optimiser = torch.optim.Adam(member.parameters())
    for step, batch in enumerate(batches):
        optimiser.param_groups[0]["lr"] = 4e-3 * (1 - step / len(batches))
        optimiser.zero_grad()
        logits = _logits(member, inputs[batch])
        functional.binary_cross_entropy_with_logits(logits, targets[batch]).backward()
        optimiser.step()


def _member() -> nn.Module:
    first, second, third, last = _WIDTHS
    return nn.Sequential(
        nn.Linear(first, second),
        nn.ReLU(),
        nn.Linear(second, third),
        nn.ReLU(),
        nn.Linear(third, last),
    )


def _logits(member: nn.Module, features: Tensor) -> Tensor:
    """Add a member's output to fusion's own result, which is the first 27 features."""
    return member(features) + 3 * features[:, : _WIDTHS[-1]]


def _outlines(image: Array, fusion: Fusion) -> Iterator[_Outline]:
    """Yield each label's places. Every other voxel is enough, as the outputs are three wide."""
    best, margin = fusion.classes[..., 0], _WIDE_STEP + 2
    for number, found in enumerate(ndimage.find_objects(best.astype(np.int16) + 1)):
        if found is None:
            continue
        box = tuple(slice(max(part.start - margin, 0), part.stop + margin) for part in found)
        corner, inside = np.array([part.start for part in box]), best[box] == number
        near = ndimage.maximum_filter(inside, 5) & ~ndimage.minimum_filter(inside, 3)
        places = np.argwhere(near)
        usable = (places >= _WIDE_STEP) & (places < np.array(inside.shape) - _WIDE_STEP)
        places = places[(usable & ((places + corner) % 2 == 0)).all(1)]
        if not len(places):
            continue
        depth = ndimage.distance_transform_cdt(inside) - ndimage.distance_transform_cdt(~inside)
        narrow, wide = (_flat(places, step, inside.shape) for step in (1, _WIDE_STEP))
        probability = 2 * fusion.probability_of(number, box).ravel() - 1
        grey = (image[box].ravel() - np.float32(120)) / 50
        patches = [probability[narrow], probability[wide], grey[narrow], grey[wide]]
        position = 4 * (places + corner) / image.shape - 2
        features = np.column_stack([*patches, depth[*places.T] / 2, position])
        yield _Outline(number, features.astype(np.float32), _flat(places + corner, 1, image.shape))


def _flat(places: Array, step: int, shape: tuple[int, ...]) -> Array:
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    return (places @ strides)[:, None] + step * _NEIGHBOURS @ strides
