from dataclasses import replace

import numpy as np
import pytest
import torch

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.methods.networks.features import GYRUS_OUTPUTS
from brainseg.methods.numerics.fields import resample_channels
from brainseg.methods.registration.mni_space import COARSE, FINE
from brainseg.methods.registration.template import load_template
from brainseg.methods.registration.tissue_maps import CORTEX, WHITE
from brainseg.resources import resource
from brainseg.training.loop.losses import UNKNOWN
from brainseg.training.recipes import RECIPES
from brainseg.training.wholebrain.gyrus_sampler import GyrusSampler, with_generous_cortex
from brainseg.training.wholebrain.template_building import LabelledBrain


@pytest.fixture(scope="module")
def sampler():
    """Its one brain is the template, labelled by the template's own guess."""
    template = load_template(resource("Atlases", "template.npz"))
    guess = Volume(template.gyri.argmax(-1).astype(np.uint8), COARSE.affine)
    cortex = resample_channels(guess.with_data(template.tissues[..., CORTEX]), FINE).data > 0.5
    sides = np.sign(np.arange(FINE.shape[0]) - 79.5).astype(np.int8)[:, None, None] * cortex
    shifts, gyri = np.zeros((*COARSE.shape, 3), "f4"), resample(guess, FINE, nearest=True).data
    brain = LabelledBrain("mean", "ixi", template.tissues, shifts, gyri, cortex, sides)
    return GyrusSampler(RECIPES["gyri"].spec, [brain], priors={"mean": template.gyri})


def test_either_hemisphere_is_shown_as_the_right_with_targets_that_overlay_its_prior(sampler):
    flags = set()
    for seed in range(5):
        example = sampler.draw(np.random.default_rng(seed))
        (gyri, sides), prior = example.target, example.features[-GYRUS_OUTPUTS:]
        known = gyri != UNKNOWN
        assert (prior[:-1].argmax(0) == gyri)[known].float().mean() > 0.75
        assert (prior[-1].sign() == sides)[known].float().mean() > 0.95
        assert (sides[known] > 0).float().mean() > 0.7
        flags.add(example.features[-GYRUS_OUTPUTS - 1].mean().item())
    assert flags == {-0.5, 0.5}


def test_sulci_are_opened_only_for_a_network_that_will_be_given_them_open(sampler):
    (brain,) = sampler.subjects
    hidden = brain.tissues[..., CORTEX, None] * np.array([0.5, 0], "f4")

    def cortex(hidden, open_sulci):
        brains = [replace(brain, source="miccai2012", hidden=hidden)]
        other = replace(sampler, spec=replace(sampler.spec, open_sulci=open_sulci), subjects=brains)
        torch.manual_seed(0)
        return (other.draw(np.random.default_rng(0)).features[CORTEX] + 0.5).sum()

    assert cortex(hidden, False) == cortex(None, False)
    assert cortex(hidden, True) < 0.9 * cortex(hidden, False)


def test_the_loss_is_least_for_the_right_gyri_and_sides(sampler):
    example = sampler.draw(np.random.default_rng(0))
    right = 9 * example.features[-GYRUS_OUTPUTS:]
    other_gyri, other_side = right.clone(), right.clone()
    other_gyri[:-1], other_side[-1] = right[:-1].roll(1, 0), -right[-1]
    best, *worse = (
        sampler.loss(logits, example.target) for logits in (right, other_gyri, other_side)
    )
    assert min(worse) > 5 * best


def test_a_generous_cortex_fills_a_narrow_sulcus_and_leaves_deep_white_matter():
    tissues = np.zeros((11, 9, 9, 4), "f4")
    tissues[[0, 1, 2, 8, 9, 10], ..., WHITE] = tissues[[3, 4, 6, 7], ..., CORTEX] = 1
    generous = with_generous_cortex(tissues, 1.3)[:, 4, 4]
    assert generous[5, CORTEX] > 0.4 and generous[0, WHITE] == 1
    assert generous.sum(-1).max() == pytest.approx(1)
