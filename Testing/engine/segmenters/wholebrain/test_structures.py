"""The structure network's answer. Lesions are sought on a box round the deep white matter."""

import numpy as np
import pytest

from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.networks.model import serialise_model
from brainseg.methods.numerics.overlap import dice
from brainseg.protocols.braincolor import LESION, WHITE
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain.structures import clear_far_from, denoised_t1, find_structures
from support import heads
from support.models import shipped_on_box


@pytest.fixture
def structures_in(tmp_path):
    model = shipped_on_box("structures", (64, 112, 64), (0, 0, 15))
    (tmp_path / "model").write_bytes(serialise_model(model.spec, model.network, {}))

    def find(scan):
        job = Job({"device": "cpu", "model": tmp_path / "model"}, scans={"t1": scan})
        head = prepare_head(job)
        return find_structures(job, head, denoised_t1(job, head, 0), 0).labels

    return find


def test_a_painted_lesion_is_found_and_its_healthy_twin_is_white_matter(structures_in):
    head = heads.demo()
    distance = np.linalg.norm(head.grid.points() - (20, 5, 19), axis=-1)
    darkened = head.data * np.interp(distance, (4, 6), (0.65, 1))
    found = structures_in(Scan.checked("head", darkened, head.affine))

    from_lesion, from_twin = (
        np.linalg.norm(found.grid.points() - (x, 5, 19), axis=-1) for x in (20, -20)
    )
    # Only nearby, since the box's edges cut cortex into islands.
    assert dice((found.data == LESION) & (from_lesion < 10), from_lesion < 5) > 0.7
    assert np.mean(found.data[from_twin < 5] == WHITE) > 0.95


def test_a_patients_lesions_overlap_the_experts(structures_in, data):
    found = structures_in(read_scan(data / "ms/26_T1.nii.gz"))
    manual = resample(read_scan(data / "ms/26_lesions.nii.gz").volume, found.grid, nearest=True)
    assert dice(found.data == LESION, manual.data) > 0.5


def test_what_passes_for_brain_in_the_neck_is_dropped_but_not_what_borders_the_vault():
    coarse, fine = Grid.centred((40,) * 3, 5, (0, 0, 0)), Grid.centred((4, 4, 180), 1, (0, 0, 0))
    vault = Volume(np.linalg.norm(coarse.points(), axis=-1) < 50, coarse.affine)
    found = Volume(np.tile(np.float32([0.2, 0.8]), (*fine.shape, 1)), fine.affine)
    clear_far_from(vault, found)
    outside_mm = np.abs(fine.points()[..., 2]) - 50
    assert (found.data[outside_mm < 10, 1] > 0.5).all()
    assert (found.data[outside_mm > 20] == (1, 0)).all()
