"""Lesions on people who were not trained on, and what a mask spares the whole brain.

The MS patients need the models and lesions-folds.csv of `brainseg train lesions --folds 3`, in the
folder $BRAINSEG_MODELS. Name parts to run only those.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import brainseg
from benchmarks.stages import people, report, scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume
from brainseg.methods.numerics.overlap import dice
from brainseg.studies.stress.degradations import block_means
from brainseg.training.datasets.corpus import read_rows
from brainseg.workers.process import tune_process
from support import heads
from support.data import DATA
from support.simulated.lesions import with_lesions


def score(start, kinds, model=None):
    """The volume found and the reference's in mL, after printing them and the Dice."""
    scans = {kind: DATA / f"{start}{kind.upper()}.nii.gz" for kind in kinds}
    result, truth = (
        brainseg.segment("lesions", **scans, model=model),
        scan(f"{start}lesions.nii.gz"),
    )
    found = resample(Volume(result.labels, result.affine), truth.grid, nearest=True).data
    volumes = (
        result.run["measures"]["lesions_ml"],
        np.count_nonzero(truth.volume.data) * truth.grid.voxel_ml,
    )
    print(
        f"{start} {'+'.join(kinds)}: Dice {dice(found, truth.volume.data):.3f},",
        "{:.2f} mL of {:.2f}".format(*volumes),
        result.run["quality"],
        flush=True,
    )
    return volumes


def patients():
    if not (folder := os.environ.get("BRAINSEG_MODELS")):
        print("The shipped model saw the MS patients. Give the folds' models to score them.")
        return
    for row in read_rows(Path(folder, "lesions-folds.csv")):
        start, model = f"ms/{row['subject']}_", f"{folder}/lesions-fold{row['fold']}.safetensors"
        for kinds in (["flair"], ["t1", "flair"]):
            score(start, kinds, model)
        for mm in (3, 5, 7):
            thick = block_means(scan(f"{start}FLAIR.nii.gz").volume, np.array([1, 1, mm]))
            flair = Scan.checked("flair", thick.data, thick.affine)
            result = brainseg.segment("lesions", flair=flair, model=model)
            report(f"{start} averaged into {mm} mm, mL", result.run["measures"]["lesions_ml"], 2)


def thick_slices():
    for kinds in (["flair"], ["t1", "flair"]):
        score("thick-slice/", kinds)


def elderly():
    """Their T1 and FLAIR are not aligned, so Dice is taken from the FLAIR alone."""
    names = people("elderly", "check") + people("elderly", "validation")
    volumes = np.array([score(f"elderly/{name}_", ["flair"]) for name in names])
    report("elderly, r of log volume with DLWMLS", np.corrcoef(np.log(volumes).T)[0, 1])
    report("elderly, volume over DLWMLS's", volumes[:, 0] / volumes[:, 1])


def whole_brain():
    healthy = brainseg.segment("wholebrain", t1=DATA / "miccai2012/1116_SS.nii.gz")
    t1, mask = with_lesions(healthy)
    with tempfile.TemporaryDirectory() as folder:
        masks = {"without": None, "with": heads.save(mask, Path(folder, "mask.nii"))}
        runs = {
            key: brainseg.segment("wholebrain", t1=t1, lesion_mask=path)
            for key, path in masks.items()
        }
    report("painted lesions, mL", mask.data.sum() * mask.grid.voxel_ml, 1)
    for key, result in runs.items():
        for row, before in zip(
            *(own.scale_stats["tissues"][:4] for own in (result, healthy)), strict=True
        ):
            report(
                f"{key} the mask, {row['name']}, change in mL",
                row["volume_ml"] - before["volume_ml"],
                1,
            )
        now, before = (own.run["measures"]["mean_thickness_mm"] for own in (result, healthy))
        report(f"{key} the mask, change of thickness in mm", now - before)


if __name__ == "__main__":
    tune_process()
    parts = {part.__name__: part for part in (patients, thick_slices, elderly, whole_brain)}
    for name in sys.argv[1:] or parts:
        parts[name]()
