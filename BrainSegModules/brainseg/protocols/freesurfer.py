"""FreeSurfer's label numbers, with the tissues of the head that SynthSeg's training maps add.

Each structure is a tuple of numbers. Those of a pair are the left and then the right.
"""

from typing import NamedTuple

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.protocols import braincolor
from brainseg.protocols.label import Label

CEREBRAL_WHITE = (2, 41)
CEREBRAL_CORTEX = (3, 42)
LATERAL_VENTRICLE = (4, 43)
INFERIOR_HORN = (5, 44)
CEREBELLAR_WHITE = (7, 46)
CEREBELLAR_CORTEX = (8, 47)
THALAMUS = (10, 49)
CAUDATE = (11, 50)
PUTAMEN = (12, 51)
PALLIDUM = (13, 52)
HIPPOCAMPUS = (17, 53)
AMYGDALA = (18, 54)
LESION = (25, 57)
ACCUMBENS = (26, 58)
VENTRAL_DIENCEPHALON = (28, 60)
VESSEL = (30, 62)
LATERAL_PLEXUS, INFERIOR_PLEXUS = (136, 163), (137, 164)

THIRD_VENTRICLE, FOURTH_VENTRICLE, FIFTH_VENTRICLE = (14,), (15,), (72,)
BRAINSTEM, OUTER_CSF, OPTIC_CHIASM = (16,), (24,), (85,)
# In FreeSurfer's colour table, but not in the training maps.
BASAL_FOREBRAIN = (865, 866)
HYPOINTENSITIES, VERMIS, EXTRACEREBRAL_CSF = (77,), (172,), (257,)

ARTERY, VEIN = (502,), (514,)
EYE, EYE_MUSCLE, OPTIC_NERVE = (506,), (508,), (530,)
SOFT_TISSUE, MUCOSA, SKIN = (507,), (509,), (511,)
SPINAL_CORD, BONE, MARROW = (512,), (515,), (516,)
_FIRST_OUTSIDE = 500

VENTRICLES = LATERAL_VENTRICLE + INFERIOR_HORN + THIRD_VENTRICLE + FOURTH_VENTRICLE
OTHER_CSF = OUTER_CSF + VESSEL + FIFTH_VENTRICLE
PLEXUS = LATERAL_PLEXUS + INFERIOR_PLEXUS
CORTICAL_GREY = CEREBRAL_CORTEX + HIPPOCAMPUS + AMYGDALA
STRIATUM = CAUDATE + PUTAMEN + ACCUMBENS
WHITE = CEREBRAL_WHITE + CEREBELLAR_WHITE + OPTIC_CHIASM
SUBCORTICAL_GREY = (
    STRIATUM + THALAMUS + PALLIDUM + HIPPOCAMPUS + AMYGDALA + VENTRAL_DIENCEPHALON + BASAL_FOREBRAIN
)

