import re
from dataclasses import replace

import pytest
import torch

from brainseg import InputError
from brainseg.methods.networks import model
from brainseg.resources import shipped_model
from brainseg.training.recipes import RECIPES


@pytest.mark.parametrize("task", RECIPES)
def test_each_shipped_model_is_of_its_recipe_and_survives_saving(task, tmp_path):
    shipped = model.load_model(shipped_model(task), task)
    recipe = RECIPES[task]
    # A recipe that goes on from the shipped model may widen it, and join its contrasts.
    grown = {"architecture": recipe.spec.architecture, "joint": recipe.spec.joint}
    assert replace(shipped.spec, **grown if recipe.start_from == task else {}) == recipe.spec
    (tmp_path / "m").write_bytes(model.serialise_model(shipped.spec, shipped.network, {}))
    torch.testing.assert_close(
        model.load_model(tmp_path / "m", task).network.state_dict(), shipped.network.state_dict()
    )


def test_damaged_foreign_and_newer_models_are_refused(tmp_path):
    content = shipped_model("vault").read_bytes()
    (tmp_path / "cut").write_bytes(content[:-100])
    (tmp_path / "newer").write_bytes(re.sub(rb'(format_version\\": )\d', rb"\g<1>9", content))
    (tmp_path / "narrower").write_bytes(content.replace(b"[32, 64, 96]", b"[32, 64, 80]"))
    for path, cause in (
        (tmp_path / "narrower", "do not fit its architecture"),
        (tmp_path / "absent", "not a readable"),
        (tmp_path / "cut", "not a readable"),
        (tmp_path / "newer", "newer BrainSeg"),
        (shipped_model("ventricles"), "is a ventricles model"),
    ):
        with pytest.raises(InputError, match=cause):
            model.load_model(path, "vault")
