"""Sees to the packages that the engine needs and Slicer lacks, without importing them."""

from __future__ import annotations

import importlib
import importlib.util

import slicer


def isInstalled(package: str) -> bool:
    importlib.invalidate_caches()
    return importlib.util.find_spec(package) is not None


def ensureDependencies() -> bool:
    """Whether the engine can run. Nothing is installed without the user's consent."""
    if not isInstalled("torch"):
        _pointToPyTorch()
        return False
    if isInstalled("safetensors"):
        return True
    if not slicer.util.confirmOkCancelDisplay(
        "BrainSeg needs the Python package safetensors to read its models. Download and install "
        "it now?"
    ):
        return False
    try:
        # Without dependencies, so that pip cannot replace any of Slicer's own packages.
        slicer.util.pip_install("--no-deps safetensors>=0.4")
    except Exception as error:
        raise RuntimeError(
            "safetensors could not be installed. Check the network and any proxy, then press "
            "Apply again."
        ) from error
    return True


def _pointToPyTorch() -> None:
    # Its installer imports torch, so it is left to the user to run, and then to restart.
    if not hasattr(slicer.modules, "pytorchutils"):
        raise RuntimeError(
            "BrainSeg needs PyTorch. Install the PyTorch extension in the Extensions Manager, "
            "and restart Slicer."
        )
    if slicer.util.confirmOkCancelDisplay(
        "BrainSeg needs PyTorch. Open PyTorch Utils now? Press Install PyTorch there, and "
        "restart Slicer."
    ):
        slicer.util.selectModule("PyTorchUtils")
