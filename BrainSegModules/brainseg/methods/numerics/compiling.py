"""Whether kernels can be compiled, and word of it for a run, without importing numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec

_LISTENER: ContextVar[Callable[[bool], None] | None] = ContextVar("compiling", default=None)


def can_compile() -> bool:
    """Whether numba is installed. In Slicer, the vault, ventricles and lesions run without it."""
    return find_spec("numba") is not None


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
