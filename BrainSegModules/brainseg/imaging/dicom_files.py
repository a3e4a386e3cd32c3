"""Finds the DICOM files in a folder, a zip or a single file. Nothing is unpacked to disk."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from brainseg.errors import InputError
from brainseg.imaging.limits import MAX_UNPACKED_BYTES


@dataclass(frozen=True)
class DicomFile:
    name: str
    open: Callable[[], IO[Any]]


@contextmanager
def dicom_files(path: Path) -> Iterator[list[DicomFile]]:
    if path.is_dir():
        yield _only_dicom(
            [
                DicomFile(str(file), partial(file.open, "rb"))
                for file in sorted(path.rglob("*"))
                if file.is_file()
            ]
        )
    elif path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_archive(path, members)
            # Members go by number: archives often name them after the patient.
            yield _only_dicom(
                [
                    DicomFile(f"{path} (file {number})", partial(archive.open, member))
                    for number, member in enumerate(members, 1)
                ]
            )
    else:
        yield _only_dicom([DicomFile(str(path), partial(path.open, "rb"))])


def _check_archive(path: Path, members: list[zipfile.ZipInfo]) -> None:
    # zipfile never reads past a member's stated size, so the stated sizes are a true bound.
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to more than the size limit of {MAX_UNPACKED_BYTES >> 30} GiB. Zip "
            "only the one series."
        )
    for member in members:
        place = PureWindowsPath(member.filename)
        if place.anchor or ".." in place.parts:
            raise InputError(
                f"{path} is unsafe: it would unpack outside its own folder. Zip the series again."
            )
        if member.flag_bits & 1:
            raise InputError(f"{path} is encrypted. Unpack it, and give the folder.")


def _only_dicom(files: list[DicomFile]) -> list[DicomFile]:
    return [file for file in files if is_dicom(file.open)]


def is_dicom(open_file: Callable[[], IO[Any]]) -> bool:
    with open_file() as stream:
        start = stream.read(132)
    # Old files have no preamble, and begin with a tag of group 2 or 8.
    return start[128:] == b"DICM" or (
        start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\x00"
    )
