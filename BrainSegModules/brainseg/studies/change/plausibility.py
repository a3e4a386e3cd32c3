"""Warnings of what can pass for change. Docs/change.md lists them with their limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.methods.numerics.components import grown
from brainseg.methods.numerics.fields import smooth
from brainseg.protocols import braincolor
from brainseg.segmenters.head.plausibility import LARGEST_VOXEL_FOR_CORTEX_MM
from brainseg.segmenters.quality.verdict import GOOD, POOR
from brainseg.segmenters.wholebrain.enhancement import LEAST_ENHANCING_ML, enhancing_ml
from brainseg.studies.change.table import has_rate
from brainseg.studies.change.visits import PreparedVisit
from brainseg.tables.writing import Rows
from brainseg.wording import listed

_UNLIKE_VOXELS, _UNLIKE_CONTRAST = 1.2, 1.25
_LARGEST_SCALE_PERCENT = 5
_SHORTEST_YEARS = 0.5
# Against the best visit's.
_MORE_UNEVEN, _LESS_SHARP = 1.7, 0.92
_ALWAYS_EVEN = 0.06
_LEAST_CORRELATION = 0.9


@dataclass(frozen=True)
class Signs:
    """What a visit's scan is like, once matched to the average.

    `contrast` is of grey to white matter. Against that, `unevenness` is the white matter's noise
    and ghosting. `sharpness` is of the folds against the average's, and `correlation` theirs.
    `enhancing_ml` is of the choroid plexus.
    """

    contrast: float
    unevenness: float
    sharpness: float
    correlation: float
    enhancing_ml: float


def measure_signs(matched: Array, labels: Array) -> list[Signs]:
    """Return the signs of each image (visits, X, Y, Z), within the labels of their average."""
    is_grey, is_white = labels >= braincolor.CORTEX, np.isin(labels, (44, 45))
    deep, inside = ~grown(~is_white, 3), ~grown(labels <= braincolor.OUTER_CSF, 2)
    deep = deep if deep.any() else is_white
    fine, broad = (np.array([smooth(image, mm) for image in matched]) for mm in (0.7, 2.5))
    folds = (fine - broad)[:, inside]
    signs = []
    for place, image in enumerate(fine):
        white, grey = np.median(image[deep]), np.median(image[is_grey])
        gap = max(float(white - grey), 1e-3)
        around = smooth(image * deep, 4)[deep] / smooth(deep, 4)[deep]
        spread = np.subtract(*np.percentile(image[deep] - around, (84, 16))) / 2
        others = np.delete(folds, place, 0).mean(0)
        broad_gain = np.polyfit(broad.mean(0)[inside][::7], broad[place][inside][::7], 1)[0]
        gain = folds[place] @ folds.mean(0) / (folds.mean(0) @ folds.mean(0))
        correlation = np.corrcoef(folds[place], others)[0, 1]
        measured = gap / white, spread / gap, gain / broad_gain, correlation
        signs.append(Signs(*map(float, (*measured, enhancing_ml(image, labels)))))
    return signs


def scan_warnings(visits: Sequence[PreparedVisit], signs: Sequence[Signs]) -> list[str]:
    """Warn of scans that are coarse, poor or unlike, and so worse than the rescans were."""
    warnings = _visit_warnings(visits, signs) + _protocol_warnings(visits, signs)
    if (coarsest := max(visit.spacing.max() for visit in visits)) > LARGEST_VOXEL_FOR_CORTEX_MM:
        warnings.append(
            f"The slices are up to {coarsest:.1f} mm thick. Small structures need about 1 mm, and "
            "here may seem to change by a few percent."
        )
    return warnings + ["The rescan error is too small for scans like these."] * bool(warnings)


def _visit_warnings(visits: Sequence[PreparedVisit], signs: Sequence[Signs]) -> list[str]:
    """Warn of each visit that is poor by its quality, or beside the others, which is finer."""
    evenest, sharpest = min(own.unevenness for own in signs), max(own.sharpness for own in signs)
    warnings = []
    for visit, own in zip(visits, signs, strict=True):
        faults = {
            "noisy or ghosted": own.unevenness > max(_MORE_UNEVEN * evenest, _ALWAYS_EVEN),
            "blurred": own.sharpness < _LESS_SHARP * sharpest,
        }
        if (quality := visit.quality).verdict != GOOD:
            warnings.append(
                f"{visit.name} {'is' if quality.verdict == POOR else 'may be'} a poor scan "
                f"(quality {quality.score:.2f}: {', '.join(quality.reasons)}). That can pass for "
                "change."
            )
        elif found := " and ".join(fault for fault, holds in faults.items() if holds):
            warnings.append(
                f"{visit.name} is a poor scan: it is {found}, as by motion. That can pass for "
                "change."
            )
    if unlike := [
        v.name for v, own in zip(visits, signs, strict=True) if own.correlation < _LEAST_CORRELATION
    ]:
        warnings.append(
            f"The folds match poorly after registration, in {' and '.join(unlike)}. Do not trust "
            "the change before you have looked at the scans."
        )
    return warnings


def _protocol_warnings(visits: Sequence[PreparedVisit], signs: Sequence[Signs]) -> list[str]:
    """Warn of visits that were not scanned alike."""
    sizes, warnings = np.sort([visit.spacing for visit in visits]), []
    if (sizes.max(0) > _UNLIKE_VOXELS * sizes.min(0)).any():
        voxels = " and ".join("×".join(f"{mm:.2g}" for mm in visit.spacing) for visit in visits)
        warnings.append(
            f"The slices differ between the visits ({voxels} mm). The finer were blurred to match, "
            "but that difference can still pass for change."
        )
    contrasts = [own.contrast for own in signs]
    if max(contrasts) > _UNLIKE_CONTRAST * min(contrasts):
        warnings.append(
            "The contrast differs between the visits, as between sequences or scanners. That moves "
            "the edges of structures, and can pass for change."
        )
    if enhanced := [
        visit.name
        for visit, own in zip(visits, signs, strict=True)
        if own.enhancing_ml >= LEAST_ENHANCING_ML
    ]:
        warnings.append(
            f"The choroid plexus shows contrast agent in {' and '.join(enhanced)}. Enhancing "
            "vessels can pass for change."
        )
    return warnings


def scale_warnings(scales_percent: Sequence[float] | None) -> list[str]:
    """Warn if the scanner's scale is not known, or too large to be a drift."""
    if scales_percent is None:
        return [
            "Without a skull in every scan, the scanner's drift in scale cannot be removed, and "
            "counts as change."
        ]
    if (span := max(scales_percent) - min(scales_percent)) <= _LARGEST_SCALE_PERCENT:
        return []
    return [
        f"The skull's volume differs by {span:.0f}% between the visits, and was held constant. "
        "That is more than scanners drift: check the voxel sizes. A child's growth is lost."
    ]


def age_warnings(ages: Sequence[float] | None) -> list[str]:
    """Warn of ages that give no rate, or a misleading one."""
    if not (ages and has_rate(ages)):
        return [f"The ages are {'equal' if ages else 'not given'}, so there is no rate per year."]
    warnings = []
    if list(ages) != sorted(ages):
        warnings.append(
            "The scans are not in the order of their ages. The change runs from the first given to "
            "the last, and the rates forward in time."
        )
    if max(ages) - min(ages) < _SHORTEST_YEARS:
        warnings.append(
            "The visits span under half a year, so a rate per year magnifies the error."
        )
    return warnings


def unmeasured_warnings(rows: Rows) -> list[str]:
    """Warn of regions that have no change."""
    if not (names := [row["name"].lower() for row in rows if row["change_percent"] is None]):
        return []
    return [f"Not found, or not scanned at every visit: {listed(names, most=3)}."]
