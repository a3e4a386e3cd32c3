"""A batch's time for each scan and its memory, beside deepbet's own batch. Use an idle machine."""

import csv
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import psutil

from benchmarks.speed import COLIN, deepbet
from support.data import DATA


def watched(*command):
    """Wall seconds, and the peak resident GB of the process and its children together."""
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, *map(str, command)], **quiet)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.Error:  # one has just ended
            pass
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, peak / 1e9


def report(title, count, measured):
    seconds, memory = measured
    print(f"{title}: {seconds:.0f} s, {seconds / count:.2f} s a scan, {memory:.2f} GB", flush=True)


def batch(home, scans, run, *flags):
    home.mkdir(exist_ok=True)
    with open(home / "scans.csv", "w", newline="") as file:
        csv.writer(file).writerows([("subject", "t1"), *enumerate(scans)])
    command = "-m", "brainseg", "batch", home / "scans.csv", "--run", run, "-o", home / "out"
    return watched(*command, *flags)


def main(scratch):
    fine = [COLIN] * 20
    report("vault, 20 × Colin27", 20, batch(scratch / "fine", fine, "vault"))
    report("the same, 1 worker", 20, batch(scratch / "one", fine, "vault", "--workers", "1"))
    report("deepbet, 20 × Colin27", 20, watched(*deepbet(scratch, 20)))
    report("vault and ventricles", 20, batch(scratch / "both", fine, "vault,ventricles"))
    report("wholebrain and lobes", 2, batch(scratch / "brains", fine[:2], "wholebrain,lobes"))
    heads = sorted((DATA / "ixi").glob("*_T1.nii.gz"))
    for count in (20, 200):
        scans = list(islice(cycle(heads), count))
        report(f"vault, {count} of ixi", count, batch(scratch / str(count), scans, "vault"))
    report("a rerun of the 200", 200, batch(scratch / "200", scans, "vault"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
