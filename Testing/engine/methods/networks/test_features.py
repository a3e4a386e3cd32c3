import pytest
import torch

from brainseg.imaging.volume import Grid
from brainseg.methods.networks.features import View, joint_features, standardise_locally


def test_local_standardisation_evens_out_a_slow_change_of_level_and_contrast():
    gain = torch.linspace(1, 3, 96)[:, None, None]
    found = standardise_locally(
        gain * (1 + torch.randn(96, 32, 32, generator=torch.manual_seed(0))), 2.0
    )
    for part in (found[16:32], found[64:80]):
        assert (part.mean().item(), part.std().item()) == pytest.approx((0, 1), abs=0.08)


def test_the_thinner_slices_get_the_larger_share_except_where_they_show_nothing():
    grid, cut = Grid.centred((8, 8, 8), 1.0), torch.ones(8, 8, 8)
    cut[4:] = 0
    views = [View("t1", torch.ones(8, 8, 8), 4.0), View("flair", cut, 1.0)]
    t1, t2, flair = joint_features(views, grid)[2:9:3, [0, 7], 0, 0].tolist()
    assert (t1, t2) == (pytest.approx([0.2, 1], abs=1e-3), [0, 0])
    assert flair == pytest.approx([0.8, 0], abs=1e-3)
