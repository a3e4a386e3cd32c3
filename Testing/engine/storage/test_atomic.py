import errno
import os
import subprocess
import sys

import pytest

from brainseg import InputError
from brainseg.storage.atomic import check_writable, write_together
from support import windows

OLD = {"a": b"old a", "b": b"old b", "run": b"old run"}
NEW = {"a": b"new a", "b": b"new b", "run": b"new run"}
KILLED = f"""
import itertools, os, pathlib, sys
from brainseg.storage.atomic import write_together
calls, replace = itertools.count(), os.replace
os.replace = lambda *paths: os._exit(9) if next(calls) == int(sys.argv[2]) else replace(*paths)
write_together(pathlib.Path(sys.argv[1]), {NEW})
"""


def content(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def failing(monkeypatch, name, call, error):
    real, calls = getattr(os, name), iter(range(99))

    def fail_once(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, name, fail_once)


def test_a_rerun_replaces_the_set_and_leaves_other_files(tmp_path):
    write_together(tmp_path, OLD | {"notes": b"mine"})
    write_together(tmp_path, NEW)
    assert content(tmp_path) == NEW | {"notes": b"mine"}


@pytest.mark.parametrize("call", range(3))
def test_a_full_disk_leaves_no_new_folder(call, tmp_path, monkeypatch):
    failing(monkeypatch, "fsync", call, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OSError, match="No space"):
        write_together(tmp_path / "out", NEW)
    assert content(tmp_path) == {}


@pytest.mark.parametrize(("name", "call"), [("fsync", 1), *(("replace", n) for n in range(6))])
def test_ctrl_c_at_any_moment_leaves_the_earlier_set(name, call, tmp_path, monkeypatch):
    write_together(tmp_path, OLD)
    failing(monkeypatch, name, call, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_together(tmp_path, NEW)
    assert content(tmp_path) == OLD


@pytest.mark.parametrize("call", range(6))
def test_a_kill_never_leaves_a_mixed_set_marked_whole_and_loses_nothing(
    call, tmp_path, monkeypatch
):
    write_together(tmp_path, OLD)
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(call)]).returncode == 9
    visible = {name: data for name, data in content(tmp_path).items() if name in OLD}
    assert visible == OLD or "run" not in visible

    failing(monkeypatch, "fsync", 0, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(OSError, match="No space"):
        write_together(tmp_path, NEW)
    assert {name: (tmp_path / name).read_bytes() for name in OLD} == OLD


def test_an_impossible_folder_is_refused_and_a_possible_one_is_not_made(tmp_path):
    (tmp_path / "file").write_bytes(b"x")
    for folder in (tmp_path / "file", tmp_path / "file" / "out", tmp_path / ("x" * 300)):
        with pytest.raises(InputError, match="cannot be written"):
            check_writable(folder)
    check_writable(tmp_path / "deep" / "out")
    assert content(tmp_path) == {"file": b"x"}


def test_a_folder_that_windows_denies_is_refused_at_once(tmp_path, monkeypatch):
    windows.deny_writing(monkeypatch, tmp_path)
    with pytest.raises(InputError, match="Access is denied"):
        check_writable(tmp_path / "out")
