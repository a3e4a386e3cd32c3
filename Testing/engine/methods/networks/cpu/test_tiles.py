from dataclasses import replace

import numpy as np
import pytest
import torch

from brainseg.methods.networks.architecture import Architecture
from brainseg.methods.networks.cpu import convolutions
from brainseg.methods.networks.cpu.tiles import blend_tiles
from brainseg.methods.networks.model import Model, ModelSpec
from brainseg.methods.networks.tensors import as_input
from brainseg.methods.networks.tiles import Tile, tile_places

SHAPES = {
    "shipped": ("structures", (24, 16, 40), Architecture((32, 48, 64), (1, 1, 2), head=80)),
    "odd widths": ("ct", (12, 20, 28), Architecture((5, 24), (3, 1))),
    "the paper's": ("vault", (8, 12, 4), Architecture((4, 8, 16), (2, 2, 2), 7, 3, fold=1)),
    "with a prior": ("gyri", (8, 12, 16), Architecture((16, 32), (1, 2))),
}


def random_model(task, tile, architecture):
    torch.manual_seed(0)
    spec = ModelSpec(task, (1, 2, 3), 1.0, tile, tile, architecture)
    network = spec.build()
    for weight in network.parameters():
        if weight.dim() == 1:
            torch.nn.init.uniform_(weight, -1, 1)
    return Model.of(spec, network)


def one_tile(spec, offset=0):
    features = np.random.default_rng(0).normal(offset, 1, (*spec.tile, spec.channels[0]))
    return Tile(tile_places(spec)[0], lambda: features.astype(np.float32))


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_answers_as_torch_does_in_double_precision(monkeypatch, shape, wide):
    monkeypatch.setattr(convolutions, "has_wide_registers", lambda: wide)
    model = random_model(*SHAPES[shape])
    tile = one_tile(model.spec, offset=3)
    logits = model.network.double()(as_input(tile.features())[None].double())[0].movedim(0, -1)
    assert np.allclose(blend_tiles(model, [tile], softmax=False), logits, atol=3e-4)
    assert np.allclose(blend_tiles(model, [tile], softmax=True), logits.softmax(-1), atol=1e-4)


@pytest.mark.parametrize(
    "wrong", [{"tile": (12, 20, 26)}, {"tile": (12, 20, 27)}, {"task": "vault"}]
)
def test_sizes_that_do_not_fit_are_an_error_since_the_kernels_check_no_bounds(wrong):
    model = random_model(*SHAPES["odd widths"])
    model = replace(model, spec=replace(model.spec, **wrong))
    with pytest.raises(ValueError, match=r"cannot halve|does not fit|channels"):
        blend_tiles(model, [one_tile(model.spec)], softmax=True)
