"""The packages that the engine needs and Slicer lacks, and whether they are there.

None is imported: Slicer's own process has no use for them.
"""

import importlib
import platform
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import numpy as np
from packaging.requirements import Requirement
from packaging.version import Version

from brainseg import package_folder
from brainseg.segmenters import find_segmenter

TORCH, NUMBA = "torch", "numba"
# What pip is asked for, by the name that the engine imports.
REQUIREMENTS = {
    TORCH: "torch>=2.2",
    "safetensors": "safetensors>=0.4",
    NUMBA: "numba>=0.60",
    "dipy": "dipy>=1.9",
    "reportlab": "reportlab>=4.2",
    "nibabel": "nibabel>=5.3",
    "h5py": "h5py>=3.11",
    "matplotlib": "matplotlib>=3.10",
    "openpyxl": "openpyxl>=3.1",
    "statsmodels": "statsmodels>=0.14",
    "distributed": "dask[distributed]>=2024.8",
}
# For packages that only the engine's processes see. No import can reach a name with a hyphen.
ENGINE_FOLDER = Path(np.__file__).parents[1] / "brainseg-engine"


def packagesFor(segmenter: str) -> tuple[str, ...]:
    """Return the packages that it takes to write and read a segmenter's folder."""
    return (*find_segmenter(segmenter).packages, "nibabel")


def numbaNeedsOwnNumpy() -> bool:
    """Slicer for macOS is an Intel program, and numba's last release for that is 0.62."""
    isIntelMac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
    return isIntelMac and Version(installedVersion("numpy") or "0") >= Version("2.4")


def engineEnvironment() -> dict[str, str]:
    """Return the variables that let the engine's process find its own packages, if it has any."""
    return {package_folder.VARIABLE: str(ENGINE_FOLDER)} if ENGINE_FOLDER.is_dir() else {}


def installedVersion(package: str) -> str | None:
    importlib.invalidate_caches()
    folders = [str(ENGINE_FOLDER)] * (package == NUMBA) + sys.path
    return next(
        (found.version for found in metadata.distributions(name=package, path=folders)), None
    )


def missingAmong(packages: Iterable[str]) -> list[str]:
    """Return those that are absent or too old, among these and the two that every run needs."""
    return [
        name for name in dict.fromkeys((TORCH, "safetensors", *packages)) if not _isUsable(name)
    ]


def missingError(missing: list[str]) -> RuntimeError:
    """Return the error for scripts, which are never interrupted with a question."""
    call = f"BrainSegLib.installPackages({', '.join(map(repr, missing))})"
    return RuntimeError(
        f"BrainSeg needs these Python packages: {', '.join(missing)}. To install them, run: "
        f"import BrainSegLib; {call}"
    )


def _isUsable(package: str) -> bool:
    version, requirement = installedVersion(package), Requirement(REQUIREMENTS[package])
    return version is not None and requirement.specifier.contains(version, prereleases=True)
