"""Age, build and disease, painted into tiles of one anatomy. The labels stay as they are."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from brainseg.imaging.volume import Volume
from brainseg.methods.networks.tensors import to_tensor
from brainseg.training.datasets.subject import Region
from brainseg.training.synthesis.fields import blur, sample, sampling_grid, smooth_noise
from brainseg.training.synthesis.tile import Tile


def widen_outer_csf(tiles: Sequence[Tile], rng: Generator) -> None:
    """Let the brain fall back from the skull, most at the top, as in the very old."""
    tile = tiles[0]
    patchy = 1 + 0.5 * smooth_noise(tile.image.shape, rng.uniform(8, 25) / tile.spacing)
    gap = rng.uniform(1, 6) * patchy * (tile.position[..., 2] / 60 + 0.4).clamp(0, 1.3)
    lost = ((gap - tile.depth) / 2 + 0.25).clamp(0, 1) * (tile.depth / 1.5 - 0.2).clamp(0, 1)
    _fill(tiles, lost, "CSF")


def change_skull(tiles: Sequence[Tile], rng: Generator) -> None:
    """Turn patches of the skull into bright marrow or dense bone."""
    tile = tiles[0]
    inner, outer = rng.uniform(1, 3.5), rng.uniform(5, 11)
    shell = (-tile.depth - inner).clamp(0, 1) * (outer + tile.depth).clamp(0, 1)
    patches = (smooth_noise(tile.image.shape, 25 / tile.spacing) + rng.uniform(0, 1)).clamp(0, 1)
    _fill(tiles, shell * patches, rng.choice(["MARROW", "BONE"]))


def resize_skull_and_scalp(tiles: Sequence[Tile], rng: Generator) -> None:
    """Press everything outside the vault thinner, or draw it out thicker."""
    tile = tiles[0]
    factor = (rng.uniform(-0.3, 1) + 0.25 * smooth_noise(tile.image.shape, 60 / tile.spacing)).exp()
    deeper = tile.depth.clamp(-16, 0) * (factor - 1)
    # The sources are elderly. In a young head FLAIR leaves hardly a dark line round the brain.
    fuller = rng.uniform(0, 2) * torch.minimum(tile.depth / 2, 1 - tile.depth / 16).clamp(min=0)
    inward = torch.stack(torch.gradient(blur(tile.depth, 3 / tile.spacing)), -1) / tile.spacing**2
    voxels = torch.stack(torch.meshgrid(*map(torch.arange, tile.image.shape), indexing="ij"), -1)
    for tile in tiles:
        reach = deeper + fuller if tile.contrast == "flair" and tile.painted else deeper
        places = sampling_grid(voxels + inward * reach[..., None], tile.image.shape)
        tile.image = sample(tile.image, places, extend=True)


def line_with_dura(tile: Tile, rng: Generator) -> None:
    """The vault's labels take in the dura, which T1 cannot tell from CSF but T2 shows dark."""
    lining = ((rng.uniform(0.5, 1.6) - tile.depth) / 2 + 0.5).clamp(0, 1) * (
        tile.depth / 1.5 + 1.3
    ).clamp(0, 1)
    tile.image = tile.image + lining * (min(tile.palette["DURA"], 0.6) - tile.image)


def add_periventricular_lesions(tiles: Sequence[Tile], rng: Generator) -> None:
    """Paint caps, rims and confluent lesions that touch the lateral ventricles."""
    tile = tiles[0]
    near = blur((tile.regions == Region.VENTRICLE).float(), rng.uniform(1.5, 6) / tile.spacing)
    patchy = (0.7 * smooth_noise(tile.image.shape, 10 / tile.spacing)).exp()
    lesion = ((near * patchy - rng.uniform(0.05, 0.25)) * rng.uniform(4, 15)).clamp(0, 1)
    above_brainstem = (tile.position[..., 2] / 10 + 2).clamp(0, 1)
    _fill(tiles, lesion * above_brainstem * _brain(tile), "LESION")


def mask_in_tile(position: Tensor, mask: Volume, rng: Generator) -> Tensor:
    """Read a head-space mask at a tile's positions, shifted a little and perhaps mirrored."""
    to_voxels = np.linalg.inv(mask.affine) @ np.diag([rng.choice([-1, 1]), 1, 1, 1])
    to_voxels[:3, 3] += rng.normal(0, 3, 3) / mask.grid.spacing
    matrix = to_tensor(to_voxels).float()
    indices = position @ matrix[:3, :3].T + matrix[:3, 3]
    return sample(to_tensor(mask.data), sampling_grid(indices, mask.data.shape))


def add_lesion(tiles: Sequence[Tile], mask: Volume, rng: Generator, *, cavity: bool) -> None:
    """Paint a head-space mask as a lesion, or as a stroke's fluid cavity with a scarred rim."""
    tile = tiles[0]
    extent = mask_in_tile(tile.position, mask, rng)
    if not extent.any():
        return
    brain = _brain(tile)
    _fill(tiles, extent * brain, "LESION")
    if cavity:
        ragged = blur(extent, 2 / tile.spacing) + 0.12 * smooth_noise(
            extent.shape, 6 / tile.spacing
        )
        # A thin wall nearly always remains between a cavity and the ventricle.
        near = blur((tile.regions == Region.VENTRICLE).float(), rng.uniform(0.7, 2) / tile.spacing)
        fluid = ((ragged - rng.uniform(0.5, 0.8)) * 8).clamp(0, 1) * (1 - 8 * near).clamp(0, 1)
        _fill(tiles, fluid * extent * brain, "CSF")


def _brain(tile: Tile) -> Tensor:
    return blur((tile.regions == Region.BRAIN).float(), 0.5).mul(2).sub(1).clamp(0, 1).sqrt()


def _fill(tiles: Sequence[Tile], share: Tensor, tissue: str) -> None:
    for tile in tiles:
        tile.image = tile.image + share * (tile.palette[tissue] - tile.image)
