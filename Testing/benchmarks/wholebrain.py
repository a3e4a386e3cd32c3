"""Accuracy of the whole-brain segmenter. Name some of `PARTS` to run only those."""

import itertools
import sys
from collections import defaultdict
from functools import cache

import numpy as np
from scipy import ndimage

from benchmarks.brains import build_split_library, job_for, labels_of, manual_labels, one_scan
from benchmarks.simulated import paint
from benchmarks.stages import report, scan
from brainseg.imaging.resampling import resample, shrink
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume, affine_from
from brainseg.methods.numerics.overlap import dice, label_dices
from brainseg.methods.registration.head_space import rotation
from brainseg.protocols import braincolor, scales
from brainseg.resources import resource
from brainseg.segmenters.wholebrain.cortex.measuring import measure_cortex
from brainseg.segmenters.wholebrain.norms import load_norms
from brainseg.segmenters.wholebrain.pipeline import measure_whole_brain
from brainseg.segmenters.wholebrain.table import STRUCTURES, NormalRanges, brain_rows
from brainseg.training.datasets.anatomy import envelope_of
from brainseg.training.datasets.corpus import (
    SCAN_FILES,
    VALIDATION_PEOPLE,
    load_subjects,
    names_in,
    people_in,
)
from brainseg.training.synthesis.painting import Tissue
from support.data import CACHE, DATA
from support.locating import locate
from support.simulated import mri, phantoms

MANUAL = np.array(braincolor.MANUAL_NUMBERS)
DEEP_GREY = [
    n for right in (23, 31, 36, 47, 55, 57, 59) for n in (right, braincolor.LEFT_OF[right])
]
LESIONS = (53, 54)


def t1_of(source, name):
    return scan(f"{source}/{SCAN_FILES[source][0].format(name)}")


@cache
def built_in(source, name):
    return labels_of(t1_of(source, name))


def check_people(youngest=0, oldest=120):
    for source in ("ixi", "miccai2012"):
        for name, person in people_in(DATA, source).items():
            if person.split == "check" and youngest <= person.age <= oldest:
                yield source, name, person


def note_dices(scores, title, found, name):
    dices = label_dices(found, manual_labels(name), MANUAL)
    scores[f"{title}, Dice"].append(dices.mean())
    scores[f"{title}, Dice of cortex"].append(dices[MANUAL >= braincolor.CORTEX].mean())
    scores[f"{title}, Dice of the rest"].append(dices[MANUAL < braincolor.CORTEX].mean())
    if people_in(DATA, "miccai2012")[name].age > 60:
        scores[f"{title}, Dice over age 60"].append(dices.mean())


def methods(scores):
    library = build_split_library()
    variants = {
        "built in": {},
        "networks with the library": {"library": library},
        "fusion": {"library": library, "method": "fusion", "corrector": False},
        "fusion with the corrector": {"library": library, "method": "fusion"},
    }
    for name in names_in(DATA, "miccai2012", "check"):
        t1 = t1_of("miccai2012", name)
        with one_scan():
            for title, options in variants.items():
                note_dices(scores, title, labels_of(t1, **options), name)


def skulls(scores):
    """The stand-in skull of the ventricle model's training, which these networks never saw."""
    for subject in load_subjects(DATA, "miccai2012", CACHE, "check"):
        affine = t1_of("miccai2012", subject.name).grid.affine
        found = labels_of(Scan.checked(subject.name, subject.image.astype(np.float32), affine))
        note_dices(scores, "built in, simulated skull", found, subject.name)
        manual = np.sum(manual_labels(subject.name) >= braincolor.CORTEX)
        for title, labels in (("skull", found), ("stripped", built_in("miccai2012", subject.name))):
            volume = np.sum(labels >= braincolor.CORTEX)
            scores[f"{title}, cortex as % of the manual volume"].append(100 * volume / manual)


def heads(scores):
    rng = np.random.default_rng(2024)
    for subject in load_subjects(DATA, "head-labels", CACHE, "check"):
        truth = scan(f"head-labels/{subject.name}.nii.gz").volume.data
        truth = truth[ndimage.find_objects((truth > 0).astype(np.uint8))[0]]
        found = labels_of(paint(subject, subject.image, "t1", rng))
        cortex = found >= braincolor.CORTEX
        scores["painted heads, Dice of all cortex"].append(dice(cortex, np.isin(truth, (3, 42))))
        meninges = np.isin(
            subject.image, [Tissue[name] for name in ("DURA", "INNER_TABLE", "VEIN")]
        )
        scores["painted heads, % of cortex that is dura or vein"].append(
            100 * meninges[cortex].mean()
        )
    for source, name, _ in check_people():
        if source == "ixi":
            theirs = scan(f"ixi/{name}_labels.nii.gz").volume.data
            found = built_in(source, name)
            scores["ixi, Dice of all cortex"].append(dice(found >= 100, theirs >= 100))


