"""Draws tiles for the gyrus network: tissue maps, with a prior that is imperfect as in use."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from brainseg.imaging.volume import Array, transform_points
from brainseg.methods.networks.model import ModelSpec
from brainseg.methods.networks.tensors import as_input, to_array, to_tensor
from brainseg.methods.numerics.fields import smooth, warp
from brainseg.methods.registration.mni_space import COARSE, FINE
from brainseg.methods.registration.tissue_maps import CORTEX, WHITE
from brainseg.segmenters.wholebrain.banks import with_open_sulci
from brainseg.segmenters.wholebrain.gyri import gyrus_features
from brainseg.training.datasets import corpus
from brainseg.training.loop.losses import UNKNOWN, gyrus_loss
from brainseg.training.synthesis import deformation
from brainseg.training.synthesis.fields import smooth_noise
from brainseg.training.synthesis.sampler import Example, Sampler
from brainseg.training.wholebrain.template_building import (
    WEIGHTS,
    LabelledBrain,
    gyrus_probabilities,
    gyrus_votes,
)

_FOLDS = 6


@dataclass
class GyrusSampler(Sampler):
    """Targets are (2, X, Y, Z): the gyrus's class, and the side as -1, 0 or 1."""

    subjects: list[Any]  # each a LabelledBrain
    priors: dict[str, Array] = field(default_factory=dict)

    loss = staticmethod(gyrus_loss)

    @classmethod
    def of(
        cls, spec: ModelSpec, brains: list[LabelledBrain], shares: dict[str, float]
    ) -> GyrusSampler:
        """Make a sampler whose priors are the template's, less a fold of the brains that made it.

        A prior that held a brain's own labels would be trusted too much.
        """
        # Of a person's two brains, the first has the labels' tissues, as the template's had.
        voters = list({b.name: b for b in reversed(brains) if b.source in WEIGHTS}.values())
        folds = [voters[start::_FOLDS] for start in range(_FOLDS)]
        votes = [np.asarray(sum(map(gyrus_votes, fold))) for fold in folds]
        total = sum(votes)
        priors = dict.fromkeys(
            (brain.name for brain in brains), gyrus_probabilities(np.asarray(total))
        )
        for fold, own in zip(folds, votes, strict=True):
            prior = gyrus_probabilities(np.maximum(total - own, 0))
            priors |= {brain.name: prior for brain in fold}
        return cls(spec, brains, shares, priors=priors)

    def draw(self, rng: Generator) -> Example:
        brain: Any = self._choose_subject(rng)
        sign = int(rng.choice((1, -1)))
        points = self._points(rng) * (sign, 1, 1)

        voxels = transform_points(np.linalg.inv(COARSE.affine), points)
        own = np.moveaxis(np.indices(self.spec.tile), 0, -1)
        tissues = self._tissues(brain, voxels - own, rng)
        slip = np.stack([to_array(smooth_noise(self.spec.tile, 12)) for _ in range(3)], -1)
        slip *= rng.uniform(0, 1.2) * np.array([0.4, 1, 1], np.float32)
        in_template = voxels + warp(brain.shifts, voxels - own) + slip
        positions = transform_points(COARSE.affine, in_template) * (sign, 1, 1)
        tissues **= np.float32(rng.uniform(0.75, 1.3))
        prior = warp(self.priors[brain.name], in_template - own)
        features = gyrus_features(tissues, positions, prior, mirrored=sign < 0)

        fine = np.round(transform_points(np.linalg.inv(FINE.affine), points)).astype(int)
        at = tuple(np.moveaxis(np.clip(fine, 0, np.array(FINE.shape) - 1), -1, 0))
        gyri = np.where(brain.near_cortex[at], brain.gyri[at], UNKNOWN)
        target = to_tensor(np.stack([gyri, sign * brain.sides[at]])).long()
        return Example(as_input(features), target)

    def _tissues(self, brain: LabelledBrain, shifts: Array, rng: Generator) -> Array:
        tissues = warp(brain.tissues, shifts)
        if brain.source != corpus.MANUAL_SOURCE:
            # DLMUSE's sulci are open as they are.
            most = 0.65 if self.spec.open_sulci else 1.3
            return with_generous_cortex(tissues, rng.uniform(0, most))
        if not self.spec.open_sulci or brain.hidden is None:
            return tissues
        # A blurred scan shows less of its sulci, and a sharp one more.
        return with_open_sulci(tissues, rng.uniform(0.4, 1.3) * warp(brain.hidden, shifts))

    def _points(self, rng: Generator) -> Array:
        pose = deformation.random_pose(rng, degrees=2.5, shift_mm=1.5, scale=0.02)
        points = self._place_tile(rng).moved(pose).points()
        return deformation.reshape_head(points, self.spec.spacing, rng)


def with_generous_cortex(tissues: Array, amount: float) -> Array:
    """Let cortex take in CSF and a little white matter, as the raters' does and DLMUSE's does not.

    `tissues` is (X, Y, Z, 4). At an `amount` of 1 a narrow sulcus is nearly closed.
    """
    taken = np.minimum(amount * smooth(tissues[..., CORTEX], 0.6), 1)
    white = 0.4 * taken * tissues[..., WHITE]
    generous = tissues.copy()
    generous[..., CORTEX] += white + taken * (1 - tissues.sum(-1))
    generous[..., WHITE] -= white
    return generous.clip(0, 1)
