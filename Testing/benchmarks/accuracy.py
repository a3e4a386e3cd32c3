"""Accuracy on real scans: the `check` splits, what each step is worth, and the paper's attacks.

`python -m benchmarks.accuracy validation` is for tuning, and leaves out the attacks.
"""

import sys
from collections import defaultdict

import numpy as np

from benchmarks.stages import labelled, outline, report, scan, scans_of, ventricles_in
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume, affine_from
from brainseg.methods.numerics.overlap import dice
from brainseg.protocols.braincolor import VENTRICLES
from brainseg.studies.stress.degradations import DEGRADATIONS
from brainseg.training.datasets.corpus import people_in
from support.data import DATA

SOURCES = {"vault": ("ixi", "elderly"), "ventricles": ("miccai2012", "ixi", "elderly")}


def score_split(task, source, split):
    scores, people = defaultdict(list), people_in(DATA, source)
    for name, t1, labels in labelled(source, split):
        truth = labels if task == "vault" else ventricles_in(labels)
        found, plain = (run.labels for run in outline(task, {"t1": t1}, crfs=(True, False)))
        scores["Dice"].append(dice(found, truth))
        if people[name].age > 60:
            scores["Dice over age 60"].append(dice(found, truth))
        scores["volume over the reference's"].append(
            np.count_nonzero(found) / np.count_nonzero(truth)
        )
        scores["Dice without the CRF"].append(dice(plain, truth))
        if source == "elderly":
            (both,) = outline(task, {"t1": t1, "flair": scan(f"elderly/{name}_FLAIR.nii.gz")})
            scores["Dice with the FLAIR too"].append(dice(both.labels, truth))
        for number in VENTRICLES if source == "miccai2012" else ():
            scores[f"Dice of label {number}"].append(dice(found == number, truth == number))
    for title, values in scores.items():
        report(f"{task}, {source}, {title}", values, 4)


def score_robustness(task, source):
    losses = defaultdict(list)
    for _, t1, labels in labelled(source, "check"):
        truth = labels if task == "vault" else ventricles_in(labels)
        (clean,) = outline(task, {"t1": t1})
        runs = {title: outline(task, {"t1": attack(t1)}) for title, attack in DEGRADATIONS.items()}
        runs["no bias correction"] = outline(task, {"t1": t1}, unshade=False)
        for title, (found,) in runs.items():
            losses[title].append(dice(clean.labels, truth) - dice(found.labels, truth))
    for title, values in losses.items():
        report(f"{task}, {source}, Dice lost to {title}", values, 4)


def score_thick_slices():
    t1, flair, truth = (
        scan(f"thick-slice/{name}.nii.gz") for name in ("T1", "FLAIR", "ventricles")
    )
    for scans in ({"t1": t1}, {"flair": flair}, {"t1": t1, "flair": flair}):
        grid = next(iter(scans.values())).grid
        for crf, found in zip(
            ("with", "without"), outline("ventricles", scans, crfs=(True, False)), strict=True
        ):
            moved = resample(Volume(found.labels, grid.affine), truth.grid, nearest=True)
            report(
                f"ventricles, thick-slice, {'+'.join(scans)}, Dice {crf} the CRF",
                dice(moved.data, truth.volume.data),
            )


def score_lesions(stems):
    """Lesions that were drawn by hand are no ventricle, however dark they are on a T1."""
    for stem in stems:
        scans = scans_of(stem)
        lesions = scan(f"{stem}lesions.nii.gz").volume
        for kinds in [*([kind] for kind in scans), list(scans)]:
            (found,) = outline("ventricles", {kind: scans[kind] for kind in kinds})
            inside = resample(lesions, scans[kinds[0]].grid, nearest=True).data[found.labels > 0]
            title = f"ventricles, {stem[:-1]}, {'+'.join(kinds)}, % of {found.ml:.1f} mL is lesion"
            report(title, 100 * np.mean(inside > 0), 1)


def score_fields_of_view():
    """Against the same head's own result, which needs no labels."""
    for name in ("templates/colin27_head.nii.gz", "templates/icbm2009c_head.mgz"):
        whole = scan(name)
        expected = outline("vault", {"t1": whole})[0].labels
        box = whole.grid.box_around(whole.volume.points_where(expected > 0), margin=3)
        tight = whole.volume.cropped(box)
        (found,) = outline("vault", {"t1": Scan.checked(name, tight.data, tight.affine)})
        report(
            f"vault, {name} cropped to the vault, Dice with uncropped",
            dice(found.labels, expected[box]),
            4,
        )
        padded = Scan.checked(
            name,
            np.pad(whole.volume.data, 50),
            whole.grid.affine @ affine_from(np.eye(3), [-50] * 3),
        )
        (found,) = outline("vault", {"t1": padded})
        report(
            f"vault, {name} padded by 50 mm, Dice with unpadded",
            dice(found.labels, np.pad(expected, 50)),
            4,
        )


def main(split="check"):
    for task, sources in SOURCES.items():
        for source in sources:
            score_split(task, source, split)
    score_lesions(["ms/26_"])
    if split == "check":
        score_lesions(["ms/07_", "ms/19_", "thick-slice/"])
        score_thick_slices()
        for task, sources in SOURCES.items():
            score_robustness(task, sources[0])
        score_fields_of_view()


if __name__ == "__main__":
    main(*sys.argv[1:])
