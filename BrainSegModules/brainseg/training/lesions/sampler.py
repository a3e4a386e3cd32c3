"""Examples for the lesion network: the vault's content on FLAIR, with or without a T1."""

import copy
from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Grid
from brainseg.methods.networks.features import View
from brainseg.methods.networks.tensors import as_input, viewed
from brainseg.protocols.lesions import Part
from brainseg.training.datasets.subject import Subject
from brainseg.training.lesions import painting
from brainseg.training.lesions.subjects import IS_LESION, MAY_BE_LESION, PART_BITS, PART_UNKNOWN
from brainseg.training.loop.losses import UNKNOWN, lesion_loss
from brainseg.training.synthesis import acquisition, deformation
from brainseg.training.synthesis.fields import blur
from brainseg.training.synthesis.sampler import Example, Sampler
from brainseg.training.synthesis.tile import Tile

_WHITE_CENTRE, _WHITE_SPREAD = (0, 0, 8), (24, 32, 22)


class LesionSampler(Sampler):
    """Targets are (3, X, Y, Z): the share of lesion, where that is known, and the Part there."""

    loss = staticmethod(lesion_loss)
    share_of_class = (np.arange(256) & IS_LESION > 0).astype(np.float32)

    def draw(self, rng: Generator) -> Example:
        grid, subject = self._place_tile(rng), self._choose_subject(rng)
        has_t1 = subject.contrast != "flair" or "t1" in subject.companions
        contrasts = ["flair", "t1"] if has_t1 and rng.random() < 0.5 else ["flair"]
        pose = deformation.random_pose(rng, degrees=3.5, shift_mm=2.5, scale=0.035)
        tiles = self._warp(subject, grid.moved(pose), contrasts, rng)
        classes = tiles[0].classes
        parts = ((classes & PART_BITS) - 1).clamp(min=0)
        lesion = self._paint(subject, tiles, parts, rng)
        lesion = _scan(subject, tiles, lesion, parts, rng)
        known = ((classes & MAY_BE_LESION) == 0) | (lesion > 0.9)
        parts[(classes & PART_UNKNOWN) > 0] = UNKNOWN
        views = [View(tile.contrast, viewed(tile.image), tile.slice_mm) for tile in tiles]
        return Example(
            as_input(self.spec.features_of(views, grid)), torch.stack([lesion, known, parts])
        )

    def _place_tile(self, rng: Generator) -> Grid:
        if rng.random() < 0.3:
            return super()._place_tile(rng)
        centre = np.clip(rng.normal(_WHITE_CENTRE, _WHITE_SPREAD), (-48, -66, -55), (48, 70, 41))
        return Grid.centred(self.spec.tile, self.spec.spacing, centre)

    def _paints_ventricle_walls(self) -> bool:
        return True

    def _paint(self, subject: Subject, tiles: list[Tile], parts: Tensor, rng: Generator) -> Tensor:
        """Add mimics and lesions, and return the share of all lesions, the subject's own too."""
        flair, is_real = tiles[0], subject.contrast == "flair"
        own = flair.filled
        if subject.contrast is None:
            for tile in tiles:
                acquisition.add_texture(tile, rng)
        if not is_real or rng.random() < 0.3:
            painting.paint_mimics(flair, parts, rng, bare=subject.contrast is None)
        if rng.random() < 0.35:
            acquisition.add_flow_artefacts(flair, rng, brightest=2)
        extent = torch.zeros_like(own) if is_real else own
        if rng.random() < (0.45 if is_real else 0.85):
            added = painting.draw_lesions(flair, parts, self.lesions, rng)
            extent = extent.maximum(added * (1 - 3 * blur(own, 1) * is_real).clamp(min=0))
        if not extent.any():
            return own
        profile = painting.lesion_profile(extent, rng)
        if is_real:  # as blurred as the scan that they are put in
            thickness = _own_thickness(subject)
            twin = copy.deepcopy(rng)
            profile = _sliced(flair, profile, thickness, twin)
            extent = (
                _outlined(_sliced(flair, extent, thickness, rng))
                if max(thickness) > 1.1
                else extent
            )
        for tile in tiles:
            # The elderly's own white matter is patchy, and a faint lesion would be lost in it.
            painting.paint_lesions(
                tile, profile * (1.4 if subject.source == "elderly" else 1), parts, rng
            )
        return extent.maximum(own)


