import numpy as np
import pytest

from brainseg.imaging.gradients import Gradients
from brainseg.methods.tensor_fits import fit_microstructure
from support.diffusion import attenuation, gradient_table

EIGENVALUES = np.array([1.2e-3, 0.5e-3, 0.5e-3])
MD = EIGENVALUES.mean()
TENSOR = {
    "fa": np.sqrt(1.5) * np.linalg.norm(EIGENVALUES - MD) / np.linalg.norm(EIGENVALUES),
    "md": MD,
    "ad": 1.2e-3,
    "rd": 0.5e-3,
}


def fit(table, kurtosis=0.0, b0=800.0):
    signals = b0 * attenuation(*table, EIGENVALUES, kurtosis)
    fitted = fit_microstructure(np.tile(signals, (3, 1)), Gradients(*table))
    return {name: values[1] for name, values in fitted.measures.items()}, " ".join(fitted.notes)


@pytest.mark.parametrize("b0", [1e-4, 800, 1e7])
def test_one_shell_gives_the_known_tensor_in_any_unit_and_says_why_no_kurtosis(b0):
    measures, notes = fit(gradient_table(1000), b0=b0)
    assert measures == pytest.approx(TENSOR, rel=1e-3)
    assert "single shell (b = 1000)" in notes


def test_two_shells_give_the_known_tensor_and_kurtosis():
    measures, notes = fit(gradient_table(1000, 2000), kurtosis=0.8)
    along = np.linspace(0, 1, 1001) ** 2
    diffusivities = {"ak": 1.2e-3, "rk": 0.5e-3, "mk": 0.5e-3 + 0.7e-3 * along}
    kurtoses = {name: np.mean(0.8 * (MD / one) ** 2) for name, one in diffusivities.items()}
    assert measures == pytest.approx(TENSOR | kurtoses, rel=5e-3)
    assert notes == ""


def test_b_values_that_jitter_are_one_shell_and_very_high_ones_are_left_out():
    values, vectors = gradient_table(990, 1010, 6000)
    signals = 800 * np.maximum(attenuation(values, vectors, EIGENVALUES), 0.05)
    fitted = fit_microstructure(signals[None], Gradients(values, vectors))
    assert {name: one[0] for name, one in fitted.measures.items()} == pytest.approx(TENSOR, 1e-3)


def test_too_few_directions_give_no_numbers():
    assert fit(gradient_table(1000, 2000, count=4)) == (
        {},
        "No DTI or DKI: a tensor needs six distinct directions.",
    )
    measures, notes = fit(gradient_table(1000, 2000, count=12))
    assert set(measures) == set(TENSOR) and "15 distinct directions" in notes
