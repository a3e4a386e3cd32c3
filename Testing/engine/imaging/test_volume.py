import numpy as np
import pytest

from brainseg.imaging.volume import bounding_box, in_array_order, in_file_order

VOXELS = np.arange(60, dtype=np.int16).reshape(3, 4, 5)


@pytest.mark.parametrize(
    "voxels", [VOXELS, VOXELS.T, VOXELS[::-1].transpose(1, 0, 2), VOXELS[0], VOXELS[..., None]]
)
def test_either_order_keeps_the_voxels_and_a_copy_shares_none(voxels):
    for ordered in (in_file_order(voxels), copied := in_file_order(voxels, copy=True)):
        assert ordered.flags.f_contiguous and ordered.dtype == voxels.dtype
        assert np.array_equal(ordered, voxels)
    assert not np.shares_memory(copied, voxels)
    assert (ordered := in_array_order(voxels)).flags.c_contiguous
    assert np.array_equal(ordered, voxels)


def test_a_bounding_box_holds_the_mask_and_its_margin_stays_in_the_array():
    mask = np.zeros((6, 7, 8), bool)
    assert mask[bounding_box(mask)].shape == (1, 1, 1)
    mask[1, 2, 7] = mask[3, 2, 4] = True
    assert bounding_box(mask) == np.s_[1:4, 2:3, 4:8]
    assert mask[bounding_box(mask, 2)].shape == (6, 5, 6)
