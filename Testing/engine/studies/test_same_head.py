"""On real scans of `build` people, and on what a batch makes of their fingerprints."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import affine_from
from brainseg.methods.registration.head_space import rotation
from brainseg.studies.batch import mix_ups
from brainseg.studies.batch.outcome import VisitOutcome
from brainseg.studies.batch.visit import Visit
from brainseg.studies.same_head import candidate_pairs, compare_heads, take_fingerprint
from support import heads
from support.locating import locate
from support.simulated import mri


@pytest.fixture(scope="module")
def prints(data):
    a, b, flair = (
        read_scan(data / f"elderly/{name}.nii.gz").volume
        for name in ("Subj1_T1", "Subj3_T1", "Subj1_FLAIR")
    )
    pose = locate(a).pose
    shaded = a.with_data(a.data * np.linspace(1, 3, len(a.data))[:, None, None])
    rescan = mri.in_slices(shaded, 2, 0)
    off = affine_from(rotation(np.array([2.0, -3, 2])), (3, -2, 3))
    slab = (slice(None), slice(None), slice(a.data.shape[2] // 2, a.data.shape[2] // 2 + 5))
    return {
        "a": take_fingerprint(a, pose),
        "a copy": take_fingerprint(
            heads.reordered(a.with_data(3 * a.data), (2, 0, 1), (-1, 1, -1)), pose
        ),
        "a again": take_fingerprint(rescan, pose),
        "a askew": take_fingerprint(rescan, off @ pose),
        "a mirrored": take_fingerprint(a, np.diag([-1, 1, 1, 1]) @ pose),
        "a flair": take_fingerprint(flair, pose),
        "a slab": take_fingerprint(a.cropped(slab), pose),
        "b": take_fingerprint(b, locate(b).pose),
    }


@pytest.mark.parametrize(
    ("other", "verdicts"),
    [
        ("a copy", (True, True, False)),
        ("a again", (False, True, False)),
        ("a askew", (False, True, False)),
        ("a flair", (False, True, False)),
        ("b", (False, False, True)),
    ],
)
def test_one_scan_one_head_and_two_heads_are_told_apart(other, verdicts, prints):
    likeness = compare_heads(prints["a"], prints[other])
    assert (likeness.is_same_scan, likeness.is_same_head, likeness.is_other_head) == verdicts


def test_nothing_is_claimed_of_a_scan_with_little_cortex(prints):
    assert compare_heads(prints["a"], prints["a slab"]) is None


def test_a_cohort_of_copies_needs_only_a_few_comparisons_for_each(prints):
    scans = [prints["b"], *[prints["a"]] * 300]
    pairs = candidate_pairs(scans, ["b", "one", "one", *map(str, range(298))])
    assert {place for pair in pairs for place in pair} == set(range(1, 301))
    assert len(pairs) <= 900 and (1, 2) not in pairs


@pytest.fixture
def marked(prints, monkeypatch):
    """Returns the rows' and the cohort's warnings, given each visit's scan by SUBJECT_SESSION."""
    prints = prints | {
        "a larger": replace(prints["a again"], size=1.1 * prints["a"].size),
        "a mirrored": replace(prints["a mirrored"], size=prints["a"].size),
    }

    def marked(scans, names_people=True):
        def stored(folder, _segmenters):
            contrast, _, name = scans[folder.name].rpartition(":")
            return [mix_ups._Scan(contrast or "t1", prints[name])]

        monkeypatch.setattr(mix_ups, "fingerprints_of", stored)
        outcomes = [VisitOutcome(Visit(key, key[0], key[2:], "", {}), Path(key)) for key in scans]
        warnings = mix_ups.mark_mix_ups(outcomes, names_people=names_people)
        return {own.visit.id: own.warnings for own in outcomes if own.warnings}, " ".join(warnings)

    return marked


@pytest.mark.parametrize(
    ("scans", "rows", "words"),
    [
        ({"x_1": "a", "x_2": "a askew", "y_1": "b"}, [], ""),
        ({"x_1": "a", "x_2": "b"}, ["x_1", "x_2"], "not show the same head: x_1 and x_2."),
        ({"x_1": "a", "x_2": "b", "x_3": "a again"}, ["x_2"], "x_1 and x_2, x_2 and x_3."),
        ({"x_1": "a", "x_2": "a mirrored"}, ["x_1", "x_2"], "not show the same head"),
        ({"x_1": "a", "x_2": "a larger"}, ["x_1", "x_2"], "different sizes"),
        ({"x_1": "a", "x_2": "a copy"}, ["x_1", "x_2"], "same scan: x_1 = x_2."),
        ({"x_1": "a", "y_1": "a again", "z_1": "b"}, ["x_1", "y_1"], "subjects: x_1 = y_1."),
        ({"x_1": "a", "y_1": "a larger"}, [], ""),
        ({"x_1": "a", "x_2": "t2:b", "y_1": "ct:a again"}, [], ""),
        ({"x_1": "ct:a", "x_2": "ct:b", "y_1": "ct:a copy"}, ["x_1", "y_1"], "same scan"),
    ],
)
def test_a_batch_marks_the_visits_that_are_to_blame(scans, rows, words, marked):
    found, cohort = marked(scans)
    assert list(found) == rows
    assert words in cohort and bool(cohort) == bool(words)


def test_a_plain_folder_may_hold_one_head_twice_but_not_one_scan(marked):
    found, cohort = marked({"x": "a", "y": "a again", "z": "a copy"}, names_people=False)
    assert list(found) == ["x", "z"] and "x = y, y = z" in cohort
