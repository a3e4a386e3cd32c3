import numpy as np
import pytest
from scipy import ndimage

from brainseg.studies.change.deformation import find_deformations, local_volumes
from brainseg.studies.change.table import percent_change
from support.simulated.visits import swelling

SIDE = 56
POINTS = np.moveaxis(np.indices((SIDE,) * 3, float), 0, -1)
MIDDLE = (slice(SIDE // 2 - 2, SIDE // 2 + 2),) * 3
USABLE = np.pad(np.ones((SIDE - 4,) * 3, bool), 2)
FOLDS = 1 + 0.3 * np.tanh(
    25 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE,) * 3), 2)
)


def swollen(gain):
    origins = swelling([((SIDE - 1) / 2, gain, 18)])(POINTS)
    return ndimage.map_coordinates(FOLDS, np.moveaxis(origins, -1, 0), np.float32, mode="nearest")


def volumes_of(*images, within=MIDDLE):
    shifts = find_deformations(np.array(images, np.float32), USABLE)
    return np.array([local_volumes(own)[within].mean() for own in shifts])


def test_each_of_three_visits_gets_its_own_size_in_whatever_order():
    images = [swollen(gain) for gain in (0, -0.01, -0.08)]
    volumes = volumes_of(*images)
    assert percent_change(volumes[0], volumes[1:]) == pytest.approx([-1, -8], rel=0.1)
    assert volumes_of(*images[::-1])[::-1] == pytest.approx(volumes, abs=1e-5)


def test_patchy_shading_and_another_contrast_are_no_change():
    shading = 1 + 0.05 * np.sin(POINTS[..., 0] / 7) * np.cos(POINTS[..., 1] / 8)
    thalamus_sized = (slice(SIDE // 2 - 10, SIDE // 2 + 10),) * 3
    volumes = volumes_of(FOLDS, (0.7 * FOLDS + 0.2) * shading, within=thalamus_sized)
    assert percent_change(*volumes) == pytest.approx(0, abs=0.6)
