"""An input scan: its voxels, where results belong, and any warnings about its file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.formats.gradients import Gradients
from brainseg.imaging.limits import check_affine, check_scan_shape
from brainseg.imaging.resampling import resample
from brainseg.imaging.stored_values import mend_values, unwrap_series, wrapped_warning
from brainseg.imaging.volume import Array, Grid, Volume, in_array_order
from brainseg.imaging.warp import Warp


@dataclass(frozen=True)
class Diffusion:
    """A diffusion series with its gradient table."""

    signals: Array  # (X, Y, Z, volumes), on the scan's own grid
    gradients: Gradients


@dataclass(frozen=True)
class Scan:
    """A scan and its `name` for messages. Once `usable`, it is finite float32 on a regular grid."""

    name: str
    volume: Volume
    warnings: tuple[str, ...] = ()
    nifti_header: Any = None
    warp: Warp | None = None
    bone_kernel: bool = False  # as far as a CT's header tells
    diffusion: Diffusion | None = None  # the series whose mean b0 this is
    not_t1: str = ""  # what its header or name says against its being a T1

    @classmethod
    def checked(cls, name: str, data: Array, affine: Array, *, warp: Warp | None = None) -> Scan:
        """Make a usable scan of voxels (X, Y, Z) and their affine, or refuse them."""
        return cls(name, Volume(data, affine), warp=warp).usable()

    def usable(self) -> Scan:
        """Return the scan mended, or refuse what is no 3D scan of a head. All formats end here."""
        name, data = self.name, self.volume.data
        check_scan_shape(name, data.shape)
        check_affine(name, self.volume.grid)
        diffusion, warnings = self.diffusion, self.warnings
        if diffusion:
            is_b0 = diffusion.gradients.is_b0
            if (signals := unwrap_series(diffusion.signals, int(is_b0.argmax()))) is not None:
                diffusion, data = replace(diffusion, signals=signals), signals[..., is_b0].mean(-1)
                warnings += (wrapped_warning(name),)
        data = in_array_order(np.abs(data) if np.iscomplexobj(data) else data)
        with np.errstate(over="ignore"):
            data = data.astype(np.float32, copy=False)
        finite = np.isfinite(data)
        if not finite.all():
            data = np.where(finite, data, data.min(where=finite, initial=0))
        if data.min() == data.max():
            raise InputError(f"{name} is blank: every voxel is the same. Export the scan again.")
        data, mended = mend_values(name, data)
        volume = self.warp.straighten(data) if self.warp else self.volume.with_data(data)
        return replace(self, volume=volume, warnings=warnings + mended, diffusion=diffusion)

    @property
    def grid(self) -> Grid:
        """The grid that results are given on."""
        return self.warp.grid if self.warp else self.volume.grid

    @property
    def has_voxels(self) -> bool:
        """False for the blank that stands in where a result's scan is gone."""
        return any(self.volume.data.strides)

    def on_own_grid(
        self,
        volume: Volume,
        *,
        outside: float = 0,
        nearest: bool = False,
        box: tuple[slice, ...] = (slice(None),) * 3,
    ) -> Array:
        """Resample a volume of this scan's world onto `grid`, or onto a `box` of it."""
        displacement = self.warp.to_world if self.warp else None
        return resample(
            volume,
            self.grid.cropped(box),
            outside=outside,
            nearest=nearest,
            displacement=displacement,
        ).data

    def box_around(self, other: Grid) -> tuple[slice, ...]:
        """Return a box of `grid` that holds all that can be read from a grid of its world."""
        if self.warp:
            return (slice(None),) * 3
        return self.grid.box_around(other.corners, margin=float(other.spacing.max()))

    def mask_above_zero(self, volume: Volume) -> Array:
        """Return 1 on `grid` where a volume is positive. Thresholding last keeps outlines fine."""
        mask, box = np.zeros(self.grid.shape, np.uint8), self.box_around(volume.grid)
        mask[box] = self.on_own_grid(volume, outside=-1, box=box) > 0
        return mask

    def integral_ml(self, shares: Array) -> float:
        """Return the true volume of a map on `grid` that holds each voxel's share."""
        if self.warp:
            return float((shares * self.warp.voxel_ml()).sum(dtype=float))
        return float(shares.sum(dtype=float) * self.grid.voxel_ml)

    def volumes_ml(self, labels: Array) -> dict[int, float]:
        """Return the true volume of each label that occurs in a map on `grid`."""
        inside = labels > 0
        totals: Array
        if self.warp:
            totals = np.bincount(labels[inside], self.warp.voxel_ml()[inside])
        else:
            totals = np.bincount(labels[inside]) * self.grid.voxel_ml
        return {int(label): float(totals[label]) for label in np.flatnonzero(totals)}
