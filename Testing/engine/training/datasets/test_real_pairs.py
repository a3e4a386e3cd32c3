import numpy as np
import pytest

from brainseg.training.datasets import real_pairs
from brainseg.training.datasets.subject import Region
from brainseg.training.head.sampler import HeadSampler
from brainseg.training.recipes import RECIPES


def test_a_patient_is_outlined_for_training_without_lesions_or_cistern(data, tmp_path, monkeypatch):
    monkeypatch.setitem(real_pairs.UNLABELLED, "ms", ("19",))
    (patient,) = real_pairs.load_with_companions(data, "ms", tmp_path)
    inside, flair = patient.classes > 0, patient.companions["flair"]
    assert inside.sum() * patient.grid.voxel_ml == pytest.approx(40, abs=4)
    assert np.array_equal(inside, patient.regions == Region.VENTRICLE)
    assert np.mean(flair[inside] > 1.3) < 0.02
    across, forward, up = patient.grid.points()[inside].T
    assert not ((abs(across) < 2) & (forward < -4) & (up > 0)).any()

    sampler = HeadSampler(RECIPES["ventricles"].spec, [patient], twins=True)
    assert sampler.draw(np.random.default_rng(0)).target.sum(0).min() == pytest.approx(1)
