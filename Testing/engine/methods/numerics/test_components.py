import numpy as np
import pytest
from scipy import ndimage

from brainseg.methods.numerics.components import (
    each_piece,
    eroded,
    fill_from_nearest,
    largest_piece,
    make_solid,
)


def test_islands_go_and_holes_fill_even_where_the_structure_touches_the_edge():
    solid = np.full((12, 12, 12), -2.0)
    solid[:, :, 3:8] = 2
    flawed = solid.copy()
    flawed[5, 5, 5], flawed[5, 5, 10] = -1, 1
    assert np.array_equal(make_solid(flawed) > 0, solid > 0)


def test_small_holes_are_filled_as_by_a_search_of_the_whole_array():
    rng = np.random.default_rng(0)
    values, holes = rng.random((20, 18, 16)), rng.random((20, 18, 16)) < 0.05
    holes[:5, 3:9, 10:] = True
    filled = values.copy()
    for box, hole in each_piece(holes):
        filled[box][hole] = fill_from_nearest(values[box], hole)[hole]
    assert np.array_equal(filled, fill_from_nearest(values, holes))


@pytest.mark.parametrize("steps", [1, 3])
def test_erosion_is_scipys(steps):
    mask = np.random.default_rng(0).random((20, 18, 16)) < 0.99
    assert np.array_equal(eroded(mask, steps), ndimage.binary_erosion(mask, iterations=steps))


@pytest.mark.parametrize("share", [0, 0.1, 0.3, 0.35, 0.7, 1])
def test_the_largest_piece_is_scipys(share):
    mask = np.random.default_rng(0).random((20, 18, 16)) < share
    pieces, _ = ndimage.label(mask)
    expected = mask & (pieces == np.bincount(pieces[mask], minlength=1).argmax())
    assert np.array_equal(largest_piece(mask), expected)
