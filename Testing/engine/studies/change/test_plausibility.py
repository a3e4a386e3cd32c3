from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from brainseg.segmenters.quality.verdict import Quality
from brainseg.studies.change import plausibility
from brainseg.studies.change.table import change_rows

# CSF, grey and white matter in cubes of 20 voxels.
TISSUE = np.kron(np.random.default_rng(0).integers(3, size=(3, 3, 3)), np.ones((20,) * 3, int))
CLEAN = np.array([0.25, 0.7, 1.0])[TISSUE]
LABELS = np.array([51, 100, 44], np.uint8)[TISSUE]
PLEXUS = ndimage.minimum_filter(LABELS == 51, 17, mode="constant")
NOISE = np.random.default_rng(0).normal(size=(2, *CLEAN.shape))


GOOD = Quality(0.9, "good", [])


def warnings_for(second, spacing=(1, 1, 1), quality=GOOD):
    images = np.array([CLEAN + 0.01 * NOISE[0], second + 0.01 * NOISE[1]], np.float32)
    visits = [
        SimpleNamespace(name=name, spacing=np.array(own), quality=its)
        for name, own, its in (("first", (1, 1, 1), GOOD), ("second", spacing, quality))
    ]
    return plausibility.scan_warnings(visits, plausibility.measure_signs(images, LABELS))


def test_two_good_scans_get_no_warning():
    assert warnings_for(CLEAN) == []


def test_a_visit_of_poor_quality_is_named_with_its_reasons():
    warning, _ = warnings_for(CLEAN, quality=Quality(0.3, "poor", ["motion"]))
    assert warning.startswith("second is a poor scan (quality 0.30: motion)")


@pytest.mark.parametrize(
    ("second", "spacing", "said"),
    [
        (CLEAN + 0.3 * NOISE[1], (1, 1, 1), "second is a poor scan: it is noisy"),
        (ndimage.gaussian_filter(CLEAN, 1.2), (1, 1, 1), "second is a poor scan: it is blurred"),
        (CLEAN**0.6, (1, 1, 1), "The contrast differs"),
        (CLEAN + 1.2 * PLEXUS, (1, 1, 1), "contrast agent in second."),
        (CLEAN, (1.5, 1, 1), "The slices differ"),
        (CLEAN, (1, 1, 5), "up to 5.0 mm thick"),
        (np.roll(CLEAN, 3, 0), (1, 1, 1), "match poorly"),
    ],
)
def test_a_poor_or_unlike_visit_is_named(second, spacing, said):
    warnings = warnings_for(second, spacing)
    assert said in " ".join(warnings) and "rescan error is too small" in warnings[-1]


@pytest.mark.parametrize(
    ("ages", "rate", "said"),
    [
        ([70, 71, 74], -1.0, []),
        ([74, 73, 70], 1.0, ["not in the order"]),
        ([70, 70, 70], None, ["ages are equal"]),
        (None, None, ["ages are not given"]),
    ],
)
def test_a_rate_is_the_slope_over_all_visits_and_needs_their_ages(ages, rate, said):
    sizes = np.array([1.02, 1.01, 0.98]) / np.mean([1.02, 1.01, 0.98])
    scanned = LABELS != 51
    rows = change_rows(LABELS, sizes[:, None, None, None] * np.ones(LABELS.shape), scanned, ages)
    rows = {row["label"]: row for row in rows}
    assert rows[100]["change_percent"] == -4
    assert rows[100]["percent_per_year"] == pytest.approx(rate, abs=0.01)
    assert rows[51]["change_percent"] is None and rows[47]["volume_1_ml"] is None
    warnings = plausibility.age_warnings(ages)
    assert len(warnings) == len(said) and all(map(str.__contains__, warnings, said))
