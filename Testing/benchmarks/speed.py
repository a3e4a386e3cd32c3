"""Whole-process time and memory beside a peer. Name a part, and use an idle machine.

BRAINSEG_BASELINE may name the checkout of an earlier version, which is then timed too.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from support.data import CACHE, DATA

COLIN = DATA / "templates" / "colin27_head.nii.gz"
ADULT = ["--age", "60", "--sex", "M"]


def whole_process(command, **variables):
    """Wall seconds and peak resident GB."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, env=os.environ | variables
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1e6


def write_finer(path):
    """Colin27 with ten times the voxels."""
    import nibabel
    from nibabel.processing import resample_to_output

    nibabel.save(resample_to_output(nibabel.load(COLIN), 10 ** (-1 / 3), order=1), path)


def deepbet(folder, count=1):
    scans, masks = [str(COLIN)] * count, [str(folder / f"mask{n}.nii.gz") for n in range(count)]
    return ["-c", f"import deepbet; deepbet.run_bet({scans}, None, {masks}, no_gpu=True)"]


def segmenters(folder):
    """Each one's default run."""
    scans = {
        "vault": [COLIN],
        "ventricles": [COLIN],
        "wholebrain": [COLIN, *ADULT],
        "lobes": [COLIN],
        "ct": [DATA / "ct/tilted_dicom.zip"],
    }
    commands = {"deepbet": deepbet(folder), "importing torch": ["-c", "import torch"]}
    for name, words in scans.items():
        commands[name] = ["-m", "brainseg", name, *words, "-o", folder / name]
        if baseline := os.environ.get("BRAINSEG_BASELINE"):
            start = (
                f"import runpy, sys; sys.path.insert(0, {baseline + '/BrainSegModules'!r}); "
                "runpy.run_module('brainseg', run_name='__main__')"
            )
            commands[f"{name}, baseline"] = [
                "-c",
                start,
                name,
                *words,
                "-o",
                folder / f"old {name}",
            ]
    time_interleaved(commands, rounds=3)
    for name in scans:
        print_stages(name, folder / name)


def growth(folder):
    """With ten times the voxels."""
    finer = folder / "finer.nii.gz"
    # In a process of its own: a child's peak memory starts from its parent's.
    whole_process(["-c", f"from benchmarks.speed import write_finer; write_finer({str(finer)!r})"])
    for name, words in {"vault": [], "ventricles": [], "wholebrain": ADULT}.items():
        command = ["-m", "brainseg", name, finer, *words, "-o", folder / name]
        time_interleaved({f"{name}, ten times the voxels": command}, rounds=1)
        print_stages(name, folder / name)


def first_run(folder):
    """With an empty cache of numba's kernels, and then with that cache."""
    command = ["-m", "brainseg", "wholebrain", COLIN, *ADULT, "-o", folder / "brain"]
    for title in ("first", "second"):
        seconds, memory = whole_process(command, NUMBA_CACHE_DIR=str(folder))
        print(f"wholebrain, {title} run: {seconds:.1f} s, {memory:.2f} GB", flush=True)


def in_slicer(folder):
    """From Apply until the vault is in the scene, on Slicer's core."""
    time_interleaved({"deepbet": deepbet(folder)}, rounds=3)

    from brainseg.imaging.reading import read_scan
    from BrainSegLib import BrainSegLogic
    from support import scenes

    scene = scenes.new_scene(folder)
    logic, head = BrainSegLogic(scene), scenes.add_volume(scene, read_scan(COLIN).volume)
    for turn in range(1, 5):
        started = time.perf_counter()
        logic.segment("vault", t1=head)
        print(f"Apply {turn}: {time.perf_counter() - started:.1f} s", flush=True)


def print_stages(name, result):
    timings = json.loads((result / "run.json").read_text("utf-8"))["timings"]
    print(f"{name}:", ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in timings.items()))


def lesions(folder):
    """Beside the ventricles, on the same two scans."""
    scans = [DATA / "ms/26_T1.nii.gz", "--flair", DATA / "ms/26_FLAIR.nii.gz"]
    names = "ventricles", "lesions"
    time_interleaved(
        {name: ["-m", "brainseg", name, *scans, "-o", folder / name] for name in names}, rounds=3
    )


def libraries(folder):
    """The peer only registers one atlas: labelling with it takes that for each of many."""
    library = CACHE / "library"
    whole_process(["-c", "from benchmarks.brains import build_split_library as build; build()"])
    whole = ["-m", "brainseg", "wholebrain", COLIN, *ADULT, "-o", folder / "brain"]
    pair = [str(DATA / "miccai2012" / f"{name}_SS.nii.gz") for name in (1116, 1000)]
    slower = {
        "wholebrain with a library": [*whole, "--library", library],
        "wholebrain by fusion": [*whole, "--library", library, "--method", "fusion"],
        "ANTs SyN": ["-c", f"import ants; ants.registration(*map(ants.image_read, {pair}), 'SyN')"],
    }
    time_interleaved(slower, rounds=1)


def ct_and_dentate(folder):
    """Their published peers need MATLAB. The paper's own method stands beside the network."""
    large = folder / "large.nii.gz"
    whole_process(
        ["-c", f"from benchmarks.speed import write_thin_ct as write; write({str(large)!r})"]
    )
    runs = {
        "ct, the paper's method": ["ct", DATA / "ct/tilted_dicom.zip", "--method", "paper"],
        "ct, 512 x 512 x 300": ["ct", large],
        "dentate, a b0": ["dentate", DATA / "diffusion/b0_2mm_run1.nii.gz"],
        "dentate, a series": ["dentate", DATA / "diffusion/dwi_3mm.nii.gz"],
    }
    time_interleaved(
        {title: ["-m", "brainseg", *words, "-o", folder / title] for title, words in runs.items()},
        rounds=1,
    )


def write_thin_ct(path):
    """The real series, interpolated to a modern scanner's matrix, with noise."""
    import numpy as np

    from brainseg.imaging.reading import read_scan
    from brainseg.imaging.resampling import resample
    from brainseg.imaging.volume import Grid, affine_from
    from support import heads

    real = read_scan(DATA / "ct/tilted_dicom.zip").volume
    steps = np.array(real.grid.shape) / (512, 512, 300)
    finer = resample(
        real, Grid((512, 512, 300), real.affine @ affine_from(np.diag(steps), (steps - 1) / 2))
    )
    noise = 3 * np.random.default_rng(0).standard_normal(finer.data.shape, np.float32)
    heads.save(finer.with_data((finer.data + noise).round().astype(np.int16)), path)


def time_interleaved(commands, rounds):
    runs = defaultdict(list)
    for _ in range(rounds):
        for title, command in commands.items():
            runs[title].append(whole_process(command))
    for title, measured in runs.items():
        seconds, memory = (sorted(values) for values in zip(*measured, strict=True))
        print(
            f"{title}: median {seconds[rounds // 2]:.1f} s ({seconds[0]:.1f} to "
            f"{seconds[-1]:.1f}), {memory[-1]:.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    # Slicer comes last, as it makes this process large.
    every = segmenters, growth, first_run, lesions, libraries, ct_and_dentate, in_slicer
    parts = {part.__name__: part for part in every}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
