import numpy as np
import pytest

from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import transform_points
from brainseg.segmenters.job import Job
from brainseg.studies.change.halfway import find_halfway
from brainseg.studies.change.visits import prepare_visit
from support.simulated.visits import rescanned


def test_a_scanners_scale_is_found_in_the_skull_and_is_no_change(data):
    first = read_scan(data / "ixi/IXI013-HH-1212_T1.nii.gz")
    second, move = rescanned(first, np.random.default_rng(0), scale=1.01)
    visits = [prepare_visit(Job({"device": "cpu"}), scan) for scan in (first, second)]
    found, reverse = find_halfway(visits), find_halfway(visits[::-1])

    assert found.scanner_scales[1] / found.scanner_scales[0] == pytest.approx(1.01**3, abs=0.002)
    assert found.volume_factors[1] / found.volume_factors[0] == pytest.approx(1, abs=0.002)
    places = [transform_points(to_scan, 60 * np.eye(3)) for to_scan in found.to_scans]
    assert transform_points(move, places[0]) == pytest.approx(places[1], abs=0.1)
    assert np.allclose(found.to_scans, reverse.to_scans[::-1], atol=1e-4)
