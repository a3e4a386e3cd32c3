import numpy as np
import pytest

from brainseg.imaging.volume import Volume
from brainseg.methods.registration.mni_space import FINE
from brainseg.methods.registration.tissue_maps import CORTEX, WHITE, tissue_maps
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain.banks import hidden_in_cortex, with_open_sulci


def opened_along(labels, intensities):
    """The first 2 mm voxels of a brain that has these 1 mm slices and then nothing."""
    structures, image = np.zeros((2, *FINE.shape), np.uint8)
    structures.T[..., : len(labels)], image.T[..., : len(labels)] = labels, intensities
    tissues = tissue_maps(Volume(structures, FINE.affine), np.eye(4)).data
    opened = with_open_sulci(tissues, hidden_in_cortex(image, structures))
    return opened[: len(labels) // 2, 40, 40]


def test_cortex_gives_up_the_csf_and_the_white_matter_that_the_t1_shows_in_it():
    opened = opened_along([braincolor.CORTEX] * 8, [120, 120, 120, 40, 80, 160, 255, 0])
    assert opened[:, CORTEX] == pytest.approx([1, 0.5, 0.5, 0])
    assert opened[:, WHITE] == pytest.approx([0, 0, 0.25, 0.5])


def test_dark_white_matter_and_bright_surroundings_stay_as_labelled():
    opened = opened_along([braincolor.WHITE] * 2 + [0] * 2, [40, 120, 200, 255])
    assert opened.tolist() == [[1, 0, 0, 0], [0, 0, 0, 0]]
