import numpy as np
import pytest

from brainseg.imaging.volume import Volume
from brainseg.methods.fusion.label_fusion import Fusion
from brainseg.methods.registration.mni_space import FINE
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain.structures import Structures
from brainseg.segmenters.wholebrain.voting import gyri_with_votes, structures_with_votes

SHAPE = (16, 16, 16)
WHITE, LESION, PUTAMEN = 44, 53, 57


def fusion_of(classes, probabilities):
    return Fusion(
        np.full((*SHAPE, 3), classes, np.uint8), np.full((*SHAPE, 3), probabilities, "f4")
    )


def test_chances_are_pooled_by_group_and_averaged_in_blocks():
    fusion = fusion_of((1, 2, 3), (0.5, 0.3, 0.2))
    fusion.classes[0, :, :, 0] = 0
    pooled = fusion.pooled(np.array([-1, 1, 0, 1]), 2, block=2)
    assert pooled.shape == (8, 8, 8, 2)
    assert pooled[:2, 3, 3].ravel() == pytest.approx([0.3, 0.45, 0.3, 0.7])


@pytest.mark.parametrize(
    ("seen", "probability", "expected"),
    [(PUTAMEN, 0.6, WHITE), (PUTAMEN, 0.9, PUTAMEN), (LESION, 0.6, LESION)],
)
def test_atlases_settle_doubt_but_overrule_neither_certainty_nor_a_lesion(
    seen, probability, expected
):
    probabilities = Volume(
        np.full((*SHAPE, 3), (0, 1 - probability, probability), "f4"), FINE.affine
    )
    structures = Structures(probabilities, np.array([0, WHITE, seen], np.uint8))
    left_white = 1 + [label.number for label in braincolor.LABELS].index(45)
    voted = structures_with_votes(structures, fusion_of(left_white, (1, 0, 0)), np.eye(4))
    assert voted.labels.data[8, 8, 8] == expected


@pytest.mark.parametrize(("voted", "expected"), [(102, 1), (103, 1), (WHITE, 0)])
def test_atlases_vote_on_a_gyrus_of_either_side_only_where_they_have_cortex(voted, expected):
    unsure = np.zeros((8, 8, 8, len(braincolor.RIGHT_GYRI)), "f4")
    unsure[..., :2] = 0.6, 0.4
    number = 1 + [label.number for label in braincolor.LABELS].index(voted)
    found = gyri_with_votes(Volume(unsure, np.eye(4)), fusion_of(number, (1, 0, 0)))
    assert found.data[4, 4, 4].argmax() == expected
