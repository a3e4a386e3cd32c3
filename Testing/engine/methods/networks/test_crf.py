import numpy as np
import pytest

from brainseg.imaging.volume import Volume
from brainseg.methods.networks import crf
from brainseg.methods.networks.crf import CrfSettings, refine
from brainseg.methods.numerics.overlap import dice

SETTINGS = CrfSettings(2.0, 1.5, 0.3, 1.0, 1.0)


def noisy_ball(spacing, contrasts):
    rng = np.random.default_rng(0)
    affine = np.diag([*spacing, 1.0])
    points = Volume(np.zeros((14, 13, 12)), affine).grid.points()
    depth = 4.5 - np.linalg.norm(points - points.mean((0, 1, 2)), axis=-1)
    images = [
        ((depth > 0) * (-1) ** n + rng.normal(0, 0.15, depth.shape)).astype("f4")
        for n in range(contrasts)
    ]
    return (
        Volume((2 * depth + rng.normal(0, 1.5, depth.shape)).astype("f4"), affine),
        images,
        depth > 0,
    )


def brute_force(unary, images, settings):
    """Every voxel with every voxel, in the textbook form with two labels and Potts costs."""
    points = unary.grid.points().reshape(-1, 3)
    distance = ((points[:, None] - points) ** 2).sum(-1)
    unlike = sum((image.ravel()[:, None] - image.ravel()) ** 2 for image in images)
    appearance = np.exp(
        -distance / (2 * settings.appearance_mm**2) - unlike / (2 * settings.intensity**2)
    )
    smoothness = np.exp(-distance / (2 * settings.smoothness_mm**2))
    pairwise = settings.appearance_weight * appearance / appearance.sum(1, keepdims=True)
    pairwise += settings.smoothness_weight * smoothness / smoothness.sum(1, keepdims=True)
    energy = start = np.stack([unary.data.ravel(), np.zeros(len(points))], 1)
    for _ in range(settings.iterations):
        belief = np.exp(-energy) / np.exp(-energy).sum(1, keepdims=True)
        energy = start + pairwise @ belief[:, ::-1]
    return (energy[:, 0] - energy[:, 1]).reshape(unary.data.shape)


@pytest.mark.parametrize(
    ("spacing", "contrasts"), [((1, 1, 1), 1), ((1, 1, 1), 3), ((0.9, 1, 2.5), 2)]
)
def test_it_agrees_with_brute_force_mean_field(spacing, contrasts):
    unary, images, _ = noisy_ball(spacing, contrasts)
    expected, found = (
        brute_force(unary, images, SETTINGS),
        refine(unary, images, SETTINGS),
    )
    doubtful = np.abs(unary.data) < SETTINGS.total_weight
    assert np.count_nonzero((expected > 0) != (unary.data > 0)) > 30
    assert np.count_nonzero((expected > 0) != (found > 0)) <= 2
    assert np.abs(found - expected)[doubtful].mean() < 0.05


def test_a_wide_kernel_is_sampled_and_still_agrees():
    unary, images, _ = noisy_ball((1, 1, 1), 1)
    wide = CrfSettings(2.0, 2.5, 0.3, 1.0, 1.0)
    assert dice(refine(unary, images, wide) > 0, brute_force(unary, images, wide) > 0) > 0.985


def test_a_further_contrast_helps_where_the_first_is_blank():
    unary, (image,), truth = noisy_ball((1, 1, 1), 1)
    blank = np.zeros_like(image)
    alone, together = (
        dice(refine(unary, images, SETTINGS) > 0, truth) for images in ([blank], [blank, image])
    )
    assert together > alone > dice(unary.data > 0, truth)


def test_weights_that_are_too_many_to_keep_give_the_same_answer(monkeypatch):
    unary, images, _ = noisy_ball((1, 1, 1), 2)
    kept = refine(unary, images, SETTINGS)
    monkeypatch.setattr(crf, "_STORED_WEIGHTS_LIMIT", 0)
    assert np.array_equal(refine(unary, images, SETTINGS), kept)


def test_a_certain_unary_is_left_as_it_is():
    unary, images, truth = noisy_ball((1, 1, 1), 1)
    certain = unary.with_data(np.where(truth, 9, -9).astype("f4"))
    assert np.array_equal(refine(certain, images, SETTINGS) > 0, truth)


def test_the_order_of_the_voxels_in_memory_does_not_matter():
    unary, images, _ = noisy_ball((1, 1, 1), 1)
    as_in_files = unary.with_data(np.asfortranarray(unary.data))
    assert np.array_equal(refine(as_in_files, images, SETTINGS), refine(unary, images, SETTINGS))
