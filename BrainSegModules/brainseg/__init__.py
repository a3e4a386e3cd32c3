"""Measures ageing and diseased brains. The names below are the whole public Python interface."""

from brainseg import package_folder  # noqa: F401 (before numpy is imported)
from brainseg.api import batch, change, compare, correct, open_result, segment
from brainseg.errors import InputError
from brainseg.results.result import Result
from brainseg.version import __version__

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "batch",
    "change",
    "compare",
    "correct",
    "open_result",
    "segment",
]
