"""What a run returns, and the folder that it is saved as. See Docs/outputs.md."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from brainseg.imaging.volume import Array, Volume
from brainseg.imaging.whole_files import check_writable, write_together
from brainseg.labels import Label
from brainseg.reports.tables import csv_text
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.job import Job, Outcome
from brainseg.version import __version__

FORMAT_VERSION = 1


class Result:
    """
    labels: label numbers, indexed [i, j, k] like the first input.
    affine: from those indices to RAS millimetres.
    stats: the rows of stats.csv, one dict a structure.
    maps: further arrays like `labels`, by the name of their file.
    scale_stats: the rows of scales.csv, by scale.
    warnings: reasons why a number may mislead.
    run: the content of run.json.
    """

    def __init__(self, segmenter: Segmenter, job: Job, outcome: Outcome) -> None:
        self._segmenter, self._scan, self._outcome = segmenter, job.first_scan, outcome
        self._structures, brain = outcome.structures or segmenter.labels, outcome.brain
        self.labels: Array = outcome.labels
        self.affine: Array = self._scan.grid.affine
        self.stats: list[dict[str, Any]] = outcome.stats
        self.maps: dict[str, Array] = outcome.maps | (brain.arrays() if brain else {})
        self.scale_stats = {one.name: one.stats for one in brain.scales} if brain else {}
        self.warnings: list[str] = job.warnings
        self.run: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "brainseg_version": __version__,
            "segmenter": segmenter.name,
            "inputs": {
                name: {
                    "shape": list(scan.grid.shape),
                    "spacing_mm": scan.grid.spacing.round(4).tolist(),
                }
                for name, scan in job.scans.items()
            },
            # A series UID often holds the date of the scan.
            "options": job.options | {"series": None}
            if str(job.options["series"]).count(".") > 3
            else job.options,
            "models": job.models,
            "terms": segmenter.terms,
            "device": job.device,
            "measures": outcome.measures,
            "timings": {stage: round(seconds, 3) for stage, seconds in job.timings.items()},
            "warnings": self.warnings,
        }
        if brain:
            self.run["to_mni"] = brain.to_mni.round(6).tolist()
        if outcome.selection:
            self.run["selection"] = outcome.selection

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the output files, all or none, and return the folder."""
        # Slicer may have no nibabel, and never saves through here.
        from brainseg.imaging.label_files import nifti_bytes, segmentation_bytes
        from brainseg.reports.qc_picture import qc_picture

        folder = Path(folder)
        check_writable(folder)
        labels, pose = Volume(self.labels, self.affine), self._outcome.pose
        brain, colours = self._outcome.brain, self._structures
        legend = [] if brain else self.stats  # too long, and the report has it
        files = {
            "labels.nii.gz": nifti_bytes(labels, self._scan.nifti_header),
            "labels.seg.nrrd": segmentation_bytes(labels, self._structures),
            "stats.csv": csv_text(self.stats).encode(),
            "qc.png": qc_picture(self._scan.volume, labels, pose, colours, legend, self.warnings),
        }
        for name, voxels in self._outcome.maps.items():
            files[f"{name}.nii.gz"] = nifti_bytes(labels.with_data(voxels), self._scan.nifti_header)
        if brain:
            from brainseg.reports.brain_files import brain_files

            files |= brain_files(self._scan, self.labels, brain) | {"report.pdf": report_of(self)}
        if self._outcome.selection:
            files["atlases.csv"] = csv_text(self._outcome.selection["atlases"]).encode()
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        files["run.json"] = (json.dumps(self.run | {"files": checksums}, indent=2) + "\n").encode()
        write_together(folder, files)
        return folder


def structures_of(result: Result) -> tuple[Label, ...]:
    """What its label numbers mean. Not public."""
    return result._structures


def report_of(result: Result) -> bytes:
    """The PDF of a whole-brain result. Not public."""
    from brainseg.reports.pdf.report import brain_report

    return brain_report(result._scan, result._outcome, result.run, result._segmenter.citation)
