"""The rows of change.csv: BrainCOLOR's structures, and larger regions with numbers from 1000."""

from brainseg.protocols import braincolor, scales

# As a batch is asked for it, and as its folders and columns are called.
CHANGE = "change"
BRAIN, VENTRICLES, CORTEX, WHITE_MATTER, _LOBES = 1000, 1001, 1002, 1003, 1100
_FLUID = (braincolor.OUTER_CSF, *braincolor.VENTRICLES)
_TISSUES = {label.number: tuple(members) for label, members in scales.TISSUES.members.items()}

# By number, the name and the labels. Outer CSF has no edge to follow, and lesions do not swell
# into being, so neither has a row of its own.
REGIONS: dict[int, tuple[str, tuple[int, ...]]] = {
    BRAIN: ("Whole brain", tuple(n.number for n in braincolor.LABELS if n.number not in _FLUID)),
    VENTRICLES: ("Ventricles", braincolor.VENTRICLES),
    CORTEX: ("Cortical grey matter", _TISSUES[2]),
    WHITE_MATTER: ("Cerebral white matter", _TISSUES[3] + _TISSUES[8]),
    **{
        _LOBES + label.number: (label.name, tuple(members))
        for label, members in scales.LOBES.members.items()
    },
    **{
        label.number: (label.name, (label.number,))
        for label in braincolor.LABELS
        if label.number in braincolor.MANUAL_NUMBERS
    },
}
