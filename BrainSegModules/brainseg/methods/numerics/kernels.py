"""Compiles the loops that do not vectorise, and spreads them over the processor's cores.

Python's threads run the kernels, as numba's own pool can clash with torch's.
"""

import contextlib
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.misc.appdirs import AppDirs

from brainseg.errors import InputError
from brainseg.methods.numerics.compiling import announce_compiling
from brainseg.methods.numerics.cores import core_count
from brainseg.storage.atomic import check_writable

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_SLABS = 16
# `in_slabs` or `in_one_go`.
Runner = Callable[..., None]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba, cached on disk where that is possible."""
    asked = numba.config.CACHE_DIR
    folder = _cache_folder(asked, Path(function.__code__.co_filename).parent)
    numba.config.CACHE_DIR = folder or ""  # it is read here, and never again
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    except RuntimeError:  # the function has no source file
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = asked


@cache
def _cache_folder(asked: str, source: Path) -> str | None:
    """Return the first of numba's usual folders that is writable: "" for that beside the source.

    numba would try them with tempfile, which on Windows hangs in one that is not.
    """
    users = AppDirs(appname="numba", appauthor=False).user_cache_dir
    for folder in (asked, "", users):
        with contextlib.suppress(InputError):
            check_writable(Path(folder or source / "__pycache__"))
            return str(folder)
    return None


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel's helper. Keep it in the kernel's file, which is all the cache watches."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def in_slabs(work: Any, count: int, *arguments: Any) -> None:
    """Call the kernel `work(start, stop, *arguments)` on parts of `range(count)`.

    The parts are the same on every machine, so results do not depend on the number of cores.
    """
    _compile(work, count, arguments)
    ends = np.unique(np.linspace(0, count, _SLABS + 1).astype(int)).tolist()
    pool = _pool(core_count(), os.getpid())
    for task in [pool.submit(work, *slab, *arguments) for slab in itertools.pairwise(ends)]:
        task.result()


def in_one_go(work: Any, count: int, *arguments: Any) -> None:
    """As `in_slabs`, but in this thread, for work that is spread over the cores already."""
    _compile(work, count, arguments)
    work(0, count, *arguments)


def _compile(work: Any, count: int, arguments: tuple[Any, ...]) -> None:
    if not work.signatures:
        # Here and not in the pool, so that the caller hears of it. The cache's copy is no event.
        with event.install_listener("numba:compile", _Announcer(work)):
            work.compile(tuple(map(numba.typeof, (0, count, *arguments))))


class _Announcer(event.Listener):
    """Announces one kernel's compiling, but not that of the helpers within it."""

    def __init__(self, work: Any) -> None:
        self._work = work

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._work:
            announce_compiling(True)

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._work:
            announce_compiling(False)


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Kept, as a registration calls hundreds of short kernels. A forked process needs its own."""
    return ThreadPoolExecutor(threads)
