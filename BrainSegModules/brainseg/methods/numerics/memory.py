"""How much memory there is, and when the allocator is to give freed memory back."""

import contextlib
import ctypes
import os
import sys


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("further_sizes", ctypes.c_uint64 * 6),
    )


def total_memory_gb() -> float:
    """Return the machine's physical memory, or a small laptop's if the system will not say."""
    if sys.platform != "win32":
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    answered = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status))
    return status.total_physical / 1e9 if answered else 8.0


def release_freed_memory() -> None:
    """Make glibc give back its freed blocks, up to a gigabyte that larger arrays cannot reuse."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # not glibc
            ctypes.CDLL(None).malloc_trim(0)


def keep_freed_memory() -> None:
    """Make glibc reuse large blocks. Training would spend a sixth of its time on fresh pages."""
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).mallopt(trim_threshold, 1 << 30)
            ctypes.CDLL(None).mallopt(mmap_threshold, 1 << 25)
