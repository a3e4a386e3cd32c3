import ctypes
import struct
import types

import psutil
import pytest

from brainseg.methods.numerics import memory


def test_the_memory_is_this_machines():
    assert memory.total_memory_gb() == pytest.approx(psutil.virtual_memory().total / 1e9, 0.01)


def test_windows_is_asked_for_its_memory(monkeypatch):
    def answer(pointer):
        """Fills in a MEMORYSTATUSEX by its documented offsets, if its length is right."""
        status = memoryview(pointer.contents).cast("B")
        struct.pack_into("<Q", status, 8, 32 * 10**9)
        return struct.unpack_from("<I", status)[0] == 64

    kernel32 = types.SimpleNamespace(GlobalMemoryStatusEx=answer)
    monkeypatch.setattr(ctypes, "windll", types.SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(memory, "sys", types.SimpleNamespace(platform="win32"))
    assert memory.total_memory_gb() == 32
