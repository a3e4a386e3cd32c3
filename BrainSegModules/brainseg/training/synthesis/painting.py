"""Contrast: painting tissue maps, and repainting real T1 scans as other scanners and sequences."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Array
from brainseg.methods.networks.tensors import to_tensor
from brainseg.training.datasets.subject import Region
from brainseg.training.synthesis.fields import blur

Tissue = IntEnum(
    "Tissue",
    "AIR CSF GREY WHITE DEEP_GREY THALAMUS CEREBELLAR_GREY LESION PLEXUS DURA INNER_TABLE BONE "
    "MARROW ARTERY VEIN EYE MUSCLE FAT SOFT_A SOFT_B MUCOSA SKIN",
    start=0,
)

# Intensity ranges with white matter at 1, for T1, T2 and FLAIR.
_RANGES = {
    "CSF": ((0.03, 0.5), (2.0, 4.2), (0.03, 0.45)),
    "GREY": ((0.5, 0.9), (1.15, 1.7), (1.05, 1.5)),
    "LESION": ((0.2, 0.85), (1.5, 3.2), (1.5, 2.6)),
    "PLEXUS": ((0.25, 0.8), (1.2, 2.6), (0.4, 1.5)),
    "DURA": ((0.1, 0.65), (0.15, 1.1), (0.15, 0.9)),
    "BONE": ((0.02, 0.2), (0.03, 0.3), (0.03, 0.25)),
    "MARROW": ((0.15, 1.6), (0.3, 1.9), (0.15, 1.4)),
    "ARTERY": ((0.1, 1.5), (0.05, 0.6), (0.05, 0.6)),
    "VEIN": ((0.2, 1.0), (0.1, 1.3), (0.1, 0.8)),
    "MUSCLE": ((0.35, 0.85), (0.3, 0.9), (0.3, 0.9)),
    "FAT": ((0.7, 3.5), (0.6, 3.5), (0.25, 3.0)),
    "MUCOSA": ((0.3, 1.0), (0.8, 2.5), (0.6, 1.7)),
    "SKIN": ((0.3, 1.1), (0.3, 1.3), (0.3, 1.1)),
}
_COLUMN = {"t1": 0, "t2": 1, "flair": 2}


@dataclass(frozen=True)
class Palette:
    """One scanner's intensity for each Tissue, scaled so that the brain is about 1."""

    values: Array

    def __getitem__(self, tissue: str) -> float:
        return float(self.values[Tissue[tissue]])

    def with_csf(self, level: float) -> Palette:
        values = self.values.copy()
        values[Tissue["CSF"]] = level
        return Palette(values)

    @classmethod
    def random(cls, contrast: str, rng: Generator) -> Palette:
        """Draw the intensities of a t1, t2 or flair scan."""
        level = {name: rng.uniform(*ranges[_COLUMN[contrast]]) for name, ranges in _RANGES.items()}
        level |= {"AIR": 0.0, "WHITE": 1.0}
        if contrast == "t1":
            level["CSF"] *= level["GREY"] * 1.25
            level["PLEXUS"] = max(level["PLEXUS"], level["CSF"])
            level["LESION"] = max(level["LESION"], level["CSF"] + 0.12)
        elif contrast == "t2":
            level["LESION"] = min(level["LESION"], 0.87 * level["CSF"])
        for name, first, second, low, high in (
            ("DEEP_GREY", "GREY", "WHITE", -0.1, 0.5),
            ("THALAMUS", "GREY", "WHITE", 0.4, 1.0),
            ("CEREBELLAR_GREY", "GREY", "WHITE", -0.1, 0.3),
            ("INNER_TABLE", "BONE", "DURA", 0.0, 0.7),
            ("EYE", "CSF", "GREY", 0.0, 0.15),
            ("SOFT_A", "MUSCLE", "FAT", -0.1, 0.5),
            ("SOFT_B", "MUSCLE", "FAT", 0.0, 1.0),
        ):
            level[name] = level[first] + rng.uniform(low, high) * (level[second] - level[first])
        values = np.array([level[tissue.name] for tissue in Tissue], np.float32)
        return cls(values / np.float32(0.7 * level["GREY"] + 0.3))


