"""Linear resampling by the quickest means at hand."""

import numpy as np

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.numerics.compiling import can_compile


def interpolated(volume: Volume, grid: Grid, outside: float = 0) -> Volume:
    """As `resample`, in single precision. numba's kernel takes a quarter of ITK's time."""
    if not can_compile():
        return resample(volume.with_data(volume.data.astype(np.float32)), grid, outside=outside)
    from brainseg.methods.numerics.fields import resample_channels

    return resample_channels(volume, grid, outside)
