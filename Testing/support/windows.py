"""Behaviour of Windows, injected."""

import os
import tempfile
import types
from pathlib import Path

import pytest

_MOST_TRIES = 50


def deny_writing(monkeypatch, *folders):
    """Creating anything in these folders is refused, although `os.access` allows it.

    Python's own tempfile then retries, which fails the test.
    """
    refusals = []

    def guarded(create):
        def call(path, *arguments, **options):
            if any(map(Path(path).parent.is_relative_to, folders)):
                refusals.append(path)
                if len(refusals) > _MOST_TRIES:
                    pytest.fail(f"On Windows, this would hang in {Path(path).parent}.")
                raise PermissionError(13, "Access is denied", str(path))
            return create(path, *arguments, **options)

        return call

    monkeypatch.setattr(os, "mkdir", guarded(os.mkdir))
    as_windows = vars(os) | {"name": "nt", "open": guarded(os.open)}
    monkeypatch.setattr(tempfile, "_os", types.SimpleNamespace(**as_windows))
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False)
