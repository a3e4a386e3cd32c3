from dataclasses import replace

import numpy as np
import pytest
import torch

from brainseg.imaging.volume import Volume
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import View
from brainseg.methods.networks.inference import predict, predict_box, tile_places
from brainseg.methods.networks.model import Model, ModelSpec
from brainseg.methods.networks.unet import Architecture

SPEC = ModelSpec("vault", (1,), 4.0, (24, 32, 16), (16, 16, 16), Architecture((4, 8), (1, 2)))


@pytest.fixture
def model():
    torch.manual_seed(0)
    return Model(SPEC, SPEC.build().eval(), "")


def image(seed):
    return Volume(np.random.default_rng(seed).random(SPEC.box, np.float32), SPEC.grid.affine)


def test_tiles_have_the_training_size_and_cover_the_box():
    covered = np.zeros(SPEC.box, bool)
    for place in tile_places(SPEC):
        assert covered[place].shape == SPEC.tile
        covered[place] = True
    assert covered.all()


@pytest.mark.parametrize(("frugal", "batch"), [(False, len(tile_places(SPEC))), (True, 1)])
def test_the_network_runs_on_the_chosen_device_whole_or_in_tiles(model, frugal, batch):
    seen = set()
    model.network.register_forward_pre_hook(
        lambda _, inputs: seen.add((len(inputs[0]), inputs[0].is_meta))
    )
    views = [View("t1", torch.empty(SPEC.box, device="meta"), 4.0)]
    assert predict_box(model, views, frugal=frugal).is_meta
    assert seen == {(batch, True)}


def test_a_contrast_counts_only_where_it_was_scanned(model):
    partial = image(1).cropped((slice(12), slice(None), slice(None)))
    alone = predict(model, [("t1", image(0))], Compute()).data
    change = np.abs(predict(model, [("t1", image(0)), ("t2", partial)], Compute()).data - alone)
    assert change[12:].max() < 1e-3 < 10 * change[:12].mean()


def test_a_joint_network_runs_once_for_all_contrasts_and_reads_each():
    spec, calls = replace(SPEC, joint=True), []
    joint = Model(spec, spec.build().eval(), "")
    joint.network.register_forward_pre_hook(lambda *_: calls.append(1))
    first = predict(joint, [("t1", image(0)), ("flair", image(1))], Compute()).data
    assert len(calls) == len(tile_places(spec))
    second = predict(joint, [("t1", image(0)), ("flair", image(2))], Compute()).data
    assert np.abs(first - second).mean() > 1e-3


def test_with_mirroring_a_mirrored_head_gets_exactly_the_swapped_answer():
    spec = replace(SPEC, task="ventricles", labels=(4, 51, 52))
    sided = Model(spec, spec.build().eval(), "")
    plain, mirrored = (
        predict(sided, [("t1", image(0).with_data(data))], Compute(), mirror=True).data
        for data in (image(0).data, image(0).data[::-1])
    )
    assert np.allclose(plain, mirrored[::-1][..., [0, 1, 3, 2]], atol=1e-5)
    assert not np.allclose(plain, mirrored[::-1], atol=1e-3)
