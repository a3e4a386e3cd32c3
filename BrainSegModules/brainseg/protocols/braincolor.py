"""The 135 labels of the whole-brain segmenter: BrainCOLOR's 132, outer CSF and two of lesions."""

import colorsys
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.protocols.label import PRIVATE_SCHEME, Label

OUTER_CSF, WHITE, LESION, CORTEX = 1, 44, 53, 100

# Number, name, colour, and SNOMED CT's code and meaning.
_MIDLINE = (
    (1, "Outer CSF", (96, 130, 170), "65216001", "Cerebrospinal fluid"),
    (4, "Third ventricle", (240, 228, 66), "49841001", "Third ventricle"),
    (11, "Fourth ventricle", (0, 200, 140), "35918002", "Fourth ventricle"),
    (35, "Brainstem", (119, 159, 176), "15926001", "Brainstem"),
    (71, "Vermal lobules I-V", (200, 110, 70), None, None),
    (72, "Vermal lobules VI-VII", (245, 190, 110), None, None),
    (73, "Vermal lobules VIII-X", (170, 80, 90), None, None),
)
_INFERIOR_HORN = ("53118009", "Inferior Horn of Lateral Ventricle")
# The right and left numbers, then as above.
_PAIRS = (
    (23, 30, "accumbens", (255, 165, 0), "427667007", "Nucleus accumbens"),
    (31, 32, "amygdala", (103, 235, 235), "4958002", "Amygdala"),
    (36, 37, "caudate", (122, 186, 220), "11000004", "Caudate nucleus"),
    (38, 39, "cerebellar cortex", (230, 148, 34), None, None),
    (40, 41, "cerebellar white matter", (220, 240, 164), "33060004", "Cerebellar white matter"),
    (44, 45, "cerebral white matter", (238, 234, 222), "68523003", "Cerebral White Matter"),
    (47, 48, "hippocampus", (220, 216, 20), "5366008", "Hippocampus"),
    (49, 50, "inferior lateral ventricle", (232, 130, 200), *_INFERIOR_HORN),
    (51, 52, "lateral ventricle", (245, 110, 40), "66720007", "Lateral ventricle"),
    (53, 54, "white matter lesion", (255, 30, 30), None, None),
    (55, 56, "pallidum", (50, 80, 240), "14738005", "Globus pallidus"),
    (57, 58, "putamen", (236, 60, 176), "89278009", "Putamen"),
    (59, 60, "thalamus", (30, 140, 60), "42695009", "Thalamus"),
    (61, 62, "ventral diencephalon", (165, 70, 60), None, None),
    (76, 75, "basal forebrain", (140, 220, 110), None, None),
)
_LEFT_COLOURS = {50: (150, 130, 255), 52: (70, 180, 245)}
VENTRICLES = (4, 11, 49, 50, 51, 52)
# By lobe, the right-hand gyri. The left one has the next number.
GYRI = {
    "frontal": {
        104: "anterior orbital gyrus",
        120: "frontal pole",
        124: "gyrus rectus",
        136: "lateral orbital gyrus",
        140: "medial frontal cortex",
        142: "middle frontal gyrus",
        146: "medial orbital gyrus",
        150: "medial precentral gyrus",
        152: "medial superior frontal gyrus",
        162: "opercular inferior frontal gyrus",
        164: "orbital inferior frontal gyrus",
        178: "posterior orbital gyrus",
        182: "precentral gyrus",
        186: "subcallosal area",
        190: "superior frontal gyrus",
        192: "supplementary motor cortex",
        204: "triangular inferior frontal gyrus",
    },
    "temporal": {
        122: "fusiform gyrus",
        132: "inferior temporal gyrus",
        154: "middle temporal gyrus",
        180: "planum polare",
        184: "planum temporale",
        200: "superior temporal gyrus",
        202: "temporal pole",
        206: "transverse temporal gyrus",
    },
    "parietal": {
        106: "angular gyrus",
        148: "medial postcentral gyrus",
        168: "precuneus",
        176: "postcentral gyrus",
        194: "supramarginal gyrus",
        198: "superior parietal lobule",
    },
    "occipital": {
        108: "calcarine cortex",
        114: "cuneus",
        128: "inferior occipital gyrus",
        134: "lingual gyrus",
        144: "middle occipital gyrus",
        156: "occipital pole",
        160: "occipital fusiform gyrus",
        196: "superior occipital gyrus",
    },
    "limbic": {
        100: "anterior cingulate gyrus",
        116: "entorhinal area",
        138: "middle cingulate gyrus",
        166: "posterior cingulate gyrus",
        170: "parahippocampal gyrus",
    },
    "insular": {
        102: "anterior insula",
        112: "central operculum",
        118: "frontal operculum",
        172: "posterior insula",
        174: "parietal operculum",
    },
}
LOBE_HUES = dict(zip(GYRI, (0.02, 0.58, 0.33, 0.13, 0.78, 0.47), strict=True))
RIGHT_GYRI = tuple(sorted(number for lobe in GYRI.values() for number in lobe))
LEFT_OF = {pair[0]: pair[1] for pair in _PAIRS} | {number: number + 1 for number in RIGHT_GYRI}
_RIGHT_OF = {left: right for right, left in LEFT_OF.items()}


