"""Starts and kills the engine's processes."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import IO

from brainseg import blas_threads
from brainseg.workers import exchange
from BrainSegLib.setup.Dependencies import engineEnvironment

Process = subprocess.Popen[bytes]


def commandFor(module: str) -> list[str]:
    """Return the command that runs a module of `brainseg.workers`."""
    return [shutil.which("PythonSlicer") or sys.executable, "-m", f"brainseg.workers.{module}"]


def environment() -> dict[str, str]:
    """Return the variables that a process started now would get."""
    return blas_threads.ENVIRONMENT | os.environ | engineEnvironment()


def launch(command: list[str], output: IO[bytes] | None = None) -> Process:
    """Start a process that prints to `output`, or else one that listens on a pipe."""
    return subprocess.Popen(
        command,
        # `-m` finds the engine here, whatever the launcher does to the path.
        cwd=Path(exchange.__file__).parents[2],
        env=environment(),
        stdin=subprocess.DEVNULL if output else subprocess.PIPE,
        stdout=output or subprocess.DEVNULL,
        stderr=subprocess.STDOUT,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def kill(process: Process) -> None:
    """End a process with its children. PythonSlicer only launches the Python that works."""
    if process.poll() is not None:
        return
    if sys.platform == "win32":
        subprocess.run(
            ["taskkill", "/F", "/T", "/PID", str(process.pid)],
            capture_output=True,
            check=False,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    else:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
