"""Serves Slicer's runs one after another. Each line of its input names a run's folder."""

import contextlib
import gc
import importlib
import json
import os
import queue
import sys
from collections.abc import Iterator
from pathlib import Path

from brainseg.methods.networks.compute import release_gpu_memory
from brainseg.methods.numerics.memory import release_freed_memory
from brainseg.workers import exchange
from brainseg.workers.handover import serve
from brainseg.workers.process import listen, tune_process
from brainseg.workers.slicer_worker import ACTIONS

IDLE_SECONDS = 600.0


def serve_until_idle() -> None:
    """Return when the input ends, or no run has come for `IDLE_SECONDS`."""
    lines = listen()
    with contextlib.suppress(queue.Empty):
        while True:
            if lines.empty():
                _prepare()
            if not (line := lines.get(timeout=IDLE_SECONDS)):
                return
            folder = Path(json.loads(line))
            importlib.invalidate_caches()  # a package may have been installed since
            with _printing_to(folder / exchange.OUTPUT):
                status = serve(folder, ACTIONS)
            (folder / exchange.STATUS).write_text(str(status))


def _prepare() -> None:
    """Import what most runs need, and give back what the last one left."""
    with contextlib.suppress(ImportError):  # a run will name what is missing
        importlib.import_module("brainseg.segmenters.head.outlines")
        importlib.import_module("brainseg.methods.networks.cpu.tiles")
    gc.collect()
    release_freed_memory()
    release_gpu_memory()


@contextlib.contextmanager
def _printing_to(path: Path) -> Iterator[None]:
    """Afterwards the file is let go of, or else Windows could not delete it."""
    _print_to(path)
    try:
        yield
    finally:
        _print_to(Path(os.devnull))


def _print_to(path: Path) -> None:
    with open(path, "wb") as file:
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
            os.dup2(file.fileno(), stream.fileno())


if __name__ == "__main__":
    tune_process()
    serve_until_idle()
    os._exit(0)  # unloading torch takes a second
