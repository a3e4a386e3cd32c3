"""Training subjects for the structure network, whose classes know no side and no gyrus.

The raters of MICCAI 2012 set the convention. Other sources teach nothing where theirs differs.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Array
from brainseg.methods.numerics.components import grown
from brainseg.protocols import braincolor, freesurfer
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain.structures import denoised_t1, find_structures
from brainseg.training.datasets import corpus
from brainseg.training.datasets.anatomy import subject_from_braincolor
from brainseg.training.datasets.real_pairs import UNLABELLED
from brainseg.training.datasets.subject import DEPTH_STEP_MM, Subject
from brainseg.training.loop.losses import UNKNOWN
from brainseg.training.synthesis.painting import Tissue

# By the number of the right-hand member. 100 stands for all cortex.
STRUCTURES = (
    *(4, 11, 23, 31, 35, 36, 38, 40, 44, 47, 49, 51),
    *(53, 55, 57, 59, 61, 71, 72, 73, 76, 100),
)
CLASS_OF = {number: place for place, number in enumerate(STRUCTURES, 1)}
# No structure, but a stripped scan keeps its voxels.
CISTERN = 254

_DEEP = [CLASS_OF[number] for number in (23, 31, 36, 47, 55, 57, 59, 61)]
_VENTRICLES = [CLASS_OF[number] for number in (4, 11, 49, 51)]
_FIRST_AGE_WITH_LESIONS = 50
# Nearer the skull than this, what lies beside the cortex may be dura, which nobody calls cortex.
_SULCAL_DEPTH_MM = 4


def load_structure_subjects(data: Path, source: str, cache: Path) -> list[Subject]:
    """Load a source's subjects, with the structure network's classes."""
    if source == "ms":
        return [
            corpus.cached(cache / f"structures-ms-{name}.npz", partial(_patient, data, name))
            for name in UNLABELLED[source]
        ]
    return [
        corpus.cached(
            cache / f"structures-{source}-{subject.name}.npz",
            partial(_from_scan if subject.contrast else _from_label_map, subject, data),
        )
        for subject in corpus.load_subjects(data, source, cache)
    ]


def structure_classes(labels: Array) -> Array:
    """Return the structure network's classes for a map of the 135 labels."""
    table = np.zeros(256, np.uint8)
    for label in braincolor.LABELS:
        table[label.number] = CLASS_OF.get(int(braincolor.STRUCTURE_OF[label.number]), 0)
    return table[labels]


def _from_scan(subject: Subject, data: Path) -> Subject:
    raw = corpus.labels_of(data, subject)
    classes = structure_classes(braincolor.mended(raw))
    image = subject.image
    if not (raw == 1).any():
        kept = (raw > 0) | (corpus.t1_of(data, subject).volume.data > 0)
        image = image * kept
        classes[kept & (classes == 0)] = CISTERN
    if corpus.people_in(data, subject.source)[subject.name].age >= _FIRST_AGE_WITH_LESIONS:
        classes[_may_be_lesion(subject, classes)] = UNKNOWN
    if (raw == 1).any():
        # DLMUSE draws the ventricles smaller, too.
        walls = grown(np.isin(classes, _VENTRICLES)) & ~np.isin(classes, _VENTRICLES)
        is_sulcal = subject.depth * DEPTH_STEP_MM > _SULCAL_DEPTH_MM
        classes[walls | _beside_cortex(classes, is_sulcal, steps=1)] = UNKNOWN
    return replace(subject, image=image, classes=classes)


def _beside_cortex(classes: Array, is_sulcal: Array, steps: int) -> Array:
    """Return the sulcal CSF that the raters' generous cortex might take in.

    All sources end the cortex halfway to the white matter's intensity. Left unknown, that border
    drifts inward on every scanner but the raters'.
    """
    return grown(classes == CLASS_OF[braincolor.CORTEX], steps) & (classes == 0) & is_sulcal


def _patient(data: Path, name: str) -> Subject:
    """Only the lesions are the experts'. The rest is model-labelled, and its borders unknown.

    So is all that lies beyond the inner cortex, where a model's errors are largest.
    """
    t1, lesions = (read_scan(data / "ms" / f"{name}_{kind}.nii.gz") for kind in ("T1", "lesions"))
    job = Job({"device": "cpu"}, scans={"t1": t1})
    head = prepare_head(job)
    found = find_structures(job, head, denoised_t1(job, head, 0), 0).on(t1.grid).labels.data
    is_lesion = resample(lesions.volume, t1.grid, nearest=True).data > 0
    labels = np.where(is_lesion | (found == braincolor.LESION), np.uint8(braincolor.WHITE), found)
    # Finding the pose takes the deep structures' sides.
    is_left = t1.grid.moved(head.pose).points()[..., 0] < 0
    labels[is_left & np.isin(labels, (38, 47, 51, 57, 59))] += 1
    subject = subject_from_braincolor(name, "ms", t1.volume, labels)

    classes = structure_classes(labels)
    borders = ndimage.maximum_filter(classes, 3) != ndimage.minimum_filter(classes, 3)
    outer = np.isin(labels, (0, braincolor.CORTEX)) & ~grown(labels == braincolor.WHITE, 2)
    classes[(borders | outer) & (t1.volume.data > 0)] = UNKNOWN
    classes[is_lesion] = CLASS_OF[braincolor.LESION]
    return replace(subject, image=subject.image * (classes > 0), classes=classes)


def _may_be_lesion(subject: Subject, classes: Array) -> Array:
    """These sets label lesions as white matter, which must not be learned."""
    assert subject.levels is not None
    _, grey, white = subject.levels
    is_white = classes == CLASS_OF[44]
    is_grey = (classes > 0) & ~is_white & (classes != CLASS_OF[51])
    deep = ndimage.distance_transform_edt(~is_grey, subject.grid.spacing) > 2.5
    deep &= ndimage.binary_erosion(is_white)
    return deep & (subject.image < 0.4 * grey + 0.6 * white)


def _from_label_map(subject: Subject, data: Path) -> Subject:
    raw = corpus.labels_of(data, subject)
    classes = structure_classes(freesurfer.to_braincolor(raw))
    # FreeSurfer draws the deep nuclei differently, and has no vermis: those places teach nothing.
    deep = np.where(np.isin(classes, _DEEP), classes, 0)
    rim = ndimage.maximum_filter(deep, 3) != ndimage.minimum_filter(deep, 3)
    left, right = freesurfer.CEREBELLAR_CORTEX
    vermis = ndimage.maximum_filter(raw == left, 21) & ndimage.maximum_filter(raw == right, 21)
    unknown = (rim & (classes != CLASS_OF[53])) | (vermis & (classes == CLASS_OF[38]))
    beside = _beside_cortex(classes, subject.image == Tissue["CSF"], steps=2)
    classes[beside | (unknown & (classes > 0))] = UNKNOWN
    return replace(subject, classes=classes)
