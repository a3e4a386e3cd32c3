import numpy as np
import pytest
from scipy import ndimage

from benchmarks.studies.quality import void
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.head.signal_voids import void_ml
from brainseg.segmenters.job import Job
from brainseg.segmenters.quality.scoring import assess, graded_errors


def prepared(scan, kind="flair"):
    job = Job({"device": "cpu"}, scans={kind: scan})
    return job, prepare_head(job).contrasts[0]


@pytest.fixture(scope="module")
def flair(data):
    """Its ventricles are wide, and as dark as air."""
    return read_scan(data / "elderly/Subj7_FLAIR.nii.gz")


@pytest.fixture(scope="module")
def head(flair):
    job, contrast = prepared(flair)
    assert not job.warnings
    return contrast.image, contrast.location.pose


def mm_from(place, head):
    image, pose = head
    return np.linalg.norm(image.grid.moved(pose).points() - place, axis=-1)


def lost_ml(head, data):
    image, pose = head
    return void_ml(image.with_data(data.astype(np.float32)), pose)


def test_a_void_over_the_ventricles_is_warned_of_and_is_not_good(flair):
    job, _ = prepared(void(flair, 0.6, 0))
    assert sum(f"gives no signal in {flair.name}" in warning for warning in job.warnings) == 1
    quality = assess(job.signs, graded_errors(job.warnings))
    assert quality.verdict != "good" and "a signal void" in quality.reasons


def test_a_void_under_the_scalp_is_found_through_noise_and_grows_with_its_reach(head):
    noise = np.random.default_rng(0).normal(0, 0.08, (2, *head[0].grid.shape))
    away = mm_from((72, -25, 20), head)
    small, large = (
        lost_ml(head, np.hypot(head[0].data * -np.expm1(-((away / mm) ** 4)) + noise[0], noise[1]))
        for mm in (40, 55)
    )
    assert 4 < small < large / 2


def test_a_sharp_hole_counts_if_no_ventricle_could_lie_there(head):
    assert lost_ml(head, head[0].data * (mm_from((55, -30, 15), head) > 22)) > 15


def test_huge_ventricles_are_no_void_even_in_a_dark_centre(head, data):
    image = head[0]
    labels = read_scan(data / "elderly/Subj7_labels.nii.gz").volume
    lateral = np.isin(resample(labels, image.grid, nearest=True).data, (51, 52))
    swollen = ndimage.binary_dilation(lateral, iterations=3)
    assert swollen.sum() * image.grid.voxel_ml > 200
    shading = 4 ** (np.minimum(mm_from((0, 0, 5), head) / 75, 1) ** 2)
    assert lost_ml(head, image.data * ~swollen) == 0
    assert lost_ml(head, image.data * ~swollen * shading) == 0


def test_parietal_atrophy_is_no_void(data):
    job, _ = prepared(read_scan(data / "ms/19_T1.nii.gz"), "t1")
    assert not [warning for warning in job.warnings if "no signal" in warning]


def test_what_was_not_scanned_is_no_void(head):
    padded = head[0].data.copy()
    padded[:, :, -45:] = 0
    assert padded.sum() < 0.9 * head[0].data.sum() and lost_ml(head, padded) == 0
