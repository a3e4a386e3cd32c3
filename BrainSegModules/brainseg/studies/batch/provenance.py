"""source.json, which says what a result was made from, so that a rerun knows if it still holds."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from brainseg.imaging.formats.endings import ending_of
from brainseg.imaging.formats.gradients import table_beside
from brainseg.segmenters import find_segmenter
from brainseg.storage.atomic import write_whole
from brainseg.storage.json_files import read_json

FORMAT_VERSION = 1
STAMP = "source.json"
_DETACHED = re.compile(rb"^(?:data ?file:|ElementDataFile\s*=)\s*(.+?)\s*$", re.I | re.M)

Stamp = dict[str, Any]


class Stamper:
    """Reads each file once, however many results it went into."""

    def __init__(self) -> None:
        self._checksums: dict[str, str] = {}

    def stamp(self, segmenter: str, arguments: dict[str, Any], earlier: Stamp | None) -> Stamp:
        """Describe a run's inputs. Files with the `earlier` size and times are not read again."""
        declaration = find_segmenter(segmenter)
        paths, options = declaration.resolve(arguments)
        for name in declaration.path_options:
            if path := options.pop(name):
                paths[name] = path
        # The device changes no result, and a later release may add options.
        defaults = {option.name: option.default for option in declaration.options}
        changed = {key: value for key, value in options.items() if value != defaults[key]}
        changed.pop("device", None)
        return self.stamp_of(paths, changed, earlier)

    def stamp_of(
        self, paths: dict[str, Any], options: dict[str, Any], earlier: Stamp | None
    ) -> Stamp:
        """As `stamp`, for any files by name and any options."""
        known = earlier["inputs"] if earlier else {}
        inputs = {
            name: self._fingerprint(Path(path), known.get(name)) for name, path in paths.items()
        }
        return {"format_version": FORMAT_VERSION, "inputs": inputs, "options": options}

    def _fingerprint(self, path: Path, known: dict[str, str] | None) -> dict[str, str]:
        files = _files_of(path)
        # A copy can keep the time of modification, but not that of the change.
        facts = [
            (str(file), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
            for file, stat in zip(files, map(os.stat, files), strict=True)
        ]
        quick = hashlib.sha256(ascii(facts).encode()).hexdigest()
        if known and known["quick"] == quick:
            return known
        if quick not in self._checksums:
            self._checksums[quick] = _checksum(files)
        return {"quick": quick, "sha256": self._checksums[quick]}


def is_same(first: Stamp, second: Stamp) -> bool:
    def content(stamp: Stamp) -> tuple[Any, ...]:
        return stamp["options"], {
            name: hashes["sha256"] for name, hashes in stamp["inputs"].items()
        }

    return content(first) == content(second)


def write_stamp(folder: Path, stamp: Stamp, automatic_sha256: str) -> None:
    write_whole(folder / STAMP, json.dumps(stamp | {"result": automatic_sha256}, indent=2).encode())


def read_stamp(folder: Path, automatic_sha256: str | None) -> Stamp | None:
    """Return a folder's stamp if it is whole, and of the result that is there."""
    stamp = read_json(folder / STAMP)
    try:
        inputs = stamp["inputs"].values()
        is_whole = "options" in stamp and all(
            hashes["quick"] and hashes["sha256"] for hashes in inputs
        )
        fits = stamp["format_version"] == FORMAT_VERSION and stamp["result"] == automatic_sha256
    except (KeyError, TypeError, AttributeError):
        return None
    return stamp if is_whole and fits else None


def is_stamp(path: Path) -> bool:
    """Whether a file of that name is BrainSeg's, and not the user's own."""
    return set(read_json(path)) == {"format_version", "inputs", "options", "result"}


def _files_of(path: Path) -> list[Path]:
    """Return a path's files, with those that reading it would also open."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file() and file.name[0] != ".")
    others = [table_beside(path, kind, 2) for kind in ("bval", "bvec")]
    if ending_of(path) in (".hdr", ".img"):
        stem = re.sub(r"(?i)(hdr|img)(\.gz)?$", "", path.name)
        endings = ("hdr", "img", "mat", "hdr.gz", "img.gz", "HDR", "IMG")
        others += [path.with_name(stem + ending) for ending in endings]
    elif ending_of(path) in (".nhdr", ".mhd"):
        others += [path.parent / os.fsdecode(name) for name in _DETACHED.findall(path.read_bytes())]
    return [path, *(other for other in others if other and other != path and other.is_file())]


def _checksum(files: list[Path]) -> str:
    digests = []
    for file in files:
        with open(file, "rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()
