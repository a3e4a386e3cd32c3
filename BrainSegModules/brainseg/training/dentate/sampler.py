"""Examples for the dentate network, synthetic or from a lab's own outlines."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import affine_from, transform_points
from brainseg.methods.networks.tensors import to_array, to_tensor
from brainseg.methods.registration.head_space import rotation
from brainseg.segmenters.dentate.crop import CENTRE, SPACING_MM, normalised
from brainseg.segmenters.dentate.network import dentate_features
from brainseg.training.datasets.subject import Subject
from brainseg.training.dentate.synthesis import random_cerebellum, scanned
from brainseg.training.loop.losses import nucleus_loss
from brainseg.training.synthesis.fields import smooth_noise
from brainseg.training.synthesis.reader import LATTICE_STEP, Reader, lattice_of
from brainseg.training.synthesis.sampler import Example, Sampler

_SLICES_A_HEAD = 2
# Of a slice without the nucleus against one with it. The paper showed its network none.
_EMPTY_SLICE_WEIGHT = 0.1


class DentateSampler(Sampler):
    """Draws stacks of axial slices. Targets are (2, X, Y, Z): the background and the nucleus."""

    loss = staticmethod(nucleus_loss)

    def draw(self, rng: Generator) -> Example:
        # A batch of slices is a tile. Batch normalisation needs them from several heads.
        parts = [self._slices(rng) for _ in range(self.spec.tile[2] // _SLICES_A_HEAD)]
        features = torch.cat([part.features for part in parts], -1)
        return Example(features, torch.cat([part.target for part in parts], -1))

    def _slices(self, rng: Generator) -> Example:
        volume = self._volume(rng)
        area = to_array(volume.target[1].sum((0, 1)))
        near = np.convolve(area > 1, np.ones(3), "same") > 0
        weights = np.where(near, 1, _EMPTY_SLICE_WEIGHT)
        chosen = rng.choice(len(area), _SLICES_A_HEAD, replace=False, p=weights / weights.sum())
        return Example(volume.features[..., chosen], volume.target[..., chosen])

    def _volume(self, rng: Generator) -> Example:
        subject, grid = self._choose_subject(rng), self.spec.grid
        if subject.contrast is None:
            cerebellum = random_cerebellum(subject, grid, rng)
            image, nucleus = scanned(cerebellum.tissue * cerebellum.iron, rng), cerebellum.nucleus
        else:
            image, nucleus = self._augmented(subject, rng)
        features = dentate_features(to_tensor(normalised(to_array(image))), grid)
        return Example(features, torch.stack([1 - nucleus, nucleus]))

    def _augmented(self, subject: Subject, rng: Generator) -> tuple[Tensor, Tensor]:
        """Mirror, and make the paper's four changes in the axial plane, each half of the time."""
        turn, shift, scale, bend = rng.random(4) < 0.5
        linear = rotation(np.array([0, 0, turn * rng.uniform(-4.6, 4.6)]))
        linear[:2] *= 1 + scale * rng.uniform(-0.02, 0.02)
        offset = shift * rng.uniform(-3, 3, 3) * (SPACING_MM, SPACING_MM, 0)
        points = (lattice_of(self.spec.grid) - CENTRE) * (rng.choice([-1, 1]), 1, 1)
        points = transform_points(affine_from(linear, CENTRE + offset), points)
        for axis in range(2 * bend):
            points[..., axis] += to_array(smooth_noise(points.shape[:3], 30 / LATTICE_STEP))
        reader = Reader(subject, points, self.spec.grid, SPACING_MM)
        return reader.linear(subject.image), reader.linear(subject.classes)
