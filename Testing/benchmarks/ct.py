"""Dice and volumes on simulated CT. `python -m benchmarks.ct validation` is for tuning."""

import sys

import numpy as np

import brainseg
from benchmarks.stages import people, trial_model
from brainseg.methods.numerics.overlap import label_dices
from support.data import DATA
from support.simulated import ct

METHODS = {
    "network": {"model": trial_model("ct")},
    "paper": {"method": "paper"},
    "paper, unrefined": {"method": "paper", "refine": False},
}
TISSUES = {"grey": 2, "white": 3, "ventricles": 4, "outer CSF": 1}


def anatomy(source, split):
    for name in people(source, split):
        if source == "head-labels":
            yield ct.whole_head(DATA / source / f"{name}.nii.gz")
        else:
            yield ct.brain_in_shells(DATA / source / f"{name}_glm.nii.gz")


def score(simulated, labels, **options):
    """Dice of each tissue, then the error of its volume and the vault's in percent."""
    result, numbers = brainseg.segment("ct", ct=simulated.scan, **options), list(TISSUES.values())
    true_ml = np.bincount(labels.data.ravel())[numbers] * labels.grid.voxel_ml
    found_ml = np.array([result.stats[number - 1]["volume_ml"] for number in numbers])
    errors = 100 * (np.append(found_ml / true_ml, found_ml.sum() / true_ml.sum()) - 1)
    return np.concatenate([label_dices(result.labels, simulated.truth, numbers), errors])


def main(split="check", *sources):
    print("Dice (lowest), then volume error in %, of", ", ".join(TISSUES), "and the vault")
    for source in sources or ("head-labels", "miccai2012"):
        scores = {}
        for seed, labels in enumerate(anatomy(source, split)):
            for thickness in (1.25, 3.75):
                noise = (3, 4, 5, 4)[seed]
                simulated = ct.simulate(labels, thickness=thickness, noise=noise, seed=seed)
                cases = [(name, simulated, options) for name, options in METHODS.items()]
                if thickness == 1.25:
                    control = ct.with_brain_as_noise(simulated)
                    cases += [
                        (f"{name}, control", control, METHODS[name])
                        for name in ("network", "paper")
                    ]
                for name, case, options in cases:
                    scores.setdefault((thickness, name), []).append(score(case, labels, **options))
        for (thickness, name), rows in scores.items():
            mean, lowest = np.mean(rows, 0), np.min(rows, 0)
            dices = " ".join(f"{mean[n]:.3f} ({lowest[n]:.3f})" for n in range(4))
            errors = " ".join(f"{error:+.1f}" for error in mean[4:])
            print(f"{source}, {thickness} mm, {name}: {dices} | {errors}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
