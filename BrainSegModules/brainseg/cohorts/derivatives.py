"""A BIDS derivatives data set: each result's labels under the name that BIDS gives them."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from brainseg.cohorts.outcome import CaseOutcome, Measured
from brainseg.errors import InputError
from brainseg.imaging.whole_files import write_whole
from brainseg.result_folder import LABEL_FILES, checksum, run_bytes
from brainseg.version import __version__

RESULTS = "results"
_DESCRIPTION, _PROGRAM = "dataset_description.json", "BrainSeg"
_IGNORED = f"{RESULTS}/\ncohort.csv\ncohort.xlsx\ngallery.html\nreview.json\n"


def check_output(output: Path) -> None:
    """Another data set's description must not be replaced."""
    if (output / _DESCRIPTION).exists():
        makers = _read_json(output / _DESCRIPTION).get("GeneratedBy")
        if _PROGRAM not in str(makers):
            raise InputError(
                f"{output} is another BIDS data set. Choose a folder of its own, such as "
                "derivatives/brainseg."
            )


def write_derivatives(outcomes: list[CaseOutcome], source: Path, output: Path) -> list[str]:
    """Returns warnings."""
    description = {
        "Name": _PROGRAM,
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _PROGRAM, "Version": __version__}],
        "DatasetLinks": {"raw": source.as_uri()},
    }
    _update(output / _DESCRIPTION, run_bytes(_read_json(output / _DESCRIPTION) | description))
    if not (output / ".bidsignore").exists():
        write_whole(output / ".bidsignore", _IGNORED.encode())
    warnings = []
    for outcome in outcomes:
        for segmenter, scans in outcome.scans.items():
            sources = [path.relative_to(source) for path in scans.values()]
            entities = re.sub(r"_desc-[^_]*", "", sources[0].name.rpartition("_")[0])
            stem = output / sources[0].parent / f"{entities}_desc-{segmenter}_dseg"
            folder, result = outcome.folder / segmenter, outcome.results.get(segmenter)
            if not _publish(stem, folder, result, sources):
                warnings.append(
                    f"{stem}.nii.gz was edited, so it was left alone, and the tables do not have "
                    f"the edit. To take it in, run `brainseg stats {folder} --labels` on it."
                )
    return warnings


def _publish(stem: Path, folder: Path, result: Measured | None, sources: list[Path]) -> bool:
    """False if the copy that is there has corrections that the result lacks."""
    labels, table, sidecar = (Path(f"{stem}.{one}") for one in ("nii.gz", "tsv", "json"))
    content = _labels_of(folder, result) if result and not result.is_rejected else None
    # Earlier copies stay known, in case of a kill between the writes below.
    known = _read_json(sidecar).get("BrainSegChecksums", [])
    is_edited = labels.exists() and checksum(labels.read_bytes()) not in known
    if is_edited and not (content and _same_labels(labels, folder / LABEL_FILES[0])):
        return False
    if not (result and content):
        for path in (labels, table, sidecar):
            path.unlink(missing_ok=True)
        return True
    description = {
        "Sources": [f"bids:raw:{one.as_posix()}" for one in sources],
        "Manual": bool(result.run["edited"]),
        "BrainSegChecksums": list(dict.fromkeys([*known, checksum(content)])),
    }
    _update(sidecar, run_bytes(description))
    lines = [
        f"{row['label']}\t{' '.join(row['name'].split())}\t{row['volume_ml']}\n"
        for row in result.rows
        if "scale" not in row
    ]
    _update(table, "".join(["index\tname\tvolume_ml\n", *lines]).encode())
    _update(labels, content)
    return True


def _labels_of(folder: Path, result: Measured) -> bytes:
    if result.is_pictured and (folder / LABEL_FILES[0]).is_file():
        return (folder / LABEL_FILES[0]).read_bytes()

    from brainseg.imaging.label_files import nifti_bytes
    from brainseg.imaging.volume import Volume
    from brainseg.result import parts_of
    from brainseg.review.opening import open_folder

    edited = open_folder(folder)
    return nifti_bytes(Volume(edited.labels, edited.affine), parts_of(edited)[0].nifti_header)


def _same_labels(copy: Path, own: Path) -> bool:
    import numpy as np

    from brainseg.imaging.reading import read_stored

    try:
        return np.array_equal(read_stored(copy).volume.data, read_stored(own).volume.data)
    except InputError:
        return False


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _update(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        write_whole(path, content)
