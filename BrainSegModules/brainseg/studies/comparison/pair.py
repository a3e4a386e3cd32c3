"""One result against its reference, label by label."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from brainseg.errors import InputError
from brainseg.imaging.formats.label_reading import on_grid
from brainseg.imaging.limits import MAX_VOXELS
from brainseg.imaging.volume import Array, Grid, Volume, bounding_box
from brainseg.segmenters.volume_table import Row
from brainseg.studies.comparison.distances import distances_between
from brainseg.studies.comparison.label_maps import LabelMap

_DISTANCES = ("hausdorff_mm", "hausdorff95_mm", "modified_hausdorff_mm")


class Comparison:
    """`found` and `truth` are on the reference's voxels, continued so as to cut nothing off.

    Only `labels` are compared, if given. With `binary`, they all count as one.
    """

    def __init__(
        self,
        result: LabelMap,
        reference: LabelMap,
        labels: Sequence[int] | None = None,
        *,
        binary: bool = False,
    ) -> None:
        if labels is not None and not all(
            isinstance(n, int | np.integer) and n > 0 for n in labels
        ):
            raise InputError(f"Labels are whole numbers above 0, not {labels!r}.")
        self.result, self.reference = (
            _chosen(side, labels, binary) for side in (result, reference)
        )
        self._asked = {1} if binary else set(map(int, labels or ()))
        self._parts = [_trimmed(side.labels) for side in (self.result, self.reference)]
        self.grid = _common_grid(*self._parts)
        self.found, self.truth = (on_grid(part, self.grid) for part in self._parts)

    @cached_property
    def rows(self) -> list[Row]:
        boxes = [
            dict(enumerate(ndimage.find_objects(voxels), 1)) for voxels in (self.found, self.truth)
        ]
        found_ml, true_ml = map(_volumes_ml, self._parts)
        names, rows = self.reference.names | self.result.names, []
        for number in sorted(self._asked | set(found_ml) | set(true_ml)):
            box = _joined([box for by_label in boxes if (box := by_label.get(number))])
            first, second = self.found[box] == number, self.truth[box] == number
            ml, reference_ml = found_ml.get(number, 0.0), true_ml.get(number, 0.0)
            values = _overlap(first, second) | self._distances(first, second)
            values |= {
                "volume_ml": ml,
                "reference_ml": reference_ml,
                "volume_difference_ml": ml - reference_ml,
                "volume_difference_percent": _ratio(100 * (ml - reference_ml), reference_ml),
            }
            rows.append(
                {"label": number, "name": names.get(number, f"Label {number}")}
                | {key: None if value is None else round(value, 6) for key, value in values.items()}
                | {"note": _note(first.any(), second.any())}
            )
        return rows

    @property
    def warnings(self) -> list[str]:
        found, truth = self.found > 0, self.truth > 0
        if not (found.any() and truth.any()):
            return []
        if not (found & truth).any():
            return ["The two do not overlap anywhere. Check that they are of one scan."]
        if (self.found == self.truth)[found & truth].mean() < 0.5:
            return [
                "Where both have a label, it is mostly not the same. Check the numbers and the "
                "orientation, or compare all labels as one."
            ]
        return []

    def _distances(self, first: Array, second: Array) -> dict[str, float | None]:
        if not (first.any() and second.any()):
            return dict.fromkeys(_DISTANCES, None if first.any() or second.any() else 0.0)
        found = distances_between(first, second, self.grid.affine)
        values = found.hausdorff, found.percentile95, found.modified
        return dict(zip(_DISTANCES, values, strict=True))


def _chosen(label_map: LabelMap, labels: Sequence[int] | None, binary: bool) -> LabelMap:
    voxels, names = label_map.labels.data, label_map.names
    if labels:
        voxels = voxels * np.isin(voxels, labels)
    if binary:
        voxels, names = (voxels > 0).view(np.uint8), {1: "All labels"}
    return replace(label_map, labels=label_map.labels.with_data(voxels), names=names)


def _trimmed(labels: Volume) -> Volume:
    return labels.cropped(bounding_box(labels.data > 0))


def _common_grid(result: Volume, reference: Volume) -> Grid:
    filled = [side for side in (result, reference) if side.data.any()] or [reference]
    grid = reference.grid.holding(np.concatenate([side.grid.corners for side in filled]))
    if math.prod(grid.shape) > MAX_VOXELS:
        raise InputError("The two lie far apart. Check that they are of one scan.")
    return grid


def _volumes_ml(labels: Volume) -> dict[int, float]:
    counts = np.bincount(labels.data[labels.data > 0])
    return {
        int(number): int(counts[number]) * labels.grid.voxel_ml for number in np.flatnonzero(counts)
    }


def _joined(boxes: list[tuple[slice, ...]]) -> tuple[slice, ...]:
    if not boxes:
        return (slice(0),) * 3
    return tuple(
        slice(min(extent.start for extent in axis), max(extent.stop for extent in axis))
        for axis in zip(*boxes, strict=True)
    )


def _overlap(first: Array, second: Array) -> dict[str, float | None]:
    found, true, both = (int(np.count_nonzero(mask)) for mask in (first, second, first & second))
    return {
        "dice": 2 * both / (found + true) if found + true else 1.0,
        "jaccard": both / (found + true - both) if found + true else 1.0,
        "sensitivity": _ratio(both, true),
        "precision": _ratio(both, found),
    }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _note(in_result: bool, in_reference: bool) -> str:
    if in_result:
        return "" if in_reference else "empty in the reference"
    return "empty in the result" if in_reference else "empty in both"
