"""From a T1 to a brain that is denoised, split into structures, and placed in MNI space."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.intensity import tissue_intensity
from brainseg.methods.intensity.denoising import denoise
from brainseg.methods.networks.model import STRUCTURES, Model
from brainseg.methods.numerics.components import grown
from brainseg.methods.numerics.fields import resample_channels
from brainseg.methods.numerics.interpolation import interpolated
from brainseg.methods.registration.head_space import scale_of
from brainseg.methods.registration.mni_space import FINE, MNI_TO_HEAD
from brainseg.methods.registration.template import (
    Registration,
    Template,
    load_template,
    register_to_template,
)
from brainseg.protocols import braincolor
from brainseg.resources import resource
from brainseg.segmenters.head.outlines import predict_probabilities
from brainseg.segmenters.head.preparation import Head, use_model
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain import labelling
from brainseg.segmenters.wholebrain.enhancement import enhancement_warnings

# Of the tissue maps: about 0.8 as a rule, 0.6 with ventricles of 135 mL, and 0.2 upside down.
LEAST_AGREEMENT = 0.45
_LARGEST_STRETCH = 1.45
_VAULT_MARGIN = 3  # of the locator's voxels


@dataclass(frozen=True)
class Structures:
    """The structure network's output. It knows no side, and no gyrus."""

    probabilities: Volume
    numbers: Array

    def on(self, grid: Grid) -> labelling.Labelling:
        """Label any grid of the scan's world."""
        background = self.probabilities.with_data(self._background)
        probability, best = resample_channels(background, grid).data, np.zeros(grid.shape, np.uint8)
        open_to_others = probability <= 0.5
        places, probability[open_to_others] = labelling.likeliest(
            self.probabilities, labelling.points_in_slabs(grid, open_to_others)
        )
        best[open_to_others] = self.numbers[places]
        tidy = labelling.tidied(Volume(best, grid.affine))
        return labelling.Labelling(tidy, np.where(tidy.data == best, probability, 0.5))

    def probability_of(self, numbers: tuple[int, ...]) -> Volume:
        """Return the probability of being any of these structures."""
        selected = np.isin(self.numbers, numbers).astype(np.float32)
        return self.probabilities.with_data(self.probabilities.data @ selected)

    @cached_property
    def _background(self) -> Array:
        return self.probabilities.data[..., 0].copy()

    @cached_property
    def labels(self) -> Volume:
        """The labels on the network's own grid."""
        return self.on(self.probabilities.grid).labels


@dataclass(frozen=True)
class StandardBrain:
    """A brain on the fine MNI grid. The image has standard intensities."""

    registration: Registration
    template: Template
    image: Array
    structures: Array

    @property
    def for_matching(self) -> Array:
        """The image as the atlases are: only brain, and no lesion that could pass for cortex."""
        image = np.maximum(self.image, 1) * (self.structures > 0)
        image[self.structures == braincolor.LESION] = tissue_intensity.WHITE_LEVEL
        return image

    def on_scan(self) -> Volume:
        """Return the image in the scan's world, as floats."""
        affine = np.linalg.inv(self.registration.to_mni) @ FINE.affine
        return Volume(self.image.astype(np.float32), affine)


def denoised_t1(job: Job, head: Head, done: float) -> Volume:
    """Return the head's T1, cropped round the vault and denoised, or refuse another contrast."""
    (contrast,) = head.contrasts
    if contrast.kind != "t1":
        raise InputError(
            f"{contrast.name} looks like {contrast.kind.upper()}, not T1. Give a T1-weighted MRI."
        )
    with job.stage("Denoising", done):
        image = contrast.image.cropped(contrast.location.box_in(contrast.image.grid, 25))
        return image.with_data(job.once("denoised", lambda: denoise(image.data)))


def find_structures(job: Job, head: Head, image: Volume, done: float) -> Structures:
    """Run the structure network on the denoised T1, once in a batch."""
    with job.stage("Labelling structures", done):
        model = use_model(job, STRUCTURES, job.options.get("model"))
        return job.once(model.sha256, lambda: _predict_structures(job, head, image, model))


