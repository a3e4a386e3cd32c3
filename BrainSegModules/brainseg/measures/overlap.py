"""Agreement between two masks on one grid."""

from __future__ import annotations

import numpy as np

from brainseg.imaging.volume import Array


def dice(first: Array, second: Array) -> float:
    """Two empty masks agree fully."""
    total = np.count_nonzero(first) + np.count_nonzero(second)
    return float(2 * np.count_nonzero(np.logical_and(first, second)) / total) if total else 1.0
