"""A fully connected 3D CRF (Krähenbühl and Koltun, 2011) for a structure against its background.

Mean field with Potts costs. With two labels, and m = 2·Q(inside) - 1, one update is

    log-odds(i) = unary(i) + Σ_kernels weight · Σ_j k(i, j) m(j) / Σ_j k(i, j)

The sum over kernels is at most the total weight, so a voxel whose unary is larger can never
change its label. Only the thin band of the others is worked on, which is what makes this fast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.numerics.cores import in_order

# Voxels this much too sure to change still move a little, and so move their neighbours.
_BAND_SLACK = 1.0
_STORED_WEIGHTS_LIMIT = 60_000_000
# So many voxels' neighbours stay in the processor's cache.
_PIECE_VOXELS = 4000
# Infinitely unlike any intensity, which takes it out of both kernels.
_PADDING = 1e15


@dataclass(frozen=True)
class CrfSettings:
    """The kernels' weights and standard deviations. `intensity` is in the images' units."""

    appearance_weight: float
    appearance_mm: float
    intensity: float
    smoothness_weight: float
    smoothness_mm: float
    iterations: int = 5
    reach: float = 2.8  # in deviations. Here the Gaussians have fallen to 2%, and are cut off.

    @property
    def total_weight(self) -> float:
        return self.appearance_weight + self.smoothness_weight


def refine(unary: Volume, images: Sequence[Array], settings: CrfSettings) -> Array:
    """Return the log-odds (X, Y, Z) after mean field. The images share the unary's grid."""
    band = np.abs(unary.data) < settings.total_weight + _BAND_SLACK
    # The others settle where neighbours that agree with them would put them.
    odds = unary.data + np.copysign(np.float32(settings.total_weight), unary.data)
    if band.any():
        odds[band] = unary.data[band]
        odds[band] = _mean_field(unary.with_data(odds), band, images, settings)
    return odds


def _mean_field(
    start: Volume, band: Array, images: Sequence[Array], settings: CrfSettings
) -> Array:
    """Return the log-odds of the band's voxels. All other voxels stay as they start."""
    field = _Field(start.grid, band, images, settings)
    belief = field.flatten(start.data)
    odds = unary = belief[field.voxels]
    np.tanh(np.divide(belief, 2, out=belief), out=belief)
    pieces = np.array_split(field.voxels, len(field.voxels) // _PIECE_VOXELS + 1)
    # The weights do not change between iterations, so they are kept if there is room.
    keep = len(field.jumps) * len(field.voxels) < _STORED_WEIGHTS_LIMIT

    @lru_cache(None if keep else 0)
    def weights_of(number: int) -> Array:
        return field.weights(pieces[number])

    def messages(number: int) -> Array:
        return np.einsum("jn,jn->n", weights_of(number), field.neighbours(belief, pieces[number]))

    for _ in range(settings.iterations):
        odds = unary + np.concatenate(list(in_order(messages, range(len(pieces)), most=4)))
        belief[field.voxels] = np.tanh(odds / 2)
    return odds


class _Field:
    """The band in a flat, padded array, where each neighbour is a fixed jump away."""

    def __init__(
        self, grid: Grid, band: Array, images: Sequence[Array], settings: CrfSettings
    ) -> None:
        self._settings = settings
        kernels = [
            _gaussian(grid, mm, settings.reach * mm)
            for mm in (settings.appearance_mm, settings.smoothness_mm)
        ]
        offsets = sorted(kernels[0].keys() | kernels[1].keys())
        self._appearance, self._smoothness = (
            np.array([[kernel.get(offset, 0)] for offset in offsets], np.float32)
            for kernel in kernels
        )
        self._padding = [(int(side), int(side)) for side in np.abs(offsets).max(0)]
        padded = np.pad(band, self._padding)
        self.jumps = np.array(offsets) @ (padded[0].size, padded.shape[2], 1)
        self.voxels = np.flatnonzero(padded)
        self._images = [self.flatten(image, _PADDING) for image in images]

    def flatten(self, array: Array, padding: float = 0) -> Array:
        array = np.ascontiguousarray(array, np.float32)
        return np.pad(array, self._padding, constant_values=padding).ravel()

    def neighbours(self, values: Array, voxels: Array) -> Array:
        """Return the values (jumps, voxels) round some of the band's voxels."""
        found, lowest = np.empty((len(self.jumps), len(voxels)), np.float32), self.jumps.min()
        voxels = voxels + lowest
        for row, jump in zip(found, (self.jumps - lowest).tolist(), strict=True):
            values[jump:].take(voxels, out=row, mode="clip")
        return found

    def weights(self, voxels: Array) -> Array:
        """Return both kernels together (jumps, voxels), normalised and weighted."""
        settings = self._settings
        unlike = sum(
            np.square(self.neighbours(image, voxels) - image[voxels]) for image in self._images
        )
        inside = np.asarray(unlike) < _PADDING
        # Anything smaller would underflow, which is slow.
        appearance = np.exp(np.maximum(unlike * np.float32(-0.5 / settings.intensity**2), -30))
        appearance *= self._appearance
        appearance *= settings.appearance_weight / appearance.sum(0)
        smoothness = inside * self._smoothness
        smoothness *= settings.smoothness_weight / smoothness.sum(0)
        return appearance + smoothness


def _gaussian(grid: Grid, sigma_mm: float, reach: float) -> dict[tuple[int, ...], float]:
    """Weights by voxel offset. A wide kernel is sampled about once a sigma, to cap its cost."""
    strides = np.maximum(np.round(sigma_mm / grid.spacing - 0.25).astype(int), 1)
    voxels_per_mm = np.linalg.norm(np.linalg.inv(grid.affine[:3, :3]), axis=1)
    counts = (reach * voxels_per_mm / strides).astype(int)
    offsets = (np.indices(2 * counts + 1).reshape(3, -1).T - counts) * strides
    distances = np.linalg.norm(offsets @ grid.affine[:3, :3].T, axis=1)
    return {
        tuple(offset): float(np.exp(-0.5 * (distance / sigma_mm) ** 2))
        for offset, distance in zip(offsets.tolist(), distances, strict=True)
        if distance <= reach
    }
