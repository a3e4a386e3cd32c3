"""A fully connected 3D CRF (Krähenbühl and Koltun, 2011) for a structure against its background.

Mean field with Potts costs. With two labels, and m = 2·Q(inside) - 1, one update is

    log-odds(i) = unary(i) + Σ_kernels weight · Σ_j k(i, j) m(j) / Σ_j k(i, j)

The sum over kernels is at most the total weight, so a voxel whose unary is larger can never
change its label. Only the thin band of the others is worked on, which is what makes this fast.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array, Grid, Volume

# The Gaussians are cut off where they have fallen to about 2%.
_REACH_SIGMAS = 2.8
# Voxels this much too sure to change still move a little, and so move their neighbours.
_BAND_SLACK = 1.0
_STORED_WEIGHTS_LIMIT = 60_000_000


@dataclass(frozen=True)
class CrfSettings:
    """The kernels' weights and standard deviations. `intensity` is in the images' units."""

    appearance_weight: float
    appearance_mm: float
    intensity: float
    smoothness_weight: float
    smoothness_mm: float
    iterations: int = 5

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
    belief = np.tanh(belief / 2)
    for _ in range(settings.iterations):
        odds = unary.copy()
        for jump, weight in zip(field.jumps, field.weights(), strict=True):
            odds += weight * field.neighbours(belief, jump)
        belief[field.voxels] = np.tanh(odds / 2)
    return odds


class _Field:
    """The band in a flat, padded array, where each neighbour is a fixed jump away."""

    def __init__(
        self, grid: Grid, band: Array, images: Sequence[Array], settings: CrfSettings
    ) -> None:
        self._appearance = _gaussian(grid, settings.appearance_mm)
        self._smoothness = _gaussian(grid, settings.smoothness_mm)
        self._offsets = sorted(self._appearance.keys() | self._smoothness.keys())
        self._padding = [(int(side), int(side)) for side in np.abs(self._offsets).max(0)]
        padded = np.pad(band, self._padding)
        strides = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
        self.jumps = [int(jump) for jump in np.array(self._offsets) @ strides]
        self.voxels = np.flatnonzero(padded)
        self._lowest = self.voxels + self.jumps[0]

        # Padding is infinitely unlike anything, which takes it out of the appearance kernel.
        unit = np.float32(settings.intensity * 2**0.5)
        self._images = [self.flatten(image, 1e15) / unit for image in images]
        self._own = [image[self.voxels] for image in self._images]
        # The weights do not change between iterations, so they are kept if there is room.
        keep = len(self.jumps) * len(self.voxels) < _STORED_WEIGHTS_LIMIT
        kept = list(self._appearances()) if keep else None
        self._appearance_scale = settings.appearance_weight / sum(kept or self._appearances())
        self._smoothness_scale = settings.smoothness_weight / self._smoothness_sums(band)
        self._stored = list(self._combined(kept)) if kept else None

    def flatten(self, array: Array, padding: float = 0) -> Array:
        array = np.ascontiguousarray(array, np.float32)
        return np.pad(array, self._padding, constant_values=padding).ravel()

    def neighbours(self, values: Array, jump: int) -> Array:
        """Return the value at each voxel's neighbour."""
        return values[jump - self.jumps[0] :].take(self._lowest)

    def weights(self) -> Iterable[Array]:
        """For each jump, both kernels together, normalised and weighted."""
        return self._stored or self._combined(self._appearances())

    def _combined(self, appearances: Iterable[Array]) -> Iterator[Array]:
        for offset, weight in zip(self._offsets, appearances, strict=True):
            weight *= self._appearance_scale
            if offset in self._smoothness:
                weight += self._smoothness[offset] * self._smoothness_scale
            yield weight

    def _appearances(self) -> Iterator[Array]:
        for offset, jump in zip(self._offsets, self.jumps, strict=True):
            exponent = np.zeros_like(self._own[0])
            if offset in self._appearance:
                for image, own in zip(self._images, self._own, strict=True):
                    exponent -= np.square(self.neighbours(image, jump) - own)
                # Anything smaller would underflow, which is slow.
                exponent = self._appearance[offset] * np.exp(np.maximum(exponent, -30))
            yield exponent

    def _smoothness_sums(self, band: Array) -> Array:
        """The kernel's total at each voxel, which is smaller only near the array's edge."""
        places, reach = np.argwhere(band), np.array(self._padding)[:, 0]
        near_edge = ((places < reach) | (places >= band.shape - reach)).any(1)
        edge = places[near_edge]
        sums = np.full(len(places), sum(self._smoothness.values()), np.float32)
        sums[near_edge] = sum(
            weight * ((edge + offset >= 0) & (edge + offset < band.shape)).all(1)
            for offset, weight in self._smoothness.items()
        )
        return sums


def _gaussian(grid: Grid, sigma_mm: float) -> dict[tuple[int, ...], float]:
    """Weights by voxel offset. A wide kernel is sampled about once a sigma, to cap its cost."""
    reach = _REACH_SIGMAS * sigma_mm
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
