"""Examples for the vault and the ventricles: a head, aged, and scanned in some of its contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Grid, affine_from
from brainseg.methods.networks.features import CONTRASTS, View
from brainseg.methods.networks.tensors import as_input, viewed
from brainseg.methods.registration.head_space import rotation
from brainseg.training.datasets.subject import Subject
from brainseg.training.synthesis import acquisition, deformation, pathology
from brainseg.training.synthesis.fields import blur
from brainseg.training.synthesis.sampler import Example, Sampler, Twin
from brainseg.training.synthesis.tile import Tile

# How often each set of contrasts is given: to the scan that sets the answer, and to any other.
_T1_ALONE: dict[tuple[str, ...], float] = {("t1",): 1.0}
_FIRST = {("t1",): 0.66, ("t1", "flair"): 0.17, ("t1", "t2"): 0.05, CONTRASTS: 0.12}
_ANY = {("t1",): 0.22, ("t2",): 0.27, ("flair",): 0.27, ("t1", "flair"): 0.11}
_ANY |= {("t1", "t2"): 0.03, ("t2", "flair"): 0.05, CONTRASTS: 0.05}


@dataclass
class HeadSampler(Sampler):
    """Targets are each class's share of each voxel.

    With `twins`, each anatomy is scanned twice. The labels of `disputed` sources follow another
    convention, and teach nothing near their border.
    """

    twins: bool = False
    disputed: frozenset[str] = frozenset()

    def draw(self, rng: Generator) -> Example:
        grid, subject = self._place_tile(rng), self._choose_subject(rng)
        if self.synthesis:
            pose = deformation.random_pose(rng, degrees=3.5, shift_mm=2.5, scale=0.035)
        else:
            pose = affine_from(rotation(np.array([rng.choice([-15.0, 0.0, 15.0]), 0, 0])))
        # Where no labels hold the first answer in place, it comes from what they were drawn on.
        anchor = _T1_ALONE if subject.source in self.disputed else _FIRST
        first = self._choose_contrasts(subject, anchor if self.twins else _ANY, rng)
        second = self._choose_contrasts(subject, _ANY, rng) if self.twins else ()
        tiles = self._age(subject, grid.moved(pose), first + second, rng)
        scans = tiles[: len(first)], tiles[len(first) :]
        if self.synthesis:
            # The first scan teaches its twin, so it is the better one.
            self._scan(scans[0], 0.5, rng)
            self._scan(scans[1], 1, rng)
        twin = None
        if second:
            shown = torch.stack([tile.image > 0 for tile in scans[0]]).any(0)
            twin = Twin(self._features(scans[1], grid), shown)
        return Example(self._features(scans[0], grid), self._target(subject, tiles[0]), twin)

    def render(self, grid: Grid, rng: Generator) -> Tile:
        """Draw a random scan on a grid in head space."""
        subject = self._choose_subject(rng)
        tiles = self._age(subject, grid, self._choose_contrasts(subject, _ANY, rng)[:1], rng)
        if self.synthesis:
            self._scan(tiles, 1, rng)
        return tiles[0]

    def _choose_contrasts(
        self, subject: Subject, odds: dict[tuple[str, ...], float], rng: Generator
    ) -> tuple[str, ...]:
        """Real contrasts are preferred to those that must be painted."""
        real = {subject.contrast, *subject.companions}
        painting = subject.contrast is None or (subject.levels is not None and self.synthesis)
        unreal = (0.25 if subject.companions else 1) if painting else 0
        sets = [kinds for kinds in odds if self.spec.joint or len(kinds) == 1]
        weights = np.array([odds[kinds] * (1 if real >= {*kinds} else unreal) for kinds in sets])
        if not weights.any():
            return (str(subject.contrast),)
        return sets[rng.choice(len(sets), p=weights / weights.sum())]

    def _features(self, tiles: Sequence[Tile], grid: Grid) -> Tensor:
        views = [View(tile.contrast, viewed(tile.image), tile.slice_mm) for tile in tiles]
        return as_input(self.spec.features_of(views, grid))

    def _target(self, subject: Subject, tile: Tile) -> Tensor:
        target = torch.zeros(len(self.spec.labels) + 1, *tile.image.shape)
        target.scatter_(0, tile.classes[None], tile.filled[None])
        target[0] = 1 - target[1:].sum(0)
        if subject.source in self.disputed:
            target *= (blur(tile.filled, 0.8 / tile.spacing) - 0.5).abs() > 0.42
        return target

    def _age(
        self, subject: Subject, grid: Grid, contrasts: Sequence[str], rng: Generator
    ) -> list[Tile]:
        """Return tiles of one anatomy with its disease, as no scanner has yet degraded them."""
        tiles = self._warp(subject, grid, contrasts, rng)
        if not self.synthesis or (subject.contrast and subject.levels is None):
            return tiles
        if subject.contrast and rng.random() < 0.2:
            pathology.widen_outer_csf(tiles, rng)
        for tile in tiles:
            if subject.contrast is None:
                acquisition.add_texture(tile, rng)
            if tile.painted and tile.contrast == "t2":
                pathology.line_with_dura(tile, rng)
        # The ventricles' tiles hardly reach the skull.
        if len(self.spec.labels) == 1:
            if rng.random() < 0.35:
                pathology.change_skull(tiles, rng)
            if rng.random() < 0.5:
                pathology.resize_skull_and_scalp(tiles, rng)
        if rng.random() < 0.35:
            pathology.add_periventricular_lesions(tiles, rng)
        for masks, cavity in ((self.lesions, False), (self.strokes, True)):
            if masks and rng.random() < 0.13:
                pathology.add_lesion(tiles, masks[rng.integers(len(masks))], rng, cavity=cavity)
        return tiles

    def _scan(self, tiles: Sequence[Tile], harm: float, rng: Generator) -> None:
        """Scan one visit. `harm`, up to 1, scales how likely each serious fault is."""
        stripped = rng.random() < (0.2 if self.spec.has_sides else 0.1) * harm**0.5
        for place, tile in enumerate(tiles):
            if (
                tile.painted
                and tile.contrast != "t1"
                and self.spec.has_sides
                and rng.random() < 0.4
            ):
                acquisition.add_flow_artefacts(tile, rng)
            if tile.contrast == "t1" and self.spec.has_sides and rng.random() < 0.4 * harm:
                acquisition.add_gadolinium(tile, rng)
            _vary_scanner(tile, harm, rng)
            if stripped:
                acquisition.strip_skull(tile, rng)
            elif tile.contrast == "t1" and rng.random() < 0.07 * harm:
                acquisition.add_noisy_background(tile, rng)
            if place and rng.random() < 0.4 * harm:
                acquisition.misregister(tile, rng)
            _coarsen(tile, 1 if place else harm, rng)
            if rng.random() < 0.1 * harm:
                acquisition.deface(tile, rng)
            if rng.random() < 0.25 * harm:
                acquisition.cut_field_of_view(tile, rng)
            # Users mistake these two, and the check of a scan's contrast cannot always tell.
            if tile.contrast != "t2" and rng.random() < 0.03 * harm:
                tile.contrast = "t1" if tile.contrast == "flair" else "flair"


def _vary_scanner(tile: Tile, harm: float, rng: Generator) -> None:
    if not tile.painted:
        tile.image = tile.image.clamp(min=0) ** np.exp(rng.normal(0, 0.2 * harm))
    strength = 0.25 if rng.random() < 0.1 * harm else 0.04 + 0.04 * tile.spacing
    acquisition.add_bias(tile, rng.uniform(0, strength), rng.uniform(35, 90))
    if rng.random() < 0.5:
        acquisition.add_rim_shading(tile, rng)
    if rng.random() < 0.15:
        sharper = tile.image + rng.uniform(0, 1.2) * (tile.image - blur(tile.image, 0.8))
        tile.image = sharper.clamp(min=0)
    acquisition.add_noise(tile, 0.09 * rng.random() ** 2)
    if rng.random() < 0.1 * harm:
        acquisition.add_speckle(tile, rng.uniform(0.1, 0.55), rng)
    tile.image = tile.image * np.exp(rng.normal(0.02, 0.09))


def _coarsen(tile: Tile, harm: float, rng: Generator) -> None:
    own_mm = tile.slice_mm
    if rng.random() < harm * (0.5 if own_mm < 2.8 else 0.15):
        thickness = [rng.choice([0, rng.uniform(1, 2.2) * min(tile.spacing, 2)])] * 3
        if rng.random() < 0.85:
            thickness[rng.choice(3, p=(0.13, 0.12, 0.75))] = rng.uniform(2, 6.5 + tile.spacing)
        acquisition.thicken_slices(tile, thickness, rng)
        # A scan that has been resampled no longer tells how thick its slices were.
        if rng.random() < 0.2:
            tile.slice_mm = own_mm
