"""What all samplers share: a random head, read through a deformation and painted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.networks.model import ModelSpec
from brainseg.methods.networks.tensors import to_tensor
from brainseg.training.datasets.subject import DEPTH_STEP_MM, Subject
from brainseg.training.loop.losses import sameness_loss, segmentation_loss
from brainseg.training.synthesis import deformation
from brainseg.training.synthesis.fields import enlarge
from brainseg.training.synthesis.painting import Palette, VentricleWall, repaint
from brainseg.training.synthesis.reader import LATTICE_STEP, Reader, lattice_of
from brainseg.training.synthesis.tile import Tile


@dataclass(frozen=True)
class Twin:
    """The input from a second scan of one anatomy, and where the two answers must agree."""

    features: Tensor
    shown: Tensor


@dataclass(frozen=True)
class Example:
    """A network's input (channels, X, Y, Z), and what it should answer."""

    features: Tensor
    target: Tensor
    twin: Twin | None = None


@dataclass
class Sampler:
    """Draws examples. `shares` weighs the sources, and the lesion masks are in head space.

    With `synthesis` off, only the paper's augmentation remains: mirroring, and nodding by ±15°.
    """

    spec: ModelSpec
    subjects: list[Subject]
    shares: dict[str, float] = field(default_factory=dict)
    lesions: list[Volume] = field(default_factory=list)
    strokes: list[Volume] = field(default_factory=list)
    synthesis: bool = True

    # These must fit the targets that `draw` makes.
    loss = staticmethod(segmentation_loss)
    twin_loss = staticmethod(sameness_loss)
    # What each of a subject's classes adds to a tile's `filled`.
    share_of_class = np.minimum(np.arange(256, dtype=np.float32), 1)

    def draw(self, rng: Generator) -> Example:
        """Draw an example."""
        raise NotImplementedError

    def _place_tile(self, rng: Generator) -> Grid:
        slack = np.array(self.spec.box) - self.spec.tile
        # Segmenting puts tiles against the box's walls, so those places get extra weight.
        corner = (slack * np.clip(rng.uniform(-0.2, 1.2, 3), 0, 1)).round().astype(int)
        box = tuple(
            slice(start, start + side) for start, side in zip(corner, self.spec.tile, strict=True)
        )
        return self.spec.grid.cropped(box)

    def _paints_ventricle_walls(self) -> bool:
        return self.spec.has_sides

    def _choose_subject(self, rng: Generator) -> Subject:
        sources = [subject.source for subject in self.subjects]
        weights = np.array([self.shares.get(name, 1) / sources.count(name) for name in sources])
        return self.subjects[rng.choice(len(sources), p=weights / weights.sum())]

    def _warp(
        self, subject: Subject, grid: Grid, contrasts: Sequence[str], rng: Generator
    ) -> list[Tile]:
        """Return a tile for each contrast, all of one anatomy."""
        spacing = self.spec.spacing
        lattice = lattice_of(grid)
        mirrored = rng.random() < 0.5
        points = lattice * (-1 if mirrored else 1, 1, 1)
        if self.synthesis:
            points = deformation.reshape_head(points, LATTICE_STEP * spacing, rng)
            if rng.random() < 0.45:
                growth = rng.uniform(-1.5, 6.5 if subject.contrast is None else 5)
                points = deformation.inflate_ventricles(points, subject.ventricle_pull, growth)

        reader = Reader(subject, points, grid, spacing)
        depth = reader.linear(subject.depth, extend=True) * DEPTH_STEP_MM
        classes = reader.nearest(subject.spread_classes).long()
        if mirrored and self.spec.has_sides:
            classes = torch.tensor(self.spec.mirrored_classes).take(classes)
        filled = reader.linear(subject.classes, table=self.share_of_class)
        regions = reader.nearest(subject.regions)
        position = enlarge(to_tensor(lattice), grid.shape)
        anatomy = depth, regions, filled, classes, position, spacing
        return self._in_contrasts(subject, reader, anatomy, contrasts, rng)

    def _in_contrasts(
        self,
        subject: Subject,
        reader: Reader,
        anatomy: tuple[Tensor, Tensor, Tensor, Tensor, Tensor, float],
        contrasts: Sequence[str],
        rng: Generator,
    ) -> list[Tile]:
        """Give a tile's anatomy each contrast: from a real scan if there is one, or painted."""
        depth, regions, *_, spacing = anatomy
        long_neck = self.synthesis and rng.random() < 0.5
        scan = reader.linear(subject.image, extend=long_neck) if subject.contrast else depth
        levels, wall, tiles = subject.levels if self.synthesis else None, None, []
        for contrast in contrasts:
            palette, painted = Palette.random(contrast, rng), True
            slice_mm = max(subject.grid.spacing.max(), spacing)
            if subject.contrast is None:
                image = reader.linear(subject.image, table=palette.values, extend=long_neck)
            elif contrast in subject.companions:
                image, painted = (
                    reader.linear(subject.companions[contrast], extend=long_neck),
                    False,
                )
            elif levels is not None and (contrast != "t1" or rng.random() < 0.55):
                mixed = self._paints_ventricle_walls() and rng.random() < 0.85
                if mixed and wall is None:
                    wall = VentricleWall.of(scan, regions, levels, spacing)
                if mixed and wall:
                    image = repaint(wall.tissue, depth, levels, palette, contrast, rng)
                    image = wall.mixed(image, palette, contrast, rng)
                else:
                    image = repaint(scan, depth, levels, palette, contrast, rng)
            else:
                image, painted = scan, False
                palette = palette if levels is None else palette.with_csf(float(levels[0]))
            slice_mm = max(slice_mm, 0 if painted else subject.slice_mm.get(contrast, 0))
            tiles.append(Tile(image, *anatomy, contrast, palette, slice_mm, painted))
        return tiles
