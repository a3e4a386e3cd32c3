"""Change on real rescans: its noise, its symmetry, and how much of a known change it recovers."""

import numpy as np

from benchmarks.brains import labels_of
from benchmarks.stages import report, scan
from benchmarks.wholebrain import DEEP_GREY
from brainseg.imaging.volume import Volume
from brainseg.studies.change.measuring import measure_change
from brainseg.studies.change.regions import BRAIN
from support.simulated import visits

# The label at its centre, the gain of volume there, and the width in mm.
BLOBS = ((47, -0.1, 15), (60, 0.03, 20), (168, 0.06, 12))


def changes(*scans):
    return {row["label"]: row["change_percent"] for row in measure_change(scans).rows}


def deep_grey(percent):
    return np.mean([abs(percent[number]) for number in DEEP_GREY])


def measure(name):
    first, second = (scan(f"rescans/{name}_scan{n}_T1.nii.gz") for n in (1, 2))
    found, reverse = changes(first, second), changes(second, first)
    report(f"{name}, deep grey, mean absolute % change", deep_grey(found))
    report(f"{name}, whole brain, % change", found[BRAIN])
    report(f"{name}, largest sum of the two orders", max(abs(found[n] + reverse[n]) for n in found))

    labels = [labels_of(t1) for t1 in (first, second)]
    before, after = (np.bincount(own.ravel()) + 1e-9 for own in labels)
    report(
        f"{name}, deep grey by separate runs", deep_grey(200 * (after - before) / (after + before))
    )

    placed = Volume(labels[1], second.grid.affine)
    swelling = visits.swelling(
        [(placed.points_where(placed.data == n).mean(0), gain, mm) for n, gain, mm in BLOBS]
    )
    true, swollen = (
        visits.true_changes(placed, swelling),
        changes(first, visits.changed(second, swelling)),
    )
    for number, *_ in BLOBS:
        title = f"{name}, % recovered of label {number}'s {true[number]:+.1f}%"
        report(title, 100 * (swollen[number] - found[number]) / true[number], 0)


if __name__ == "__main__":
    for person in ("1003", "1004"):
        measure(person)
