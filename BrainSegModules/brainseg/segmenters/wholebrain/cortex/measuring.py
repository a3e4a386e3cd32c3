"""Measures the ribbons and the thickness on 1 mm voxels, and puts them on a scan's grid."""

from dataclasses import dataclass

import numpy as np

from brainseg.imaging.resampling import values_at
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, Grid, Volume, bounding_box, transform_points
from brainseg.methods.numerics.components import fill_from_nearest, grown
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.methods.registration.head_space import without_scale
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain.cortex.maps import CortexMaps, RibbonMaps, as_bytes
from brainseg.segmenters.wholebrain.cortex.ribbon import Ribbon, find_ribbon, sharpened
from brainseg.segmenters.wholebrain.cortex.thickness import Thickness, cortical_thickness

# Small ventricles have few voxels of pure CSF.
_CSF_PERCENTILE = 15
_MARGIN = 3
# The callosal sulcus reaches about so far from the midline.
_CALLOSUM_MM = 8


@dataclass(frozen=True)
class FineCortex:
    """The cerebral and cerebellar ribbons together, and the former's thickness, on one grid."""

    grid: Grid
    ribbon: Ribbon
    thickness: Thickness

    def depth_on(self, scan: Scan, box: tuple[slice, ...] = (slice(None),) * 3) -> Array:
        """Return the thickness in mm at every voxel of a scan's grid, or of a box of it."""
        return scan.on_own_grid(Volume(self.thickness.depth, self.grid.affine), box=box)

    def on(self, scan: Scan, labels: Array) -> CortexMaps:
        """Return the maps on a scan's grid, which has these labels."""
        box = bounding_box(labels > 0)
        thickness = np.zeros(labels.shape, np.float32)
        thickness[box] = self.depth_on(scan, box) * (labels[box] >= braincolor.CORTEX)

        def placed(shares: Array, nearest: bool = False) -> Array:
            voxels, volume = np.zeros(labels.shape, np.uint8), Volume(shares, self.grid.affine)
            voxels[box] = as_bytes(scan.on_own_grid(volume, box=box, nearest=nearest))
            return voxels

        surface = placed(self.thickness.area, nearest=True) * (thickness > 0)
        ribbon = RibbonMaps(surface, placed(self.ribbon.grey), placed(self.ribbon.white))
        return CortexMaps(thickness, ribbon)


def thickness_grid(cortex_points: Array, pose: Array) -> Grid:
    """Return an upright grid of true 1 mm voxels, round points (N, 3) of the scan's world."""
    rigid = without_scale(pose)
    upright = transform_points(rigid, cortex_points)
    low, high = upright.min(0) - 4, upright.max(0) + 4
    box = Grid.centred(tuple(int(side) for side in high - low), 1.0, (low + high) / 2)
    return box.moved(np.linalg.inv(rigid))


def measure_cortex(labels: Volume, t1: Volume, csf_level: float | None = None) -> FineCortex:
    """Measure a T1 on its labels' grid of 1 mm. By default the ventricles give CSF's level."""
    if csf_level is None:
        fluid = np.isin(labels.data, braincolor.VENTRICLES)
        ventricles = labels.points_where(fluid if fluid.any() else labels.data > 0)
        csf_level = float(np.percentile(values_at(t1, ventricles), _CSF_PERCENTILE))
    image = interpolated(sharpened(t1, csf_level), labels.grid).data
    grey, white, depth, area = np.zeros((4, *image.shape), np.float32)
    for cortex in (braincolor.CEREBELLAR, braincolor.CEREBRAL):
        if not (is_grey := np.isin(labels.data, cortex.grey)).any():
            continue
        box = bounding_box(is_grey, _MARGIN)
        ribbon = find_ribbon(labels.data[box], image[box], csf_level, cortex)
        grey[box], white[box] = np.maximum(grey[box], ribbon.grey), white[box] + ribbon.white
        if cortex is braincolor.CEREBRAL:
            kept = ~_callosum(labels.data[box])
            found = cortical_thickness(ribbon.grey * kept, ribbon.white * kept, is_grey[box])
            # Carried outward, so that every voxel of cortex on any grid finds a value.
            depth[box], area[box] = fill_from_nearest(found.depth, found.depth == 0), found.area
    return FineCortex(labels.grid, Ribbon(grey, white), Thickness(depth, area))


def _callosum(labels: Array) -> Array:
    """Return its mask. The cingulate's cortex lies against it, but does not grow from it."""
    right, left = labels == braincolor.WHITE, labels == braincolor.LEFT_OF[braincolor.WHITE]
    callosum = (grown(right) & left) | (grown(left) & right)
    for _ in range(_CALLOSUM_MM - 1):
        callosum = grown(callosum) & (right | left)
    return grown(callosum) & ((labels < braincolor.CORTEX) | callosum)
