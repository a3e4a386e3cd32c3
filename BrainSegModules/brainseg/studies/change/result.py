"""What measuring change returns. See Docs/change.md."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainseg.imaging.volume import Array

FORMAT_VERSION = 1
TABLE, RECORD, REPORT = "change.csv", "change.json", "change.pdf"


@dataclass(frozen=True, eq=False)
class Change:
    """One person's change over their visits.

    rows: those of change.csv.
    run: the content of change.json.
    average: the visits' average, without the face, indexed [i, j, k].
    labels: the whole brain's labels of it.
    percent: the local change from the first visit to the last, and 0 outside the brain.
    affine: from those indices to RAS millimetres, in which they overlay the first scan.
    """

    rows: list[dict[str, Any]]
    run: dict[str, Any]
    average: Array
    labels: Array
    percent: Array
    affine: Array
    _inputs: tuple[Path, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """Reasons why a number may mislead."""
        return list(self.run["warnings"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the output files, all or none, and return the folder."""
        from brainseg.studies.change.files import save_change

        for notice in save_change(self, Path(folder)):
            logging.getLogger("brainseg").warning("%s: %s", folder, notice)
        return Path(folder)
