"""Whether kernels can be compiled, and word for a run that one is being compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module

_LISTENER: ContextVar[Callable[[bool], None] | None] = ContextVar("compiling", default=None)


@cache
def can_compile() -> bool:
    """Whether numba works. In Slicer, the vault, ventricles and lesions may be without it."""
    try:
        import_module("numba")
    except ImportError:  # also if it cannot use this numpy
        return False
    return True


@contextmanager
def on_compiling(listener: Callable[[bool], None]) -> Iterator[None]:
    """Call `listener` with True when this thread starts to compile, and False when it is done."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def announce_compiling(is_compiling: bool) -> None:
    """Tell this thread's listener, if it has one."""
    if listener := _LISTENER.get():
        listener(is_compiling)
