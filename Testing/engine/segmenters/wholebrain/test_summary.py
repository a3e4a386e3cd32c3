from types import SimpleNamespace

import numpy as np
import pytest

from brainseg.imaging.scan import Scan
from brainseg.protocols import braincolor
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain import summary
from brainseg.segmenters.wholebrain.cortex.maps import CortexMaps
from brainseg.segmenters.wholebrain.norms import Curve, Norms, serialise_norms
from brainseg.segmenters.wholebrain.table import normal_ranges_of
from support import heads


def summarised(labels, age=None, sex=None, norms=None):
    job = Job({"age": age, "sex": sex, "norms": norms}, scans={"t1": Scan("head", heads.block())})
    cortex, norms = CortexMaps(2.5 * (labels >= 100)), summary.norms_for(job)
    return summary.summarise(job, labels, None, cortex, None, None, None, norms), job.warnings


def summary_of_equal_structures(age, sex):
    labels = np.resize([label.number for label in braincolor.LABELS], heads.block().data.shape)
    outcome, warnings = summarised(labels, age, sex)
    return outcome.stats, warnings


@pytest.mark.parametrize(
    ("age", "sex", "warning"), [(20, "F", "21 to 92"), (93, "M", "21 to 92"), (70, None, "both")]
)
def test_no_range_is_given_outside_the_norms_or_without_a_sex(age, sex, warning):
    rows, (said,) = summary_of_equal_structures(age, sex)
    assert warning in said
    assert not any(row["volume_low_ml"] or row["volume_outlier"] for row in rows)


def test_a_brain_that_is_mostly_outside_the_ranges_is_doubted():
    rows, (said,) = summary_of_equal_structures(70, "F")
    assert said.startswith(f"{sum(bool(row['volume_outlier']) for row in rows)} of 133 volumes")


def test_both_sides_lesions_are_summed_and_what_is_missing_is_named():
    numbers = [label.number for label in braincolor.LABELS if label.number not in (47, 53, 54)]
    labels = np.resize(numbers, heads.block().data.shape)
    labels.flat[:25] = [53] * 10 + [54] * 15
    outcome, (warning,) = summarised(labels)
    assert outcome.measures["lesions_ml"] == pytest.approx(25 * 4 * 5 * 6 / 1000)
    assert "nothing was found of: right hippocampus." in warning.lower()


def test_a_result_keeps_the_own_norms_that_it_was_made_with(tmp_path):
    curve, path = Curve([np.log(4), 0, 0, 0, 0], [60], [0], [np.log(2)]), tmp_path / "norms.json"
    path.write_bytes(serialise_norms(Norms("ours", (50, 80), {"structures/47": curve}, {})))
    labels = np.resize([label.number for label in braincolor.LABELS], heads.block().data.shape)
    outcome, _ = summarised(labels, 70, "F", str(path))
    ranges = {row["label"]: row["volume_low_ml"] for row in outcome.stats if row["volume_low_ml"]}
    assert ranges == {47: 2}
    path.unlink()
    run = {"models": {"norms": ""}, "options": {"age": 70, "sex": "F"}}
    kept = normal_ranges_of(SimpleNamespace(run=run, support=outcome.support), 1400)
    assert kept.norms.source == "ours"