def _scan(
    subject: Subject, tiles: list[Tile], lesion: Tensor, parts: Tensor, rng: Generator
) -> Tensor:
    """Scan the tiles, and return the share of lesion as the FLAIR's slices show it."""
    thickness = (
        _draw_thickness(rng) if rng.random() < (0.5 if tiles[0].slice_mm < 2.8 else 0.3) else None
    )
    tightly = rng.random() < 0.2
    for tile in tiles:
        _vary_scanner(tile, subject, rng)
        if tile.contrast == "t1":
            if rng.random() < 0.5:
                acquisition.misregister(tile, rng)
            thickness = thickness if rng.random() < 0.5 else None
        elif thickness:
            lesion = _outlined(_sliced(tile, lesion, thickness, copy.deepcopy(rng)))
        if thickness:
            acquisition.thicken_slices(tile, thickness, rng)
        acquisition.add_noise(tile, 0.05 * rng.random() ** 2)
        if tightly:
            tile.image = tile.image * (2 * blur((parts > Part.OTHER).float(), 0.8)).clamp(max=1)
        # Segmenting blanks all outside the vault.
        tile.image = tile.image * (tile.depth > rng.uniform(-2, 1.5))
        if tile.contrast == "t1" and rng.random() < 0.1:
            acquisition.cut_field_of_view(tile, rng)
    return lesion


def _vary_scanner(tile: Tile, subject: Subject, rng: Generator) -> None:
    if not tile.painted:
        # The patients' 3D FLAIR is flat, beside a 2D one.
        power = rng.normal(0.2 if subject.source == "ms" and tile.contrast == "flair" else 0, 0.22)
        tile.image = tile.image.clamp(min=0) ** np.exp(power)
    if tile.painted:
        tile.image = blur(tile.image, rng.uniform(0.3, 0.75))
    elif rng.random() < 0.25:
        tile.image = (tile.image + rng.uniform(-1, 1) * (tile.image - blur(tile.image, 0.9))).clamp(
            min=0
        )
    strength = 0.14 if rng.random() < 0.1 else 0.06
    acquisition.add_bias(tile, rng.uniform(0, strength), rng.uniform(35, 90))
    acquisition.add_noise(tile, 0.08 * rng.random() ** 2 + 0.015 * tile.painted)
    tile.image = tile.image * np.exp(rng.normal(0.01, 0.06))


def _draw_thickness(rng: Generator) -> list[float]:
    if rng.random() < 0.2:
        return [rng.uniform(1.3, 2.3)] * 3
    thickness = [rng.choice([0, rng.uniform(1, 1.4)])] * 3
    thickness[rng.choice(3, p=(0.08, 0.08, 0.84))] = rng.uniform(2, 7.5)
    return thickness


def _own_thickness(subject: Subject) -> list[float]:
    """Return a scan's voxel size along each axis of head space."""
    return np.abs(subject.affine[:3, :3]).max(1).tolist()


def _sliced(tile: Tile, shares: Tensor, thickness: list[float], rng: Generator) -> Tensor:
    """Put a map through the slices that an equal generator gives the tile's image."""
    acquisition.thicken_slices(sliced := replace(tile, image=shares), thickness, rng, even=True)
    return sliced.image


def _outlined(share: Tensor) -> Tensor:
    """Sharpen shares about a half, which keeps the volume."""
    return (3 * share - 1).clamp(0, 1)
