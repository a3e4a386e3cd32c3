"""A process that does one task after another. A scan that crashes it fails alone."""

import contextlib
import json
import os
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

from brainseg import blas_threads
from brainseg.studies.batch.task import Problems, Task

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
)
_SECONDS_TO_CLEAN_UP = 3


class WorkerProcess:
    """Not multiprocessing's, which would run the user's script again in each child."""

    def __init__(self, threads: int) -> None:
        self._threads, self._closed = threads, False
        self._process: subprocess.Popen[bytes] | None = None

    def do(self, task: Task) -> Problems:
        if not self._process or self._process.poll() is not None:
            self._process = self._start()
        process = self._process
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError, ValueError):  # it has died
            if not self._closed:
                process.stdin.write(json.dumps(asdict(task)).encode() + b"\n")
                process.stdin.flush()
                return dict(json.loads(process.stdout.readline()))
        problem = (
            f"Its process stopped with status {_end(process)}. If it ran out of memory, use fewer "
            "--workers."
        )
        return dict.fromkeys(task.runs, problem)

    def close(self) -> None:
        """Another thread may be in `do`."""
        self._closed = True
        if self._process:
            _end(self._process)

    def _start(self) -> subprocess.Popen[bytes]:
        threads = dict.fromkeys(_THREAD_SETTINGS, str(self._threads))
        return subprocess.Popen(
            [sys.executable, "-m", "brainseg.workers.batch_worker"],
            cwd=Path(__file__).parents[3],  # so that `-m` finds this very copy of the engine
            env=blas_threads.ENVIRONMENT | os.environ | threads,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )


def _end(process: subprocess.Popen[bytes]) -> int:
    """The end of its input is its sign to stop."""
    assert process.stdin and process.stdout
    with contextlib.suppress(OSError):
        process.stdin.close()
    try:
        process.wait(_SECONDS_TO_CLEAN_UP)
    except subprocess.TimeoutExpired:
        process.kill()
    status = process.wait()
    process.stdout.close()
    return status
