import numpy as np
import pytest
from torch.nn import functional

from brainseg.imaging.volume import Grid
from brainseg.methods.networks.features import View, joint_features, standardise_locally
from brainseg.methods.networks.tensors import to_tensor


def test_local_standardisation_evens_out_a_slow_change_of_level_and_contrast():
    gain = np.linspace(1, 3, 96)[:, None, None]
    found = standardise_locally(gain * np.random.default_rng(0).normal(1, 1, (96, 32, 32)), 2.0)
    for part in (found[16:32], found[64:80]):
        assert (part.mean(), part.std()) == pytest.approx((0, 1), abs=0.08)


def test_local_standardisation_is_the_one_that_released_models_were_trained_with():
    image = np.random.default_rng(0).random((40, 24, 32), np.float32).cumsum(0) / 10
    blocks = functional.avg_pool3d(to_tensor(np.stack([image, image**2]))[None], 4)
    near = functional.avg_pool3d(functional.pad(blocks, [3] * 6), 7, 1)
    near /= functional.avg_pool3d(functional.pad(blocks * 0 + 1, [3] * 6), 7, 1)
    mean, square = functional.interpolate(near, image.shape, mode="trilinear")[0].numpy()
    expected = (image - mean) / np.sqrt(square - mean**2 + 0.01)
    assert np.allclose(standardise_locally(image, 2.0), expected, atol=1e-4)


def test_the_thinner_slices_get_the_larger_share_except_where_they_show_nothing():
    grid, cut = Grid.centred((8, 8, 8), 1.0), np.ones((8, 8, 8), "f4")
    cut[4:] = 0
    views = [View("t1", np.ones((8, 8, 8), "f4"), 4.0), View("flair", cut, 1.0)]
    t1, t2, flair = joint_features(views, grid)[[0, 7], 0, 0, 2:9:3].T.tolist()
    assert (t1, t2) == (pytest.approx([0.2, 1], abs=1e-3), [0, 0])
    assert flair == pytest.approx([0.8, 0], abs=1e-3)


def test_of_equally_thick_slices_the_sharper_get_the_larger_share():
    grid, ones = Grid.centred((8, 8, 8), 1.0), np.ones((8, 8, 8), "f4")
    views = [View("t1", ones, 6.0, blur=2), View("flair", ones, 6.0)]
    assert joint_features(views, grid)[0, 0, 0, 2:9:3] == pytest.approx([0.2, 0, 0.8], abs=1e-3)
