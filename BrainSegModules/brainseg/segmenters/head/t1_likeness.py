"""Recognises images that are neither T2 nor FLAIR, and still no T1: PD, trace, FA, unscaled CT.

Each is known by several signs together, since age, thick slices or coil shading can give a real
T1 any one of them. Docs/inputs.md has the margins.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import resample, shrink, values_at
from brainseg.imaging.volume import Grid, Volume
from brainseg.segmenters.head.contrast import centrum, tissue_samples, white_over_midline
from brainseg.segmenters.head.locator import HeadLocation

_CORE = Grid.centred((41, 51, 21), 2.0, (0, 0, 10))
_RADII_MM = np.arange(30, 130)


@dataclass(frozen=True)
class Signs:
    """Ratios of intensities, each with its usual value in a T1."""

    white_over_cortex: float  # 1.1
    white_over_midline: float  # 1.15, against cortex that is as deep, and shaded alike
    shoulder: float  # 0.3: see TissueSamples
    darkest: float  # 0.5: the 2nd percentile of the core, over its surroundings
    brightest: float  # 1.25: the 98th
    roughness: float  # 0.03: from voxel to voxel in white matter
    skull: float  # 0.65: the brightest within 5 mm of the vault's surface, over the brain
    scalp: float  # 0.9: the brightest further out, over the brain; 0 if stripped


def measure_signs(image: Volume, head: HeadLocation) -> Signs | None:
    """Returns the signs of a bias-corrected image, or None if too little of the brain is in it."""
    image = shrink(image, 2)
    if (samples := tissue_samples(image, head)) is None:
        return None
    core = resample(image.moved(head.pose), _CORE).data
    scanned = core > 0
    surroundings = ndimage.gaussian_filter(core, 4)[scanned]
    surroundings /= ndimage.gaussian_filter(scanned.astype(np.float32), 4)[scanned]
    darkest, brightest = np.percentile(core[scanned] / surroundings, (2, 98))
    white, _ = centrum(image, head)
    if white.size < 100:
        return None
    skull, scalp = _beyond_the_brain(image.moved(head.pose), head.vault.moved(head.pose))
    return Signs(
        white_over_cortex=samples.white_over_cortex,
        white_over_midline=white_over_midline(image, head),
        shoulder=samples.shoulder,
        darkest=float(darkest),
        brightest=float(brightest),
        roughness=float(np.median(np.abs(np.diff(white, axis=0))) / np.median(white)),
        skull=skull,
        scalp=scalp,
    )


def unlike_t1(signs: Signs) -> str:
    """Returns what shows that the image is no T1, as a clause, or ""."""
    white, midline = signs.white_over_cortex, signs.white_over_midline
    has_bright_bone = (signs.skull > 1.5 or signs.scalp > 8) and signs.brightest < 1.55
    if has_bright_bone and midline < 1.03:
        return "its skull is brighter than its brain, as in a CT that is not in Hounsfield units"
    if signs.darkest > 0.78 or (signs.darkest > 0.45 and midline < 0.98 and white < 1.02):
        return (
            "its white matter is no brighter than its cortex, as in a proton-density scan, a "
            "T2, a FLAIR or an ADC map"
        )
    is_flat = white < 1 or (white < 1.05 and signs.shoulder > 0.5)
    is_flat &= midline < 1.12 or signs.scalp > 0.04
    if signs.scalp < 0.25 and is_flat:
        return "it shows no scalp and no bright white matter, as in a diffusion trace or ADC map"
    if midline > 1.6 and white > 1.15 and signs.roughness > 0.07:
        return "its white matter is streaked and far brighter than its cortex, as in an FA map"
    return ""


def _beyond_the_brain(image: Volume, vault: Volume) -> list[float]:
    """Returns the skull and the scalp over the brain, along rays in head space."""
    heights, turns = np.linspace(0.15, 1, 400), np.arange(400) * np.pi * (3 - np.sqrt(5))
    widths = np.sqrt(1 - heights**2)
    directions = np.column_stack([widths * np.cos(turns), widths * np.sin(turns), heights])
    points = directions[:, None] * _RADII_MM[:, None]
    values = values_at(image, points)
    beyond_mm = np.arange(len(_RADII_MM)) - (values_at(vault, points) > 0.5).sum(1, keepdims=True)
    brain, *layers = (
        np.where((beyond_mm >= start) & (beyond_mm <= end), values, 0).max(1)
        for start, end in ((-22, -12), (-4, 5), (5, 20))
    )
    seen = brain > 0
    return [float(np.median(layer[seen] / brain[seen])) if seen.any() else 1 for layer in layers]
