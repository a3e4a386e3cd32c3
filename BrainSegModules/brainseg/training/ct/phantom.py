"""A tile of a head in Hounsfield units, before any scanner has seen it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Array
from brainseg.protocols.ct import GREY, IN_VAULT, OUTER_CSF, VENTRICLES, WHITE
from brainseg.training.datasets.materials import Material
from brainseg.training.datasets.subject import DEPTH_STEP_MM, Subject
from brainseg.training.synthesis.fields import blur, smooth_noise
from brainseg.training.synthesis.reader import Reader

AIR_HU = -1000.0
_FAINTEST_BONE_HU = 400


@dataclass(frozen=True)
class Densities:
    """A head's tissues in Hounsfield units. If `plain`, each is even, as in a test phantom."""

    csf: float
    white: float
    grey: float
    bone: float
    plain: bool

    @classmethod
    def random(cls, rng: Generator) -> Densities:
        white = rng.uniform(24, 34)
        contrast = rng.uniform(5.5, 8.5) if rng.random() < 0.6 else rng.uniform(4, 13)
        csf = white - rng.uniform(17, 29)
        return cls(csf, white, white + contrast, rng.uniform(600, 1600), rng.random() < 0.45)

    def departures(self, rng: Generator) -> Array:
        """Return how each material differs from the rest of its class, and 0 outside the vault."""
        contrast, table = self.grey - self.white, np.zeros(len(Material), np.float32)
        for name, low, high in (
            ("FALX", 5, 60),
            ("BLOOD", 25, 50),
            ("PLEXUS", 5, 35),
            ("CEREBELLAR_GREY", -0.3 * contrast, 0.4 * contrast),
            ("STRIATUM", -0.2 * contrast, 0.1 * contrast),
            ("THALAMUS", -0.5 * contrast, 0),
            ("PALLIDUM", -0.8 * contrast, 0),
            ("BRAINSTEM", -0.1 * contrast, 0.4 * contrast),
            ("LESION", -9, 0),
        ):
            if rng.random() < (0.25 if self.plain else 0.9):
                table[Material[name]] = rng.uniform(low, high)
        return table

    def surroundings(self, rng: Generator) -> Array:
        """Return the Hounsfield units of each material outside the vault."""
        table, soft = np.zeros(len(Material), np.float32), rng.uniform(20, 60)
        table[: Material["CSF"]] = (
            AIR_HU,
            soft,
            soft if self.plain else rng.uniform(-110, -40),
            rng.uniform(5, 25),
            self.bone,
            self.bone * rng.uniform(0.2, 0.8),
        )
        return table