def _predict_structures(job: Job, head: Head, image: Volume, model: Model) -> Structures:
    (contrast,) = head.contrasts
    denoised = replace(head, contrasts=[replace(contrast, image=image)])
    placed = predict_probabilities(job, denoised, model, mirror=True)
    clear_far_from(contrast.location.vault, placed)
    return Structures(placed, np.array((0, *model.spec.labels), np.uint8))


def clear_far_from(rough_vault: Volume, probabilities: Volume) -> None:
    """Make background of what lies well outside the vault: the neck can pass for cerebellum."""
    near = rough_vault.with_data(grown(rough_vault.data > 0.5, _VAULT_MARGIN).view(np.uint8))
    is_far = resample(near, probabilities.grid, nearest=True).data == 0
    odds = probabilities.data
    odds[is_far & (odds[..., 0] < 0.9)] = np.eye(odds.shape[-1])[0]


def standardise_structures(
    job: Job, head: Head, image: Volume, found: Structures, done: float
) -> StandardBrain:
    """Run `standardise` on the network's structures, once in a batch."""
    key = "standard", job.models[STRUCTURES]
    return job.once(key, lambda: standardise(job, head, image, found.labels, done))


def standardise(job: Job, head: Head, image: Volume, labels: Volume, done: float) -> StandardBrain:
    """Register to MNI space and normalise, by `labels` with or without their sides and gyri."""
    name = head.contrasts[0].name
    with job.stage("Registering to MNI space", done):
        template = job.load(load_template, resource("Atlases", "template.npz"))
        job.models["template"] = template.sha256
        found = register_to_template(
            labels, np.linalg.inv(MNI_TO_HEAD) @ head.pose, template.tissues
        )
        check_registration(name, found)
    with job.stage("Normalising intensities", done + 0.03):
        values, structures = on_fine_grid(image, labels, found.to_mni)
        job.warnings += enhancement_warnings(name, values, structures)
        return StandardBrain(found, template, normalised(name, values, structures), structures)


def on_fine_grid(image: Volume, labels: Volume, to_mni: Array) -> tuple[Array, Array]:
    """Return an image, and the structures of its labels, on the fine MNI grid."""
    placed = resample(labels.moved(to_mni), FINE, nearest=True).data
    return interpolated(shrink(image, 1).moved(to_mni), FINE).data, braincolor.STRUCTURE_OF[placed]


def check_registration(name: str, found: Registration) -> None:
    """Refuse a brain that is distorted in MNI space, or unlike the template."""
    fits = np.isfinite(found.to_mni).all() and np.linalg.det(found.to_mni) > 0
    if fits:
        stretches = np.linalg.svd(found.to_mni[:3, :3], compute_uv=False) / scale_of(found.to_mni)
        fits = np.abs(np.log(stretches)).max() < np.log(_LARGEST_STRETCH)
    if not (fits and found.agreement >= LEAST_AGREEMENT):
        raise InputError(
            f"{name} could not be registered to MNI space: its tissues agree with the template's "
            f"by {found.agreement:.2f}, where {LEAST_AGREEMENT} and an undistorted shape are "
            "needed. Give a T1 of the whole brain, and check its voxel size."
        )


def normalised(name: str, image: Array, structures: Array) -> Array:
    """Give the T1 called `name` standard intensities, or refuse it if it is no T1."""
    csf, grey, white = (
        structures == number for number in (51, braincolor.CORTEX, braincolor.WHITE)
    )
    image = tissue_intensity.refine_bias(image, [grey, white, structures == 38, structures == 40])
    levels = tissue_intensity.tissue_levels(image, csf, grey, white)
    if not 0 <= levels[0] < levels[1] < levels[2] / 1.04:
        raise InputError(
            f"{name} does not show white matter brighter than cortex, and cortex brighter than "
            "CSF. Give a T1-weighted MRI."
        )
    return tissue_intensity.normalise(image, levels)
