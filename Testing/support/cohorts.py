"""Small scans for batches, and what tests ask of a batch's folder."""

import csv
import time

import numpy as np

from brainseg.imaging.resampling import shrink
from brainseg.imaging.volume import affine_from
from support import heads


def save_head(path, scale=1.0):
    """The built-in head in 3 mm voxels, enlarged so that results can be told apart."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return heads.save(shrink(heads.demo(), 3).moved(affine_from(scale * np.eye(3))), path)


def rows_of(table, key="id"):
    with open(table, newline="", encoding="utf-8") as file:
        return {row[key]: row for row in csv.DictReader(file)}


def written_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found
