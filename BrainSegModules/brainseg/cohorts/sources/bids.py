"""The cases of a BIDS data set: each visit, or each T1 of a visit that has several."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from brainseg.cohorts.case import Case
from brainseg.cohorts.sources.people import read_person
from brainseg.cohorts.sources.wanted import Wanted, listed
from brainseg.errors import InputError
from brainseg.spreadsheets.manifest import Row, read_manifest

# The first of these that a visit has gives its cases their names.
_KINDS = {"T1w": "t1", "T2w": "t2", "FLAIR": "flair", "ct": "ct", "CT": "ct", "dwi": "dwi"}
_SCAN = re.compile(rf"(sub-.+)_({'|'.join(_KINDS)})\.nii(\.gz)?")
_NO_MAGNITUDE = {"part-phase", "part-real", "part-imag"}


def is_data_set(folder: Path) -> bool:
    has_scans = any(folder.glob("sub-*/anat")) or any(folder.glob("sub-*/ses-*/anat"))
    return has_scans or (folder / "dataset_description.json").is_file()


def entities_of(scan: Path) -> str:
    """Such as sub-01_ses-2_run-1."""
    return scan.name.rpartition("_")[0]


def cases_in(root: Path, wanted: Wanted) -> list[Case]:
    people = _rows_by(root / "participants.tsv", "participant_id", "sub-", wanted)
    cases, empty, unlisted = [], [], []
    for subject in sorted(one for one in root.glob("sub-*") if one.is_dir()):
        visits = _rows_by(subject / f"{subject.name}_sessions.tsv", "session_id", "ses-", wanted)
        sessions = sorted(one for one in subject.glob("ses-*") if one.is_dir())
        if people and subject.name not in people:
            unlisted.append(subject.name)
        for visit in (subject, *sessions):
            session = visit.name if visit != subject else None
            found = _cases_of(visit, subject.name, session, wanted)
            if not found and (session or not sessions):
                empty.append(visit.relative_to(root).as_posix())
            rows = [row for row in (people.get(subject.name), visits.get(session or "")) if row]
            cases += [_described(case, rows, root, wanted) for case in found]
    if empty:
        wanted.warn(f"Left out, having no T1w, T2w, FLAIR, CT or DWI: {listed(empty)}.")
    if unlisted:
        wanted.warn(f"Not in participants.tsv: {listed(unlisted)}.")
    return cases


def _cases_of(visit: Path, subject: str, session: str | None, wanted: Wanted) -> list[Case]:
    scans = defaultdict(list)
    for path in sorted(path for kind in ("anat", "ct", "dwi") for path in visit.glob(f"{kind}/*")):
        if (match := _SCAN.fullmatch(path.name)) and not _NO_MAGNITUDE & set(match[1].split("_")):
            scans[_KINDS[match[2]]].append(path)
    if not scans:
        return []
    lead, *others = [kind for kind in dict.fromkeys(_KINDS.values()) if kind in scans]
    groups = [{lead: path} for path in scans[lead]]
    names = [entities_of(path) for path in scans[lead]]
    for kind in others:
        is_helper, only = kind in ("t2", "flair"), len(scans[kind]) == 1
        for path in scans[kind]:
            if only:
                for group in groups[: None if is_helper else 1]:
                    group[kind] = path
            elif entities_of(path) in names:
                _add(groups[names.index(entities_of(path))], kind, path)
            elif not is_helper:
                groups.append({kind: path})
                names.append(entities_of(path))
            elif kind in wanted.kinds:
                wanted.warn(f"{path} was left out: its visit has several, and no T1 named like it.")
    return [
        Case(name, subject, session, str(next(iter(group.values()))), group)
        for name, group in zip(names, groups, strict=True)
    ]


def _add(group: dict[str, Path], kind: str, path: Path) -> None:
    if group.setdefault(kind, path) != path:
        raise InputError(f"{group[kind]} and {path} have one name. Move one away.")


def _described(case: Case, rows: list[Row], root: Path, wanted: Wanted) -> Case:
    """A visit's own age replaces the participant's."""
    options: dict[str, Any] = {}
    facts: dict[str, Any] = {}
    for row in rows:
        own_options, own_facts = read_person(row, wanted, ("participant_id", "session_id"))
        options = {key: one for key, one in options.items() if key not in own_facts} | own_options
        facts |= own_facts
    if "dwi" in case.scans:
        options |= {one: _inherited(case.scans["dwi"], one, root) for one in ("bval", "bvec")}
    return replace(case, options=options, facts=facts)


def _inherited(scan: Path, ending: str, root: Path) -> Path | None:
    """By BIDS's rule: the nearest file above the scan whose entities are all the scan's."""
    own = set(scan.name.partition(".")[0].split("_"))
    for folder in scan.parents[: len(scan.relative_to(root).parts)]:
        fitting = [one for one in folder.glob(f"*dwi.{ending}") if set(one.stem.split("_")) <= own]
        if fitting:
            return max(fitting, key=lambda one: len(one.name))
    return None


def _rows_by(table: Path, column: str, prefix: str, wanted: Wanted) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in read_manifest(table, [column], warn=wanted.warn) if table.is_file() else []:
        name = prefix + row.cells.get(column, "").removeprefix(prefix)
        if rows.setdefault(name, row) is not row:
            raise InputError(f"{row}: {name} is repeated from line {rows[name].line}. Remove one.")
    return rows
