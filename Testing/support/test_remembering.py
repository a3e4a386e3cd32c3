"""A stale answer would let every other test pass for nothing."""

from dataclasses import replace

import numpy as np
import pytest

from brainseg.imaging.volume import Volume
from support.models import shipped_on_box
from support.remembering import fingerprint, remembered


def test_a_step_runs_once_for_each_input_and_no_caller_can_change_its_answer(tmp_path):
    calls = []

    def scaled(values, factor=1):
        calls.append(factor)
        return values * factor

    step = remembered(scaled, tmp_path)
    for factor in (2, 2, 2, 3):
        answer = step(np.ones(4), factor=factor)
        assert answer.tolist() == [factor] * 4
        answer[:] = 0
    assert calls == [2, 3]


def test_voxels_their_shape_type_order_and_place_all_count():
    data = np.arange(8, dtype="i4").reshape(2, 2, 2)
    others = (data, data.T, data.reshape(4, 2, 1), data.view("f4"), np.minimum(data, 6))
    volumes = [Volume(voxels, np.eye(4)) for voxels in others] + [Volume(data, 2 * np.eye(4))]
    assert len({fingerprint(volume) for volume in volumes}) == len(volumes)
    assert fingerprint(np.asfortranarray(data)) == fingerprint(data)


def test_a_model_is_known_by_its_weights_and_its_box():
    model = shipped_on_box("vault", (56, 64, 56), (0, 0, 0))
    keys = [fingerprint(model), fingerprint(replace(model, spec=replace(model.spec, spacing=3)))]
    model.weights["stem.bias"] += 1
    assert len({*keys, fingerprint(model)}) == 3


def test_what_cannot_be_hashed_by_its_content_is_refused():
    with pytest.raises(TypeError, match="cannot be hashed"):
        fingerprint([print])
