"""Installs missing packages with the user's consent. No restart is needed afterwards."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import slicer

from brainseg.errors import InputError
from BrainSegLib.setup import Dependencies, PipAdvice
from BrainSegLib.setup.Dependencies import NUMBA, REQUIREMENTS, TORCH
from BrainSegLib.Translation import tr as _

# Slicer, or its other extensions, are built against the releases that are installed.
_KEPT = ("numpy", "scipy", "SimpleITK", "vtk", "pillow", "pydicom", TORCH)
_CONSTRAINTS = "PIP_CONSTRAINT"


class _NoReleaseError(RuntimeError):
    """pip was able to look, and found no release of some package that fits."""


def installPackages(*packages: str) -> bool:
    """Ask, install, and tell whether they are there. Without names, all that any panel needs."""
    if unknown := [name for name in packages if name not in REQUIREMENTS]:
        raise InputError(f"BrainSeg uses no {unknown[0]!r}. Choose from {', '.join(REQUIREMENTS)}.")
    return ensurePackages(packages or tuple(REQUIREMENTS), withTheRest=False)


def ensurePackages(packages: Sequence[str], *, withTheRest: bool = True) -> bool:
    """Whether these are there. If not, one question offers them with all that other panels need."""
    if not (needed := Dependencies.missingAmong(packages)):
        return True
    offered = Dependencies.missingAmong(REQUIREMENTS) if withTheRest else needed
    if not slicer.util.confirmOkCancelDisplay(_question(offered)):
        return False
    try:
        _install(offered)
    except _NoReleaseError:
        if set(offered) == set(needed):
            raise
        _install(needed)  # a package for another panel must not keep this one from working
    return True


def _question(packages: list[str]) -> str:
    question = _("BrainSeg needs these Python packages: {names}. Download and install them now?")
    size = _(
        "With PyTorch that is some hundreds of megabytes, or several gigabytes if it comes with "
        "support for NVIDIA graphics cards. Slicer needs no restart."
    )
    return "\n\n".join([question.format(names=", ".join(packages)), *[size] * (TORCH in packages)])


def _install(packages: list[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="BrainSeg-") as folder:
        kept, log = Path(folder, "kept.txt"), Path(folder, "pip.log")
        versions = {name: Dependencies.installedVersion(name) for name in _KEPT}
        pins = [f"{name}=={version}" for name, version in versions.items() if version]
        kept.write_text("\n".join(pins), "utf-8")
        if TORCH in packages and _extensionChoosesTorch():
            _installTorchByExtension(kept)
        missing = Dependencies.missingAmong(packages)
        apart = [NUMBA] * (NUMBA in missing and Dependencies.numbaNeedsOwnNumpy())
        if shared := [name for name in missing if name not in apart]:
            _pip(shared, ["-c", str(kept)], pins, log)
        if apart:
            _pip(apart, ["--upgrade", "--target", str(Dependencies.ENGINE_FOLDER)], [], log)


def _extensionChoosesTorch() -> bool:
    """It finds the build for the graphics card, but only online. macOS has just one."""
    isOffline = bool(os.environ.get("PIP_NO_INDEX"))
    return hasattr(slicer.modules, "pytorchutils") and sys.platform != "darwin" and not isOffline


def _installTorchByExtension(kept: Path) -> None:
    import PyTorchUtils

    before = os.environ.get(_CONSTRAINTS)
    # As an address, because pip splits this variable at spaces.
    os.environ[_CONSTRAINTS] = f"{before or ''} {kept.as_uri()}".strip()
    try:
        PyTorchUtils.PyTorchUtilsLogic().installTorch(
            askConfirmation=False, torchVersionRequirement=REQUIREMENTS[TORCH].removeprefix(TORCH)
        )
    except Exception:
        logging.exception("The PyTorch extension could not install PyTorch, so pip is asked.")
    finally:
        del os.environ[_CONSTRAINTS]
        if before is not None:
            os.environ[_CONSTRAINTS] = before


def _pip(packages: list[str], options: list[str], pins: list[str], log: Path) -> None:
    requirements = [REQUIREMENTS[name] for name in packages]
    # Neither release of Slicer hands back what pip printed, so the cause is read from a log.
    log.write_bytes(b"")
    options = [*options, "--only-binary", ":all:", "--retries", "1", "--log", str(log)]
    try:
        slicer.util.pip_install([*options, *requirements])
    except subprocess.CalledProcessError as error:
        printed = log.read_text("utf-8", "replace")
        problem = _("{names} could not be installed.").format(names=", ".join(packages))
        if advice := PipAdvice.aboutAccess(printed, requirements, pins):
            raise RuntimeError(f"{problem} {advice}") from error
        raise _NoReleaseError(f"{problem} {PipAdvice.aboutReleases(printed, pins)}") from error