@dataclass(frozen=True)
class VentricleWall:
    """A T1 as the share of CSF in and round the ventricles, and the tissue that it is mixed with.

    A curve would take a voxel of half CSF and half white matter for grey, and so move the wall.
    """

    fluid: Tensor
    tissue: Tensor
    lining: Tensor  # 1 in the plexus, and fading through the wall

    @classmethod
    def of(cls, t1: Tensor, regions: Tensor, levels: Array, spacing: float) -> VentricleWall:
        csf, grey, _ = map(float, levels)
        near = blur((regions == Region.VENTRICLE).float(), 1.2 / spacing)
        solid = ((regions == Region.BRAIN) & (near < 0.1)).float()
        total, weight = (blur(values, 1.5 / spacing) for values in (t1 * solid, solid))
        beside = 0.94 * ((total + 1e-3 * grey) / (weight + 1e-3)).clamp(min=(csf + 3 * grey) / 4)
        zone = (near * 15).clamp(max=1)
        fluid = ((beside - t1) / (beside - csf).clamp(min=0.05)).clamp(0, 1.15)
        return cls(zone * fluid, torch.lerp(t1, t1.maximum(beside), zone), (2 * near).clamp(max=1))

    def mixed(self, tissue: Tensor, palette: Palette, contrast: str, rng: Generator) -> Tensor:
        """Pour the CSF back into the repainted tissue."""
        fluid = self.fluid
        if contrast != "t1":  # the ependyma and the plexus are wet, and bright
            tissue = tissue * (1 + rng.uniform(0, 0.7) * self.lining)
        if contrast == "flair":  # and the fluid in them is not suppressed
            fluid = fluid.clamp(max=1) ** rng.uniform(1, 2)
        return tissue + fluid * (palette["CSF"] - tissue)


def repaint(
    t1: Tensor, depth: Tensor, levels: Array, palette: Palette, contrast: str, rng: Generator
) -> Tensor:
    """Map a T1's CSF, grey and white `levels` to the palette's, and its scalp to match."""
    csf, grey, white = levels
    knots = [0, csf, grey, white, 1.4 * white, 4 * white]
    brain = [palette["CSF"], palette["GREY"], palette["WHITE"]]
    if contrast == "t1":
        inside = [0, *brain, 1.35 * brain[2], 3 * brain[2]]
        gain = np.exp(rng.uniform(-0.4, 1.0))
        outside = [0, brain[0], brain[1] * gain**0.4, *(gain * np.array(inside[3:]))]
        # The curves part only well outside the vault, so that its edge is not given away.
        share = (depth / 3 + 1.5).clamp(0, 1)
    else:
        inside = [brain[0] * 0.8, *brain, brain[2] * 0.85, brain[2] * 0.7]
        scalp = [palette[name] for name in ("BONE", "MUSCLE", "SOFT_B", "FAT")]
        outside = [0, *scalp, 1.5 * scalp[3]]
        share = ((depth - rng.uniform(-0.3, 0.6)) / 1.5 + 0.5).clamp(0, 1)
    steps = np.linspace(0, knots[-1], 1024)
    index = (t1 * (1023 / knots[-1])).round().clamp(0, 1023).long()
    inner, outer = (
        to_tensor(np.interp(steps, knots, curve)).float().take(index) for curve in (inside, outside)
    )
    image = torch.lerp(outer, inner, share)
    if contrast != "t2":
        # At the brain's surface a dim voxel is cortex shared with bone, which the curve would
        # turn into CSF. That would shrink the brain, and teach too wide a margin round it.
        surface = (t1 / grey).clamp(0, 1) ** rng.uniform(0.9, 1.7) * brain[1]
        surface = surface.maximum(image) if contrast == "t1" else surface
        image = torch.lerp(
            image, surface, (2.5 - depth / 2).clamp(0, 1) * (depth / 2 + 1.2).clamp(0, 1)
        )
    return image
