"""Warnings, for whenever a number may mislead. Docs/inputs.md lists them with their limits."""

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import coverage
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.intensity.scaling import scanned_box
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.methods.registration.head_space import scale_of, turn_degrees
from brainseg.segmenters.quality.scoring import (
    IMPLAUSIBLE,
    OTHER_CONTRAST,
    REASONS,
    VAULT_TOLERANCE,
    WRONG,
    GradedWarning,
)

VAULT_RANGE_ML = (900, 2200)
LARGEST_TILT_DEGREES = 65
LARGEST_MISSING_SHARE = 0.005
LARGEST_VOXEL_FOR_CORTEX_MM = 1.6
# Of the vault's width, length and height. A proportion is one of them over the geometric mean of
# the other two. A spread is the standard deviation of the vault's points along that axis.
POSSIBLE_PROPORTIONS = np.array([(0.79, 1.17), (1.0, 1.58), (0.68, 0.93)])
USUAL_PROPORTIONS = np.array([(0.86, 1.05), (1.18, 1.42), (0.73, 0.915)])
ADULT_SPREADS_MM = np.array([(26, 37), (30.5, 44.8), (23.3, 32.3)])
_MISSHAPEN = (("narrow", "wide"), ("short", "long"), ("flat", "tall"))


def contrast_warnings(name: str, named: str, seen: str) -> list[str]:
    """Warn of a scan that was given as the contrast `named`, and looks like `seen`."""
    if seen == "ct":
        return [
            GradedWarning(
                f"{name} looks like CT, not {named.upper()}. The models know only MRI: do not "
                "trust these volumes. Use the ct segmenter.",
                OTHER_CONTRAST,
                WRONG,
            )
        ]
    if seen != named:
        return [
            f"{name} looks like {seen.upper()} contrast, not {named.upper()}, and was segmented "
            "as such. Check that it is the right scan."
        ]
    return []


def not_t1_warnings(name: str, reason: str, seen: str) -> list[str]:
    """Warn that a scan is no T1. `seen` is the contrast that it was segmented as."""
    treated = f" It looks like {seen.upper()} contrast, not T1, and was segmented as such."
    return [
        GradedWarning(
            f"{name} does not look like a T1: {reason}.{treated if seen != 't1' else ''} Check "
            "that it is the right scan before you use these volumes.",
            OTHER_CONTRAST,
        )
    ]


def orientation_warnings(name: str, pose: Array) -> list[str]:
    """Warn of a head that lies far from how its header says it does."""
    turn = turn_degrees(pose)
    if turn <= LARGEST_TILT_DEGREES:
        return []
    return [
        f"{name}: the anatomy disagrees with the header's orientation by {turn:.0f}°. The head "
        "was turned upright, but left and right may be swapped."
    ]


def vault_warnings(scan: Scan, images: list[Volume], vault_odds: Volume, pose: Array) -> list[str]:
    """Warn of a cut-off, misshapen or stripped head. The first of `images` is the scan's."""
    scanned = images[0].grid.cropped(scanned_box(images[0].data))
    stripped = _stripping_warnings(scan.name, images, vault_odds)
    # Round a stripped brain, empty slices are no sign of padding.
    field_of_view = scan.grid if stripped else scanned
    cut_off = _field_of_view_warnings(scan.name, field_of_view, vault_odds)
    vault = vault_odds.with_data(vault_odds.data > 0).moved(pose)
    return (cut_off or proportion_warnings(scan.name, vault, pose)) + stripped


def proportion_warnings(name: str, vault: Volume, pose: Array) -> list[str]:
    """Warns of the shape that a wrong voxel size gives. `vault` is a whole one, in head space."""
    spreads = vault.points_where(vault.data).std(0) / scale_of(pose)
    proportions = spreads / np.sqrt(spreads.prod() / spreads)

    def excess(values: Array, limits: Array) -> Array:
        """(3, 2): positive where a value is below its lower limit, or above its upper one."""
        return np.asarray(np.log(values[:, None] / limits) * (-1, 1))

    # Heads differ in shape between peoples, so a merely unusual one must be of an odd size too.
    unusual = excess(proportions, USUAL_PROPORTIONS)
    implausible = (excess(proportions, POSSIBLE_PROPORTIONS) > 0) | (
        (unusual > 0) & (excess(spreads, ADULT_SPREADS_MM) > 0)
    )
    if not implausible.any():
        return []
    axis, end = divmod(int(np.where(implausible, unusual, 0).argmax()), 2)
    return [
        GradedWarning(
            f"The head's proportions in {name} are implausible: it is too {_MISSHAPEN[axis][end]}. "
            "Check the voxel size and slice spacing in the header: if one is wrong, so is every "
            "volume.",
            "implausible proportions",
            WRONG,
        )
    ]


def _field_of_view_warnings(name: str, field_of_view: Grid, vault_odds: Volume) -> list[str]:
    """Warn of what is missing, which the network tells by completing the vault beyond the scan."""
    vault = vault_odds.data > 0
    missing = vault & ~coverage(field_of_view, vault_odds.grid)
    voxel_ml = vault_odds.grid.voxel_ml
    return cut_off_warnings(name, missing.sum() * voxel_ml, vault.sum() * voxel_ml)


def cut_off_warnings(name: str, millilitres: float, vault_ml: float) -> list[str]:
    """Warn if more than a trace of the vault, `millilitres`, was not scanned."""
    if millilitres <= LARGEST_MISSING_SHARE * vault_ml:
        return []
    return [
        GradedWarning(
            f"The vault is cut off by the field of view of {name}: about {millilitres:.0f} mL or "
            "more of it was not scanned, so its volume is likely too low.",
            REASONS["cut"],
            millilitres / max(vault_ml, 1) / VAULT_TOLERANCE,
        )
    ]


def is_stripped(images: list[Volume], vault: Volume) -> bool:
    """Whether all is blank from about 4 to 10 mm outside a mask of the vault."""
    inner, outer = (2 * round(mm / vault.grid.spacing[0]) + 1 for mm in (4, 10))
    scalp = ndimage.maximum_filter(vault.data, outer) & ~ndimage.maximum_filter(vault.data, inner)
    for image in images:
        seen = interpolated(image, vault.grid).data[scalp & coverage(image.grid, vault.grid)]
        if seen.size and seen.std() > 0.03:
            return False
    return True


def _stripping_warnings(name: str, images: list[Volume], vault_odds: Volume) -> list[str]:
    if not is_stripped(images, vault_odds.with_data(vault_odds.data > 0)):
        return []
    return [
        f"{name} is already skull-stripped, so the vault's volume is an estimate, and too "
        "low if the brain has shrunk. Give the whole head to measure it."
    ]


def resolution_warnings(scan: Scan) -> list[str]:
    """Warn of voxels that are too large for the cortex."""
    coarsest = scan.grid.spacing.max()
    if coarsest <= LARGEST_VOXEL_FOR_CORTEX_MM:
        return []
    return [
        f"{scan.name} has voxels of {coarsest:.1f} mm. Cortex, lesions and small structures "
        "need about 1 mm, and are only rough here."
    ]


def volume_warnings(structure: str, millilitres: float, range_ml: tuple[int, int]) -> list[str]:
    """Warn of a volume outside the adult human range."""
    low, high = range_ml
    if low <= millilitres <= high:
        return []
    return [
        GradedWarning(
            f"The volume of the {structure}, {millilitres:.1f} mL, is outside the adult human "
            f"range ({low} to {high} mL). Check the overlay and the voxel size.",
            IMPLAUSIBLE,
        )
    ]
