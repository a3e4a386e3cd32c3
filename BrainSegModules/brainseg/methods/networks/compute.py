"""Chooses a device that works, and falls back from one that fails or runs out of memory."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Callable
from typing import TypeVar

from brainseg.errors import InputError
from brainseg.methods.networks.device_warnings import device_warning, first_sentence

Output = TypeVar("Output")


def choose_device(name: str) -> str:
    """Return the named device, or for "auto" a GPU if one works. Refuse a missing one."""
    if name == "cpu" or (name == "auto" and not _has_gpu_driver()):
        return "cpu"
    from brainseg.methods.networks.gpu_trial import GPUS, fault_of

    if name == "auto":
        working = (gpu for gpu, is_present in GPUS.items() if is_present() and not fault_of(gpu))
        return next(working, "cpu")
    if not GPUS[name]():
        raise InputError(f"The device {name} is not available to this PyTorch. Use --device cpu.")
    return name


def _has_gpu_driver() -> bool:
    """Whether it is worth importing torch to ask, which takes longer than segmenting a vault."""
    # Apple's, AMD's, and any under Windows' Linux subsystem.
    if sys.platform == "darwin" or any(map(os.path.exists, ("/dev/kfd", "/dev/dxg"))):
        return True
    for library in ("nvcuda.dll", "amdhip64_6.dll", "amdhip64_7.dll", "libcuda.so.1"):
        with contextlib.suppress(OSError):
            return bool(ctypes.CDLL(library))
    return False


class Compute:
    """Runs work on a device. A fallback, once taken, holds for the rest of the run."""

    def __init__(self, device: str = "cpu", warn: Callable[[str], None] = print) -> None:
        self.device, self._warn, self._frugal = choose_device(device), warn, False
        if self.device != "cpu":
            from brainseg.methods.networks.gpu_trial import fault_of

            if fault := fault_of(self.device):
                self._move_to_cpu(f"cannot be used ({fault})")

    def run(self, work: Callable[[str, bool], Output]) -> Output:
        """Call `work(device, frugal)`. Frugal work holds one piece in memory at a time."""
        while True:
            try:
                return work(self.device, self._frugal)
            # Apple's GPUs refuse double precision with a TypeError. A fault that is not the
            # device's is raised again on the CPU.
            except (RuntimeError, TypeError) as error:
                if self.device == "cpu":
                    raise
                fault = first_sentence(error)
            self._fall_back(fault)

    def _fall_back(self, fault: str) -> None:
        # Outside the except block, whose traceback keeps the failed tensors alive.
        release_gpu_memory()
        if "out of memory" not in fault.lower():
            self._move_to_cpu(f"failed ({fault})")
        elif self._frugal:
            self._move_to_cpu("ran out of memory")
        else:
            self._frugal = True
            self._warn_that("ran out of memory, so the work was retried in tiles.")

    def _move_to_cpu(self, problem: str) -> None:
        self._warn_that(f"{problem}, so the work was done on the CPU.")
        self.device, self._frugal = "cpu", False

    def _warn_that(self, what_happened: str) -> None:
        self._warn(device_warning(self.device, what_happened))


def release_gpu_memory() -> None:
    """Give back what torch keeps on an NVIDIA card, if it has used one."""
    if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
        with contextlib.suppress(RuntimeError):  # after some errors, every CUDA call fails
            torch.cuda.empty_cache()
