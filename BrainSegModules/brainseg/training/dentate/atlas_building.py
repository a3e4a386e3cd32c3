"""The dentate atlas and patch library, as averages of synthetic scans registered to MNI space."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage

from brainseg.imaging.formats.label_writing import nifti_bytes
from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.methods.networks.tensors import to_array, to_tensor
from brainseg.methods.numerics.fields import warp
from brainseg.methods.numerics.overlap import dice
from brainseg.segmenters.dentate.alignment import align
from brainseg.segmenters.dentate.atlas import DentateAtlas, PlacedAtlas, as_bytes, serialise_atlas
from brainseg.segmenters.dentate.crop import NARROW_BOX, WIDE, normalised
from brainseg.training.assets import write_asset
from brainseg.training.datasets.materials import Material, load_material_heads
from brainseg.training.datasets.subject import Subject
from brainseg.training.dentate.nuclei import load_cerebella, load_reference
from brainseg.training.dentate.synthesis import random_cerebellum, scanned

# The paper's numbers of atlases and of validation cases, and its thresholds with two more.
_ATLASES, _VALIDATION_CASES = 46, 15
_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
_DEMO_GRID = Grid.centred((92, 112, 88), 2.0, (0, 2, -10))


def build_dentate_atlas(data: Path, output: Path, report: Callable[[str], None]) -> None:
    """Write dentate.npz, and the average b0 that the self-test segments."""
    cache, rng = output / "subjects", np.random.default_rng(0)
    torch.manual_seed(0)
    subjects = [
        subject for name in ("head-labels", "ixi") for subject in load_cerebella(data, name, cache)
    ]
    subjects = [subjects[place] for place in rng.permutation(len(subjects))]
    validation, others = subjects[:_VALIDATION_CASES], subjects[_VALIDATION_CASES:]

    report(f"Registering {_ATLASES} synthetic scans.")
    reference = load_reference(data).t2
    aligned = [_aligned(others[place % len(others)], reference, rng) for place in range(_ATLASES)]
    tissues, irons, nuclei = map(np.stack, zip(*aligned, strict=True))
    atlas = _atlas_of(tissues, irons, nuclei, rng)
    atlas = replace(atlas, thresholds=_best_thresholds(atlas, validation, rng))
    write_asset(output / "dentate.npz", serialise_atlas(atlas), report)
    demo = _average_b0(load_material_heads(data, "head-labels", cache), atlas.prior)
    write_asset(output / "average_b0.nii.gz", nifti_bytes(demo), report)
    report(f"Wrote {output / 'dentate.npz'} and average_b0.nii.gz. Thresholds: {atlas.thresholds}")


def _aligned(subject: Subject, reference: Array, rng: np.random.Generator) -> list[Array]:
    made = random_cerebellum(subject, WIDE, rng)
    shifts = align(reference, to_array(scanned(made.tissue * made.iron, rng)))
    return [warp(to_array(image), shifts) for image in (made.tissue, made.iron, made.nucleus)]


def _atlas_of(
    tissues: Array, irons: Array, nuclei: Array, rng: np.random.Generator
) -> DentateAtlas:
    template = np.mean([normalised(image) for image in tissues * irons], 0)
    prior = (nuclei + nuclei[:, ::-1]).mean(0) / 2
    # Each atlas has nuclei of its own in the mean of three cerebella, so none is one person's.
    blends = sum(np.roll(tissues, step, 0) for step in range(3)) / 3 * irons
    images = [as_bytes(to_array(scanned(to_tensor(blend), rng))[NARROW_BOX]) for blend in blends]
    reached = ndimage.distance_transform_edt(prior < 0.05)[NARROW_BOX] < 8
    masks = (nuclei[:, *NARROW_BOX] > 0.5).astype(np.uint8)
    return DentateAtlas((template + template[::-1]) / 2, prior, images * reached, masks, {})


def _best_thresholds(
    atlas: DentateAtlas, subjects: list[Subject], rng: np.random.Generator
) -> dict[str, float]:
    scores = {method: np.zeros(len(_THRESHOLDS)) for method in ("atlas", "patch")}
    for subject in subjects:
        made = random_cerebellum(subject, WIDE, rng)
        placed = PlacedAtlas(atlas, to_array(scanned(made.tissue * made.iron, rng)))
        truth = to_array(made.nucleus)[NARROW_BOX] > 0.5
        for method, probabilities in (("atlas", placed.prior), ("patch", placed.fuse_patches())):
            scores[method] += [dice(probabilities > threshold, truth) for threshold in _THRESHOLDS]
    return {method: _THRESHOLDS[int(total.argmax())] for method, total in scores.items()}


def _average_b0(heads: list[Subject], prior: Array) -> Volume:
    levels = np.zeros(len(Material), np.float32)
    levels[Material["SOFT_TISSUE"] : Material["BONE"]] = 20
    levels[Material["CSF"] : Material["CORTEX"]] = 240
    levels[Material["CORTEX"] : Material["WHITE"]] = 110
    levels[Material["WHITE"] :] = 80
    painted = (shrink(Volume(levels[head.image], head.affine), 2) for head in heads)
    mean = np.mean([resample(head, _DEMO_GRID).data for head in painted], 0)
    iron = 1 - 0.45 * resample(Volume(prior, WIDE.affine), _DEMO_GRID).data
    return Volume(np.round(mean * iron).astype(np.uint8), _DEMO_GRID.affine)
