"""Whether a result that is already there still holds, and whether it may be replaced."""

from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path
from typing import Any

from brainseg.errors import InputError
from brainseg.results.folder import (
    AUTOMATIC,
    CORE_FILES,
    FORMAT_VERSION,
    RUN,
    SCAN,
    is_corrected,
    read_run,
)
from brainseg.storage.atomic import recover_abandoned
from brainseg.storage.json_files import read_json
from brainseg.studies.batch.options import OF_A_VISIT
from brainseg.studies.batch.provenance import Stamp, Stamper, is_same, read_stamp
from brainseg.studies.batch.visit import scan_kinds


class RunStatus(Enum):
    TO_DO = auto()
    UNREADABLE = auto()  # it may hold corrections, so it is set aside and not replaced
    CURRENT = auto()
    CORRECTED_BUT_OUTDATED = auto()


def run_status(
    folder: Path, segmenter: str, arguments: dict[str, Any], stamper: Stamper
) -> RunStatus:
    """Judge a folder's result by whether these very arguments made it."""
    return _status(
        folder,
        segmenter,
        lambda earlier: is_same(earlier, stamper.stamp(segmenter, arguments, earlier)),
    )


def status_as_made(
    folder: Path, segmenter: str, arguments: dict[str, Any], stamper: Stamper
) -> RunStatus:
    """As `run_status`, but any options will do, and any choice among the visit's contrasts."""

    def holds(earlier: Stamp) -> bool:
        def of_visit(stamp: Stamp) -> Stamp:
            return {
                part: {key: value for key, value in stamp[part].items() if key in used}
                for part in ("inputs", "options")
            }

        used = {*OF_A_VISIT, *(kind for kind in scan_kinds() if kind in earlier["inputs"])}
        return is_same(of_visit(earlier), of_visit(stamper.stamp(segmenter, arguments, earlier)))

    return _status(folder, segmenter, holds)


def _status(folder: Path, segmenter: str, still_holds: Callable[[Stamp], bool]) -> RunStatus:
    recover_abandoned(folder, CORE_FILES)
    try:
        run = read_run(folder)
    except InputError:
        if _is_newer(folder):
            raise
        return (
            RunStatus.UNREADABLE if folder.is_dir() and any(folder.iterdir()) else RunStatus.TO_DO
        )
    if run["segmenter"] != segmenter:
        return RunStatus.UNREADABLE
    earlier = read_stamp(folder, run["files"].get(AUTOMATIC))
    holds = earlier and still_holds(earlier)
    if is_corrected(folder, run):
        return RunStatus.CURRENT if holds else RunStatus.CORRECTED_BUT_OUTDATED
    # Users are told that they may delete the scan's copy.
    is_whole = all((folder / name).is_file() for name in run["files"] if name != SCAN)
    return RunStatus.CURRENT if holds and is_whole else RunStatus.TO_DO


def _is_newer(folder: Path) -> bool:
    try:
        return bool(read_json(folder / RUN)["format_version"] > FORMAT_VERSION)
    except (KeyError, TypeError):
        return False
