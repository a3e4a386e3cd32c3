"""The engine's own process, so that Slicer never imports torch and outlives a crash."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from brainseg.errors import InputError
from brainseg.workers import exchange
from BrainSegLib.setup.Dependencies import REQUIREMENTS, engineEnvironment, missingError


class Worker:
    """One child process, and the temporary folder that it shares with Slicer."""

    def __init__(self, command: list[str] | None = None, module: str = "slicer_worker") -> None:
        python = shutil.which("PythonSlicer") or sys.executable
        self._command = command or [python, "-m", f"brainseg.workers.{module}"]
        self._temporary = tempfile.TemporaryDirectory(
            prefix="BrainSeg-", ignore_cleanup_errors=True
        )
        self._process: subprocess.Popen[bytes] | None = None
        self.folder = Path(self._temporary.name)
        self.stage, self.done, self.closed = "Starting", 0.0, False
        self._readTo = 0
        self._reply: dict[str, Any] = {}  # the latest value of everything that the engine sent
        self._other: list[str] = []  # the lines that are not its own

    def start(self, action: str, **request: Any) -> None:
        """Write the request, in which paths become absolute, and start the process."""
        # The worker has another current folder.
        text = json.dumps({"action": action} | request, default=os.path.abspath)
        (self.folder / exchange.REQUEST).write_text(text, "utf-8")
        # A file, unlike a pipe, never fills up and needs no thread, which Slicer would starve.
        with open(self.folder / "output", "wb") as output:
            self._process = subprocess.Popen(
                [*self._command, str(self.folder)],
                # `-m` finds the engine here, whatever the launcher does to the path.
                cwd=Path(exchange.__file__).parents[2],
                env=os.environ | engineEnvironment(),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def poll(self) -> dict[str, Any] | None:
        """Return the engine's reply once it has finished, and None until then."""
        status = self._process.poll() if self._process else None
        self._readOutput(isAll=status is not None)
        reply = self._reply
        self.stage, self.done = reply.get("stage", self.stage), reply.get("done", self.done)
        if status is None:
            return None
        if reply.get("refused"):
            raise InputError(reply["error"])
        if status or "finished" not in reply:
            raise self._failure(status)
        return reply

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

    def _readOutput(self, *, isAll: bool) -> None:
        """Read only what is new, since a batch prints a great deal."""
        with open(self.folder / "output", "rb") as output:
            output.seek(self._readTo)
            new = output.read()
        whole = new if isAll else new[: new.rfind(b"\n") + 1]
        self._readTo += len(whole)
        for line in whole.decode("utf-8", "replace").split("\n"):
            try:
                self._reply |= json.loads(line)[exchange.MESSAGE_KEY]
            except (ValueError, KeyError, TypeError):
                if line.strip():
                    self._other.append(line.strip())

    def _failure(self, status: int) -> RuntimeError:
        logging.error("BrainSeg's engine printed:\n%s", printed := "\n".join(self._other))
        absent = re.findall(r"^ModuleNotFoundError: No module named '(\w+)'$", printed, re.M)
        if absent and absent[-1] in REQUIREMENTS:
            return missingError(absent[-1:])
        hint = "It may have run out of memory."
        if self._other:
            hint = f"It last printed: {self._other[-1][:300]}"
        return RuntimeError(
            self._reply.get("error") or f"BrainSeg's engine stopped with status {status}. {hint}"
        )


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
