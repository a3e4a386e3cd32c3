"""Moves and widens a built-in curve until it fits a lab's controls."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from brainseg.imaging.volume import Array
from brainseg.segmenters.wholebrain.norms import DEVIATIONS, Curve

FEWEST_CONTROLS = 20
# In robust standard deviations. So far out is a failed segmentation, or no healthy brain.
_FURTHEST = 4.5


@dataclass(frozen=True)
class People:
    """Each array has an entry for each person."""

    ages: Array
    sexes: Array
    vaults_ml: Array

    def ranges(self, curve: Curve) -> Array:
        """Return each one's lower end, middle and upper end, (people, 3)."""
        people = zip(self.ages, self.sexes, self.vaults_ml, strict=True)
        return np.array([curve.at(*person) for person in people])


def refitted(curve: Curve, controls: People, values: Array) -> tuple[Curve | None, Array]:
    """Return the curve for the controls' values, if enough are known, and who was too far out.

    A lab has too few people to learn the trends anew. They give the offset, the spread, and as
    much of a tilt with age as stands out from chance.
    """
    _, middles, highs = controls.ranges(curve).T
    departures, scales = values - middles, (highs - middles) / DEVIATIONS
    known = np.isfinite(departures)
    if known.sum() < FEWEST_CONTROLS:
        return None, np.zeros_like(known)
    distances = np.abs(departures - np.median(departures[known])) / scales
    # Most of them may be one and the same rounded value.
    spread = max(float(np.median(distances[known])) / stats.norm.ppf(0.75), 0.3)
    far = known & (distances > _FURTHEST * spread)
    used = known & ~far
    departures, scales, decades = departures[used], scales[used], (controls.ages[used] - 60) / 10

    weights, count = scales**-2, int(used.sum())
    centre, offset = (np.average(part, weights=weights) for part in (decades, departures))
    across, departures = decades - centre, departures - offset
    leverage = float(weights @ across**2) + 1e-9
    tilt = float(weights @ (across * departures)) / leverage
    variance = float(weights @ (departures - tilt * across) ** 2) / (count - 2)
    if not variance > 0:
        return None, far
    tilt *= max(0, 1 - variance / (tilt**2 * leverage + 1e-30))

    factor = stats.t.ppf(0.975, count - 2) * np.sqrt(variance * (1 + 1.5 / count)) / DEVIATIONS
    coefficients = np.add(curve.coefficients, [offset - tilt * centre, tilt, 0, 0, 0]).tolist()
    half_widths = (factor * np.array(curve.half_widths)).tolist()
    return replace(curve, coefficients=coefficients, half_widths=half_widths), far
