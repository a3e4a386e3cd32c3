"""The cases of a plain folder: each scan at any depth, under the name of its path."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from brainseg.cohorts.case import Case
from brainseg.cohorts.sources.wanted import Wanted, listed
from brainseg.errors import InputError
from brainseg.imaging.dicom_files import is_dicom
from brainseg.imaging.reading import SCAN_ENDINGS, ending_of
from brainseg.result_folder import LABEL_FILES, RUN

# A T2-FLAIR is a FLAIR, and a T1 at the time point t2 is a T1.
_WORDS = {
    "flair": {"flair", "t2flair"},
    "dwi": {"dwi", "dti", "b0", "diffusion"},
    "t1": {"t1", "t1w", "mprage"},
    "t2": {"t2", "t2w"},
    "ct": {"ct"},
}
_NO_SCAN = {"mask", "brainmask", "seg", "dseg", "aseg", "segmentation", "label", "labels"}


def cases_in(folder: Path, output: Path, wanted: Wanted) -> list[Case]:
    cases, label_maps = [], []
    for path in _scans_below(folder, output.resolve()):
        name = path.name if path.is_dir() else Path(re.sub(r"(?i)\.gz$", "", path.name)).stem
        case_id = (path.parent.relative_to(folder) / name).as_posix() if path != folder else name
        words = set(re.split(r"[\W_]+", name.lower()))
        if words & _NO_SCAN:
            label_maps.append(path.relative_to(folder).as_posix())
            continue
        told = next((kind for kind, known in _WORDS.items() if words & known), None)
        kind = _kind_of(path, told, wanted)
        cases.append(Case(case_id.replace("/", "_"), case_id, None, str(path), {kind: path}))
    if label_maps:
        wanted.warn(f"Left out, as their names are those of label maps: {listed(label_maps)}.")
    if not cases:
        raise InputError(f"{folder} holds no scan. Check the path, or give a manifest's own file.")
    return cases


def _kind_of(path: Path, told: str | None, wanted: Wanted) -> str:
    usual = {
        next(one.name for one in each.inputs if one.name in wanted.kinds)
        for each in wanted.segmenters
    }
    if told == "t2" and usual == {"dwi"}:  # which may be a T2
        return "dwi"
    if not told and len(usual) > 1:
        raise InputError(
            f"The name of {path} does not say if it is {' or '.join(sorted(usual))}. Put that in "
            "the name, give a manifest, or run these segmenters apart."
        )
    return told or usual.pop()


def _scans_below(folder: Path, output: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}). Check its rights.")

    visited = set()
    for place, below, names in os.walk(folder, onerror=refuse, followlinks=True):
        here = Path(place)
        real, is_result = here.resolve(), RUN in names and bool(set(LABEL_FILES) & set(names))
        if real in visited or real == output or is_result:
            below.clear()
            continue
        visited.add(real)
        below[:] = sorted(one for one in below if not one.startswith((".", "__MACOSX")))
        files = [here / name for name in sorted(names) if not name.startswith(".")]
        scans = [one for one in files if ending_of(one) in SCAN_ENDINGS]
        # Analyze keeps a scan in two files, of which the header stands for both.
        yield from (one for one in scans if ending_of(one) != ".img")
        if any(_is_slice(one) for one in files if ending_of(one) not in SCAN_ENDINGS):
            yield here


def _is_slice(path: Path) -> bool:
    try:
        return path.name != "DICOMDIR" and path.is_file() and is_dicom(partial(path.open, "rb"))
    except OSError:
        return ending_of(path) == ".dcm"  # reading it will say what is wrong
