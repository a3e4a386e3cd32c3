"""Lobes from manual labels, worked out apart from the segmenter's own code."""

import numpy as np
from scipy import ndimage

from brainseg.protocols import braincolor


def manual_lobes(labels):
    """Of BrainCOLOR labels on 1 mm voxels."""
    cortex = np.zeros(labels.shape, np.uint8)
    for place, gyri in enumerate(braincolor.GYRI.values()):
        for side in (0, 1):
            cortex[np.isin(labels, np.add(list(gyri), side))] = 2 * place + 1 + side
    nearest = ndimage.distance_transform_edt(
        cortex == 0, return_distances=False, return_indices=True
    )
    return np.where(np.isin(labels, (44, 45)), cortex[tuple(nearest)], cortex)
