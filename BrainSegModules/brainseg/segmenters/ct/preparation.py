"""Finds the head in a CT, and refuses what is no head CT."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from brainseg.errors import InputError
from brainseg.imaging.resampling import resample, shrink, to_canonical
from brainseg.imaging.stored_values import looks_like_ct
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.intensity import scaling
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.model import LOCATOR
from brainseg.methods.numerics.components import eroded
from brainseg.segmenters.head import plausibility
from brainseg.segmenters.head.locator import locate_head
from brainseg.segmenters.head.preparation import WORKING_SPACING_MM, use_model
from brainseg.segmenters.job import Job

AIR_HU = -1000
BONE_HU = 200
_BRAIN_HU = (15, 60)
_LEAST_SKULL_SHARE = 0.6
_SURVEY = Grid.centred((104, 124, 104), 2.0)


@dataclass(frozen=True)
class CtHead:
    """A CT in head space, to which `pose` takes the world. Padding reads as air."""

    image: Volume
    pose: Array
    brain_hu: float
    compute: Compute


def find_head(job: Job) -> CtHead:
    """Place the job's CT in head space, and measure the brain's median in HU."""
    scan, compute = job.first_scan, Compute(job.options["device"], job.warnings.append)
    if not looks_like_ct(scan.volume.data):
        raise InputError(_not_hounsfield(scan.name, scan.volume.data))
    image = to_canonical(scan.volume)
    image = shrink(image.with_data(np.maximum(image.data, AIR_HU)), WORKING_SPACING_MM)
    likeness = image.with_data(scaling.ct_as_mri(image.data))
    location = locate_head(likeness, use_model(job, LOCATOR), compute)
    no_head = f"{scan.name} is a CT, but no head was found in it"
    advice = "Give a CT of the head with most of the brain in view, and check its voxel size."
    if location is None:
        raise InputError(f"{no_head}. {advice}")

    image = image.moved(location.pose)
    values = resample(image, _SURVEY, outside=np.nan).data
    vault = resample(location.vault.moved(location.pose), _SURVEY).data > 0.5
    deep = values[eroded(vault, 4) & (values > AIR_HU / 2)]
    tissue = deep[(deep > _BRAIN_HU[0]) & (deep < _BRAIN_HU[1])]
    if len(tissue) <= 0.4 * len(deep):
        raise InputError(
            f"{no_head}: what would be the brain is not of {_BRAIN_HU[0]} to {_BRAIN_HU[1]} "
            f"Hounsfield units. {advice}"
        )
    if _skull_share(values, vault) < _LEAST_SKULL_SHARE:
        raise InputError(f"{no_head}: no skull encloses what would be the brain. {advice}")
    job.warnings += plausibility.orientation_warnings(scan.name, location.pose)
    return CtHead(image, location.pose, float(np.median(tissue)), compute)


def _skull_share(values: Array, vault: Array) -> float:
    """How much of the vault's scanned surface has bone near it."""
    surface = vault & ~eroded(vault) & (values > AIR_HU / 2)
    near_bone = ndimage.maximum_filter(values > BONE_HU, 9)
    return float(near_bone[surface].sum() / max(surface.sum(), 1))


def _not_hounsfield(name: str, data: Array) -> str:
    start = (
        f"{name} is not in Hounsfield units: its values run from {data.min():.4g} to "
        f"{data.max():.4g}, where a CT has air near -1000 and soft tissue near 0."
    )
    if looks_like_ct(data[::2, ::2] - 1024):
        return f"{start} It looks like a CT without its rescale intercept. Convert it again."
    return (
        f"{start} If it is an MRI, use vault, ventricles or wholebrain. If it is a CT, export it "
        "again without windowing, scaling or skull stripping."
    )