def rescanned(t1, rng):
    """Moved by up to 6° about each axis, with another bias field, contrast and noise."""
    turn, centre = rotation(rng.uniform(-6, 6, 3)), t1.grid.corners.mean(0)
    move = affine_from(turn, centre - turn @ centre + rng.uniform(-3, 3, 3))
    image = t1.volume.with_data(t1.volume.data.astype(np.float32))
    moved = resample(image.moved(move), t1.grid).data / np.median(image.data[image.data > 0])
    bias = np.exp((t1.grid.points() - centre) @ rng.normal(0, 0.001, 3))
    noise = 1 + 0.03 * rng.standard_normal(moved.shape)
    return Scan.checked(t1.name, moved ** rng.uniform(0.9, 1.1) * bias * noise, t1.grid.affine)


def rescans(scores):
    rng = np.random.default_rng(2024)
    for name in names_in(DATA, "miccai2012", "check"):
        pair = built_in("miccai2012", name), labels_of(rescanned(t1_of("miccai2012", name), rng))
        first, second = (np.bincount(labels.ravel())[DEEP_GREY] for labels in pair)
        difference = np.mean(200 * abs(first - second) / (first + second))
        scores["simulated rescan, % difference of deep grey volumes"].append(difference)


def shading(scores):
    """Real heads under simulated fields, against the same scan without."""
    for name in "AB":
        t1 = scan(f"heads-1mm/{name}_T1.nii.gz").volume
        plain = np.bincount(labels_of(mri.as_scan(t1)).ravel())
        for gain in mri.shadings(t1.moved(locate(t1).pose).grid.points()).values():
            shaded = np.bincount(labels_of(mri.as_scan(t1.with_data(t1.data * gain))).ravel())
            for title, numbers in (("median label", MANUAL), ("hippocampus", [47, 48])):
                change = np.median(100 * abs(shaded[numbers] / plain[numbers] - 1))
                scores[f"shading, % change of the {title}"].append(change)


def lesions(scores):
    t1, truth = scan("thick-slice/T1.nii.gz"), scan("thick-slice/lesions.nii.gz")
    found = resample(Volume(labels_of(t1), t1.grid.affine), truth.grid, nearest=True).data
    inside = truth.volume.data > 0
    scores["thick-slice, lesion Dice"].append(dice(np.isin(found, LESIONS), inside))
    scores["thick-slice, lesion mL, manual"].append(inside.sum() * truth.grid.voxel_ml)
    scores["thick-slice, lesion mL"].append(np.isin(found, LESIONS).sum() * truth.grid.voxel_ml)
    scores["thick-slice, % of lesion taken for cortex"].append(100 * np.mean(found[inside] >= 100))
    for name in ("07", "19", "26"):
        t1, truth = scan(f"ms/{name}_T1.nii.gz"), scan(f"ms/{name}_lesions.nii.gz").volume
        is_lesion = np.isin(labels_of(t1), LESIONS)
        role = "validation" if name in VALIDATION_PEOPLE else "trained on"
        scores[f"MS {name} ({role}), lesion Dice"].append(dice(is_lesion, truth.data > 0))
        scores[f"MS {name}, lesion mL"].append(is_lesion.sum() * truth.grid.voxel_ml)
    for source, name, _ in check_people(oldest=40):
        volumes = t1_of(source, name).volumes_ml(built_in(source, name))
        scores["lesion mL under age 40"].append(sum(volumes.get(number, 0) for number in LESIONS))


