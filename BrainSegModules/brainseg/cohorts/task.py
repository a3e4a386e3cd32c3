"""The work on one case, as a worker process does it."""

from __future__ import annotations

import os
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainseg.cohorts.stamps import Stamper, write_stamp
from brainseg.cohorts.standing import Standing, standing_of
from brainseg.errors import UnavailableError, describe_failure
from brainseg.imaging.whole_files import STAGING
from brainseg.result import parts_of
from brainseg.result_folder import RUN, read_run
from brainseg.running import run_segmenter
from brainseg.segmenters.job import Shared
from brainseg.version import __version__

# By segmenter, why it failed.
Problems = dict[str, str]


@dataclass(frozen=True)
class Task:
    """Plain JSON, with absolute paths. `runs` has the arguments of each segmenter to run."""

    output: str
    folder: str
    runs: dict[str, dict[str, Any]]
    version: str = __version__


class TaskRunner:
    def __init__(self) -> None:
        self._shared, self._stamper = Shared(), Stamper()

    def do(self, task: Task) -> Problems:
        problems = {}
        for segmenter, arguments in task.runs.items():
            try:
                _check_worker(task)
                self._make(Path(task.folder, segmenter), segmenter, arguments)
            except Exception as error:
                problems[segmenter] = describe_failure(error)
        self._shared.steps.clear()
        return problems

    def _make(self, folder: Path, segmenter: str, arguments: dict[str, Any]) -> None:
        def is_done() -> bool:
            standing = standing_of(folder, segmenter, arguments, self._stamper)
            if standing is Standing.UNREADABLE:
                folder.rename(folder.with_name(f".{segmenter}-set-aside-{uuid.uuid4().hex[:8]}"))
            return standing in (Standing.CURRENT, Standing.CORRECTED_BUT_OUTDATED)

        if is_done():  # by a worker that died later in this case
            return
        # Before the scans are read, so that one that changes meanwhile is done again.
        stamp = self._stamper.stamp(segmenter, arguments, None)
        result = run_segmenter(segmenter, arguments, shared=self._shared)
        if is_done():  # someone corrected the earlier result meanwhile
            return
        if (folder / RUN).exists():
            result.run["note"] = read_run(folder)["note"]
        for abandoned in folder.parent.glob(f"{STAGING}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        result.save(folder)
        write_stamp(folder, stamp, parts_of(result)[3].sha256)


def _check_worker(task: Task) -> None:
    if task.version != __version__:
        raise UnavailableError(
            f"A worker has BrainSeg {__version__}, and the batch {task.version}. Install the same."
        )
    if not os.path.isdir(task.output):
        raise UnavailableError(
            f"A worker cannot see {task.output}. Keep scans and results on a shared file system."
        )
