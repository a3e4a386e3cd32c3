"""Adds a library's votes to the networks' probabilities. Their errors differ, and partly cancel."""

import numpy as np

from brainseg.imaging.volume import Array, Volume
from brainseg.methods.fusion.label_fusion import Fusion
from brainseg.methods.numerics.fields import resample_channels, smooth
from brainseg.methods.registration.mni_space import FINE
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain.gyri import gyrus_classes
from brainseg.segmenters.wholebrain.structures import Structures

_NUMBERS = np.array([0, *(label.number for label in braincolor.LABELS)])
# Under 1, so that healthy atlases settle only where the network is uncertain.
_ATLAS_WEIGHT = 0.5


def gyri_with_votes(probabilities: Volume, fusion: Fusion) -> Volume:
    """Average the gyri's probabilities by the network and by patch fusion.

    A third vote, by the registered atlases as they lie, lowers the Dice.
    """
    groups = np.where(_NUMBERS >= braincolor.CORTEX, gyrus_classes(_NUMBERS).astype(int), -1)
    votes = smooth(fusion.pooled(groups, len(braincolor.RIGHT_GYRI), block=2), 0.5)
    # Where hardly an atlas has cortex, their votes weigh little.
    votes /= votes.sum(-1, keepdims=True) + 0.03
    return probabilities.with_data((probabilities.data + votes) / 2)


def structures_with_votes(structures: Structures, fusion: Fusion, to_mni: Array) -> Structures:
    """Add patch fusion's votes to the structures' probabilities."""
    channel_of = np.zeros(256, np.int8)
    channel_of[structures.numbers] = np.arange(len(structures.numbers))
    groups = channel_of[braincolor.STRUCTURE_OF[_NUMBERS]]
    pooled = Volume(fusion.pooled(groups, len(structures.numbers)), FINE.affine)
    votes = resample_channels(
        pooled.moved(np.linalg.inv(to_mni)), structures.probabilities.grid
    ).data
    # The atlases have no lesions, and would vote them away.
    votes[structures.labels.data == braincolor.LESION] = 0
    votes *= _ATLAS_WEIGHT
    votes += structures.probabilities.data
    votes /= 1 + _ATLAS_WEIGHT
    return Structures(structures.probabilities.with_data(votes), structures.numbers)