# The right-hand number in BrainCOLOR, which has no plexus and counts the vessels as putamen.
_IN_BRAINCOLOR = {
    THIRD_VENTRICLE: 4,
    FOURTH_VENTRICLE: 11,
    ACCUMBENS: 23,
    AMYGDALA: 31,
    BRAINSTEM: 35,
    CAUDATE: 36,
    CEREBELLAR_CORTEX: 38,
    CEREBELLAR_WHITE: 40,
    CEREBRAL_WHITE: braincolor.WHITE,
    HIPPOCAMPUS: 47,
    INFERIOR_HORN: 49,
    INFERIOR_PLEXUS: 49,
    LATERAL_VENTRICLE: 51,
    LATERAL_PLEXUS: 51,
    LESION: braincolor.LESION,
    PALLIDUM: 55,
    PUTAMEN: 57,
    VESSEL: 57,
    THALAMUS: 59,
    VENTRAL_DIENCEPHALON: 61,
    CEREBRAL_CORTEX: braincolor.CORTEX,
}
# What an export writes: the name, without its side, and the colour in FreeSurfer's own table.
_EXPORTED = {
    CEREBRAL_WHITE: ("Cerebral-White-Matter", (245, 245, 245)),
    CEREBRAL_CORTEX: ("Cerebral-Cortex", (205, 62, 78)),
    LATERAL_VENTRICLE: ("Lateral-Ventricle", (120, 18, 134)),
    INFERIOR_HORN: ("Inf-Lat-Vent", (196, 58, 250)),
    CEREBELLAR_WHITE: ("Cerebellum-White-Matter", (220, 248, 164)),
    CEREBELLAR_CORTEX: ("Cerebellum-Cortex", (230, 148, 34)),
    THALAMUS: ("Thalamus", (0, 118, 14)),
    CAUDATE: ("Caudate", (122, 186, 220)),
    PUTAMEN: ("Putamen", (236, 13, 176)),
    PALLIDUM: ("Pallidum", (12, 48, 255)),
    HIPPOCAMPUS: ("Hippocampus", (220, 216, 20)),
    AMYGDALA: ("Amygdala", (103, 255, 255)),
    ACCUMBENS: ("Accumbens-area", (255, 165, 0)),
    VENTRAL_DIENCEPHALON: ("VentralDC", (145, 42, 42)),
    BASAL_FOREBRAIN: ("Basal-Forebrain", (170, 85, 0)),
    THIRD_VENTRICLE: ("3rd-Ventricle", (204, 182, 142)),
    FOURTH_VENTRICLE: ("4th-Ventricle", (42, 204, 164)),
    BRAINSTEM: ("Brain-Stem", (119, 159, 176)),
    HYPOINTENSITIES: ("WM-hypointensities", (200, 70, 255)),
    VERMIS: ("Vermis", (119, 100, 176)),
    EXTRACEREBRAL_CSF: ("CSF-ExtraCerebral", (60, 60, 60)),
}
# By BrainCOLOR's number without a side. Not 24 for outer CSF, which in an aseg is about 1 mL.
_FROM_BRAINCOLOR = {
    **{right: numbers for numbers, right in _IN_BRAINCOLOR.items() if numbers in _EXPORTED},
    braincolor.OUTER_CSF: EXTRACEREBRAL_CSF,
    braincolor.LESION: HYPOINTENSITIES,
    **dict.fromkeys((71, 72, 73), VERMIS),
    76: BASAL_FOREBRAIN,
}
# Above all of FreeSurfer's numbers, so that no gyrus passes for one of Desikan's.
_GYRI_FROM = 30000


class Entry(NamedTuple):
    """A line of a colour table."""

    number: int
    name: str
    colour: tuple[int, int, int]


def _aseg_entry(label: Label) -> Entry:
    numbers = _FROM_BRAINCOLOR[int(braincolor.STRUCTURE_OF[label.number])]
    name, colour = _EXPORTED[numbers]
    if len(numbers) == 1:
        return Entry(numbers[0], name, colour)
    return Entry(numbers[label.side == "Right"], f"{label.side}-{name}", colour)


def _gyrus_entry(label: Label) -> Entry:
    side, *words = label.name.lower().split()
    return Entry(_GYRI_FROM + label.number, f"ctx-{side[0]}h-{'_'.join(words)}", label.colour)


# By BrainCOLOR's number: what each label is in an aseg, and each gyrus in a parcellation.
ASEG = {label.number: _aseg_entry(label) for label in braincolor.LABELS}
PARCELLATION = {
    label.number: _gyrus_entry(label)
    for label in braincolor.LABELS
    if label.number >= braincolor.CORTEX
}


def is_intracranial(labels: Array) -> Array:
    """Return the mask of the brain and its CSF."""
    return (labels > 0) & (labels < _FIRST_OUTSIDE)


def to_braincolor(labels: Array) -> Array:
    """Renumber a label map as BrainCOLOR, with 0 for what that lacks and one gyrus as cortex."""
    table = np.zeros(max(int(labels.max()), _FIRST_OUTSIDE) + 1, np.uint8)
    for numbers, right in _IN_BRAINCOLOR.items():
        table[list(numbers)] = (braincolor.LEFT_OF[right], right) if len(numbers) == 2 else right
    return table[labels]
