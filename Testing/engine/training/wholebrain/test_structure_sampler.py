from types import SimpleNamespace

import numpy as np
import torch

from brainseg.training.loop.losses import UNKNOWN, many_class_sameness_loss
from brainseg.training.wholebrain.recipes import STRUCTURES_RECIPE
from brainseg.training.wholebrain.structure_sampler import StructureSampler, enhance_meninges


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


def test_dura_takes_up_gadolinium_but_neither_cortex_csf_nor_marrow():
    def layers(*values):
        return torch.tensor(values).repeat_interleave(6)[:, None, None].expand(24, 8, 8)

    plain, classes, depth = layers(0.7, 0.2, 0.6, 0.7), layers(22, 0, 0, 0), layers(9.0, 4, 0, -6)
    tile = SimpleNamespace(image=plain, classes=classes, depth=depth, palette={"CSF": 0.2})
    torch.manual_seed(0)
    enhance_meninges(tile, np.random.default_rng(0))
    assert torch.equal(tile.image > plain, plain == 0.6) and tile.image[12:18].mean() > 1
