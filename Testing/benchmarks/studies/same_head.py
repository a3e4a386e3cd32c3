"""How one head is told from two, and how long that takes for 2,000 scans.

`python -m benchmarks.studies.same_head build` has the only figures that limits may be set on.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.stages import report
from benchmarks.studies.rescans import CONDITIONS, located
from brainseg.storage.atomic import write_whole
from brainseg.storage.json_files import json_bytes
from brainseg.storage.npz import npz_bytes
from brainseg.studies import same_head
from brainseg.studies.batch import mix_ups
from brainseg.studies.batch.outcome import ResultTables, VisitOutcome
from brainseg.studies.batch.visit import Visit
from brainseg.training.datasets.corpus import names_in
from support.data import DATA

SCANS = {"ixi": "ixi/{}_T1", "elderly": "elderly/{}_T1", "miccai2012": "miccai2012/{}_SS"}
VISITS = [
    *((f"rescans/{name}_scan1_T1", f"rescans/{name}_scan2_T1") for name in (1003, 1004)),
    *((f"visits/visit1_{kind}", f"visits/visit2_{kind}") for kind in ("T1", "FLAIR")),
]
CONTRASTS = [
    ("visits/visit1_T1", "visits/visit2_FLAIR"),
    ("visits/visit1_T2", "visits/visit2_T1"),
    ("multi-contrast/T1", "multi-contrast/T2"),
    ("multi-contrast/T1", "multi-contrast/FLAIR"),
    ("thick-slice/T1", "thick-slice/FLAIR"),
]


def people(*splits):
    return [
        pattern.format(name)
        for split in splits
        for source, pattern in SCANS.items()
        for name in names_in(DATA, source, split)
    ]


def fingerprint(name, condition=None):
    return same_head.take_fingerprint(*located(name, condition))


def judge(title, pairs):
    found = [same_head.compare_heads(*pair) for pair in pairs]
    report(title, [likeness.correlation for likeness in found], 2)
    screened = sum(bool(same_head.candidate_pairs(pair, ["a", "b"])) for pair in pairs)
    verdicts = ("is_other_head", "is_same_head", "is_same_scan")
    counts = {name: sum(getattr(likeness, name) for likeness in found) for name in verdicts}
    print(f"    {counts}, {screened} pass the screen", flush=True)


def accuracy(split):
    names = people(split)
    heads = {name: fingerprint(name) for name in names}
    for place, condition in enumerate(CONDITIONS):
        chosen = names[place :: len(CONDITIONS)]
        judge(f"simulated: {condition}", [(heads[n], fingerprint(n, condition)) for n in chosen])
    elderly = [name for name in names if name.startswith("elderly")]
    contrasts = [(name, name.replace("T1", "FLAIR")) for name in elderly]
    if split == "check":
        judge("real visits", [tuple(map(fingerprint, pair)) for pair in VISITS])
        contrasts += CONTRASTS
        heads |= {name: fingerprint(name) for name, _ in (*VISITS[:3], *CONTRASTS[3:])}
        others = names_in(DATA, "ixi-extra", "calibrate")
        heads |= {name: fingerprint(f"ixi-extra/{name}_T1") for name in others}
    judge("real, two contrasts", [tuple(map(fingerprint, pair)) for pair in contrasts])
    judge("real, two people", list(itertools.combinations(heads.values(), 2)))


def speed(count=2000):
    """Real fingerprints, cut into blocks and mixed into new heads, with two noisy visits each."""
    rng, real = np.random.default_rng(0), np.array([fingerprint(n).folds for n in people("build")])
    voxels = np.indices(same_head.GRID.shape)
    with tempfile.TemporaryDirectory() as home:
        outcomes = []
        for person in range(count // 2):
            head = real[rng.integers(len(real), size=(8, 8, 8))[*voxels // 8], *voxels]
            for session in "ab":
                name = f"{person}_{session}"
                folds = (head + rng.integers(-35, 36, head.shape)).clip(-127, 127).astype(np.int8)
                outcome = VisitOutcome(Visit(name, str(person), session, "", {}), Path(home, name))
                run = {"format_version": 1, "segmenter": "vault", "status": None}
                run |= {"inputs": {"t1": {}}, "files": {"automatic.npz": name}}
                outcome.results["vault"] = ResultTables(run, [])
                facts = {"format_version": mix_ups.FORMAT_VERSION, "result": name, "size": 1.0}
                write_whole(outcome.folder / "vault/run.json", json_bytes(run))
                content = npz_bytes(**facts, contrast="t1", folds=folds)
                (outcome.folder / ".fingerprint-t1.npz").write_bytes(content)
                outcomes.append(outcome)
        started = time.process_time()
        warnings = mix_ups.mark_mix_ups(outcomes, names_people=True)
        print(f"{len(outcomes)} visits: {time.process_time() - started:.1f} s, {warnings}")


if __name__ == "__main__":
    split = sys.argv[1] if sys.argv[1:] else "check"
    accuracy(split)
    if split == "check":
        speed()
