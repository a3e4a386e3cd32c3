"""Files that appear whole or not at all, whatever stops the program."""

import os
import shutil
import time
import uuid
from collections.abc import Sequence
from pathlib import Path

from brainseg.errors import InputError

STAGING = ".brainseg-"
_ABANDONED_AFTER_SECONDS = 600


class FileInUseError(InputError):
    """A file cannot be replaced, as on Windows while a spreadsheet has it open."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is in use, or protected. Close it, and try again.")
        self.path = path


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written, without making it."""
    try:
        absolute = folder.absolute()
        nearest = next(place for place in (absolute, *absolute.parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise InputError(
                f"{folder} cannot be written: {nearest} is not a folder. Choose another output "
                "folder."
            )
        # Not tempfile's: on Windows it takes a refusal for a name in use, and tries 2**31 more.
        (trial := nearest / f"{STAGING}{uuid.uuid4().hex[:8]}").mkdir()
        try:
            missing = [part for part in absolute.relative_to(nearest).parts if part != ".."]
            Path(trial, *missing).mkdir(parents=True, exist_ok=True)
            _write(trial / "trial", b"trial")
        finally:
            shutil.rmtree(trial, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror}). Choose another output folder."
        ) from error


def write_whole(path: Path, content: bytes) -> None:
    """Write one file, over any that is there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{STAGING}{uuid.uuid4().hex}")
    try:
        _write(partial, content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_together(folder: Path, files: dict[str, bytes]) -> None:
    """Write a set of files, and leave the folder's others alone.

    A new folder appears in one rename. In an existing one the last file marks a whole set: it
    leaves first and arrives last, and the earlier set is put back if the swap does not finish.
    """
    existed = folder.is_dir()
    home = folder if existed else folder.parent
    home.mkdir(parents=True, exist_ok=True)
    names = list(files)
    recover_abandoned(folder, names)
    staging = home / f"{STAGING}{uuid.uuid4().hex}"
    try:
        (staging / "new").mkdir(parents=True)
        for name, content in files.items():
            _write(staging / "new" / name, content)
        if existed:
            _swap(folder, staging, names)
        else:
            os.replace(staging / "new", folder)
    finally:
        _wind_up(folder, staging, names)


def _swap(folder: Path, staging: Path, names: list[str]) -> None:
    (staging / "old").mkdir()
    for name in reversed(names):
        if (folder / name).is_dir():
            raise InputError(
                f"{folder / name} is a folder, where a result file belongs. Move it away."
            )
        try:
            if os.path.lexists(folder / name):
                os.replace(folder / name, staging / "old" / name)
        except PermissionError as error:
            raise FileInUseError(folder / name) from error
    for name in names:
        os.replace(staging / "new" / name, folder / name)


def _wind_up(folder: Path, staging: Path, names: Sequence[str]) -> None:
    """Undo an unfinished swap, and only then delete what it had set aside."""
    if (staging / "old").is_dir() and (staging / "new" / names[-1]).exists():
        for name in {*names, *os.listdir(staging / "old")}:
            if not (staging / "new" / name).exists() and (folder / name).exists():
                os.replace(folder / name, staging / "new" / name)
            if os.path.lexists(staging / "old" / name):
                os.replace(staging / "old" / name, folder / name)
    shutil.rmtree(staging, ignore_errors=True)


def recover_abandoned(folder: Path, names: Sequence[str]) -> None:
    """Put back the set that a killed process had moved aside. The last name marks a whole set."""
    for staging in folder.glob(f"{STAGING}*"):
        unfinished_swap = (staging / "old").is_dir() and not (folder / names[-1]).exists()
        if unfinished_swap:
            _wind_up(folder, staging, names)
        elif time.time() - staging.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
            shutil.rmtree(staging, ignore_errors=True)


def _write(path: Path, content: bytes) -> None:
    with open(path, "xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
