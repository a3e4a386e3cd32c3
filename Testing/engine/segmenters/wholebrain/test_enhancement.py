import numpy as np

from brainseg.imaging.reading import read_scan
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from brainseg.segmenters.quality.scoring import assess, graded_errors
from brainseg.segmenters.wholebrain import structures
from brainseg.segmenters.wholebrain.enhancement import enhancement_warnings, enhancing_ml


def test_a_bright_plexus_counts_even_where_the_labels_call_it_white_matter():
    labels = np.full((30, 30, 30), 45, np.uint8)
    labels[8:20, 8:20, 8:20] = 52
    image, plexus = np.where(labels == 52, 60.0, 300.0), np.s_[12:15, 10:18, 12:15]
    image[plexus], image[24:, 24:] = 210, 600
    assert enhancement_warnings("plain", image, labels) == []
    image[plexus], labels[plexus] = 400, 45
    assert enhancing_ml(image, labels) == 0.072
    assert enhancing_ml(image, np.zeros_like(labels)) == 0


def test_a_real_t1_after_contrast_agent_is_to_be_checked(data, wholebrain_result):
    job = Job({"device": "cpu"}, scans={"t1": read_scan(data / "visits/visit2_T1.nii.gz")})
    head = prepare_head(job)
    image = structures.denoised_t1(job, head, 0)
    found = structures.find_structures(job, head, image, 0)
    structures.standardise_structures(job, head, image, found, 0)
    assert "contrast agent" in assess({}, graded_errors(job.warnings)).reasons
    assert "contrast agent" not in " ".join(wholebrain_result.warnings)
