import numpy as np
import pytest
import torch

from brainseg.protocols.ct import OUTER_CSF, VENTRICLES, WHITE
from brainseg.training.ct.phantom import Densities, Phantom


@pytest.fixture
def phantom():
    """Layers along x: 16 mm outside the vault, 24 of white matter, and 8 of ventricle."""
    torch.manual_seed(0)
    shares = torch.zeros(5, 48, 24, 24)
    shares[0, :16] = shares[WHITE, 16:40] = shares[VENTRICLES, 40:] = 1
    depth = (torch.arange(48) - 15.5)[:, None, None].expand(48, 24, 24)
    return Phantom(shares, depth, Densities(csf=5, white=30, grey=37, bone=1200, plain=False))


def test_a_porous_skull_fades_on_its_inner_side_and_stays_bone(phantom):
    skull = 1200 * phantom.shares[0]
    for seed in range(5):
        porous = phantom.with_porous_skull(skull, np.random.default_rng(seed))
        assert porous[15].min() >= 399 and porous[15].mean() < 1000
        assert torch.equal(porous[:7], skull[:7])


def test_an_infarct_beside_the_ventricle_is_outer_csf_and_may_be_denser(phantom):
    extent = torch.zeros(48, 24, 24)
    extent[24:] = 1
    change = phantom.add_infarct(extent, np.random.default_rng(1))
    assert phantom.shares[OUTER_CSF, 32].min() == 1
    assert phantom.shares[VENTRICLES].sum() == 8 * 24 * 24
    assert change[32].min() > 0 and change[22].max() < 0 and not change[40:].any()