@dataclass
class Phantom:
    """Voxels are 1 mm. `shares` (5, X, Y, Z) are of the outside and of the vault's classes."""

    shares: Tensor
    depth: Tensor  # mm inside the vault
    densities: Densities

    @classmethod
    def read(cls, subject: Subject, reader: Reader, densities: Densities) -> Phantom:
        one_hot = np.eye(5, dtype=np.float32)
        inside = [reader.linear(subject.classes, table=one_hot[label]) for label in IN_VAULT]
        shares = torch.stack([(1 - sum(inside, torch.tensor(0.0))).clamp(min=0), *inside])
        if subject.grid.spacing.min() > 1.4:
            shares = shares**3  # the edges of coarse labels are made as sharp as the others'
        depth = reader.linear(subject.depth, extend=True) * DEPTH_STEP_MM
        return cls(shares / shares.sum(0), depth, densities)

    def narrow_sulci(self, rng: Generator) -> None:
        """Move towards a young brain, whose gyri nearly touch."""
        near = blur(self.shares[GREY], rng.uniform(0.9, 1.4))
        self._move(OUTER_CSF, GREY, (near - rng.uniform(0.08, 0.5)) * 6 + 0.5)

    def move_white_surface(self, rng: Generator) -> None:
        """Thicken or thin the cortex from within, so that only its density shows where it ends."""
        near = blur(self.shares[GREY] + self.shares[OUTER_CSF], rng.uniform(1, 1.5))
        wavering = rng.uniform(0, 0.12) * smooth_noise(near.shape, rng.uniform(10, 30))
        # Thinning makes up for the narrowed sulci, or the network would expect too much cortex.
        level = (rng.uniform(0.25, 0.78) + wavering).clamp(0.1, 0.8)
        grey = (near - level) * 6 + 0.5
        self._move(WHITE, GREY, grey * (level < 0.5))
        self._move(GREY, WHITE, (1 - grey) * (level > 0.5))

    def add_infarct(self, extent: Tensor, rng: Generator) -> Tensor:
        """Hollow out an old infarct, which is outer CSF. Returns its change of density."""
        ragged = blur(extent, 2) + 0.1 * smooth_noise(extent.shape, 7)
        # Its wall towards the ventricle may be too thin to see.
        wall = rng.uniform(0, 6) * blur(self.shares[VENTRICLES], rng.uniform(0.6, 1.5))
        cavity = ((ragged - rng.uniform(0.45, 0.8)) * 6).clamp(0, 1) * (1 - wall).clamp(0, 1)
        hollowed = self._move(GREY, OUTER_CSF, cavity) + self._move(WHITE, OUTER_CSF, cavity)
        # Strands of glia keep most cavities denser than the ventricle beside them.
        strands = max(0, rng.uniform(-3, 10)) * (0.4 * smooth_noise(extent.shape, 8)).exp()
        scar = (blur(extent, 3) * 1.6).clamp(max=1) * (self.shares[GREY] + self.shares[WHITE])
        return strands * hollowed - rng.uniform(2, 12) * scar

    def tighten_skull(self, rng: Generator) -> Tensor:
        """Grow bone into the outer CSF, up to the brain. Returns the new bone's share."""
        reach = rng.uniform(0, 4.5) + 0.7 * smooth_noise(self.depth.shape, 20)
        # Not into the sulci: the inner table is smooth.
        clear = (0.5 - blur(self.shares[GREY] + self.shares[WHITE], 2.5)) * 7
        grown = self._move(OUTER_CSF, 0, torch.minimum(reach - self.depth + 0.5, clear))
        self.depth = self.depth - 0.7 * reach.clamp(min=0)
        return grown

    def plain_skull(self, rng: Generator) -> Tensor:
        """Return the Hounsfield units of shells of bone and scalp round the vault."""
        out = -self.depth * (1 + rng.uniform(0, 0.25) * smooth_noise(self.depth.shape, 30))
        skull = rng.uniform(4, 10)
        scalp = skull + rng.uniform(3, 9)
        soft, bone = rng.uniform(-40, 55), self.densities.bone
        image = torch.lerp(torch.tensor(bone), torch.tensor(soft), (out - skull).clamp(0, 1))
        diploe = (1.5 - (out - skull / 2).abs() * 6 / skull).clamp(0, 1)
        image -= diploe * bone * max(0, rng.uniform(-0.5, 0.7))
        return torch.lerp(image, torch.tensor(AIR_HU), (out - scalp).clamp(0, 1))

    def with_porous_skull(self, outside: Tensor, rng: Generator) -> Tensor:
        """Fade the inner table into the diploë, as in old age: it then looks half bone."""
        inner = ((rng.uniform(2.5, 8) + self.depth) / 2).clamp(0, 1)
        lost = rng.uniform(0.2, 0.7) * (1 + 0.25 * smooth_noise(self.depth.shape, 30))
        lost = lost.clamp(0, 1 - _FAINTEST_BONE_HU / self.densities.bone)
        return outside - outside.clamp(min=0) * lost * inner

    def vault_content(self, rng: Generator) -> Tensor:
        """Return the Hounsfield units of the vault's tissues, weighted by their shares."""
        levels, shares, shape = self.densities, self.shares, self.depth.shape
        image = levels.csf * (shares[OUTER_CSF] + shares[VENTRICLES])
        image += levels.grey * shares[GREY] + levels.white * shares[WHITE]
        if rng.random() < 0.3:  # small-vessel disease darkens white matter round the ventricles
            near = (
                blur(shares[VENTRICLES], rng.uniform(3, 8)) * smooth_noise(shape, 14).mul(0.6).exp()
            )
            image -= rng.uniform(2, 10) * (near * rng.uniform(3, 12)).clamp(0, 1) * shares[WHITE]
        if levels.plain:
            return image
        if rng.random() < 0.5:  # and it is densest next to the cortex
            image += rng.uniform(0, 5) * (blur(shares[GREY], 4) - 0.25) * shares[WHITE]
        if rng.random() < 0.8:  # vessels and arachnoid fill part of the sulci, the narrow ones most
            narrow = 1.6 * blur(shares[GREY], 2) * (0.4 * smooth_noise(shape, 5)).exp()
            image += rng.uniform(2, 15) * narrow.clamp(max=1.3) * shares[OUTER_CSF]
        if rng.random() < 0.25:  # oedema, or an old infarct
            patch = (smooth_noise(shape, 30) - 1).mul(3).clamp(0, 1)
            image -= rng.uniform(3, 15) * patch * (shares[WHITE] + rng.random() * shares[GREY])
        if rng.random() < 0.5:  # calcified plexus
            specks = (smooth_noise(shape, 7) - rng.uniform(1.2, 2.4)).clamp(min=0)
            image += rng.uniform(100, 700) * specks * shares[VENTRICLES]
        return image

    def _move(self, giver: int, taker: int, part: Tensor) -> Tensor:
        moved = self.shares[giver] * part.clamp(0, 1)
        self.shares[giver] -= moved
        self.shares[taker] += moved
        return moved
