"""From scans as they came to a head that is found, registered and bias-corrected."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.resampling import shrink, to_canonical
from brainseg.imaging.scan import Scan
from brainseg.imaging.stored_values import looks_like_ct
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.intensity import scaling
from brainseg.methods.intensity.bias import correct_bias
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.model import LOCATOR, Model, load_model
from brainseg.resources import shipped_model
from brainseg.segmenters.head import plausibility
from brainseg.segmenters.head.contrast import apparent_contrast
from brainseg.segmenters.head.coregistration import register_same_head
from brainseg.segmenters.head.locator import HeadLocation, locate_head
from brainseg.segmenters.head.quality_signs import interleaving_warnings, measure_quality_signs
from brainseg.segmenters.head.signal_voids import void_warnings
from brainseg.segmenters.head.t1_likeness import measure_signs, unlike_t1
from brainseg.segmenters.head.tissue_priors import brain_priors
from brainseg.segmenters.job import Job

# Finer voxels are averaged: they would cost time and memory, and the networks cannot use them.
WORKING_SPACING_MM = 1.0


class NoHeadError(InputError):
    """No head was found in a scan."""

    pass


@dataclass(frozen=True)
class Contrast:
    """One scan, placed in the first scan's world. `kind` is how the networks are to read it."""

    name: str
    kind: str
    image: Volume
    location: HeadLocation
    signs: dict[str, float] = field(default_factory=dict)  # of a bad scan


@dataclass(frozen=True)
class Head:
    """One head's scans, registered and scaled to about 1 in the brain."""

    contrasts: list[Contrast]
    compute: Compute

    @property
    def pose(self) -> Array:
        """The 4×4 from the first scan's world to head space."""
        return self.contrasts[0].location.pose

    def first_alone(self) -> "Head":
        """Return the head without its further contrasts."""
        return replace(self, contrasts=self.contrasts[:1])


def prepare_head(job: Job, *, unshade: bool = True, done: float = 0.42) -> Head:
    """Find, register and bias-correct the job's scans. Its last stage starts at progress `done`."""
    compute = Compute(job.options["device"], job.warnings.append)
    contrasts = job.once(("head", unshade), lambda: _prepare(job, compute, unshade, done))
    # Each sign is that of the scan in which it is worst.
    signs = (sign for contrast in contrasts for sign in contrast.signs.items())
    job.signs = dict(sorted(signs, key=lambda sign: sign[1]))
    return Head(contrasts, compute)


def _prepare(job: Job, compute: Compute, unshade: bool, done: float) -> list[Contrast]:
    with job.stage("Finding the head", 0.6 * done):
        locator = use_model(job, LOCATOR)
        contrasts = [_find(job, kind, scan, locator, compute) for kind, scan in job.scans.items()]
    with job.stage("Correcting bias", 0.76 * done):
        contrasts = [_normalise(contrast, unshade) for contrast in contrasts]
    if len(contrasts) > 1:
        with job.stage("Registering contrasts", done):
            contrasts[1:] = [_register(other, contrasts[0]) for other in contrasts[1:]]
    for (named, scan), contrast in zip(job.scans.items(), contrasts, strict=True):
        job.warnings += _contrast_warnings(scan, named, contrast)
    return contrasts


def _contrast_warnings(scan: Scan, named: str, contrast: Contrast) -> list[str]:
    warnings = plausibility.contrast_warnings(scan.name, named, contrast.kind)
    if named != "t1" or contrast.kind == "ct":
        return warnings
    signs = measure_signs(contrast.image, contrast.location)
    reason = scan.not_t1 or (unlike_t1(signs) if signs else "")
    return plausibility.not_t1_warnings(scan.name, reason, contrast.kind) if reason else warnings


def prepare_one(job: Job, kind: str, scan: Scan, compute: Compute) -> Contrast:
    """As `prepare_head`, but it is for the caller to judge a contrast that is not the named one."""
    return _normalise(_find(job, kind, scan, use_model(job, LOCATOR), compute), unshade=True)


def use_model(job: Job, task: str, own: str | None = None) -> Model:
    """Load the shipped model of a task, or the user's `own`, and note its checksum in the job."""
    model = job.load(load_model, Path(own) if own else shipped_model(task), task)
    job.models[task] = model.sha256
    return model


def _find(job: Job, kind: str, scan: Scan, locator: Model, compute: Compute) -> Contrast:
    image = shrink(to_canonical(scan.volume), WORKING_SPACING_MM)
    is_ct = looks_like_ct(image.data)
    image = image.with_data(
        scaling.ct_as_mri(image.data) if is_ct else scaling.zero_background(image.data)
    )
    location = locate_head(image, locator, compute)
    if location is None:
        cause = f", and {scan.not_t1}" if scan.not_t1 and kind == "t1" else ""
        raise NoHeadError(
            f"No head was found in {scan.name}{cause}. Give an MRI of the whole head, and check "
            "its voxel size."
        )
    job.warnings += plausibility.orientation_warnings(scan.name, location.pose)
    job.warnings += interleaving_warnings(scan.name, image, location)
    job.warnings += void_warnings(scan.name, image, location.pose)
    return Contrast(scan.name, "ct" if is_ct else kind, image, location)


def _register(other: Contrast, first: Contrast) -> Contrast:
    transform = register_same_head(first.image, first.location, other.image, other.location)
    if transform is None:
        raise InputError(
            f"{other.name} cannot be registered to {first.name}. Check that both show the same "
            "person's whole head, or leave one out."
        )
    return replace(other, image=other.image.moved(transform), location=first.location)


def _normalise(contrast: Contrast, unshade: bool) -> Contrast:
    vault, image = contrast.location.vault, contrast.image
    if unshade:
        priors = brain_priors().moved(np.linalg.inv(contrast.location.pose))
        image = correct_bias(image, vault, priors)
    kind = contrast.kind
    if kind != "ct":
        kind = apparent_contrast(image, contrast.location, kind)
    signs = measure_quality_signs(contrast.image, image, contrast.location)
    return replace(contrast, kind=kind, image=scaling.scale_to_brain(image, vault), signs=signs)
