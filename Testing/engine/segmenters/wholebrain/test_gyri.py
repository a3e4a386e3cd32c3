import numpy as np
import pytest

from brainseg.methods.networks.model import GYRI, load_model
from brainseg.resources import shipped_model
from brainseg.segmenters.wholebrain.gyri import _staggered


def test_staggered_tiles_keep_the_models_voxels_and_fold_each_of_them_in_two_ways():
    model = load_model(shipped_model(GYRI), GYRI)
    larger, places = _staggered(model)
    assert larger.spec.grid.affine == pytest.approx(model.spec.grid.affine)
    seen = np.zeros((2, *larger.spec.box), bool)
    for place in places:
        (phase,) = {part.start % 2 for part in place}
        seen[phase][place] = True
    assert seen[:, 1:-1, 1:-1, 1:-1].all()
