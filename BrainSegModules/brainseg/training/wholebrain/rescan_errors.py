"""Measures how much each region seems to change when a person is only scanned again."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from brainseg.protocols import braincolor
from brainseg.storage.json_files import json_bytes
from brainseg.studies.change.measuring import measure_change
from brainseg.studies.change.regions import REGIONS, VENTRICLES
from brainseg.tables.writing import Rows
from brainseg.training.assets import write_asset

FORMAT_VERSION = 1
_NEIGHBOURS = 12


def build_rescan_errors(data: Path, output: Path, report: Callable[[str], None]) -> None:
    """Write rescan_errors.json."""
    tables = []
    for first in sorted((data / "rescans").glob("*_scan1_T1.nii.gz")):
        report(f"Measuring {first.name}.")
        second = first.with_name(first.name.replace("scan1", "scan2"))
        tables.append(measure_change([first, second]).rows)
    write_asset(output / "rescan_errors.json", serialise_errors(tables), report)
    report(f"Wrote {output / 'rescan_errors.json'}")


def serialise_errors(tables: Sequence[Rows]) -> bytes:
    """Each error is a root mean square, half of the region's own changes and half of its like.

    A few rescans may by chance leave one region unchanged. Its like are those nearest in size, and
    CSF if it is.
    """
    squares = np.mean([[row["change_percent"] ** 2 for row in rows] for rows in tables], 0)
    sizes = np.log([[row["volume_1_ml"] for row in rows] for rows in tables]).mean(0)
    is_fluid = np.isin(list(REGIONS), (VENTRICLES, *braincolor.VENTRICLES))
    errors = {}
    for place, number in enumerate(REGIONS):
        kin = np.flatnonzero(is_fluid == is_fluid[place])
        like = kin[np.argsort(np.abs(sizes[kin] - sizes[place]))[:_NEIGHBOURS]]
        errors[number] = round(float(np.sqrt((squares[place] + squares[like].mean()) / 2)), 2)
    return json_bytes({"format_version": FORMAT_VERSION, "pairs": len(tables), "percent": errors})
