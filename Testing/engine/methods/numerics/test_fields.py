import numpy as np
import pytest
from scipy import ndimage

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Grid, Volume, affine_from, transform_points
from brainseg.methods.numerics import fields, interpolation
from brainseg.methods.registration.affine import register_affine
from brainseg.methods.registration.demons import register_deformable
from brainseg.methods.registration.head_space import rotation
from brainseg.methods.registration.mni_space import COARSE
from brainseg.methods.registration.template import load_template
from brainseg.resources import resource
from support import heads


@pytest.fixture(scope="module")
def brain():
    return Volume(load_template(resource("Atlases", "template.npz")).tissues, COARSE.affine)


def random_shifts(shape, voxels):
    noise = np.random.default_rng(0).standard_normal((*shape, 3))
    shifts = fields.smooth(noise, 7)
    return shifts * (voxels / shifts.std())


@pytest.mark.parametrize("shape", [(9, 20, 2, 3), (2, 3, 45), (8, 9, 37, 4)])
def test_smoothing_equals_scipys(shape):
    values = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.gaussian_filter(values, 1.2, mode="constant", radius=3, axes=(0, 1, 2))
    assert np.allclose(fields.smooth(values, 1.2), expected, atol=1e-5)


def test_resampling_channels_equals_itks_on_an_oblique_grid():
    block = heads.block()
    block = block.with_data(block.data.astype(np.float32))
    grid = Grid.centred((9, 8, 7), 3.0, block.grid.corners.mean(0))
    found = fields.resample_channels(block.with_data(np.stack([block.data] * 2, -1)), grid).data
    assert np.allclose(found[..., 1], resample(block, grid).data, atol=0.01)


def test_halving_moves_nothing_in_the_world():
    grid = Grid((7, 6, 4), heads.OBLIQUE)
    halved = fields.halve(Volume(grid.points(), grid.affine))
    assert np.allclose(halved.data, halved.grid.points(), atol=1e-3)


def test_a_field_and_its_inverse_cancel():
    shifts = random_shifts((40, 40, 40), 1.5)
    left = fields.compose(fields.invert(shifts), shifts)
    assert np.abs(left).max() < 0.02 * np.abs(shifts).max()


def test_a_known_affine_is_recovered_at_another_brightness(brain):
    move = affine_from(rotation(np.array([8.0, -5, 6])) @ np.diag([1.1, 0.9, 1.05]), (7, -9, 5))
    found = register_affine(brain, brain.with_data(3 * brain.data).moved(move), np.eye(4))
    points = brain.points_where(brain.data.sum(-1) > 0.5)
    assert np.abs(transform_points(found @ move, points) - points).max() < 0.5


def test_a_known_deformation_is_recovered_without_folding(brain):
    shifts = random_shifts(COARSE.shape, 1.5)
    found = register_deformable(brain.with_data(fields.warp(brain.data, shifts)), brain)
    cerebrum = brain.data[..., :2].sum(-1) > 0.8
    error, size = (
        np.linalg.norm(field[cerebrum], axis=-1).mean() for field in (found - shifts, shifts)
    )
    assert error < size / 3
    slopes = np.stack(np.gradient(found, axis=(0, 1, 2)), -1)
    assert np.linalg.det(np.eye(3) + slopes[cerebrum]).min() > 0


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7, 16, 23])
@pytest.mark.parametrize("shape", [(5, 6, 7), (4, 1, 1)])
def test_reading_at_points_equals_scipys_for_any_channels_and_beyond_the_edge(shape, channels):
    rng = np.random.default_rng(0)
    values, points = rng.random((*shape, channels), "f4"), rng.uniform(-2, 9, (5000, 3))
    expected = [
        ndimage.map_coordinates(part, points.T, order=1, mode="nearest")
        for part in np.moveaxis(values, -1, 0)
    ]
    assert np.allclose(fields.read_at(values, points).T, expected, atol=1e-5)
    assert fields.read_at(values, points[:0]).shape == (0, channels)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("outside", [-8, np.nan])
@pytest.mark.parametrize("turn", [0, 25])
def test_quick_interpolation_equals_itks_also_outside(monkeypatch, compiled, outside, turn):
    monkeypatch.setattr(interpolation, "can_compile", lambda: compiled)
    volume = Volume(np.random.default_rng(0).random((9, 7, 8), "f4"), np.diag([-2.0, 2, 3, 1]))
    grid = Grid.centred((31, 29, 150), 0.83, (-8, 6, 10)).moved(
        affine_from(rotation(np.ones(3) * turn))
    )
    found = interpolation.interpolated(volume, grid, outside).data
    assert np.allclose(
        found, resample(volume, grid, outside=outside).data, atol=1e-4, equal_nan=True
    )
