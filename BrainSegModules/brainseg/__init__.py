"""Measures ageing and diseased brains. The names below are the whole public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from brainseg import package_folder  # noqa: F401 (before numpy is imported)
from brainseg.errors import InputError
from brainseg.version import __version__

if TYPE_CHECKING:
    from brainseg.api import batch, change, compare, correct, open_result, segment
    from brainseg.results.result import Result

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


def __getattr__(name: str) -> Any:
    """The rest is imported when it is first used, so that the command can prepare for numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'brainseg' has no attribute '{name}'")
    return getattr(import_module("brainseg.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
