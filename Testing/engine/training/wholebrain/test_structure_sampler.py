import numpy as np
import torch

from brainseg.training.loop.losses import UNKNOWN, many_class_sameness_loss
from brainseg.training.wholebrain.recipes import STRUCTURES_RECIPE
from brainseg.training.wholebrain.structure_sampler import StructureSampler


def test_a_tile_with_a_skull_comes_with_its_stripped_copy_in_either_order(subject):
    sampler = StructureSampler(STRUCTURES_RECIPE.spec, [subject], twins=True)
    examples = [sampler.draw(np.random.default_rng(seed)) for seed in range(14)]
    orders = set()
    for example in (example for example in examples if example.twin):
        first, second, shown = example.features[0], example.twin.features[0], example.twin.shown
        assert torch.allclose(first[shown], second[shown], atol=0.3)
        assert (first - second)[~shown].abs().max() > 0.5
        orders.add(bool(first.sum() > second.sum()))
    assert orders == {True, False}


def test_a_twin_with_more_of_a_class_is_drawn_back_only_where_both_show_the_brain():
    first, unknown = torch.zeros(3, 4, 4, 4), torch.full((4, 4, 4), UNKNOWN)
    second, shown = first.clone(), torch.ones(4, 4, 4, dtype=bool)
    second[2], shown[2:] = 1, False
    many_class_sameness_loss(second.requires_grad_(), first, unknown, shown).backward()
    assert (second.grad[2, :2] > 0).all() and not second.grad[:, 2:].any()
