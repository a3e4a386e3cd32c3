"""Turns anatomical label maps, with or without their scans, into training subjects."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Volume, affine_from, bounding_box
from brainseg.methods.intensity.bias import correct_bias
from brainseg.methods.registration.head_space import VAULT_ML, rotation
from brainseg.protocols import freesurfer
from brainseg.protocols.braincolor import VENTRICLES
from brainseg.segmenters.head.tissue_priors import ATLAS_GRID, brain_priors
from brainseg.training.datasets.subject import (
    DEPTH_STEP_MM,
    Subject,
    classes_of,
    regions_of,
    regrouped,
    signed_depth,
)
from brainseg.training.synthesis.painting import Tissue

_BRAINCOLOR_CSF = (1, 15, 46)
_BRAINCOLOR_WHITE = (44, 45, *range(81, 96))
_FREESURFER_TISSUES: dict[int, tuple[int, ...]] = {
    Tissue.CSF: freesurfer.VENTRICLES + freesurfer.OTHER_CSF,
    Tissue.GREY: freesurfer.CORTICAL_GREY,
    Tissue.WHITE: freesurfer.WHITE
    + freesurfer.BRAINSTEM
    + freesurfer.SPINAL_CORD
    + freesurfer.OPTIC_NERVE,
    Tissue.DEEP_GREY: freesurfer.STRIATUM,
    Tissue.THALAMUS: freesurfer.THALAMUS + freesurfer.PALLIDUM + freesurfer.VENTRAL_DIENCEPHALON,
    Tissue.CEREBELLAR_GREY: freesurfer.CEREBELLAR_CORTEX,
    Tissue.LESION: freesurfer.LESION,
    Tissue.PLEXUS: freesurfer.PLEXUS,
    Tissue.ARTERY: freesurfer.ARTERY,
    Tissue.EYE: freesurfer.EYE,
    Tissue.MUSCLE: freesurfer.SOFT_TISSUE + freesurfer.EYE_MUSCLE,
    Tissue.MUCOSA: freesurfer.MUCOSA,
    Tissue.SKIN: freesurfer.SKIN,
    Tissue.VEIN: freesurfer.VEIN,
    Tissue.BONE: freesurfer.BONE,
    Tissue.MARROW: freesurfer.MARROW,
}
# In MNI space, the line from the cerebellum's centroid to the putamina rises by this much.
_CEREBELLUM_TO_PUTAMEN_DEGREES = 29.0


def subject_from_label_map(name: str, source: str, head: Volume) -> Subject:
    """Prepare BrainCOLOR labels, with a blank image. Without label 1, the vault is estimated."""
    labels, spacing = head.data, head.grid.spacing
    ventricles = classes_of(labels, VENTRICLES)
    brain = (labels > 0) & ~np.isin(labels, _BRAINCOLOR_CSF)
    stripped = not (labels == 1).any()
    vault = envelope_of(brain, spacing, closing_mm=8, margin_mm=1.5) if stripped else labels > 0
    pose = _head_pose(
        head, vault, right=(57, 59, 47, 38), left=(58, 60, 48, 39), cerebellum=(38, 39)
    )
    blank, regions = np.zeros(labels.shape, np.uint8), regions_of(vault, brain, ventricles)
    depth = signed_depth(vault, spacing)
    return Subject(name, source, pose @ head.affine, blank, None, regions, depth, ventricles)


def subject_from_braincolor(name: str, source: str, t1: Volume, labels: Array) -> Subject:
    """Prepare a T1 with BrainCOLOR labels. Without label 1, outer CSF, it is taken as stripped."""
    subject = subject_from_label_map(name, source, t1.with_data(labels))
    stripped = not (labels == 1).any()
    grey, white = labels >= 100, np.isin(labels, _BRAINCOLOR_WHITE)
    # As when segmenting, so that the networks learn what that leaves of the shading.
    scan = Volume(t1.data.astype(np.float32), subject.affine)
    vault = resample(scan.with_data((subject.depth > 0).astype(np.float32)), ATLAS_GRID)
    image = correct_bias(scan, vault, brain_priors()).data
    csf = np.percentile(image[subject.classes > 0], 25 if stripped else 15)
    levels = np.array([csf, np.median(image[grey]), np.median(image[white])])
    if stripped:
        # The sulci and cisterns that the scan kept are real, and have no label to give away.
        kept = (labels > 0) | (t1.data > 0)
        image = np.where(kept, image, _surroundings(subject.depth * DEPTH_STEP_MM, levels))
    scale = 0.7 * levels[1] + 0.3 * levels[2]
    image = (image / scale).astype(np.float16)
    return replace(subject, image=image, contrast="t1", levels=levels / scale)


def subject_from_freesurfer(name: str, source: str, head: Volume) -> Subject:
    """Prepare a whole-head label map with FreeSurfer's numbers and SynthSeg's extra tissues."""
    head = head.cropped(bounding_box(head.data > 0))
    labels, spacing = head.data, head.grid.spacing
    ventricles = classes_of(freesurfer.to_braincolor(labels), VENTRICLES)
    fluid_and_brain = freesurfer.is_intracranial(labels)
    brain = fluid_and_brain & ~np.isin(labels, freesurfer.OUTER_CSF)
    # These maps run CSF right up to the bone. The real scans' vault stops at the dura, so the
    # outermost CSF becomes dura and inner table, and lies outside.
    cavity = ndimage.binary_fill_holes(
        envelope_of(fluid_and_brain, spacing, closing_mm=4, margin_mm=0)
    )
    from_bone = ndimage.distance_transform_edt(cavity, spacing)
    near_brain = envelope_of(brain, spacing, closing_mm=12, margin_mm=3.5)
    vault = (near_brain & (from_bone > 2.4)) | envelope_of(
        brain, spacing, closing_mm=4, margin_mm=0
    )
    vault = ndimage.gaussian_filter(vault.astype(np.float32), 1.5 / spacing) > 0.5

    cerebellum = freesurfer.CEREBELLAR_CORTEX
    pairs = freesurfer.PUTAMEN, freesurfer.THALAMUS, freesurfer.HIPPOCAMPUS, cerebellum
    left, right = zip(*pairs, strict=True)
    pose = _head_pose(head, vault, right=right, left=left, cerebellum=cerebellum)
    placed = head.moved(pose)
    foramen = np.percentile(placed.points_where(np.isin(labels, cerebellum))[:, 2], 0.05) - 9
    vault[vault] = placed.points_where(vault)[:, 2] > foramen

    tissues = _tissues(labels, spacing)
    lining = cavity & ~vault & np.isin(labels, (0, *freesurfer.OUTER_CSF))
    tissues[lining & (from_bone <= 2.4)] = Tissue["DURA"]
    tissues[lining & (from_bone <= 1.5)] = Tissue["INNER_TABLE"]
    tissues[vault & (labels == 0)] = Tissue["CSF"]
    regions = regions_of(vault, brain, ventricles)
    return Subject(
        name,
        source,
        placed.affine,
        tissues,
        None,
        regions,
        signed_depth(vault, spacing),
        ventricles,
    )


def _tissues(labels: Array, spacing: Array) -> Array:
    tissues = regrouped(labels, _FREESURFER_TISSUES)
    # One label holds all muscle and fat. Marble it, with fat under the skin.
    soft, marble = np.isin(labels, freesurfer.SOFT_TISSUE), marbling(labels.shape, spacing)
    marble /= marble.std()
    tissues[soft & (marble > 0.2)] = Tissue["SOFT_A"]
    tissues[soft & (marble > 0.9)] = Tissue["SOFT_B"]
    from_skin = ndimage.distance_transform_edt(~np.isin(labels, freesurfer.SKIN), spacing)
    tissues[soft & (from_skin < 3.5 + marble)] = Tissue["FAT"]
    return tissues


def marbling(shape: tuple[int, ...], spacing: Array) -> Array:
    """Return smooth noise, the same at every call, by which to lay fat into muscle."""
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    return ndimage.gaussian_filter(noise, 3 / spacing)


def envelope_of(mask: Array, spacing: Array, *, closing_mm: float, margin_mm: float) -> Array:
    """Close a mask with a ball, and leave it `margin_mm` larger."""
    pad = int((closing_mm + margin_mm) / spacing.min()) + 2
    box = bounding_box(mask)
    grown = (
        ndimage.distance_transform_edt(~np.pad(mask[box], pad), spacing) <= closing_mm + margin_mm
    )
    envelope = np.pad(np.zeros_like(mask), pad)
    padded_box = tuple(slice(part.start, part.stop + 2 * pad) for part in box)
    envelope[padded_box] = ndimage.distance_transform_edt(grown, spacing) > closing_mm
    return envelope[pad:-pad, pad:-pad, pad:-pad]


def _surroundings(depth_mm: Array, levels: Array) -> Array:
    """Make up CSF, skull and scalp, so that a stripped scan's zeros give nothing away."""
    csf, grey, _ = levels
    noise = np.random.default_rng(0).standard_normal(depth_mm.shape, np.float32)
    lumps = ndimage.gaussian_filter(noise, 3)
    layers = np.interp(-depth_mm, [0, 2, 5, 9, 30], [csf, 0.5 * csf, 0.6 * csf, grey, 0.7 * grey])
    return np.abs(
        layers * np.exp(lumps / lumps.std() * np.clip(0.1 - depth_mm / 12, 0.1, 0.6))
        + 0.04 * grey * noise
    )


def _head_pose(
    labels: Volume,
    vault: Array,
    *,
    right: tuple[int, ...],
    left: tuple[int, ...],
    cerebellum: tuple[int, ...],
) -> Array:
    """Return the affine from world to head space. The first of the pairs is the putamen."""

    def centre(numbers: tuple[int, ...]) -> Array:
        return np.mean([labels.points_where(labels.data == n).mean(0) for n in numbers], axis=0)

    across = centre(right) - centre(left)
    across /= np.linalg.norm(across)
    forward = centre((right[0], left[0])) - centre(cerebellum)
    forward -= (forward @ across) * across
    forward /= np.linalg.norm(forward)
    turn = rotation(np.array([_CEREBELLUM_TO_PUTAMEN_DEGREES, 0, 0])) @ np.stack(
        [across, forward, np.cross(across, forward)]
    )
    linear = turn * np.cbrt(VAULT_ML / (vault.sum() * labels.grid.voxel_ml))
    return affine_from(linear, -linear @ labels.points_where(vault).mean(0))
