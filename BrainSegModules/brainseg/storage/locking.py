"""Locks by name between processes, which may be on several machines."""

import errno
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_LOCKS = ".brainseg.lock"
_RETRY_SECONDS = 0.5


@contextmanager
def locked(folder: Path, names: Iterable[str], waiting: Callable[[str], None]) -> Iterator[None]:
    """Hold all the names within a folder, and tell `waiting` of each that another process has.

    A name is one byte of an empty file, so thousands take one descriptor. The system frees them
    however the process ends. Where the file system has no locks, nothing is held.
    """
    folder.mkdir(parents=True, exist_ok=True)
    places = {zlib.crc32(name.encode(errors="replace")) >> 2: name for name in names}
    with open(folder / _LOCKS, "ab") as file:
        for place, name in sorted(places.items()):  # in one order, so no two wait for each other
            if _is_taken(file.fileno(), place):
                waiting(name)
                while _is_taken(file.fileno(), place):
                    time.sleep(_RETRY_SECONDS)
        yield


def _is_taken(descriptor: int, place: int) -> bool:
    """Lock a byte, unless another process has it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, place, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place, os.SEEK_SET)
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EAGAIN)
    return False
