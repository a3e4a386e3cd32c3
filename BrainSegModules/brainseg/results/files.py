"""The files of a result's folder, as bytes. See Docs/outputs.md."""

from collections.abc import Callable
from functools import partial
from typing import Any

from brainseg.imaging.defacing import defaced
from brainseg.imaging.formats.label_writing import nifti_bytes, segmentation_bytes
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume
from brainseg.methods.numerics.cores import side_by_side
from brainseg.results.folder import AUTOMATIC, SCAN, UNCERTAINTY
from brainseg.results.qc_picture import qc_picture
from brainseg.results.scan_copy import scan_bytes
from brainseg.segmenters import find_segmenter
from brainseg.segmenters.automatic import Automatic
from brainseg.segmenters.edit import Edit
from brainseg.segmenters.job import Outcome
from brainseg.segmenters.quality.verdict import Quality
from brainseg.tables.writing import csv_text

_LARGE_VOXELS = 50_000_000


def result_files(
    scan: Scan, outcome: Outcome, run: dict[str, Any], automatic: Automatic
) -> dict[str, bytes]:
    labels, structures = Volume(outcome.labels, scan.grid.affine), automatic.structures
    maps = {f"{name}.nii.gz": voxels for name, voxels in outcome.maps.items()}
    segmenter = find_segmenter(run["segmenter"])
    in_face, listing = segmenter.face_labels, segmenter.listing
    if "b0" in outcome.maps:
        maps["b0.nii.gz"] = defaced(
            labels.with_data(outcome.maps["b0"]), outcome.pose, labels.data > 0
        )
    if outcome.uncertainty is not None:
        maps[UNCERTAINTY] = outcome.uncertainty
    # The slowest come first. Compressing and resampling release the interpreter.
    makers: dict[str, Callable[[], bytes]] = {}
    if outcome.brain:
        from brainseg.segmenters.wholebrain.report.files import brain_file_makers
        from brainseg.segmenters.wholebrain.report.pages import brain_report

        makers["report.pdf"] = partial(brain_report, scan, outcome, run)
        makers |= brain_file_makers(scan, labels.data, outcome.pose, outcome.brain)
    makers[AUTOMATIC] = lambda: automatic.content
    if scan.has_voxels:
        makers[SCAN] = partial(scan_bytes, scan, labels.data, outcome.pose, in_face)
    makers["qc.png"] = partial(
        qc_picture,
        labels.with_data(outcome.maps["flair"]) if "flair" in outcome.maps else scan.volume,
        labels,
        outcome.pose,
        structures,
        [] if outcome.brain else outcome.stats,  # too long, and the report has it
        run["warnings"],
        densest=bool(listing),
        in_face=in_face,
        quality=Quality.of(run),
    )
    for name, voxels in (maps | {"labels.nii.gz": labels.data}).items():
        makers[name] = partial(nifti_bytes, labels.with_data(voxels), scan.nifti_header)
    makers["labels.seg.nrrd"] = partial(segmentation_bytes, labels, structures)
    # Side by side, a large scan's would take too much memory.
    files = side_by_side(makers, most=1 if labels.data.size > _LARGE_VOXELS else 2)

    files["stats.csv"] = csv_text(outcome.stats).encode()
    if listing:
        rows = listing.rows(Edit(automatic, outcome.labels))
        files[f"{listing.name}.csv"] = csv_text(rows, listing.columns).encode()
    if outcome.selection:
        files["atlases.csv"] = csv_text(outcome.selection["atlases"]).encode()
    return files
