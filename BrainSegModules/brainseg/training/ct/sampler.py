"""Examples for the CT network: a head, deformed, given densities and scanned."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Grid
from brainseg.methods.networks.tensors import as_input, to_tensor, viewed
from brainseg.segmenters.ct.network import ct_features, ct_windows
from brainseg.training.ct import scanner
from brainseg.training.ct.phantom import AIR_HU, Densities, Phantom
from brainseg.training.loop.losses import tissue_loss
from brainseg.training.synthesis import deformation
from brainseg.training.synthesis.fields import enlarge, smooth_noise
from brainseg.training.synthesis.pathology import mask_in_tile
from brainseg.training.synthesis.reader import LATTICE_STEP, Reader, lattice_of
from brainseg.training.synthesis.sampler import Example, Sampler


class CtSampler(Sampler):
    """Draws synthetic CT tiles. Targets are each class's share of each voxel, (5, X, Y, Z)."""

    loss = staticmethod(tissue_loss)

    def draw(self, rng: Generator) -> Example:
        grid = self._place_central_tile(rng)
        seen = grid.moved(deformation.random_pose(rng, degrees=3.5, shift_mm=2.5, scale=0.035))
        positions = enlarge(to_tensor(lattice_of(seen)), grid.shape)
        phantom, image = self._paint(seen, positions, rng)
        densities = phantom.densities
        image = scanner.add_shading(
            image, phantom.depth, positions[..., 2], rng, plain=densities.plain
        )
        brain_hu = (densities.grey + densities.white) / 2 + rng.normal(0, 1.2)
        windows, shares = scanner.scan(image - brain_hu, rng), phantom.shares
        if rng.random() < 0.2:
            scanned = _field_of_view(positions, rng)
            air = to_tensor(ct_windows(np.full((1, 1, 1), AIR_HU, np.float32)))
            windows, shares = torch.where(scanned, windows, air), shares * scanned
        return Example(as_input(ct_features(viewed(windows), grid)), shares)

    def _place_central_tile(self, rng: Generator) -> Grid:
        """Take the most central of some places, since the box's corners hold little brain."""
        places = [self._place_tile(rng) for _ in range(rng.choice([2, 3, 5, 8]))]
        return min(places, key=lambda tile: np.linalg.norm(tile.corners.mean(0) / self.spec.box))

    def _paint(self, grid: Grid, positions: Tensor, rng: Generator) -> tuple[Phantom, Tensor]:
        subject, densities = self._choose_subject(rng), Densities.random(rng)
        points = lattice_of(grid) * (rng.choice([-1, 1]), 1, 1)
        points = deformation.reshape_head(points, LATTICE_STEP, rng)
        if rng.random() < 0.5:
            growth = rng.uniform(-3, 5)
            points = deformation.inflate_ventricles(points, subject.ventricle_pull, growth)
        reader = Reader(subject, points, grid, self.spec.spacing)
        phantom, has_skull = (
            Phantom.read(subject, reader, densities),
            subject.source == "head-labels",
        )
        if has_skull and rng.random() < 0.75:
            outside = reader.linear(subject.image, table=densities.surroundings(rng), extend=True)
        else:
            outside = phantom.plain_skull(rng) * phantom.shares[0]
        if rng.random() < (0.35 if has_skull else 0.2):
            phantom.narrow_sulci(rng)
        if rng.random() < (0.8 if has_skull else 0.5):
            phantom.move_white_surface(rng)
        if rng.random() < (0.65 if has_skull else 0.3):
            outside += densities.bone * phantom.tighten_skull(rng)
        if not densities.plain and rng.random() < 0.6:
            outside = phantom.with_porous_skull(outside, rng)
        details = reader.linear(subject.image, table=densities.departures(rng))
        if rng.random() < 0.3 and (extent := self._infarct_extent(positions, rng)).any():
            details = details * (1 - extent) + phantom.add_infarct(extent, rng)
        return phantom, outside + details + phantom.vault_content(rng)

    def _infarct_extent(self, positions: Tensor, rng: Generator) -> Tensor:
        if self.strokes and rng.random() < 0.6:
            return mask_in_tile(positions, self.strokes[rng.integers(len(self.strokes))], rng)
        # The real masks are nearly all of the middle cerebral artery.
        centre = positions[tuple(rng.integers(positions.shape[:3]))]
        reach = ((positions - centre) / to_tensor(rng.uniform(8, 35, 3)).float()).norm(dim=-1)
        return ((1 - reach + 0.2 * smooth_noise(reach.shape, 18)) * 8).clamp(0, 1)


def _field_of_view(positions: Tensor, rng: Generator) -> Tensor:
    normal = torch.tensor([rng.normal(0, 0.06), rng.normal(0, 0.2), 1]).float()
    height = positions @ normal
    return (height > -rng.uniform(30, 90)) & (height < rng.uniform(35, 90))
