"""The coarser scales of the 135 labels: tissues, lobes, hemispheres and the vault."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.protocols import braincolor
from brainseg.protocols.label import PRIVATE_SCHEME, Label

VAULT = Label(1, "Intracranial vault", (241, 178, 62), "1101003", "Cranial Cavity")


@dataclass(frozen=True)
class Scale:
    """A coarser set of labels. `members` has the structures that each is made of."""

    name: str
    title: str
    members: Mapping[Label, Sequence[int]]

    @property
    def labels(self) -> tuple[Label, ...]:
        """Its labels, in order."""
        return tuple(self.members)

    def totals(self, volumes_ml: Mapping[int, float]) -> dict[int, float]:
        """Sum the structures' volumes into those of this scale's labels."""
        return {
            label.number: sum(volumes_ml.get(number, 0.0) for number in numbers)
            for label, numbers in self.members.items()
        }

    def map_of(self, structures: Array) -> Array:
        """Renumber a map of the 135 labels to this scale."""
        table = np.zeros(256, np.uint8)
        for label, numbers in self.members.items():
            table[list(numbers)] = label.number
        return table[structures]


def _both(*right: int) -> tuple[int, ...]:
    return (*right, *_left(right))


def _left(right: Sequence[int]) -> tuple[int, ...]:
    return tuple(braincolor.LEFT_OF[number] for number in right)


def _label(
    number: int, meaning: str, colour: tuple[int, int, int], side: str | None = None
) -> Label:
    name = f"{side} {meaning[0].lower()}{meaning[1:]}" if side else meaning
    code = "".join(word.title()[:7] for word in meaning.split())[:16]  # DICOM's limit
    return Label(number, name, colour, code, meaning, side, PRIVATE_SCHEME)


def _pair(
    number: int, meaning: str, hue: float, right: Sequence[int]
) -> dict[Label, Sequence[int]]:
    return {
        _label(number, meaning, braincolor.shade(hue, 4), "Right"): tuple(right),
        _label(number + 1, meaning, braincolor.shade(hue, 1), "Left"): _left(right),
    }


_DEEP_GREY = (23, 31, 36, 47, 55, 57, 59, 61, 76)

TISSUES = Scale(
    "tissues",
    "Tissues",
    {
        _label(1, "CSF", (70, 130, 220)): (braincolor.OUTER_CSF, *braincolor.VENTRICLES),
        _label(2, "Cortical grey matter", (205, 90, 80)): _both(*braincolor.RIGHT_GYRI),
        _label(3, "Cerebral white matter", (238, 234, 222)): _both(braincolor.WHITE),
        _label(4, "Subcortical grey matter", (70, 170, 100)): _both(*_DEEP_GREY),
        _label(5, "Cerebellar grey matter", (230, 148, 34)): (*_both(38), *braincolor.VERMIS),
        _label(6, "Cerebellar white matter", (220, 240, 164)): _both(40),
        _label(7, "Brainstem", (119, 159, 176)): (35,),
        _label(8, "White matter lesions", (255, 230, 0)): _both(braincolor.LESION),
    },
)
LOBES = Scale(
    "lobes",
    "Lobes",
    {
        label: numbers
        for place, (lobe, gyri) in enumerate(braincolor.GYRI.items())
        for label, numbers in _pair(
            2 * place + 1, f"{lobe.title()} cortex", braincolor.LOBE_HUES[lobe], list(gyri)
        ).items()
    },
)
HEMISPHERES = Scale(
    "hemispheres",
    "Hemispheres",
    {
        **_pair(1, "Cerebrum", 0.02, (44, 53, *_DEEP_GREY, *braincolor.RIGHT_GYRI)),
        **_pair(3, "Cerebellar hemisphere", 0.33, (38, 40)),
        _label(5, "Vermis", (245, 190, 110)): braincolor.VERMIS,
        _label(6, "Brainstem", (119, 159, 176)): (35,),
    },
)
WHOLE_VAULT = Scale("vault", "Vault", {VAULT: [label.number for label in braincolor.LABELS]})
SCALES = (TISSUES, LOBES, HEMISPHERES, WHOLE_VAULT)
