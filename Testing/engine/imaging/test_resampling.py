"""Properties of geometry that must hold for any orientation and transform."""

import gzip
import itertools

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from brainseg.imaging.formats.label_writing import nifti_bytes
from brainseg.imaging.formats.nifti_geometry import nifti_affine, nifti_image
from brainseg.imaging.resampling import (
    averaged_over,
    coverage,
    enlarge,
    resample,
    shrink,
    to_canonical,
    values_at,
)
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Grid, Volume, affine_from, transform_points
from brainseg.imaging.warp import Warp
from brainseg.methods.numerics.overlap import dice
from brainseg.methods.registration.head_space import fit_similarity, rotation
from support import heads
from support.strategies import affines, triples


def ball_on_the_right(affine):
    """A soft ball of radius 12 mm, 6 mm to the patient's right of the grid's centre."""
    grid = Grid((44, 45, 46), affine)
    centre = grid.corners.mean(0) + np.array([6, 0, 0])
    return Volume(
        (12 - np.linalg.norm(grid.points() - centre, axis=-1)).astype(np.float32), affine
    ), centre


def test_all_48_axis_orders_have_one_canonical_form():
    expected = to_canonical(heads.block())
    for order, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        found = to_canonical(heads.reordered(heads.block(), order, signs))
        assert np.array_equal(found.data, expected.data)
        assert np.allclose(found.affine, expected.affine)


@given(affines())
def test_any_orientation_round_trips_through_the_canonical_one(affine):
    block = heads.block(affine)
    canonical = to_canonical(block)
    heads.assert_same_in_world(canonical, block)
    assert np.array_equal(resample(canonical, block.grid, nearest=True).data, block.data)


@given(affines())
def test_any_orientation_round_trips_through_a_nifti_file(affine):
    image = nibabel.Nifti1Image.from_bytes(gzip.decompress(nifti_bytes(heads.block(affine))))
    heads.assert_same_in_world(Volume(np.asarray(image.dataobj), image.affine), heads.block(affine))


@given(affines(), affines())
def test_right_stays_right_and_volume_is_preserved_on_any_other_grid(affine, other):
    ball, centre = ball_on_the_right(affine)
    linear = other[:3, :3] / 2
    grid = Grid((70, 70, 70), affine_from(linear, centre - linear @ np.full(3, 34.3)))
    inside = resample(ball, grid, outside=-1).data > 0
    assert np.allclose(Volume(inside, grid.affine).points_where(inside).mean(0), centre, atol=0.3)
    assert inside.sum() * grid.voxel_ml == pytest.approx(4 / 3 * np.pi * 1.2**3, rel=0.06)


@given(affines())
def test_shrinking_moves_nothing(affine):
    grid = Grid((24, 24, 24), affine)
    slope = np.array([1, 2, 3])
    ramp = Volume(((grid.points() - affine[:3, 3]) @ slope).astype(np.float32), affine)
    small = shrink(ramp, 5)
    assert small.data.size < ramp.data.size
    assert np.allclose(small.data, (small.grid.points() - affine[:3, 3]) @ slope, atol=1e-2)


@given(affines())
def test_coverage_ends_at_the_outer_voxels_edges(affine):
    source = Grid((4, 5, 6), affine)
    wider = Grid((6, 7, 8), affine @ affine_from(np.eye(3), (-1, -1, -1)))
    assert np.array_equal(coverage(source, wider), np.pad(np.ones(source.shape, bool), 1))


@given(triples(-180, 180), st.floats(0.5, 2), triples(-500, 500))
def test_a_similarity_is_recovered_and_is_never_a_mirror(turn, scale, shift):
    points = np.random.default_rng(0).normal(0, 30, (50, 3))
    truth = affine_from(scale * rotation(turn), shift)
    moved = transform_points(truth, points)
    assert np.allclose(fit_similarity(points, moved), truth, atol=1e-6)
    assert np.linalg.det(fit_similarity(points, moved * (-1, 1, 1))) > 0


@settings(max_examples=15)
@given(triples(0.8, 1.25))
def test_a_warped_scan_gives_its_volume_in_the_world(stretch):
    ball, _ = ball_on_the_right(Grid.centred((44, 45, 46), 1.5).affine)
    lattice = Grid.centred((14, 14, 14), 8.0)
    there, back = (
        Volume(lattice.points() * (factor - 1), lattice.affine) for factor in (stretch, 1 / stretch)
    )
    scan = Scan.checked("ball", ball.data, ball.affine, warp=Warp(ball.grid, there, back))
    mask = scan.mask_above_zero(scan.volume)
    assert dice(mask, ball.data > 0) >= 0.98
    assert scan.volumes_ml(mask)[1] == pytest.approx(
        4 / 3 * np.pi * 1.2**3 * stretch.prod(), rel=0.04
    )


@given(
    affines(),
    st.permutations(range(3)),
    st.tuples(*[st.sampled_from((1, -1))] * 3),
    st.tuples(*[st.integers(-5, 7)] * 3),
)
def test_a_grid_that_only_reorders_crops_or_pads_gets_what_itk_would_give(
    affine, order, signs, start
):
    volume = Volume(np.arange(1, 121, dtype="f4").reshape(4, 5, 6), affine)
    grid = Grid((7, 6, 5), affine @ affine_from(np.eye(3)[order] * signs, start))
    nudged = Grid(grid.shape, grid.affine @ affine_from(np.eye(3), (0.01, 0, 0)))
    by_itk = resample(volume, nudged, outside=-1, nearest=True).data
    assert np.array_equal(resample(volume, grid, outside=-1).data, by_itk)


def test_enlarging_interpolates_linearly_and_carries_the_edge_outward():
    ramps = np.tensordot((1, 10, 100), np.indices((3, 4, 2)), 1).astype("f4")
    found = enlarge(ramps, [np.array([-1, 0.5, 9]), np.array([2.25]), np.array([0.1, 1])])
    assert np.allclose(found[:, 0], [[32.5, 122.5], [33, 123], [34.5, 124.5]])


def test_a_thick_tilted_slice_gets_the_mean_of_what_it_passes_through():
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(20, 22, 24)), 1)
    volume = Volume(np.asfortranarray(smooth), np.eye(4))
    across = np.array([0, 1.4, 4.8])
    slices = Grid((4, 4, 2), affine_from(np.array([[1, 0, 0], [0, 1, 0], across]).T, (8, 8, 8)))
    samples = slices.points()[..., None, :] + np.outer(np.linspace(-0.4, 0.4, 5), across)
    found = averaged_over(volume, slices).data[8:12, 8:12, 8]
    assert found == pytest.approx(values_at(volume, samples).mean(-1)[..., 0], abs=1e-6)


def test_a_half_turn_about_any_axis_is_written_and_read():
    for axis in np.random.default_rng(0).normal(size=(300, 3)):
        turn = 2 * np.outer(axis, axis) / (axis @ axis) - np.eye(3)
        affine = affine_from(turn * (0.9, 1.1, 3))
        header = nifti_image(np.zeros((2, 2, 2), np.uint8), affine).header
        found, warnings = nifti_affine("turned", header)
        assert np.allclose(found, affine, atol=1e-5) and header["qform_code"] and not warnings