def norms(scores):
    fitted = load_norms(resource("Atlases", "norms.json"))
    for source, name, person in check_people(*fitted.ages):
        t1, labels = t1_of(source, name), built_in(source, name)
        vault_ml = sum(t1.volumes_ml(labels).values())
        among = NormalRanges(fitted, person.age, person.sex, vault_ml)
        maps = [(STRUCTURES, braincolor.LABELS, labels)]
        maps += [(scale.name, scale.labels, scale.map_of(labels)) for scale in scales.SCALES]
        rows = [
            row
            for scale, members, voxels in maps
            for row in brain_rows(scale, members, t1.volumes_ml(voxels), {}, vault_ml, among)
        ]
        for kind, unit in (("volume", "ml"), ("asymmetry", "percent")):
            ranged = [row for row in rows if row[f"{kind}_low_{unit}"] is not None]
            inside = np.mean([row[f"{kind}_outlier"] is None for row in ranged])
            scores[f"{source}, % inside the {kind} ranges"].append(100 * inside)


def phantom_thickness(scores):
    for millimetres, sulcus_mm in itertools.product((1.5, 2, 2.5, 3, 3.5, 4), (2, 0.6, 0)):
        grey, white = phantoms.folded_cortex(millimetres, sulcus_mm=sulcus_mm)
        found = measure_cortex(*phantoms.as_scan(grey, white, blur=0.5, noise=5, generous=True), 40)
        scores["phantoms, error in mm"].append(
            phantoms.mean_thickness(found.thickness) - millimetres
        )
        scores["phantoms, % error of grey"].append(100 * (found.ribbon.grey.sum() / grey.sum() - 1))


def cortex_of(t1):
    """The thickness in mm of the whole cortex and of each gyrus, and both volumes in mL."""
    outcome = measure_whole_brain(job_for("wholebrain", t1))
    mm = np.array([row["thickness_mm"] for row in outcome.stats if row["label"] >= 100])
    cortex = outcome.brain.scales[0].stats[1]
    return (
        outcome.measures["mean_thickness_mm"],
        mm,
        cortex["volume_ml"],
        cortex["partial_volume_ml"],
    )


def note_changes(scores, title, first, second):
    scores[f"{title}, change of mean thickness in mm"].append(second[0] - first[0])
    scores[f"{title}, mean change of a gyrus in mm"].append(np.abs(second[1] - first[1]).mean())
    scores[f"{title}, % change of the cortex's label"].append(100 * (second[2] / first[2] - 1))
    scores[f"{title}, % change of its partial volume"].append(100 * (second[3] / first[3] - 1))


def thickness(scores):
    def note(title, t1):
        found = cortex_of(t1)
        scores[f"{title}, mean thickness in mm"].append(found[0])
        for name, right in (("precentral", 182), ("postcentral", 176), ("calcarine", 108)):
            place = 2 * braincolor.RIGHT_GYRI.index(right)
            scores[f"{title}, {name} in mm"].append(found[1][place : place + 2].mean())
        return found

    for subject in load_subjects(DATA, "miccai2012", CACHE, "check"):
        t1 = t1_of("miccai2012", subject.name)
        in_skull = Scan.checked(subject.name, subject.image.astype(np.float32), t1.grid.affine)
        note_changes(scores, "simulated skull", note("miccai2012", t1), cortex_of(in_skull))
    for name in "AB":
        t1 = scan(f"heads-1mm/{name}_T1.nii.gz")
        coarse, fine = shrink(t1.volume, 2), note("heads-1mm", t1)
        note_changes(
            scores, "2 mm", fine, cortex_of(Scan.checked(name, coarse.data, coarse.affine))
        )


def stripping(scores):
    """Real whole heads, against the same with all blanked from 1 mm outside the brain."""
    for name in "AB":
        t1 = scan(f"heads-1mm/{name}_T1.nii.gz")
        brain = labels_of(t1) > braincolor.OUTER_CSF
        kept = envelope_of(brain, t1.grid.spacing, closing_mm=4, margin_mm=1)
        stripped = mri.as_scan(t1.volume.with_data(t1.volume.data * kept))
        note_changes(scores, "stripped", cortex_of(t1), cortex_of(stripped))


def real_rescans(scores):
    for name in ("1003", "1004"):
        first, second = (cortex_of(scan(f"rescans/{name}_scan{n}_T1.nii.gz")) for n in (1, 2))
        note_changes(scores, "real rescan", first, second)


PARTS = {
    part.__name__: part
    for part in (
        methods,
        skulls,
        heads,
        rescans,
        real_rescans,
        stripping,
        shading,
        lesions,
        norms,
        phantom_thickness,
        thickness,
    )
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        measured = defaultdict(list)
        PARTS[part](measured)
        for title, values in measured.items():
            report(title, values)
