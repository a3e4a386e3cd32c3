"""Whole-process time and memory beside deepbet. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from support.data import DATA

COLIN = DATA / "templates" / "colin27_head.nii.gz"
ROUNDS = 5


def whole_process(command):
    """Wall seconds and peak resident GB."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1e6


def write_finer(path):
    """Colin27 with ten times the voxels."""
    import nibabel
    from nibabel.processing import resample_to_output

    nibabel.save(resample_to_output(nibabel.load(COLIN), 10 ** (-1 / 3), order=1), path)


def time_processes(folder):
    finer = folder / "finer.nii.gz"
    # In a process of its own: a child's peak memory starts from its parent's.
    whole_process(["-c", f"from benchmarks.speed import write_finer; write_finer({str(finer)!r})"])
    deepbet = (
        f"from deepbet import run_bet; run_bet([{str(COLIN)!r}], "
        f"mask_paths=[{str(folder / 'mask.nii.gz')!r}], no_gpu=True)"
    )
    commands = {"deepbet": ["-c", deepbet], "importing torch": ["-c", "import torch"]}
    for name in ("vault", "ventricles"):
        commands[name] = ["-m", "brainseg", name, COLIN, "-o", folder / name]
        commands[f"{name}, ten times the voxels"] = [
            "-m",
            "brainseg",
            name,
            finer,
            "-o",
            folder / name,
        ]
    runs = defaultdict(list)
    for _ in range(ROUNDS):
        for title, command in commands.items():
            runs[title].append(whole_process(command))
    for title, measured in runs.items():
        seconds, memory = (sorted(values) for values in zip(*measured, strict=True))
        print(
            f"{title}: median {seconds[ROUNDS // 2]:.1f} s ({seconds[0]:.1f} to "
            f"{seconds[-1]:.1f}), {memory[-1]:.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_processes(Path(scratch))
