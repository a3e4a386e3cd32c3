from dataclasses import replace

import numpy as np
import pytest
import torch

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.methods.networks import by_torch, inference
from brainseg.methods.networks.architecture import Architecture
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.cpu.unet import CpuUNet
from brainseg.methods.networks.features import View
from brainseg.methods.networks.inference import predict, predict_box
from brainseg.methods.networks.model import Model, ModelSpec
from brainseg.methods.networks.tiles import Tile, tile_places

SPEC = ModelSpec("vault", (1,), 4.0, (24, 32, 16), (16, 16, 16), Architecture((4, 8), (1, 2)))


@pytest.fixture
def model():
    torch.manual_seed(0)
    return Model.of(SPEC, SPEC.build())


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
    tiles = [Tile(place, lambda: np.ones((*SPEC.tile, 7), "f4")) for place in tile_places(SPEC)]
    assert by_torch.blend_on_device(model, tiles, "meta", frugal=frugal, softmax=True).is_meta
    assert seen == {(batch, True)}


def test_a_contrast_counts_only_where_it_was_scanned(model):
    partial = image(1).cropped((slice(12), slice(None), slice(None)))
    alone = predict(model, [("t1", image(0))], Compute()).data
    change = np.abs(predict(model, [("t1", image(0)), ("t2", partial)], Compute()).data - alone)
    assert change[12:].max() < 1e-3 < 10 * change[:12].mean()


def test_a_joint_network_runs_once_for_all_contrasts_and_reads_each(monkeypatch):
    spec, calls = replace(SPEC, joint=True), []
    joint = Model.of(spec, spec.build())
    forward = CpuUNet.__call__
    monkeypatch.setattr(CpuUNet, "__call__", lambda *a: calls.append(a[1].shape) or forward(*a))
    first = predict(joint, [("t1", image(0)), ("flair", image(1))], Compute()).data
    assert calls.count((*spec.tile, 12)) == len(tile_places(spec))
    second = predict(joint, [("t1", image(0)), ("flair", image(2))], Compute()).data
    assert np.abs(first - second).mean() > 1e-3


def test_with_mirroring_a_mirrored_head_gets_exactly_the_swapped_answer():
    spec = replace(SPEC, task="ventricles", labels=(4, 51, 52))
    sided = Model.of(spec, spec.build())
    plain, mirrored = (
        predict(sided, [("t1", image(0).with_data(data))], Compute(), mirror=True).data
        for data in (image(0).data, image(0).data[::-1])
    )
    assert np.allclose(plain, mirrored[::-1][..., [0, 1, 3, 2]], atol=1e-5)
    assert not np.allclose(plain, mirrored[::-1], atol=1e-3)


def test_without_numba_torch_gives_the_same_answer(monkeypatch):
    spec = replace(SPEC, task="ventricles", labels=(4, 51, 52), box=(27, 32, 16))
    sided = Model.of(spec, spec.build())
    own = predict(sided, [("t1", image(0))], Compute(), mirror=True).data
    monkeypatch.setattr(inference, "can_compile", lambda: False)
    monkeypatch.setattr(CpuUNet, "__call__", None)
    views = [View("t1", resample(image(0), spec.grid).data, 4.0)]
    assert np.allclose(predict_box(sided, views, Compute(), mirror=True), own, atol=1e-4)
    assert np.allclose(own.sum(-1), 1, atol=1e-5)


def test_the_answer_is_the_same_on_any_number_of_cores(model, monkeypatch):
    answers, views = [], [View("t1", image(0).data, 4.0)]
    for cores in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", cores)
        answers.append(predict_box(model, views, Compute(), mirror=True))
    assert np.array_equal(*answers)
