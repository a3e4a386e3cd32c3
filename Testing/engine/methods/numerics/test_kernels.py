import runpy
import types
from pathlib import Path

import numba
import pytest

from brainseg.methods.numerics import kernels
from support import windows


@pytest.mark.parametrize(
    ("denied", "used"),
    [((), "source"), (("source",), "user"), (("source", "user"), None)],
)
def test_kernels_are_cached_in_the_first_folder_that_windows_allows(
    denied, used, tmp_path, monkeypatch
):
    for name in ("source/__pycache__", "user"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "source/loop.py").write_text("def loop(): pass")
    loop = runpy.run_path(tmp_path / "source/loop.py")["loop"]
    users = types.SimpleNamespace(user_cache_dir=tmp_path / "user")
    monkeypatch.setattr(kernels, "AppDirs", lambda **_: users)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    windows.deny_writing(monkeypatch, *(tmp_path / name for name in denied))
    folder = kernels.kernel(loop).stats.cache_path
    assert (folder and Path(folder).relative_to(tmp_path).parts[0]) == used
    assert numba.config.CACHE_DIR == ""
