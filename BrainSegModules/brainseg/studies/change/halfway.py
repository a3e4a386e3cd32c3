"""The space halfway between the visits, by registering each to their mean.

Every step is fitted to each visit's departure from the mean, and those add up to nothing. So no
visit is the reference, and the answer does not depend on their order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.volume import Array, Grid, Volume, transform_points
from brainseg.methods.numerics.components import grown
from brainseg.methods.numerics.fields import read_at
from brainseg.segmenters.head import outlines
from brainseg.studies.change.visits import PreparedVisit

_SEARCHED = Grid.centred((100, 120, 100), 2.0, (0, 0, -5))
# The tables of the skull and their marrow. Further out is fat, which comes and goes.
_SKULL_MM = (1, 9)
_SAMPLES = 40_000
_MOST_STEPS, _SETTLED_MM, _RADIUS_MM = 15, 0.003, 80
# Round the vault, so that the average shows a whole head.
_SCALP_MM = 24


@dataclass(frozen=True)
class Halfway:
    """`to_scans` are the affines that lay the visits' brains on `grid`, which is of 1 mm.

    `scanner_scales` are by how much each visit's skull is too large in volume, if all show one.
    """

    grid: Grid
    vault: Array
    brain_box: tuple[slice, ...]
    to_scans: list[Array]
    scanner_scales: Array | None

    @property
    def volume_factors(self) -> Array:
        """How large each visit's brain is against the halfway one, with its skull held constant."""
        sizes = np.abs(np.linalg.det(self.to_scans))
        return sizes if self.scanner_scales is None else sizes / self.scanner_scales


def find_halfway(visits: Sequence[PreparedVisit]) -> Halfway:
    transforms = [visit.upright for visit in visits]
    vault = _mean_vault(visits, transforms)
    for sigma_mm in (5, 2):
        transforms = _registered(_blurred(visits, sigma_mm), transforms, _points_in(vault))
    vault, fine = _mean_vault(visits, transforms), _blurred(visits, 0.8)
    transforms, scales = _registered(fine, transforms, _points_in(vault)), None
    if not any(visit.is_stripped for visit in visits):
        outside = ndimage.distance_transform_edt(~vault, _SEARCHED.spacing)
        skull = _points_in((outside > _SKULL_MM[0]) & (outside < _SKULL_MM[1]))
        scales = np.abs(np.linalg.det(_registered(fine, transforms, skull)))

    inside = Volume(vault, _SEARCHED.affine).points_where(vault)
    low, high = inside.min(0) - _SCALP_MM, inside.max(0) + _SCALP_MM
    grid = Grid.centred(tuple(int(side) // 2 * 2 for side in high - low), 1.0, (low + high) / 2)
    mask = resample(Volume(vault.view(np.uint8), _SEARCHED.affine), grid, nearest=True).data > 0
    return Halfway(grid, mask, grid.box_around(inside, 3), transforms, scales)


def _mean_vault(visits: Sequence[PreparedVisit], transforms: Sequence[Array]) -> Array:
    odds = [
        resample(visit.vault_odds, _SEARCHED.moved(transform), outside=-outlines.CERTAIN).data
        for visit, transform in zip(visits, transforms, strict=True)
    ]
    return np.asarray(np.sum(odds, 0) > 0)


def _points_in(mask: Array) -> Array:
    rng, voxels = np.random.default_rng(0), np.argwhere(mask)
    chosen = voxels[np.linspace(0, len(voxels) - 1, _SAMPLES).astype(int)]
    return transform_points(_SEARCHED.affine, chosen + rng.uniform(-0.5, 0.5, chosen.shape))


def _blurred(visits: Sequence[PreparedVisit], sigma_mm: float) -> list[Volume]:
    """Return the images, which are NaN where a blank would draw its own edge into them."""
    images = []
    for visit in visits:
        image = shrink(visit.image, max(1, sigma_mm))
        values = ndimage.gaussian_filter(image.data, sigma_mm / image.grid.spacing, truncate=2.5)
        # From afar, a stripped brain's outline is a help.
        if sigma_mm < 1:
            values[grown(visit.blank.data, 2)] = np.nan
        images.append(image.with_data(np.ascontiguousarray(values)))
    return images


def _read(image: Volume, points: Array) -> Array:
    voxels = transform_points(np.linalg.inv(image.affine), points)
    is_inside = ((voxels >= 0) & (voxels <= np.array(image.data.shape) - 1)).all(1)
    return np.where(is_inside, read_at(image.data, voxels), np.nan)


def _registered(images: list[Volume], transforms: list[Array], points: Array) -> list[Array]:
    """Improve affines by Gauss-Newton steps, at points (N, 3) of the halfway space."""
    place = np.column_stack([points / _RADIUS_MM, np.ones(len(points))])
    smooth_terms = np.column_stack(
        [place[:, a] * place[:, b] for b in range(4) for a in range(b + 1)]
    )

    def read(shift: Array) -> Array:
        pairs = zip(images, transforms, strict=True)
        return np.array([_read(image, transform_points(to, points + shift)) for image, to in pairs])

    for _ in range(_MOST_STEPS):
        values = read(np.zeros(3))
        mean = values.mean(0)
        slopes = np.stack([(read(on) - read(-on)).mean(0) for on in 0.5 * np.eye(3)], -1)
        seen = np.isfinite(mean + slopes.sum(1))
        moves = (slopes[:, :, None] * place[:, None]).reshape(-1, 12)
        # Shading and contrast are fitted beside the move, so that they cannot pass for one.
        design = np.column_stack([moves, mean[:, None] * smooth_terms, mean**2, place[:, 3]])[seen]
        departures = (values - mean)[:, seen]
        spread = np.sqrt(np.mean(departures**2, 0))
        weighted = design.T / (1 + (spread / (4 * np.median(spread) + 1e-9)) ** 2)
        fitted = np.linalg.lstsq(weighted @ design, weighted @ departures.T, rcond=1e-12)[0]
        steps = np.zeros((len(images), 4, 4))
        steps[:, :3] = -fitted[:12].T.reshape(-1, 3, 4)
        largest_mm = np.abs(steps).max()
        steps[:, :, :3] /= _RADIUS_MM
        transforms = [to @ linalg.expm(step) for to, step in zip(transforms, steps, strict=True)]
        if largest_mm < _SETTLED_MM:
            break
    return transforms
