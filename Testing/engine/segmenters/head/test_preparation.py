import numpy as np
import pytest

from brainseg.imaging.reading import read_scan
from brainseg.imaging.scan import Scan
from brainseg.resources import resource
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from support import heads


def warnings_of(named, scan, **options):
    job = Job({"device": "cpu"}, scans={named: scan})
    prepare_head(job, **options)
    return job.warnings


def test_a_ct_that_is_not_in_hounsfield_units_does_not_pass_as_a_t1():
    ct = read_scan(resource("Demo", "average_ct.nii.gz")).volume
    (warning,) = warnings_of("t1", Scan("head", ct.with_data(ct.data + 1024)))
    assert "does not look like a T1: its skull is brighter" in warning


def test_a_header_that_denies_a_t1_is_heard():
    (warning,) = warnings_of("t1", Scan("head", heads.demo(), not_t1="its name says"))
    assert "does not look like a T1: its name says" in warning


@pytest.mark.parametrize(
    ("named", "path", "seen"),
    [
        ("t1", "multi-contrast/T2.nii.gz", "T2"),
        ("t1", "multi-contrast/FLAIR.nii.gz", "FLAIR"),
        ("t2", "multi-contrast/T1.nii.gz", "T1"),
        ("t1", "ct/tilted_dicom.zip", "CT"),
    ],
)
def test_another_contrast_than_was_named_is_noticed(named, path, seen, data):
    warnings = warnings_of(named, read_scan(data / path))
    assert any(f"looks like {seen}" in warning for warning in warnings)


def test_a_stripped_brain_that_faces_backwards_is_not_taken_for_a_tilted_one(data):
    brain = read_scan(data / "miccai2012/1125_SS.nii.gz").volume.moved(np.diag([1, -1, 1, 1]))
    warnings = warnings_of("t1", Scan("brain", brain), unshade=False)
    assert any("disagrees with the header's orientation" in warning for warning in warnings)
