"""Sees to the packages that the engine needs and Slicer lacks, without importing them."""

from __future__ import annotations

import importlib
import importlib.util
from collections.abc import Sequence

import numpy
import slicer

_REQUIREMENTS = {
    "safetensors": "safetensors>=0.4",
    "numba": "numba>=0.60",
    "dipy": "dipy>=1.9",
    "reportlab": "reportlab>=4.2",
    "nibabel": "nibabel>=5.3",
    "matplotlib": "matplotlib>=3.10",
}


def isInstalled(package: str) -> bool:
    importlib.invalidate_caches()
    return importlib.util.find_spec(package) is not None


def ensureDependencies(packages: Sequence[str] = ()) -> bool:
    """Whether the engine can run. Nothing is installed without the user's consent."""
    if not isInstalled("torch"):
        _pointToPyTorch()
        return False
    missing = [one for one in ("safetensors", *packages) if not isInstalled(one)]
    if not missing:
        return True
    names = ", ".join(missing)
    if not slicer.util.confirmOkCancelDisplay(
        f"BrainSeg needs these Python packages: {names}. Download and install them now?"
    ):
        return False
    # With Slicer's own numpy named, pip must choose releases that fit it, and cannot replace it.
    wanted = [*(_REQUIREMENTS[one] for one in missing), f"numpy=={numpy.__version__}"]
    try:
        slicer.util.pip_install(" ".join(["--only-binary :all:", *wanted]))
    except Exception as error:
        raise RuntimeError(
            f"{names} could not be installed. Check the network and any proxy, then try again."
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
