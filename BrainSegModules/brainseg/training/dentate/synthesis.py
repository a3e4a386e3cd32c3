"""Synthetic b0 and T2 images of a cerebellum with its nuclei. White matter is about 1."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Array, Grid, affine_from, transform_points
from brainseg.methods.networks.tensors import to_array
from brainseg.segmenters.dentate.crop import CENTRE, SPACING_MM
from brainseg.training.datasets.materials import Material
from brainseg.training.datasets.subject import DEPTH_STEP_MM, Subject
from brainseg.training.synthesis import deformation
from brainseg.training.synthesis.fields import along_axis, blur, smooth_noise
from brainseg.training.synthesis.reader import LATTICE_STEP, Reader, lattice_of


@dataclass(frozen=True)
class Cerebellum:
    tissue: Tensor  # as it would be without iron
    iron: Tensor  # the factor by which that darkens it
    nucleus: Tensor  # the share of each voxel that is dentate


def random_cerebellum(subject: Subject, grid: Grid, rng: Generator) -> Cerebellum:
    points = _deformed(grid, rng)
    reader = Reader(subject, points, grid, SPACING_MM)
    tissue, white = _tissue(subject, reader, rng)

    # The nuclei also move within the white matter, so that its outline does not give theirs away.
    wobble = np.stack([to_array(smooth_noise(points.shape[:3], 3.5)) for _ in range(3)], -1)
    own = Reader(subject, points + rng.uniform(0.3, 1.3) * wobble, grid, SPACING_MM)
    depth = own.linear(subject.depth, extend=True) * DEPTH_STEP_MM + rng.uniform(-1.0, 0.8)
    depth += 0.35 * smooth_noise(grid.shape, 25) + rng.uniform(0, 0.5) * smooth_noise(grid.shape, 4)
    room = (3 * white - 0.6).clamp(0, 1)
    nucleus = (depth / SPACING_MM + 0.5).clamp(0, 1) * room
    medial = own.linear(subject.regions) * room
    if rng.random() < 0.2:  # as dark as the dentate, they cannot be told from it
        nucleus = (nucleus + medial).clamp(max=1)
    return Cerebellum(tissue, _iron(nucleus, medial, depth, rng), nucleus)


def scanned(image: Tensor, rng: Generator) -> Tensor:
    """Sample with noisy voxels of 1.25 to 3 mm, or a T2's thick slices, and interpolate back."""
    image = image * (rng.uniform(0, 0.09) * smooth_noise(image.shape, 45)).exp()
    if rng.random() < 0.15:
        sizes = [SPACING_MM, SPACING_MM, rng.uniform(SPACING_MM, 5)]
    else:
        size = SPACING_MM if rng.random() < 0.3 else rng.uniform(SPACING_MM, 3)
        sizes = [size, size, size * rng.uniform(0.9, 1.2)]
    ringing = rng.random() < 0.5
    steps = [
        _voxels(side, size / SPACING_MM, ringing and axis < 2, rng)
        for axis, (side, size) in enumerate(zip(image.shape, sizes, strict=True))
    ]
    image = blur(image, rng.uniform(0.2, 0.6))
    for axis, (gather, _) in enumerate(steps):
        image = along_axis(image, axis, gather)
    real, imaginary = np.exp(rng.uniform(np.log(0.02), np.log(0.16))) * torch.randn(2, *image.shape)
    image = torch.hypot(image + real, imaginary)
    for axis, (_, spread) in enumerate(steps):
        image = along_axis(image, axis, spread)
    return image


def _deformed(grid: Grid, rng: Generator) -> Array:
    points = (lattice_of(grid) - CENTRE) * (rng.choice([-1, 1]), 1, 1)
    pose = deformation.random_pose(rng, degrees=3.5, shift_mm=1.8, scale=0.055)
    points = deformation.reshape_head(points, LATTICE_STEP * SPACING_MM, rng)
    # Echo-planar imaging displaces voxels along its phase-encoding axis.
    displacement = rng.uniform(0, 2.2) * to_array(smooth_noise(points.shape[:3], 9))
    points[..., rng.choice(2, p=(0.25, 0.75))] += displacement
    return transform_points(affine_from(np.eye(3), CENTRE) @ pose, points)


