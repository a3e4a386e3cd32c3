"""What run.json says of a result's folder, and the review status that it keeps there."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from brainseg.errors import InputError
from brainseg.imaging.whole_files import write_whole

FORMAT_VERSION = 1
RUN, AUTOMATIC, SCAN, UNCERTAINTY = "run.json", "automatic.npz", "scan.nii.gz", "uncertainty.nii.gz"
LABEL_FILES = ("labels.nii.gz", "labels.seg.nrrd")
STATUSES = ("accepted", "corrected", "rejected")
UNREVIEWED = {"edited": False, "status": None, "note": ""}


def read_run(folder: Path) -> dict[str, Any]:
    try:
        run = UNREVIEWED | json.loads((folder / RUN).read_bytes())
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was made by a newer BrainSeg. Update BrainSeg to open it.")
        run["files"], run["segmenter"] = dict(run["files"]), str(run["segmenter"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{folder} is not a BrainSeg result: its {RUN} cannot be read ({error.strerror}). "
            "Give the folder that a segmenter wrote."
        ) from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / RUN} is damaged, or not BrainSeg's. Restore it from a copy."
        ) from error
    return run


def run_bytes(run: dict[str, Any]) -> bytes:
    return (json.dumps(run, indent=2) + "\n").encode()


def find_results(folder: Path) -> list[Path]:
    """The result folders in and below a folder, in the order of their names."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Check the path.")
    found = []
    for place, below, files in os.walk(folder):
        below[:] = [name for name in below if not name.startswith(".")]
        if RUN in files and any(name in files for name in LABEL_FILES):
            found.append(Path(place))
    return sorted(found)


def changed_files(folder: Path, run: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    """Those that are there, and are no longer as BrainSeg wrote them."""
    return [
        name
        for name in names
        if (folder / name).is_file()
        and checksum((folder / name).read_bytes()) != run["files"].get(name)
    ]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def holds(folder: Path, automatic_sha256: str | None) -> bool:
    """Whether the folder's result, corrected or not, comes from this automatic one."""
    run = _run_if_any(folder)
    return bool(run and automatic_sha256 and run["files"].get(AUTOMATIC) == automatic_sha256)


def _run_if_any(folder: Path) -> dict[str, Any] | None:
    try:
        return read_run(folder)
    except InputError:
        return None


def check_replaceable(folder: Path, automatic_sha256: str | None = None) -> None:
    """Corrections may be replaced only by later ones of the same automatic result."""
    if (run := _run_if_any(folder)) and run["edited"] and not holds(folder, automatic_sha256):
        raise InputError(
            f"{folder} holds a result that was corrected by hand, which would be lost. Choose "
            "another output folder, or delete that one."
        )


def review(status: str | None, note: str) -> dict[str, Any]:
    """The keys of run.json."""
    if status is not None and status not in STATUSES:
        raise InputError(f"The status must be one of {', '.join(STATUSES)}, not {status!r}.")
    if not isinstance(note, str):
        raise InputError(f"The note must be text, not a {type(note).__name__}.")
    return {"status": status, "note": note}


def mark_folder(folder: Path, status: str | None, note: str) -> None:
    write_whole(folder / RUN, run_bytes(read_run(folder) | review(status, note)))
