import numpy as np

from brainseg.methods.intensity.denoising import denoise
from support.simulated.phantoms import CLEAN, TISSUE


def test_denoising_adapts_to_noise_that_varies_and_takes_off_the_rician_bias():
    deviation = np.linspace(0.01, 0.12, 60)[:, None, None]
    real, imaginary = deviation * np.random.default_rng(1).standard_normal((2, *CLEAN.shape))
    noisy = np.hypot(CLEAN + real, imaginary)
    cleaned = denoise(noisy)
    for part in (slice(10, 20), slice(50, 60)):
        assert (cleaned - CLEAN)[part].std() < 0.5 * (noisy - CLEAN)[part].std()
    dark = (TISSUE == 0) & (deviation > 0.08)
    assert abs((cleaned - CLEAN)[dark].mean()) < 0.6 * (noisy - CLEAN)[dark].mean()


def test_denoising_leaves_a_stripped_background_at_zero():
    stripped = (CLEAN + 0.05 * np.random.default_rng(1).random(CLEAN.shape)) * (TISSUE > 0)
    assert np.array_equal(denoise(stripped) == 0, TISSUE == 0)


def test_denoising_does_not_depend_on_where_its_blocks_fall():
    noisy = 1 + np.random.default_rng(1).random((37, 41, 35))
    inner = (slice(4, -4),) * 3
    assert np.allclose(
        denoise(noisy)[5:, 3:, 7:][inner], denoise(noisy[5:, 3:, 7:])[inner], atol=1e-4
    )
