"""Draws T1 tiles for the structure network, with lesions painted in and labelled."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.networks.features import tile_features
from brainseg.methods.networks.tensors import as_input, viewed
from brainseg.training.datasets.subject import Subject
from brainseg.training.loop.losses import UNKNOWN, many_class_loss, many_class_sameness_loss
from brainseg.training.synthesis import acquisition, deformation
from brainseg.training.synthesis.fields import blur, smooth_noise
from brainseg.training.synthesis.pathology import mask_in_tile
from brainseg.training.synthesis.sampler import Example, Sampler, Twin
from brainseg.training.synthesis.tile import Tile
from brainseg.training.wholebrain.structure_subjects import CISTERN, CLASS_OF

_STRIPPED_SOURCES = ("miccai2012", "ms")
# Of tiles. Most small structures lie round the centre, and the box's corners are nearly empty.
_DEEP_CENTRE = (0, 10, -12)
_CORTEX_RADII = (46, 64, 46)


@dataclass
class StructureSampler(Sampler):
    """Targets are class numbers (X, Y, Z).

    With `twins`, a tile that shows the skull comes with its stripped copy. Otherwise the network
    learns that stripped scans, nearly all the raters', have the more generous cortex.
    """

    twins: bool = False

    loss = staticmethod(many_class_loss)
    twin_loss = staticmethod(many_class_sameness_loss)

    def draw(self, rng: Generator) -> Example:
        grid = self._place_tile(rng)
        pose = deformation.random_pose(rng, degrees=3, shift_mm=2, scale=0.03)
        subject = self._choose_subject(rng)
        (tile,) = self._warp(subject, grid.moved(pose), ["t1"], rng)
        tile.classes = tile.classes * ((tile.filled > 0.5) & (tile.classes != CISTERN))
        if subject.contrast is None:
            acquisition.add_texture(tile, rng)
        if subject.source in _STRIPPED_SOURCES and rng.random() < 0.6:
            add_meninges_and_skull(tile, rng)
        if rng.random() < 0.35 and self.lesions:
            paint_lesions(tile, self.lesions[rng.integers(len(self.lesions))], rng)
        if rng.random() < 0.12:
            acquisition.add_gadolinium(tile, rng)
            enhance_meninges(tile, rng)
        _scan(tile, subject, rng)
        skull = (tile.depth < -3) & (tile.image > 0)
        if not self.twins or skull.float().mean() < 0.03:
            return Example(_features(tile, grid), tile.classes)
        stripped = replace(tile)
        acquisition.strip_skull(stripped, rng)
        # Neither is the better one, so they take turns to teach.
        first, second = (tile, stripped) if rng.random() < 0.5 else (stripped, tile)
        twin = Twin(_features(second, grid), stripped.image > 0.9 * tile.image)
        return Example(_features(first, grid), tile.classes, twin)

    def _place_tile(self, rng: Generator) -> Grid:
        share = rng.random()
        if share < 0.2:
            return super()._place_tile(rng)
        if share < 0.65:
            direction = rng.normal(size=3)
            centre = direction / np.linalg.norm(direction) * _CORTEX_RADII * rng.uniform(0.7, 1.1)
        else:
            centre = _DEEP_CENTRE + rng.normal(0, (14, 18, 14))
        return Grid.centred(self.spec.tile, self.spec.spacing, centre)


def _features(tile: Tile, grid: Grid) -> Tensor:
    return as_input(tile_features(viewed(tile.image), grid, "t1"))


def add_meninges_and_skull(tile: Tile, rng: Generator) -> None:
    """Give a stripped brain CSF, and dura and veins as bright as cortex that touch it."""
    shape, palette = tile.image.shape, tile.palette
    csf = palette["CSF"]
    near = blur(tile.filled, 0.8)
    # The brain fades into the CSF: a step at the label's edge would give the answer away.
    fading = blur(tile.image, 0.8) + (1 - near) * csf
    around = csf + rng.uniform(0.2, 1) * (fading - csf)

    outside = -tile.depth + rng.uniform(-2.5, 1.5) + 0.8 * smooth_noise(shape, 18)
    dura = (rng.uniform(0.25, 0.8) + 0.18 * smooth_noise(shape, 14)).clamp(0.1, 1.1)
    sheets = (2 * smooth_noise(shape, 16) - rng.uniform(0.5, 3)).clamp(0, 1)
    around = torch.lerp(around, dura, sheets * (1 - rng.uniform(1.3, 3) * near).clamp(0, 1))
    tubes = torch.hypot(smooth_noise(shape, 9), smooth_noise(shape, 9))
    around = torch.lerp(around, torch.tensor(palette["ARTERY"]), (1.3 - 6 * tubes).clamp(0, 1))
    lumps = (0.35 * smooth_noise(shape, 7)).exp()
    # Beyond the thin roof of an orbit, streaks of fat and muscle can pass for white and grey.
    streaks = (2 * smooth_noise(shape, rng.uniform(6, 16)) + rng.uniform(-3, 1.5)).clamp(0, 1)
    soft = palette["SOFT_A"] + streaks * (palette["FAT"] - palette["SOFT_A"])
    start, thinning = 0.0, min(1, rng.uniform(0.1, 3))
    for level, thickness in (
        (dura, rng.uniform(0.7, 2.2)),
        (palette["BONE"] * lumps, thinning * rng.uniform(0.8, 3)),
        (palette["MARROW"] * lumps, thinning * rng.uniform(1, 4)),
        (palette["BONE"] * lumps, thinning * rng.uniform(1, 3)),
        (soft * lumps, 0),
    ):
        around = torch.lerp(around, level, (outside - start + 0.5).clamp(0, 1))
        start += thickness
    tile.image = blur(tile.image + (1 - tile.filled) * around, rng.uniform(0.2, 0.55))
    acquisition.add_noise(tile, 0.015)


def enhance_meninges(tile: Tile, rng: Generator) -> None:
    """Let the dura, veins and sinuses take up gadolinium: what is neither brain nor CSF."""
    csf = tile.palette["CSF"]
    # The brain's own partial volume does not enhance.
    clear = (1 - 3 * blur((tile.classes > 0).float(), 0.7)).clamp(min=0)
    solid = ((tile.image - csf - 0.1) / 0.3).clamp(0, 1) * (tile.depth + 3).clamp(0, 1)
    level = rng.uniform(1, 2.2) * (0.25 * smooth_noise(solid.shape, 14)).exp()
    tile.image = tile.image + clear * solid * (level - tile.image).clamp(min=0)


def paint_lesions(tile: Tile, mask: Volume, rng: Generator) -> None:
    """On T1 a lesion is darkest at its core, and its rim is hardly darker than white matter."""
    shape = tile.image.shape
    extent: Tensor = mask_in_tile(tile.position, mask, rng)
    if rng.random() < 0.4:
        near = blur((tile.classes == CLASS_OF[51]).float(), rng.uniform(2, 6))
        caps = near * (0.8 * smooth_noise(shape, 12)).exp() - rng.uniform(0.1, 0.3)
        extent = extent.maximum((caps * 12).clamp(0, 1))
    white = (tile.classes == CLASS_OF[44]) | (tile.classes == CLASS_OF[53])
    extent = extent * (white | (tile.classes == UNKNOWN))
    core = blur(extent, rng.uniform(0.7, 1.6))
    darkness = rng.uniform(0.12, 0.6) * (0.3 * smooth_noise(shape, rng.uniform(4, 14))).exp()
    share = (darkness * (0.4 * extent + 0.7 * core)).clamp(0, 0.9)
    tile.image = tile.image + share * (tile.palette["CSF"] - tile.image).clamp(max=0)
    tile.classes[(extent > 0.5) & white] = CLASS_OF[53]


def _scan(tile: Tile, subject: Subject, rng: Generator) -> None:
    empty = tile.image == 0
    if subject.contrast is None:
        tile.image = blur(tile.image, rng.uniform(0.3, 0.7))
    elif rng.random() < 0.3:
        tile.image = tile.image + rng.uniform(0, 1) * (tile.image - blur(tile.image, 0.8))
    strength = 0.18 if rng.random() < 0.12 else 0.06
    acquisition.add_bias(tile, rng.uniform(0, strength), rng.uniform(40, 90))
    acquisition.add_noise(tile, 0.07 * rng.random() ** 2 + 0.01 * (subject.contrast is None))
    if subject.source in _STRIPPED_SOURCES:
        tile.image[empty] = 0
    elif rng.random() < 0.1:
        acquisition.strip_skull(tile, rng)
    elif rng.random() < 0.06:
        acquisition.add_noisy_background(tile, rng)
    if subject.grid.spacing.max() < 1.5 and rng.random() < 0.3:
        thickness = [rng.choice([0, rng.uniform(1, 2)])] * 3
        thickness[rng.choice(3, p=(0.25, 0.15, 0.6))] = rng.uniform(1.2, 7)
        acquisition.thicken_slices(tile, thickness, rng)
    tile.image = tile.image * np.exp(rng.normal(0.02, 0.07))
