"""The paper's corrected volumes: each voxel of the ribbon is shared out between three labels."""

from collections.abc import Mapping

import numpy as np

from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, bounding_box
from brainseg.protocols import braincolor
from brainseg.protocols.braincolor import CEREBELLAR, CEREBRAL, OUTER_CSF
from brainseg.protocols.scales import WHOLE_VAULT, Scale
from brainseg.segmenters.wholebrain.cortex.maps import FULL, CortexMaps

_WHITES = tuple(n for c in (CEREBRAL, CEREBELLAR) for n in (c.white, braincolor.LEFT_OF[c.white]))
CORRECTED = frozenset({OUTER_CSF, *_WHITES, *CEREBRAL.grey, *CEREBELLAR.grey})
# How far the ribbon reaches beyond its labels.
_REACH_MM = 2

_GREY_OF = np.zeros(256, np.uint8)
_WHITE_UNDER = np.zeros(256, np.uint8)
for _cortex in (CEREBRAL, CEREBELLAR):
    for _number in _cortex.grey:
        _is_left = _number in braincolor.LEFT_OF.values()
        _GREY_OF[_number] = _number
        _WHITE_UNDER[_number] = braincolor.LEFT_OF[_cortex.white] if _is_left else _cortex.white


def corrected_volumes_ml(scan: Scan, labels: Array, maps: CortexMaps) -> dict[int, float] | None:
    """Return the volume of each label in `CORRECTED`, or None if the maps have no ribbon."""
    if (ribbon := maps.ribbon) is None:
        return None
    box = bounding_box(labels > 0)
    labels = np.ascontiguousarray(labels[box], np.uint8)
    owners = _nearest_grey(labels, scan.grid.spacing)
    # What lies outside the labels is outside the vault, and stays there.
    shared = np.isin(np.arange(256), list(CORRECTED))[labels]
    own, owner = labels[shared], owners[shared]
    ml = scan.warp.voxel_ml()[box][shared] if scan.warp else np.full(len(own), scan.grid.voxel_ml)
    is_white, is_near = np.isin(own, _WHITES), owner > 0
    grey = ribbon.grey[box][shared] / FULL * is_near
    white = np.where(is_white, 1 - grey, np.minimum(ribbon.white[box][shared] / FULL, 1 - grey))
    white *= is_white | is_near

    totals = np.bincount(owner, grey * ml, 256)
    # The vermis has no side, so its white matter is halved.
    is_vermis = ~is_white & np.isin(owner, braincolor.VERMIS)
    totals += np.bincount(np.where(is_white, own, _WHITE_UNDER[owner]), white * ml, 256)
    half = (white * ml)[is_vermis].sum() / 2
    totals[[CEREBELLAR.white, braincolor.LEFT_OF[CEREBELLAR.white]]] += (-half, half)
    totals[OUTER_CSF] = (1 - grey - white) @ ml
    return {number: float(totals[number]) for number in CORRECTED}


def partial_totals(
    scale: Scale, volumes_ml: Mapping[int, float], partial_ml: Mapping[int, float] | None
) -> dict[int, float] | None:
    """Sum partial volumes for the labels of a scale whose corrected members are all known."""
    if partial_ml is None:
        return None
    totals = scale.totals({**volumes_ml, **partial_ml})
    return {
        label.number: totals[label.number]
        for label, numbers in scale.members.items()
        if (corrected := CORRECTED.intersection(numbers))
        and corrected <= partial_ml.keys()
        and scale is not WHOLE_VAULT
    }


def _nearest_grey(labels: Array, spacing: Array) -> Array:
    """Return each voxel's label of grey matter, or that of one nearby, or 0."""
    owners = _GREY_OF[labels]
    steps = np.ceil(_REACH_MM / spacing - 0.2).astype(int)
    for step in range(steps.max()):
        for axis in np.flatnonzero(steps > step):
            low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
            before = owners.copy()
            for here, there in ((low, high), (high, low)):
                owners[here] += before[there] * (owners[here] == 0)
    return owners
