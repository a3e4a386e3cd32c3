"""Whether two MRI scans show the same head, by the folds of the cortex.

The outline, the midline and the ventricles fit between any two people, and the sulci do not. A
fingerprint keeps just those, in head space, so that comparing needs neither scan nor network.

Trust `is_other_head` only within one contrast: across two, one head's folds can fail to correlate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import coverage, resample, shrink, to_canonical
from brainseg.imaging.volume import Array, Grid, Volume, affine_from
from brainseg.methods.registration.head_space import scale_of
from brainseg.segmenters.head.tissue_priors import brain_priors

GRID = Grid.centred((50, 62, 36), 3.0, (0, 2, 22))
# Limits of the correlation: see Docs/cohorts.md. Between the first two, nothing is claimed.
OTHER_HEAD_BELOW, SAME_HEAD_FROM, SAME_SCAN_FROM = 0.35, 0.5, 0.995
# Of lengths. Scanners differ by a percent or two.
_SAME_SIZE = 1.04
# Before registration, from where a pair is worth it, and how many such pairs a scan may have.
_CANDIDATE_FROM, _MOST_CANDIDATES = 0.22, 3
_FEWEST_VOXELS = 3000
_MOST_STEPS, _SETTLED_VOXELS = 8, 0.05


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """`folds` are signed bytes on `GRID`, and 0 where unseen. `size` is relative to head space."""

    folds: Array
    size: float


@dataclass(frozen=True)
class Likeness:
    """How well two heads' folds correlate, and how many times as long the larger head is."""

    correlation: float
    size_ratio: float

    @property
    def has_other_folds(self) -> bool:
        return self.correlation < OTHER_HEAD_BELOW

    @property
    def is_other_head(self) -> bool:
        return self.has_other_folds or self.size_ratio > _SAME_SIZE

    @property
    def is_same_head(self) -> bool:
        return self.correlation >= SAME_HEAD_FROM and not self.is_other_head

    @property
    def is_same_scan(self) -> bool:
        return self.correlation >= SAME_SCAN_FROM and self.is_same_head


def take_fingerprint(scan: Volume, pose: Array) -> Fingerprint:
    """Return a scan's fingerprint. `pose` takes its world to head space."""
    grid = GRID.moved(np.linalg.inv(pose))
    image = shrink(to_canonical(scan), 2)
    data = image.data.astype(np.float32) - np.float32(image.data.min())
    # Smoothing before the coarse grid is read keeps it from aliasing.
    data = ndimage.gaussian_filter(data, 1.2 / image.grid.spacing)
    fine = resample(image.with_data(data), grid, outside=None).data
    coarse = ndimage.gaussian_filter(fine, 0.8)
    # As a ratio, it is free of the coil's shading.
    folds = (fine - coarse) / (fine + coarse + 1e-3 * coarse.max() + 1e-30)
    folds *= ndimage.minimum_filter(coverage(scan.grid, grid), 3)
    seen = np.abs(folds[_cortex() & (folds != 0)])
    # Clipping keeps the edge of a lesion or of a stripped brain from outweighing the sulci.
    steps = np.clip(32 * folds / np.median(seen), -127, 127) if len(seen) else 0 * folds
    away_from_zero = np.sign(steps) * np.ceil(np.abs(steps))
    return Fingerprint(away_from_zero.astype(np.int8), 1 / scale_of(pose))


def compare_heads(first: Fingerprint, second: Fingerprint) -> Likeness | None:
    """Return how alike two heads are, or None if the scans share too little of the cortex.

    They are registered only if they do not already pass for one head.
    """
    fixed, moving = first.folds[_cortex()], second.folds[_cortex()]
    if np.count_nonzero((fixed != 0) & (moving != 0)) < _FEWEST_VOXELS:
        return None
    correlation, ratio = _correlation(fixed, moving), second.size / first.size
    if correlation < SAME_HEAD_FROM:
        correlation = max(correlation, _correlation(fixed, _registered(first.folds, second.folds)))
    return Likeness(correlation, max(ratio, 1 / ratio))


def candidate_pairs(
    fingerprints: Sequence[Fingerprint], owners: Sequence[str]
) -> list[tuple[int, int]]:
    """Return the places of scans that have different owners, and may be of one head.

    Products of matrices screen all pairs, and leave a few for each scan to `compare_heads`.
    """
    if len(set(owners)) < 2:
        return []
    rows = np.array([fingerprint.folds[_cortex()] for fingerprint in fingerprints], np.float32)
    for row in rows:
        row[row != 0] -= row.sum() / max(np.count_nonzero(row), 1)
        row /= max(np.linalg.norm(row), 1)
    owner_numbers = np.unique(owners, return_inverse=True)[1]
    pairs = set()
    for start in range(0, len(rows), 256):
        for first, scores in enumerate(np.abs(rows[start : start + 256] @ rows.T), start):
            scores[owner_numbers == owner_numbers[first]] = 0
            likely = np.flatnonzero(scores >= _CANDIDATE_FROM)
            best = likely[np.argsort(-scores[likely], kind="stable")[:_MOST_CANDIDATES]]
            pairs |= {(min(first, second), max(first, second)) for second in best.tolist()}
    return sorted(pairs)


@cache
def _cortex() -> Array:
    """The mask on `GRID` of a shell in the cerebrum, clear of the skull and of the midline."""
    priors = brain_priors()
    brain = ndimage.gaussian_filter(priors.data.sum(-1, dtype=np.float32), 2) > 0.4
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(brain), priors.grid.spacing)
    depth = resample(priors.with_data(depth), GRID).data
    x, _, z = np.moveaxis(GRID.points(), -1, 0)
    return (depth > 6) & (depth < 22) & (np.abs(x) > 10) & (z > -15)


def _correlation(first: Array, second: Array) -> float:
    """Without its sign, since the sulci are dark in a T1 and bright in a T2."""
    if not (seen := (first != 0) & (second != 0)).any():
        return 0.0
    first, second = (values[seen] - values[seen].mean() for values in (first, second))
    return float(abs(first @ second) / max(np.sqrt((first @ first) * (second @ second)), 1))


def _registered(fixed: Array, moving: Array) -> Array:
    """Return the moving folds at the cortex's voxels, after an affine registration.

    Poses are a millimetre or two off. The steps are inverse compositional ones, as in
    `register_affine`, which needs whole brains and is too coarse for sulci.
    """
    centre = (np.array(GRID.shape) - 1) / 2
    points = np.column_stack([np.argwhere(_cortex()) - centre, np.ones(_cortex().sum())])
    transform = affine_from(np.eye(3), centre)

    def read(folds: Array) -> Array:
        return ndimage.map_coordinates(folds, transform[:3] @ points.T, output=float, order=1)

    for sigma in (1, 0):
        target, source = (ndimage.gaussian_filter(f, sigma, output=float) for f in (fixed, moving))
        slopes = np.stack([slope[_cortex()] for slope in np.gradient(target)], -1)
        jacobian = (slopes[:, :, None] * points[:, None]).reshape(-1, 12)
        solver, target = np.linalg.pinv(jacobian.T @ jacobian), target[_cortex()]
        for _ in range(_MOST_STEPS):
            values = read(source)
            gain = values @ target / max(target @ (target * (values != 0)), 1)
            residual = np.sign(gain) * (values - gain * target) * (values != 0)
            change = (solver @ (jacobian.T @ residual)).reshape(3, 4)
            transform = transform @ np.linalg.inv(np.eye(4) + np.vstack([change, np.zeros(4)]))
            if np.abs(points[::50] @ change.T).max() < _SETTLED_VOXELS:
                break
    return read(moving)
