"""Change for each subject of a batch who has several sessions."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainseg.errors import InputError
from brainseg.results.folder import read_table, run_if_any
from brainseg.storage.json_files import read_json
from brainseg.storage.ownership import checksum
from brainseg.studies.batch.outcome import ChangeTable, VisitOutcome
from brainseg.studies.batch.provenance import Stamp, Stamper, is_same, read_stamp, write_stamp
from brainseg.studies.batch.visit import folder_name
from brainseg.studies.change.regions import CHANGE
from brainseg.studies.change.result import RECORD, TABLE
from brainseg.tables.writing import csv_text


@dataclass(frozen=True)
class FollowUp:
    """One subject's visits, the earliest first. Its result goes into `folder`/change."""

    outcomes: list[VisitOutcome]
    folder: Path

    def arguments(self, device: str) -> dict[str, Any]:
        """Return what a worker needs, as plain JSON."""
        ages = [outcome.visit.options.get("age") for outcome in self.outcomes]
        scans = [str(outcome.visit.scans["t1"]) for outcome in self.outcomes]
        return {"scans": scans, "ages": None if None in ages else ages, "device": device}

    def read(self) -> None:
        """Give the first visit the subject's change, unless measuring that has failed."""
        folder, first = self.folder / CHANGE, self.outcomes[0]
        if CHANGE not in first.problems:
            visits = [outcome.visit.id for outcome in self.outcomes]
            run: dict[str, Any] = {"warnings": []} | read_json(folder / RECORD)
            first.change = ChangeTable(visits, run, read_table(folder / TABLE), folder)


def find_follow_ups(outcomes: list[VisitOutcome], home: Path) -> list[FollowUp]:
    """Return the subjects with a T1 in several sessions, without failed or rejected visits."""
    by_subject = defaultdict(list)
    for outcome in outcomes:
        runs = (run_if_any(outcome.folder / name) for name in outcome.scans)
        is_rejected = any(run and run["status"] == "rejected" for run in runs)
        if "t1" in outcome.visit.scans and not (outcome.problems or is_rejected):
            by_subject[outcome.visit.subject].append(outcome)
    return [
        FollowUp(_in_order(own), home / folder_name(subject))
        for subject, own in by_subject.items()
        if len({outcome.visit.session for outcome in own}) > 1
    ]


def is_current(folder: Path, arguments: dict[str, Any], stamper: Stamper) -> bool:
    """Tell whether a folder holds the untouched change of these very scans and ages."""
    if not all((folder / name).is_file() for name in (TABLE, RECORD)):
        return False
    earlier = read_stamp(folder, checksum((folder / TABLE).read_bytes()))
    return bool(earlier and is_same(earlier, _stamp(arguments, stamper, earlier)))


def make_change(folder: Path, arguments: dict[str, Any], stamper: Stamper) -> None:
    """Measure and save one subject's change, in a worker."""
    from brainseg.studies.change.files import save_change
    from brainseg.studies.change.measuring import measure_change

    stamp, change = _stamp(arguments, stamper, None), measure_change(**arguments)
    save_change(change, folder)
    content = csv_text(change.rows).encode()
    if (folder / TABLE).read_bytes() != content:
        raise InputError(f"{folder / TABLE} is open in another program. Close it, and run again.")
    write_stamp(folder, stamp, checksum(content))


def _stamp(arguments: dict[str, Any], stamper: Stamper, earlier: Stamp | None) -> Stamp:
    paths = {str(place): scan for place, scan in enumerate(arguments["scans"], 1)}
    return stamper.stamp_of(paths, {"ages": arguments["ages"]}, earlier)


def _in_order(outcomes: list[VisitOutcome]) -> list[VisitOutcome]:
    """By age where all have one. Otherwise sessions go by their numbers, or stay as listed."""
    sessions = [re.fullmatch(r"\D*(\d+)\D*", outcome.visit.session or "") for outcome in outcomes]
    numbers = [int(match[1]) for match in sessions if match]
    if len(numbers) == len(outcomes):
        outcomes = [
            outcomes[place] for place in sorted(range(len(numbers)), key=numbers.__getitem__)
        ]
    if all("age" in outcome.visit.options for outcome in outcomes):
        return sorted(outcomes, key=lambda outcome: outcome.visit.options["age"])
    return outcomes
