"""A BIDS derivatives data set: each result's labels under the name that BIDS gives them."""

import os
import re
from pathlib import Path
from typing import Any

from brainseg.errors import InputError
from brainseg.results.folder import LABEL_FILES
from brainseg.storage.atomic import write_whole
from brainseg.storage.json_files import json_bytes, read_json
from brainseg.storage.ownership import checksum, keep_beside
from brainseg.studies.batch.outcome import ResultTables, VisitOutcome
from brainseg.version import __version__

RESULTS = "results"
_DESCRIPTION, _PROGRAM = "dataset_description.json", "BrainSeg"
_CHECKSUMS = "BrainSegChecksums"
# The validator matches a folder only without a closing slash. BIDS has no folder for CT yet.
_IGNORED = (RESULTS, "cohort.*", "gallery.*", "review.json", "*.kept-*", "ct")
# Of a sidecar's keys, those that each run sets, and those that the user may reword.
_KEPT_CURRENT = ("Sources", "SpatialReference", "Manual", _CHECKSUMS)
_EXPLAINED = {
    "Description": "BrainSeg's labels, on the grid of the first source.",
    "volume_ml": {"Description": "The volume of the label's voxels.", "Units": "mL"},
}


def check_output(output: Path) -> None:
    """Refuse a folder that is another data set, whose description must not be replaced."""
    if (output / _DESCRIPTION).exists():
        makers = read_json(output / _DESCRIPTION).get("GeneratedBy")
        if _PROGRAM not in str(makers):
            raise InputError(
                f"{output} is another BIDS data set. Choose a folder of its own, such as "
                "derivatives/brainseg."
            )


def write_derivatives(outcomes: list[VisitOutcome], source: Path, output: Path) -> list[str]:
    """Bring the data set in `output` up to date, and return warnings."""
    _update(
        output / _DESCRIPTION,
        json_bytes(_described(read_json(output / _DESCRIPTION), source, output)),
    )
    _complete_ignored(output / ".bidsignore")
    warnings = []
    for outcome in outcomes:
        for segmenter, scans in outcome.scans.items():
            folder, result = outcome.folder / segmenter, outcome.results.get(segmenter)
            # A result may have been made from fewer contrasts than the visit has.
            used = [kind for kind in scans if result and kind in result.run["inputs"]] or scans
            sources = [scans[kind].relative_to(source) for kind in used]
            entities = re.sub(r"_desc-[^_]*", "", sources[0].name.rpartition("_")[0])
            stem = output / sources[0].parent / f"{entities}_desc-{segmenter}_dseg"
            warnings += _publish(stem, folder, result, sources, output)
    return warnings


def _complete_ignored(path: Path) -> None:
    """Add what the file lacks, as one of an earlier release does, and keep the user's lines."""
    lines = path.read_bytes().splitlines() if path.exists() else []
    if lacking := [line.encode() for line in _IGNORED if line.encode() not in lines]:
        write_whole(path, b"\n".join([*lacking, *lines, b""]))


def _described(earlier: dict[str, Any], source: Path, output: Path) -> dict[str, Any]:
    """The data set's description, with all that the user has added to the `earlier` one."""
    # A link must not give away the folders above the scans. BIDS has a place for them to be put.
    link = os.path.relpath(source, output) if output.is_relative_to(source) else "sourcedata/raw"
    links = {"raw": Path(link).as_posix()}
    if isinstance(own := earlier.get("DatasetLinks"), dict):
        links |= {name: uri for name, uri in own.items() if (name, uri) != ("raw", source.as_uri())}
    makers = [
        maker | {"Version": __version__}
        if isinstance(maker, dict) and maker.get("Name") == _PROGRAM
        else maker
        for maker in earlier.get("GeneratedBy", [{"Name": _PROGRAM}])
    ]
    usual = {"Name": _PROGRAM, "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    return usual | earlier | {"GeneratedBy": makers, "DatasetLinks": links}


def _publish(
    stem: Path, folder: Path, result: ResultTables | None, sources: list[Path], output: Path
) -> list[str]:
    """Bring a result's copy up to date, or take it away if there is none. Returns warnings."""
    labels, table, sidecar = (Path(f"{stem}.{ending}") for ending in ("nii.gz", "tsv", "json"))
    content = _labels_of(folder, result) if result and not result.is_rejected else None
    # Earlier copies stay known, in case of a kill between the writes below.
    known = (earlier := read_json(sidecar)).get(_CHECKSUMS, [])
    is_edited = labels.exists() and checksum(labels.read_bytes()) not in known
    if is_edited and not (content and _same_labels(labels, folder / LABEL_FILES[0])):
        return [
            f"{labels.name} was edited, so it was left alone, and the tables do not have the edit. "
            f"To take it in, run `brainseg stats {folder.relative_to(output).as_posix()} --labels` "
            "on it, in the output folder."
        ]
    listing = _listing(result) if result and content else None
    notices = []
    if table.exists() and (held := table.read_bytes()) != listing and checksum(held) not in known:
        notices.append(keep_beside(table))
    is_annotated = any(
        key not in _KEPT_CURRENT and value != _EXPLAINED.get(key) for key, value in earlier.items()
    )
    if sidecar.exists() and (not earlier or (is_annotated and not listing)):
        notices.append(keep_beside(sidecar))
    if not (result and content and listing):
        for path in (labels, table, sidecar):
            path.unlink(missing_ok=True)
        return notices
    links = [f"bids:raw:{source.as_posix()}" for source in sources]
    description = {
        "Sources": links,
        "SpatialReference": links[0],
        "Manual": bool(result.run["edited"]),
        _CHECKSUMS: list(dict.fromkeys([*known, checksum(content), checksum(listing)])),
    }
    _update(sidecar, json_bytes(_EXPLAINED | earlier | description))
    _update(table, listing)
    _update(labels, content)
    return notices


def _listing(result: ResultTables) -> bytes:
    lines = [
        f"{row['label']}\t{' '.join(row['name'].split())}\t{row['volume_ml']}\n"
        for row in result.rows
        if "scale" not in row
    ]
    return "".join(["index\tname\tvolume_ml\n", *lines]).encode()


def _labels_of(folder: Path, result: ResultTables) -> bytes:
    if result.is_pictured and (folder / LABEL_FILES[0]).is_file():
        return (folder / LABEL_FILES[0]).read_bytes()

    from brainseg.imaging.formats.label_writing import nifti_bytes
    from brainseg.imaging.volume import Volume
    from brainseg.results.opening import open_folder
    from brainseg.results.result import parts_of

    edited = open_folder(folder)
    return nifti_bytes(Volume(edited.labels, edited.affine), parts_of(edited).scan.nifti_header)


def _same_labels(copy: Path, own: Path) -> bool:
    import numpy as np

    from brainseg.imaging.reading import read_stored

    try:
        return np.array_equal(read_stored(copy).volume.data, read_stored(own).volume.data)
    except InputError:
        return False


def _update(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        write_whole(path, content)
