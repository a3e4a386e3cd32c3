"""Builds the template by registering labelled brains, and their mirror images, to their mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from brainseg.api import segment
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array, Volume
from brainseg.methods.numerics.fields import halve, invert, resample_channels, smooth, warp
from brainseg.methods.registration.affine import register_affine
from brainseg.methods.registration.demons import Demons
from brainseg.methods.registration.mni_space import COARSE, FINE, MNI_TO_HEAD
from brainseg.methods.registration.template import (
    Template,
    register_to_template,
    serialise_template,
)
from brainseg.methods.registration.tissue_maps import CORTEX, tissue_maps
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain.banks import hidden_in_cortex
from brainseg.segmenters.wholebrain.gyri import gyrus_classes, sides
from brainseg.segmenters.wholebrain.structures import normalised, on_fine_grid
from brainseg.training.assets import write_asset
from brainseg.training.datasets import corpus

# The manual labels together count about as much as the more numerous automatic ones.
WEIGHTS = {"miccai2012": 2.5, "ixi": 1.0}
# No hemisphere reaches further across.
_MIDLINE_MM = 8
_ROUNDS = (Demons((30, 30, 0)), Demons((20, 20, 12)))
# Of each tissue above CSF, in a T1 whose white matter is 1.
_BRIGHTNESS = np.array([1, 0.6, 0, 0.7], np.float32)


@dataclass(eq=False)
class LabelledBrain:
    """In MNI space. `gyri` and `sides` are on the fine grid, and the rest on the coarse one."""

    name: str
    source: str
    tissues: Array
    shifts: Array
    gyri: Array  # the nearest gyrus's class, at every voxel
    near_cortex: Array
    sides: Array
    hidden: Array | None = None  # see `hidden_in_cortex`, which needs a 1 mm T1


def build_template(data: Path, output: Path, report: Callable[[str], None]) -> None:
    """Write template.npz."""
    brains = _labels_in_head_space(data, output / "subjects")
    weights = np.array([WEIGHTS[source] for source, _ in brains], np.float32)
    start = np.linalg.inv(MNI_TO_HEAD)
    average = _symmetric_mean(
        [tissue_maps(labels, start).data for labels in brains.values()], weights
    )
    icbm = _icbm_brain(data)
    for number, settings in enumerate(_ROUNDS, 1):
        report(f"Template, round {number} of {len(_ROUNDS) + 1}.")
        average = _improved(average, list(brains.values()), weights, settings)
        average = _onto_icbm(average, icbm)

    report("Template, last round.")
    votes = sum(gyrus_votes(placed(*key, labels, average)) for key, labels in brains.items())
    template = Template(average, gyrus_probabilities(np.asarray(votes)))
    write_asset(output / "template.npz", serialise_template(template), report)
    report(f"Wrote {output / 'template.npz'}")


def gyrus_votes(brain: LabelledBrain) -> Array:
    """Return a brain's votes (X, Y, Z, 49) in the template, heaviest where it has cortex."""
    back = invert(brain.shifts)
    field = Volume(back.astype(float) * COARSE.spacing, COARSE.affine)
    gyri = resample(
        Volume(brain.gyri, FINE.affine), COARSE, nearest=True, outside=None, displacement=field
    )
    weight = warp(brain.tissues[..., CORTEX], back) + 0.05
    votes = np.zeros((*COARSE.shape, len(braincolor.RIGHT_GYRI)), np.float32)
    np.put_along_axis(votes, gyri.data[..., None], WEIGHTS[brain.source] * weight[..., None], -1)
    return votes


def gyrus_probabilities(votes: Array) -> Array:
    votes = smooth(votes + votes[::-1], 0.55)
    return votes / votes.sum(-1, keepdims=True)


def _labels_in_head_space(data: Path, cache: Path) -> dict[tuple[str, str], Volume]:
    return {
        (source, subject.name): Volume(
            braincolor.mended(corpus.labels_of(data, subject)), subject.affine
        )
        for source in WEIGHTS
        for subject in corpus.load_subjects(data, source, cache)
    }


def _symmetric_mean(maps: Sequence[Array], weights: Array) -> Array:
    total = np.tensordot(weights, maps, 1)
    return (total + total[::-1]) / (2 * weights.sum())


def _improved(average: Array, brains: list[Volume], weights: Array, settings: Demons) -> Array:
    """Return the mean of the registered brains, given their mean shape."""
    warped, drift = [], np.zeros((*COARSE.shape, 3), np.float32)
    for labels, weight in zip(brains, weights / weights.sum(), strict=True):
        found = register_to_template(labels, np.linalg.inv(MNI_TO_HEAD), average, settings)
        back = invert(found.shifts, 10)
        warped.append(warp(found.tissues.data, back))
        drift += weight * back
    drift = (drift + drift[::-1] * np.array([-1, 1, 1], np.float32)) / 2
    return warp(_symmetric_mean(warped, weights), invert(drift))


def _icbm_brain(data: Path) -> Volume:
    path = data / "templates" / "icbm2009c_head.mgz"
    head, vault = read_scan(path).volume, segment("vault", t1=path).labels > 0
    csf, white = np.percentile(head.data[vault], (3, 90))
    brain = head.with_data(vault * np.clip((head.data - csf) / (white - csf), 0, 1))
    coarse = halve(resample(brain, FINE))
    return coarse.with_data(coarse.data[..., None])


def _onto_icbm(average: Array, icbm: Volume) -> Array:
    move = register_affine(icbm, icbm.with_data((average @ _BRIGHTNESS)[..., None]), np.eye(4))
    move[0, 1:] = move[1:3, 0] = 0  # the midline stays where it is
    return resample_channels(Volume(average, move @ COARSE.affine), COARSE).data


def placed(
    source: str,
    name: str,
    labels: Volume,
    average: Array,
    seen: Volume | None = None,
    t1: Volume | None = None,
) -> LabelledBrain:
    """Register labels in head space, by their own tissues or by those `seen` in their `t1`."""
    found = register_to_template(seen or labels, np.linalg.inv(MNI_TO_HEAD), average)
    fine = resample(labels.moved(found.to_mni), FINE, nearest=True).data
    distance, nearest = ndimage.distance_transform_edt(
        fine < braincolor.CORTEX, return_indices=True
    )
    side = sides(fine)
    if source != corpus.MANUAL_SOURCE:
        side[np.isin(fine, (44, 45))] = 0  # DLMUSE's corpus callosum has no side
        # In a few heads it gives much of the left hemisphere the right one's labels.
        side[side * FINE.cropped(np.s_[:, :1, :1]).points()[..., 0] < -_MIDLINE_MM] = 0
    gyri = gyrus_classes(fine[tuple(nearest)])
    brain = LabelledBrain(
        name, source, found.tissues.data, found.shifts, gyri, distance < 1.5, side
    )
    if t1:
        values, structures = on_fine_grid(t1, seen or labels, found.to_mni)
        brain.hidden = hidden_in_cortex(normalised(name, values, structures), structures)
    return brain
