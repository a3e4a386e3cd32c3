"""Finds the head in a scan, whatever its pose and field of view.

A small network looks through a coarse window. For each voxel it says whether it is in the vault,
where it belongs in head space, and whether the head is upright. A similarity fitted to those
positions gives the pose, and the window is then moved onto the head.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.volume import Array, Grid, Volume, affine_from, transform_points
from brainseg.methods.networks import features
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.inference import blend_tiles
from brainseg.methods.networks.model import Model
from brainseg.methods.networks.tiles import Tile, tile_places
from brainseg.methods.registration.head_space import (
    VAULT_ML,
    fit_similarity,
    rotation,
    scale_of,
    turn_degrees,
)

_WINDOW_STEP_MM = 110
_MOST_MOVES = 5
_LARGEST_SCATTER_MM = 7.0
# A head that faces backwards can pass for a tilted one, but then its positions scatter more.
_CLEAR_SCATTER_MM = 3.8


@dataclass(frozen=True)
class HeadLocation:
    """Where a head lies in a scan, and how sure that is."""

    pose: Array  # world to head space
    vault: Volume  # a coarse probability map, in the world
    upright: float
    scatter_mm: float  # of the predicted positions about the fitted pose

    @property
    def fullness(self) -> float:
        """How much of a whole vault was seen with confidence."""
        sure_ml = (self.vault.data > 0.8).sum() * self.vault.grid.voxel_ml
        return float(sure_ml * scale_of(self.pose) ** 3 / VAULT_ML)

    @property
    def is_head(self) -> bool:
        return (
            self.upright > 0.8
            and self.scatter_mm < _LARGEST_SCATTER_MM
            and 0.6 < self.fullness < 1.3
        )

    def box_in(self, grid: Grid, margin_mm: float) -> tuple[slice, ...]:
        """Return the part of a grid of the scan's world that holds the vault."""
        return grid.box_around(self.vault.points_where(self.vault.data > 0.5), margin_mm)

    def sample(self, image: Volume, grid: Grid) -> Array:
        """Read an image of the scan's world on a grid of head space."""
        return resample(image, grid.moved(np.linalg.inv(self.pose))).data

    def depth_mm(self, grid: Grid) -> Array:
        """Return how deep in the vault each voxel of a grid of head space lies, and 0 outside."""
        return ndimage.distance_transform_edt(self.sample(self.vault, grid) > 0.5, grid.spacing)


def locate_head(image: Volume, model: Model, compute: Compute) -> HeadLocation | None:
    """Find the head in an image whose background is 0, or return None if there is none."""
    coarse = shrink(image, 0.8 * model.spec.spacing)

    def look(pose: Array) -> HeadLocation | None:
        return _look(coarse, pose, model, compute)

    def follow(location: HeadLocation | None) -> HeadLocation | None:
        """Move onto a possible head until the pose stops changing."""
        for _ in range(_MOST_MOVES):
            if location is None or location.upright < 0.1:
                return None
            before, location = location.pose, look(location.pose)
            if location and _is_settled(location.pose @ np.linalg.inv(before)):
                break
        return location if location and location.is_head else None

    found, vaults_seen = None, []
    for centre in _window_centres(coarse):
        if first_look := look(affine_from(np.eye(3), -centre)):
            found = follow(first_look)
            vaults_seen.append((found or first_look).vault)
            if found:
                break
    if not vaults_seen or (found and found.scatter_mm < _CLEAR_SCATTER_MM):
        return found
    # The vault is recognised in any pose, so only its orientation and size remain to be tried.
    largest = max(vaults_seen, key=lambda vault: vault.data.sum())
    centre = largest.points_where(largest.data > 0.5).mean(0)
    tries = [look(affine_from(linear, -linear @ centre)) for linear in _other_poses()]
    ranked = sorted(filter(None, tries), key=lambda tried: tried.scatter_mm / 10 - tried.upright)
    heads = filter(None, [found, *map(follow, ranked[:3])])
    return min(heads, key=lambda head: head.scatter_mm, default=None)


def _look(image: Volume, pose: Array, model: Model, compute: Compute) -> HeadLocation | None:
    grid = model.spec.grid.moved(np.linalg.inv(pose))
    window = resample(image, grid).data
    whole = Tile(tile_places(model.spec)[0], lambda: features.locator_features(window))
    output = blend_tiles(model, [whole], compute, softmax=False)
    vault = Volume(expit(output[..., features.LOCATOR_VAULT]), grid.affine)
    inside = vault.data > 0.5
    if inside.sum() < 500:
        return None
    seen, points = output[inside].T, vault.points_where(inside)
    positions = features.COORDINATE_UNIT_MM * seen[features.LOCATOR_POSITION].T.astype(float)
    pose = fit_similarity(points, positions)
    if not 0.2 < scale_of(pose) < 5:
        return None
    scatter = np.linalg.norm(transform_points(pose, points) - positions, axis=1).mean()
    upright = float(1 + np.tanh(seen[features.LOCATOR_UPRIGHT].mean() / 2)) / 2
    return HeadLocation(pose, vault, upright, float(scatter))


def _is_settled(move: Array) -> bool:
    return bool(
        turn_degrees(move) < 2
        and np.linalg.norm(move[:3, 3]) < 2
        and abs(scale_of(move) - 1) < 0.02
    )


def _window_centres(image: Volume) -> Iterator[Array]:
    """First where an upright head would be, then all over the body."""
    body = image.points_where(image.data > 0.5 * image.data.mean())
    if not len(body):
        return
    low, high = np.percentile(body, (0.5, 99.5), axis=0)
    yield body[body[:, 2] > high[2] - 170].mean(0)
    counts = np.clip(np.round((high - low) / _WINDOW_STEP_MM).astype(int), 1, 4)
    axes = [
        start + (end - start) * (np.arange(count) + 0.5) / count
        for start, end, count in zip(low, high, counts, strict=True)
    ]
    yield from (np.array(centre) for centre in itertools.product(*axes))


def _other_poses() -> Iterator[Array]:
    """The 24 right-angle turns, steep tilts, and a head of quite another size."""
    for order, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        turn = np.eye(3)[list(order)] * signs
        if np.linalg.det(turn) > 0:
            yield turn
    yield from (rotation(45 * axis) for axis in (*np.eye(3), *-np.eye(3)))
    yield from (scale * np.eye(3) for scale in (0.5, 0.7, 1.4, 2.0))
