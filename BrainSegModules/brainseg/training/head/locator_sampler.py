"""Examples for the locator: whole heads in any pose, and things that are no head."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import affine_from
from brainseg.methods.networks import features
from brainseg.methods.networks.tensors import as_input, to_tensor, viewed
from brainseg.methods.registration.head_space import rotation
from brainseg.training.head.sampler import HeadSampler
from brainseg.training.loop.losses import locator_loss
from brainseg.training.synthesis import acquisition
from brainseg.training.synthesis.deformation import random_pose
from brainseg.training.synthesis.fields import smooth_noise
from brainseg.training.synthesis.sampler import Example

UPRIGHT_DEGREES = 60


class LocatorSampler(HeadSampler):
    """Draws whole heads. Targets are the vault, each voxel's place in it, and if it is upright."""

    loss = staticmethod(locator_loss)

    def draw(self, rng: Generator) -> Example:
        target = torch.zeros(features.LOCATOR_CHANNELS, *self.spec.box)
        kind = rng.random()
        if kind < 0.05:
            return Example(_features(self._no_head(rng)), target)
        if kind < 0.4:
            pose = random_pose(rng, degrees=5, shift_mm=5, scale=0.06)
        else:
            pose = random_pose(rng, degrees=15, shift_mm=22, scale=0.1)
        upright = kind < 0.86
        if not upright:
            axis = np.eye(3)[rng.integers(3)] if rng.random() < 0.6 else rng.normal(size=3)
            angle = rng.choice([90, -90, 180, rng.uniform(UPRIGHT_DEGREES, 180)])
            pose = affine_from(rotation(axis / np.linalg.norm(axis) * angle)) @ pose
        tile = self.render(self.spec.grid.moved(pose), rng)
        if rng.random() < 0.25:
            acquisition.add_shoulders(tile, rng)
        target[features.LOCATOR_VAULT] = tile.filled
        target[features.LOCATOR_POSITION] = (
            tile.position.permute(3, 0, 1, 2) / features.COORDINATE_UNIT_MM
        )
        target[features.LOCATOR_UPRIGHT] = float(upright)
        return Example(_features(tile.image), target)

    def _no_head(self, rng: Generator) -> Tensor:
        """Draw noise, a phantom, or a lump of something else."""
        shape = self.spec.box
        points = to_tensor(self.spec.grid.points() - rng.normal(0, 15, 3)).float()
        power = rng.choice([2, 2, 8])
        radius = (points / to_tensor(rng.uniform(40, 170, 3))).abs().pow(power).sum(-1)
        outline = radius + rng.uniform(0, 0.3) * smooth_noise(shape, 10) < 1
        texture = (rng.uniform(0, 0.8) * smooth_noise(shape, rng.uniform(1, 8))).exp()
        return outline * texture + rng.uniform(0, 0.2) * torch.randn(shape).abs()


def _features(window: Tensor) -> Tensor:
    return as_input(features.locator_features(viewed(window)))