def _tissue(subject: Subject, reader: Reader, rng: Generator) -> tuple[Tensor, Tensor]:
    """Return the image, and the share of white matter."""

    def share(first: str, after: str | None) -> Tensor:
        table = np.zeros(len(Material), np.float32)
        table[Material[first] : Material[after] if after else None] = 1
        return reader.linear(subject.image, table=table, extend=True)

    fluid, grey, white = share("CSF", "CORTEX"), share("CORTEX", "WHITE"), share("WHITE", None)
    shape, csf, cortex = white.shape, rng.uniform(1.9, 4.5), rng.uniform(1.12, 1.75)
    others = np.zeros(len(Material), np.float32)
    others[Material["SOFT_TISSUE"] : Material["CSF"]] = rng.uniform(0, 1.4) * rng.random(5) ** 2
    others[Material["BLOOD"]] = -csf * rng.random()
    others[Material["FALX"]] = -csf * rng.uniform(0, 0.6)
    others[Material["BRAINSTEM"]] = rng.uniform(-0.1, 0.2)

    if rng.random() < 0.4:  # atrophy widens the fissures and the fourth ventricle
        near = blur(fluid, rng.uniform(0.8, 2)) + 0.08 * smooth_noise(shape, 2)
        lost = ((near - rng.uniform(0.1, 0.4)) * 4).clamp(0, 1)
        fluid = fluid + lost * (grey + 0.5 * white)
        grey, white = grey * (1 - lost), white * (1 - 0.5 * lost)
    # Folia too fine for the labels mix grey and white, and hold a little CSF.
    mixed = torch.lerp(grey, blur(grey, rng.uniform(1, 2.5)), rng.uniform(0, 0.9))
    folia = rng.uniform(0, 0.14) * grey * smooth_noise(shape, rng.uniform(1.2, 3))
    brain = (1 + (cortex - 1) * mixed) * (
        folia + rng.uniform(0, 0.06) * smooth_noise(shape, 7)
    ).exp()
    if rng.random() < 0.1:  # plaques
        brain += rng.uniform(0.2, 0.8) * white * (smooth_noise(shape, 5) - 1.9).mul(3).clamp(0, 1)
    flow = (rng.uniform(0, 0.25) * smooth_noise(shape, 6)).exp()
    image = (grey + white) * brain + csf * fluid * flow + reader.linear(subject.image, table=others)
    return image.clamp(min=0), white


def _iron(nucleus: Tensor, medial: Tensor, depth: Tensor, rng: Generator) -> Tensor:
    """Return the darkening: from none, as in the young at a low field, to over half the signal."""
    strength = rng.uniform(0, 0.12) if rng.random() < 0.12 else rng.uniform(0.12, 0.58)
    pattern = nucleus
    if rng.random() < 0.6:
        # The iron is in the folded ribbon. The hilum, which opens towards the midline, has less.
        across = (torch.arange(len(depth)) - (len(depth) - 1) / 2).abs()[:, None, None] * SPACING_MM
        opening = ((rng.uniform(11, 15) - across) / 4).clamp(0, 1)
        hilum = torch.maximum((depth - 1.5).clamp(0, 1.5) / 1.5, opening)
        folds = (rng.uniform(0, 0.3) * smooth_noise(depth.shape, 2.5)).exp()
        pattern = nucleus * (1 - rng.uniform(0, 0.6) * hilum) * folds
        pattern = pattern + rng.uniform(0, 0.35) * blur(nucleus, 2.2) * (1 - nucleus)
    pattern = pattern + rng.uniform(0, 0.5) * medial * (1 - nucleus)
    return (1 - strength * pattern).clamp(min=0.15)


def _voxels(side: int, step: float, ringing: bool, rng: Generator) -> tuple[Array, Array]:
    """Return the matrices from the crop's voxels to ones `step` times as large, and back."""
    step *= rng.uniform(1, 1.06)
    offsets = np.arange(-rng.uniform(0, step), side - 1 + step, step)[:, None] - np.arange(side)
    distance = np.abs(offsets)
    if ringing:
        gather = np.sinc(offsets / step) * np.clip(1 - distance / (5 * step), 0, 1)
        gather[[0, -1]] = np.eye(side)[[0, -1]]
    else:
        # Sharper than a box, as the crop's own voxels have averaged already.
        gather = np.clip((step + 1) / 2 - distance, 0, 1) ** 2 + 1e-6 / (1 + distance) ** 4
    return gather / gather.sum(1, keepdims=True), np.clip(1 - distance / step, 0, 1).T
