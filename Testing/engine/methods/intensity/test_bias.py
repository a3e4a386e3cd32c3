import numpy as np
import pytest

from brainseg.imaging.resampling import resample
from brainseg.methods.intensity.bias import correct_bias
from brainseg.segmenters.head.tissue_priors import brain_priors
from support.simulated import mri

PRIORS = brain_priors().cropped((slice(None, None, 2),) * 3)
GREY, WHITE = (PRIORS.data[..., tissue] > 0.45 for tissue in range(2))
VAULT = PRIORS.with_data((PRIORS.data.sum(-1) > 0.3).astype("f4"))


@pytest.mark.parametrize("levels", [(0.2, 0.65, 1), (3, 1.4, 1)], ids=["t1", "t2"])
@pytest.mark.parametrize("field", list(mri.shadings(np.zeros(3))))
def test_shading_of_four_to_one_goes_and_the_tissues_keep_their_contrast(levels, field):
    plain = np.select([WHITE, GREY], levels[:0:-1], levels[0])
    gain = mri.shadings(PRIORS.grid.points())[field]
    noise = np.random.default_rng(0).normal(1, 0.03, plain.shape)
    shaded, unshaded = (
        correct_bias(PRIORS.with_data((plain * noise * coil).astype("f4")), VAULT, PRIORS).data
        for coil in (gain, 1)
    )

    def spread(ratio):
        return np.log(ratio[GREY | WHITE]).std()

    assert spread(shaded / unshaded) < 0.2 * spread(gain)
    assert spread(unshaded / (plain * noise)) < 0.3 * spread(plain)


def test_a_scan_that_shows_too_little_of_the_vault_is_left_alone():
    image = resample(VAULT, VAULT.grid.cropped((slice(24, 28),) * 3))
    assert correct_bias(image, VAULT, PRIORS) is image
