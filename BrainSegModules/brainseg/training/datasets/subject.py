"""One training head, in the form that the sampler draws from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import ndimage

from brainseg.imaging.volume import Array, Grid, Volume

DEPTH_STEP_MM = 0.25


class Region(IntEnum):
    """The coarse parts of a head, from the outside inward."""

    OUTSIDE = 0
    CSF = 1
    BRAIN = 2
    VENTRICLE = 3


@dataclass(eq=False)
class Subject:
    """A training head. All its arrays share one grid, which `affine` places in head space."""

    name: str
    source: str
    affine: Array
    image: Array  # a scan whose brain is about 1, or Tissue codes if `contrast` is None
    contrast: str | None
    regions: Array
    depth: Array  # distance inside the vault, in DEPTH_STEP_MM
    classes: Array  # what the network should answer: 0, or a label's place in the model + 1
    levels: Array | None = None  # of CSF, grey and white, for a T1 that can be repainted
    companions: dict[str, Array] = field(default_factory=dict)  # further real scans, by contrast
    slice_mm: dict[str, float] = field(default_factory=dict)  # by contrast, if not the grid's

    @property
    def grid(self) -> Grid:
        return Grid(self.image.shape, self.affine)

    @cached_property
    def spread_classes(self) -> Array:
        """Classes carried one voxel outward, so that a partly filled voxel has one too."""
        return np.where(self.classes > 0, self.classes, ndimage.maximum_filter(self.classes, 3))

    @cached_property
    def ventricle_pull(self) -> Volume:
        """A smooth field (X, Y, Z, 3) that points to the ventricles, at most 1 long."""
        box = tuple(slice(None, None, max(1, round(2 / size))) for size in self.grid.spacing)
        coarse = self.grid.cropped(box)
        cavity = (self.regions[box] == Region.VENTRICLE).astype(np.float32)
        slopes = np.stack(np.gradient(ndimage.gaussian_filter(cavity, 5 / coarse.spacing)), -1)
        field = slopes @ np.linalg.inv(coarse.affine[:3, :3]).astype(np.float32)
        return Volume(field / max(np.linalg.norm(field, axis=-1).max(), 1e-9), coarse.affine)


def signed_depth(mask: Array, spacing: Array) -> Array:
    """Return the distance to the mask's surface in DEPTH_STEP_MM, positive inside."""
    half = spacing.min() / 2
    inside = ndimage.distance_transform_edt(mask, spacing) - half
    outside = ndimage.distance_transform_edt(~mask, spacing) - half
    steps = np.where(mask, inside, -outside) / DEPTH_STEP_MM
    return np.clip(np.round(steps), -127, 127).astype(np.int8)


def regions_of(vault: Array, brain: Array, ventricles: Array) -> Array:
    """Return the Region of each voxel."""
    choices = [Region.VENTRICLE, Region.BRAIN, Region.CSF]
    return np.select([ventricles > 0, brain & vault, vault], choices).astype(np.uint8)


def classes_of(labels: Array, numbers: tuple[int, ...]) -> Array:
    """Replace each label by its place in `numbers`, counted from 1, and any other by 0."""
    classes = np.zeros(labels.shape, np.uint8)
    for place, number in enumerate(numbers, 1):
        classes[labels == number] = place
    return classes


def regrouped(labels: Array, groups: Mapping[int, Sequence[int]]) -> Array:
    """Replace each label by the key of the group that lists it, and any other by 0."""
    table = np.zeros(max(int(labels.max()), *map(max, groups.values())) + 1, np.uint8)
    for key, numbers in groups.items():
        table[list(numbers)] = key
    return table[labels]
