"""A subject's folder, in which an export replaces only what it wrote and nobody has changed.

Unlike elsewhere, another file is not kept beside the new one: FreeSurfer finds its files by name.
"""

import os
import re
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from brainseg.errors import InputError
from brainseg.storage.atomic import STAGING, write_whole
from brainseg.storage.json_files import json_bytes, read_json
from brainseg.storage.ownership import checksum

FORMAT_VERSION = 1
RECORD = "brainseg.json"
_OWN_PATH = re.compile(r"(mri|stats)/\w[\w.+-]*")
_ELSEWHERE = "Choose another output folder, or move it away."


def read_record(folder: Path) -> dict[str, Any]:
    """Return what an export noted of a subject, which is empty if none wrote the folder.

    Its `files` has, by path, the checksums that each may have.
    """
    record = read_json(folder / RECORD)
    version, files = record.get("format_version"), record.get("files")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer BrainSeg. Update, or choose another.")
    is_whole = isinstance(files, dict) and all(
        _OWN_PATH.fullmatch(name) and isinstance(known, list) for name, known in files.items()
    )
    return record if is_whole and version == FORMAT_VERSION and "id" in record else {}


def check_replaceable(folder: Path) -> None:
    """Refuse a folder that is not an export's, or in which one of its files has been changed."""
    if not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not (record := read_record(folder)):
        raise InputError(f"{folder} is there already, and is no export of BrainSeg's. {_ELSEWHERE}")
    for name, known in record["files"].items():
        _check_own(folder / name, known)


def write_subject(folder: Path, files: Mapping[str, bytes], facts: Mapping[str, Any]) -> None:
    """Put `files` in the place of the earlier export's. A new subject appears in one rename."""
    check_replaceable(folder)
    earlier = read_record(folder).get("files", {})
    for name in files.keys() - earlier.keys():
        _check_own(folder / name, [])

    def record(known: Mapping[str, list[str]]) -> bytes:
        return json_bytes({"format_version": FORMAT_VERSION, **facts, "files": known})

    checksums = {name: [checksum(content)] for name, content in files.items()}
    staging = folder.with_name(f"{STAGING}{uuid.uuid4().hex}")
    try:
        for name, content in {**files, RECORD: record(checksums)}.items():
            write_whole(staging / name, content)
        if not folder.exists():
            os.replace(staging, folder)
            return
        # If the renames are cut short, both sets of files are known, and none are mixed.
        both = {
            name: earlier.get(name, []) + checksums.get(name, []) for name in earlier | checksums
        }
        write_whole(folder / RECORD, record(both))
        for name in earlier:
            (folder / name).unlink(missing_ok=True)
        for name in (*files, RECORD):
            (folder / name).parent.mkdir(exist_ok=True)
            os.replace(staging / name, folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def remove_subject(folder: Path) -> None:
    """Remove an export's own files, and its folders unless they hold others."""
    check_replaceable(folder)
    paths = [folder / name for name in (*read_record(folder)["files"], RECORD)]
    for path in paths:
        path.unlink(missing_ok=True)
    for parent in sorted({path.parent for path in paths}, reverse=True):
        if parent.is_dir() and not any(parent.iterdir()):
            parent.rmdir()


def _check_own(path: Path, known: list[str]) -> None:
    if os.path.lexists(path) and not (path.is_file() and checksum(path.read_bytes()) in known):
        why = "was changed since BrainSeg wrote it" if known else "is not BrainSeg's"
        raise InputError(f"{path} {why}, and would be lost. {_ELSEWHERE}")
