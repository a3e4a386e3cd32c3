"""A training tile on its way through the augmentations."""

from dataclasses import dataclass

from torch import Tensor

from brainseg.training.synthesis.painting import Palette


@dataclass
class Tile:
    """An image (X, Y, Z), and what is known of its voxels. `spacing` is in millimetres."""

    image: Tensor
    depth: Tensor  # mm inside the vault
    regions: Tensor
    filled: Tensor  # the share of each voxel that is labelled
    classes: Tensor
    position: Tensor  # (X, Y, Z, 3) in head space
    spacing: float
    contrast: str
    palette: Palette
    slice_mm: float  # as its header would say
    painted: bool  # or else the contrast is a real scan's
