"""The work on one visit, as a worker process does it."""

import os
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainseg.errors import UnavailableError, describe_failure
from brainseg.results.folder import AUTOMATIC, run_if_any
from brainseg.results.result import parts_of
from brainseg.results.running import run_segmenter
from brainseg.segmenters.job import BatchCache
from brainseg.storage.atomic import STAGING
from brainseg.storage.ownership import keep_beside
from brainseg.studies.batch.mix_ups import fingerprints_of
from brainseg.studies.batch.provenance import (
    STAMP,
    Stamper,
    is_same,
    is_stamp,
    read_stamp,
    write_stamp,
)
from brainseg.studies.batch.run_status import RunStatus, run_status
from brainseg.studies.change.cohort import make_change
from brainseg.studies.change.regions import CHANGE
from brainseg.version import __version__

# By segmenter, why it failed.
Problems = dict[str, str]
_DONE = (RunStatus.CURRENT, RunStatus.CORRECTED_BUT_OUTDATED)


@dataclass(frozen=True)
class Task:
    """Plain JSON, with absolute paths. `runs` has the arguments of each segmenter to run."""

    output: str
    folder: str
    runs: dict[str, dict[str, Any]]
    version: str = __version__


class TaskRunner:
    """Does one task after another, and keeps what they can share."""

    def __init__(self) -> None:
        self._shared, self._stamper = BatchCache(), Stamper()

    def do(self, task: Task) -> Problems:
        """Make and save each result of a task, and return why any failed."""
        problems = {}
        for segmenter, arguments in task.runs.items():
            try:
                _check_worker(task)
                self._make(Path(task.folder, segmenter), segmenter, arguments)
            except Exception as error:
                problems[segmenter] = describe_failure(error)
        self._shared.steps.clear()
        # Here, so that the workers share this too, and summing up only has to read them.
        fingerprints_of(Path(task.folder), [name for name in task.runs if name not in problems])
        return problems

    def _make(self, folder: Path, segmenter: str, arguments: dict[str, Any]) -> None:
        from brainseg.results.saving import save_result

        if segmenter == CHANGE:
            make_change(folder, arguments, self._stamper)
            return
        if run_status(folder, segmenter, arguments, self._stamper) in _DONE:
            return  # by a worker that died later in this visit
        # Before the scans are read, so that one that changes meanwhile is done again.
        stamp = self._stamper.stamp(segmenter, arguments, None)
        result = run_segmenter(segmenter, arguments, shared=self._shared)
        status = run_status(folder, segmenter, arguments, self._stamper)
        if status in _DONE:  # someone corrected the earlier result meanwhile
            return
        if status is RunStatus.UNREADABLE:
            result.warnings.append(_set_aside(folder))
        elif earlier := run_if_any(folder):
            earlier_stamp = read_stamp(folder, earlier["files"].get(AUTOMATIC))
            _carry_review(
                earlier, result.run, bool(earlier_stamp and is_same(earlier_stamp, stamp))
            )
        if (folder / STAMP).is_file() and not is_stamp(folder / STAMP):
            result.warnings.append(keep_beside(folder / STAMP))
        for abandoned in folder.parent.glob(f"{STAGING}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        save_result(result, folder, in_batch=True)
        write_stamp(folder, stamp, parts_of(result).automatic.sha256)


def _set_aside(folder: Path) -> str:
    """Move a folder to where no search for results looks, and return the notice."""
    name = f".{folder.name}-set-aside-{uuid.uuid4().hex[:8]}"
    folder.rename(folder.with_name(name))
    return f"Its folder held no readable {folder.name} result, and is kept as the hidden {name}."


def _carry_review(earlier: dict[str, Any], run: dict[str, Any], is_same_input: bool) -> None:
    """A rejected visit stays out of the table until someone has looked at it again."""
    run["note"] = earlier["note"]
    if is_same_input or earlier["status"] == "rejected":
        run["status"] = earlier["status"]
    if earlier["status"] and not is_same_input:
        fate = "took over that verdict" if run["status"] else "needs a review of its own"
        run["warnings"].append(
            f"It replaces a result from another scan or other options that was "
            f"{earlier['status']}, and {fate}."
        )


def _check_worker(task: Task) -> None:
    if task.version != __version__:
        raise UnavailableError(
            f"A worker has BrainSeg {__version__}, and the batch {task.version}. Install the same."
        )
    if not os.path.isdir(task.output):
        raise UnavailableError(
            f"A worker cannot see {task.output}. Keep scans and results on a shared file system."
        )
