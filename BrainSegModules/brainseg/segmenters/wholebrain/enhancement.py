"""Tells a T1 that was scanned after contrast agent, by its choroid plexus."""

import numpy as np

from brainseg.imaging.volume import Array, bounding_box
from brainseg.methods.numerics.components import eroded, grown
from brainseg.protocols import braincolor
from brainseg.segmenters.quality.scoring import GradedWarning

# A plain T1's plexus is as dark as cortex, and nothing else in the ventricles is bright.
_ABOVE_WHITE = 1.08
LEAST_ENHANCING_ML = 0.03
_LATERAL_VENTRICLE = 51


def enhancing_ml(image: Array, labels: Array) -> float:
    """Return how much of the lateral ventricles is brighter than the white matter round them.

    Both arrays have voxels of 1 mm. The labels may have sides.
    """
    structures = braincolor.STRUCTURE_OF[labels]
    box = bounding_box(structures == _LATERAL_VENTRICLE, margin=4)
    image, structures = image[box], structures[box]
    near = grown(structures == _LATERAL_VENTRICLE, 2)
    white = image[grown(near, 2) & ~near & (structures == braincolor.WHITE)]
    if not white.size:
        return 0.0
    # The labels leave out the brightest of the plexus, so their gaps are closed.
    return np.count_nonzero(image[eroded(near, 2)] > _ABOVE_WHITE * np.median(white)) / 1000


def enhancement_warnings(name: str, image: Array, labels: Array) -> list[str]:
    """Warn of a T1 whose plexus enhances."""
    if enhancing_ml(image, labels) < LEAST_ENHANCING_ML:
        return []
    text = (
        f"{name} seems to have been scanned after contrast agent: its choroid plexus is brighter "
        "than white matter. Enhancing veins and dura may count as brain. Give a plain T1 if there "
        "is one."
    )
    return [GradedWarning(text, "contrast agent")]
