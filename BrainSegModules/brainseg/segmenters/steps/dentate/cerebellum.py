"""Crops the cerebellum from a b0 or a T2, and refuses a scan that cannot show the nuclei."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.resampling import coverage, resample, shrink
from brainseg.imaging.volume import Array
from brainseg.methods.compute import Compute
from brainseg.methods.dentate.crop import CENTRE, NARROW_BOX, SPACING_MM, WIDE
from brainseg.methods.intensity import scanned_box
from brainseg.segmenters.job import Job
from brainseg.segmenters.steps.preparation import NoHeadError, prepare_one

_NAMES = {"t1": "a T1", "flair": "a FLAIR or a diffusion-weighted volume", "ct": "a CT"}
# Half the size of a box that holds nearly everyone's nuclei, in head space.
_NUCLEI_MM = (20, 11, 8)


@dataclass(frozen=True)
class Cerebellum:
    """`crop` is on WIDE, bias-corrected, with the brain at about 1. `pose` leads to head space."""

    crop: Array
    scanned: Array
    pose: Array
    compute: Compute


def find_cerebellum(job: Job) -> Cerebellum:
    scan, compute = job.first_scan, Compute(job.options["device"], job.warnings.append)
    try:
        contrast = prepare_one(job, "t2", scan, compute)
    except NoHeadError as error:
        raise InputError(
            f"No head was found in {scan.name}, and so no cerebellum. Give a b0 or a T2 that "
            "covers the cerebellum and most of the brain, and check its voxel size."
        ) from error
    if contrast.kind != "t2":
        raise _wrong_contrast(scan.name, f"looks like {_NAMES[contrast.kind]}")
    pose = contrast.sighting.pose
    image = shrink(contrast.image, SPACING_MM).moved(pose)
    image = image.cropped(scanned_box(image.data))
    crop, scanned = resample(image, WIDE).data, coverage(image.grid, WIDE)

    core = (np.abs(WIDE.points() - CENTRE) < _NUCLEI_MM).all(-1)
    if np.mean(scanned[core] & (crop[core] > 0.1)) < 0.9:
        raise missed_cerebellum(scan.name)
    middle = crop[NARROW_BOX]
    if np.percentile(middle, 99.7) < 1.45 * np.median(crop[core]):
        raise _wrong_contrast(scan.name, "has no bright CSF round the cerebellum")
    return Cerebellum(crop, scanned, pose, compute)


def missed_cerebellum(name: str) -> InputError:
    return InputError(
        f"{name} misses the part of the cerebellum where the dentate nuclei lie. Give a scan "
        "that covers it."
    )


def _wrong_contrast(name: str, sign: str) -> InputError:
    return InputError(
        f"{name} {sign}. The dentate nuclei show only with T2 contrast: give a b0, a T2, or a "
        "whole diffusion series with its b0."
    )
