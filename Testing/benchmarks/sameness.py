"""How far one head's volumes move with the contrast, the coil's shading and the slices.

`python -m benchmarks.sameness validation` is for tuning. Tasks and sections may follow the split.
"""

import sys
from collections import defaultdict

from benchmarks.stages import labelled, outline, people, report, scan, scans_of, ventricles_in
from brainseg.methods.numerics.overlap import dice
from support.locating import locate
from support.simulated import mri

TASKS = ("vault", "ventricles")


def contrasts(task, split):
    """Real scans, against the same head's T1."""
    stems = [f"elderly/{name}_" for name in people("elderly", split)]
    if split == "check":
        stems += ["multi-contrast/", "thick-slice/"]
    elif task == "ventricles":
        stems.append("ms/26_")
    alone = defaultdict(list)
    for stem in stems:
        scans = scans_of(stem)
        (t1,) = outline(task, {"t1": scans["t1"]})
        line = f"{task}, {stem[:-1]}: T1 {t1.ml:.1f} mL"
        for kinds in [*([kind] for kind in scans if kind != "t1"), list(scans)]:
            (found,) = outline(task, {kind: scans[kind] for kind in kinds})
            changes = _changes(found, t1)
            line += f", {'+'.join(kinds)} {changes['count']:+.1f}% ({changes['partial']:+.1f}%)"
            for measure, change in changes.items():
                alone[measure] += [abs(change)] if len(kinds) == 1 else []
        print(line, flush=True)
    for measure, changes in alone.items():
        report(f"{task}, T2 or FLAIR alone, % from T1's {measure}", changes, 1)


def shading(task, split):
    """Real scans under simulated fields, against the same scan without."""
    names = [
        f"elderly/{name}_{kind}"
        for name in people("elderly", split)[:2]
        for kind in ("T1", "FLAIR")
    ]
    names += [f"ixi/{name}_T1" for name in people("ixi", split)[:2]]
    if split == "check":
        names += ["heads-1mm/A_T1", "heads-1mm/B_T1", "multi-contrast/T2"]
    moves = defaultdict(list)
    for name in names:
        kind, plain = name.replace("/", "_").split("_")[-1].lower(), scan(f"{name}.nii.gz").volume
        (expected,) = outline(task, {kind: mri.as_scan(plain)})
        for title, gain in mri.shadings(plain.moved(locate(plain).pose).grid.points()).items():
            (found,) = outline(task, {kind: mri.as_scan(plain.with_data(plain.data * gain))})
            moves[title].append(abs(_changes(found, expected)["count"]))
    for title, changes in moves.items():
        report(f"{task}, {title}, % from the unshaded", changes, 2)


def slices(task, split):
    """Thick slices made from 1 mm scans, against the same scan at 1 mm."""
    if task == "vault":
        cases = [(scan(f"heads-1mm/{name}_T1.nii.gz"), None) for name in "AB"]
    else:
        cases = [(t1, ventricles_in(labels) > 0) for _, t1, labels in labelled("miccai2012", split)]
    scores = defaultdict(list)
    for t1, truth in cases:
        (expected,) = outline(task, {"t1": t1})
        for count, first in ((3, 0), (6, 0), (6, 3)):
            (found,) = outline(task, {"t1": mri.as_scan(mri.in_slices(t1.volume, count, first))})
            for measure, change in _changes(found, expected).items():
                scores[f"{count} mm, % from the {measure} at 1 mm"].append(change)
            if truth is not None:
                shares = mri.in_slices(t1.volume.with_data(truth), count, first).data
                scores[f"{count} mm, Dice"].append(dice(found.labels, shares >= 0.5))
    for title, values in scores.items():
        report(f"{task}, slices of {title}", values)


def _changes(found, expected):
    ratios = {"count": found.ml / expected.ml, "partial": found.partial_ml / expected.partial_ml}
    return {measure: 100 * (ratio - 1) for measure, ratio in ratios.items()}


def main(split="check", *chosen):
    sections = {section.__name__: section for section in (contrasts, shading, slices)}
    for task in [task for task in TASKS if task in chosen] or TASKS:
        for name in [name for name in sections if name in chosen] or sections:
            sections[name](task, split)


if __name__ == "__main__":
    main(*sys.argv[1:])
