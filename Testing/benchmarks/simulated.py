"""Accuracy on scans simulated from the four whole-head label maps that training never sees.

The painter is the one that training uses, so these figures flatter the models. They show that
old and diseased anatomy is handled, not how real scans of it will fare.
"""

from collections import defaultdict

import numpy as np
from scipy import ndimage

from benchmarks.stages import outline, report
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Grid, Volume
from brainseg.methods.numerics.overlap import dice
from brainseg.training.datasets.corpus import load_lesions, load_subjects
from brainseg.training.datasets.subject import Region
from brainseg.training.synthesis.deformation import inflate_ventricles
from brainseg.training.synthesis.painting import Palette, Tissue
from support.data import CACHE, DATA


def paint(subject, tissues, contrast, rng):
    values = ndimage.gaussian_filter(Palette.random(contrast, rng).values[tissues], 0.6)
    noise = 0.04 * rng.standard_normal((2, *values.shape), np.float32)
    return Scan.checked(subject.name, np.hypot(values + noise[0], noise[1]), subject.affine)


def enlarged(subject, millilitres):
    """The tissues and ventricles after inflating the ventricles to at least this volume."""
    lattice = Grid.centred((64, 76, 64), 3.0)
    points = moved = lattice.points()
    for _ in range(20):
        moved = inflate_ventricles(moved, subject.ventricle_pull, 1.5)
        shift = Volume(moved - points, lattice.affine)
        ventricles = resample(
            Volume(subject.classes, subject.affine), subject.grid, nearest=True, displacement=shift
        ).data
        if np.count_nonzero(ventricles) * subject.grid.voxel_ml >= millilitres:
            break
    return resample(
        Volume(subject.image, subject.affine), subject.grid, nearest=True, displacement=shift
    ).data, ventricles


def with_cavity(subject, stroke):
    cavity = resample(stroke, subject.grid, nearest=True).data > 0
    wall = ndimage.binary_dilation(subject.classes, iterations=2)
    return np.where(
        cavity & ~wall & (subject.regions == Region.BRAIN), Tissue["CSF"], subject.image
    )


def main():
    rng, scores = np.random.default_rng(2024), defaultdict(list)
    strokes = sorted(load_lesions(DATA, "stroke"), key=lambda mask: -int(mask.data.sum()))
    for subject, stroke in zip(
        load_subjects(DATA, "head-labels", CACHE, "check"), strokes, strict=False
    ):
        cases = {kind: (kind, subject.image, subject.classes) for kind in ("t1", "t2", "flair")}
        cases["t1 with a large stroke cavity"] = (
            "t1",
            with_cavity(subject, stroke),
            subject.classes,
        )
        cases["t1 with enlarged ventricles"] = ("t1", *enlarged(subject, 150))
        scores["volume of the enlarged ventricles, mL"].append(
            np.count_nonzero(cases["t1 with enlarged ventricles"][2]) * subject.grid.voxel_ml
        )
        for title, (kind, tissues, ventricles) in cases.items():
            scans = {kind: paint(subject, tissues, kind, rng)}
            scores[f"ventricles, {title}, Dice"].append(
                dice(outline("ventricles", scans)[0].labels, ventricles)
            )
            if ventricles is subject.classes:
                scores[f"vault, {title}, Dice"].append(
                    dice(outline("vault", scans)[0].labels, subject.depth > 0)
                )
    for title in sorted(scores):
        report(f"simulated {title}", scores[title])


if __name__ == "__main__":
    main()
