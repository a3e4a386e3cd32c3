from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from brainseg.imaging.volume import Volume
from brainseg.methods.networks.model import GYRI, load_model
from brainseg.methods.registration.mni_space import FINE
from brainseg.methods.registration.template import Registration
from brainseg.methods.registration.tissue_maps import CORTEX, tissue_maps
from brainseg.protocols import braincolor
from brainseg.resources import shipped_model
from brainseg.segmenters.wholebrain import gyri
from brainseg.segmenters.wholebrain.structures import StandardBrain


def test_staggered_tiles_keep_the_models_voxels_and_fold_each_of_them_in_two_ways():
    model = load_model(shipped_model(GYRI), GYRI)
    larger, places = gyri._staggered(model)
    assert larger.spec.grid.affine == pytest.approx(model.spec.grid.affine)
    seen = np.zeros((2, *larger.spec.box), bool)
    for place in places:
        (phase,) = {part.start % 2 for part in place}
        seen[phase][place] = True
    assert seen[:, 1:-1, 1:-1, 1:-1].all()


@pytest.mark.parametrize(("open_sulci", "cortex"), [(False, 1), (True, 0.5)])
def test_a_model_is_given_the_cortex_that_it_learned_from(monkeypatch, open_sulci, cortex):
    model = load_model(shipped_model(GYRI), GYRI)
    model = replace(model, spec=replace(model.spec, open_sulci=open_sulci))
    monkeypatch.setattr(gyri, "use_model", lambda *_: model)
    monkeypatch.setattr(gyri, "predict_gyri", lambda _, tissues, *rest: tissues)
    structures, half_csf = (np.full(FINE.shape, value, "u1") for value in (braincolor.CORTEX, 80))
    placed = Registration(np.eye(4), tissue_maps(Volume(structures, FINE.affine), np.eye(4)), 0, 1)
    brain = StandardBrain(placed, SimpleNamespace(gyri=None), half_csf, structures)
    assert (gyri.find_gyri(None, brain, None)[..., CORTEX] == cortex).all()
