"""The engine's own process, so that Slicer never imports torch and outlives a crash."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainseg import exchange
from brainseg.errors import InputError
from brainseg.imaging.volume import Array
from brainseg.measures.automatic import Automatic


@dataclass(frozen=True)
class Answer:
    labels: Array
    automatic: Automatic
    stats: list[dict[str, Any]]
    run: dict[str, Any]
    maps: dict[str, Array]
    scale_stats: dict[str, list[dict[str, Any]]]
    report: bytes | None
    uncertainty: Array | None


class Worker:
    def __init__(self, command: list[str] | None = None, module: str = "worker") -> None:
        python = shutil.which("PythonSlicer") or sys.executable
        self._command = command or [python, "-m", f"brainseg.cli.{module}"]
        self._temporary = tempfile.TemporaryDirectory(
            prefix="BrainSeg-", ignore_cleanup_errors=True
        )
        self._process: subprocess.Popen[bytes] | None = None
        self.folder = Path(self._temporary.name)
        self.stage, self.done, self.closed = "Starting", 0.0, False

    def start(self, action: str, **request: Any) -> None:
        # The worker has another current folder.
        text = json.dumps({"action": action} | request, default=os.path.abspath)
        (self.folder / exchange.REQUEST).write_text(text, "utf-8")
        # A file, unlike a pipe, never fills up and needs no thread, which Slicer would starve.
        with open(self.folder / "output", "wb") as output:
            self._process = subprocess.Popen(
                [*self._command, str(self.folder)],
                # `-m` finds the engine here, whatever the launcher does to the path.
                cwd=Path(exchange.__file__).parent.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def poll(self) -> dict[str, Any] | None:
        """All that the engine said, once it has finished."""
        status = self._process.poll() if self._process else None
        said, other = self._readOutput()
        self.stage, self.done = said.get("stage", self.stage), said.get("done", self.done)
        if status is None:
            return None
        if said.get("refused"):
            raise InputError(said["error"])
        if status or "finished" not in said:
            logging.error("BrainSeg's engine printed:\n%s", "\n".join(other))
            last = (
                f" It last printed: {other[-1][:300]}"
                if other
                else " It may have run out of memory."
            )
            raise RuntimeError(
                said.get("error") or f"BrainSeg's engine stopped with status {status}.{last}"
            )
        return said

    def answer(self, said: dict[str, Any]) -> Answer:
        """Of an action that hands over a result."""
        with np.load(self.folder / exchange.MAPS) as stored:
            maps = dict(stored)
        report = (self.folder / exchange.REPORT).read_bytes() if said["scale_stats"] else None
        labels = np.load(self.folder / exchange.LABELS)
        automatic = Automatic.from_bytes(
            (self.folder / exchange.AUTOMATIC).read_bytes(), "The result"
        )
        doubt = maps.pop(exchange.UNCERTAINTY, None)
        return Answer(
            labels, automatic, said["stats"], said["run"], maps, said["scale_stats"], report, doubt
        )

    def __enter__(self) -> Worker:
        """For the steps up to `start`. If one fails, nothing is left behind."""
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind:
            self.close()

    def close(self) -> None:
        if self._process and self._process.poll() is None:
            _killWithChildren(self._process.pid)
            self._process.wait()
        self._temporary.cleanup()
        self.closed = True

    def _readOutput(self) -> tuple[dict[str, Any], list[str]]:
        """The latest value of everything the engine said, and the lines that are not its own."""
        said: dict[str, Any] = {}
        other = []
        for line in (self.folder / "output").read_bytes().decode("utf-8", "replace").split("\n"):
            try:
                said |= json.loads(line)[exchange.MESSAGE_KEY]
            except (ValueError, KeyError, TypeError):
                if line.strip():
                    other.append(line.strip())
        return said, other


def _killWithChildren(pid: int) -> None:
    # PythonSlicer is only a launcher: the Python that does the work is its child.
    if sys.platform == "win32":
        subprocess.run(
            ["taskkill", "/F", "/T", "/PID", str(pid)],
            capture_output=True,
            check=False,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    else:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