@dataclass(frozen=True)
class Cortex:
    """The labels of a sheet of grey matter, the right white matter under it, and its lesions."""

    grey: tuple[int, ...]
    white: int
    lesions: tuple[int, ...] = ()


CEREBRAL = Cortex((*RIGHT_GYRI, *(number + 1 for number in RIGHT_GYRI)), WHITE, (53, 54))
VERMIS = (71, 72, 73)
CEREBELLAR = Cortex((38, 39, *VERMIS), 40)

# How the paper mends the MICCAI labels, and how DLMUSE's white matter joins up again.
_MENDED = {15: 51, 42: 0, 43: 0, 46: 0, 63: 57, 64: 58, 69: 0, 95: WHITE} | {
    number: WHITE + 1 - number % 2 for number in range(81, 95)
}


def shade(hue: float, place: int) -> tuple[int, int, int]:
    """Return the colour at a place in one family of hues, in which neighbours differ clearly."""
    turn = (place * 0.382 % 1 - 0.5) * 0.13
    parts = colorsys.hsv_to_rgb((hue + turn) % 1, 0.85 - place % 3 * 0.22, 0.98 - place % 4 * 0.11)
    return round(255 * parts[0]), round(255 * parts[1]), round(255 * parts[2])


def _label(
    number: int,
    name: str,
    colour: tuple[int, int, int],
    code: str | None,
    meaning: str | None,
    side: str | None = None,
) -> Label:
    title = f"{side} {name}" if side else name
    if code and meaning:
        return Label(number, title, colour, code, meaning, side)
    meaning = name[0].upper() + name[1:]
    local = f"BC{_RIGHT_OF.get(number, number)}"
    return Label(number, title, colour, local, meaning, side, PRIVATE_SCHEME)


def _all_labels() -> tuple[Label, ...]:
    gyri = [
        (number, number + 1, name, shade(LOBE_HUES[lobe], place), None, None)
        for lobe, members in GYRI.items()
        for place, (number, name) in enumerate(members.items())
    ]
    labels = [_label(*row) for row in _MIDLINE]
    for right, left, name, colour, code, meaning in (*_PAIRS, *gyri):
        labels.append(_label(right, name, colour, code, meaning, "Right"))
        labels.append(_label(left, name, _LEFT_COLOURS.get(left, colour), code, meaning, "Left"))
    return tuple(sorted(labels, key=lambda label: label.number))


LABELS = _all_labels()
MANUAL_NUMBERS = tuple(label.number for label in LABELS if label.number not in (OUTER_CSF, 53, 54))
# Each label without its side and its gyrus: the right-hand number, and CORTEX for all cortex.
STRUCTURE_OF = np.array(
    [min(_RIGHT_OF.get(number, number), CORTEX) for number in range(256)], np.uint8
)


def mended(labels: Array) -> Array:
    """Renumber a label map of the MICCAI 2012 set, or of DLMUSE, to the 135 labels."""
    table = np.zeros(256, np.uint8)
    for label in LABELS:
        table[label.number] = label.number
    table[list(_MENDED)] = list(_MENDED.values())
    return table[labels]
