"""The public functions, through which the shell, Slicer and scripts all run."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from brainseg.errors import InputError
from brainseg.result import Result, new_result
from brainseg.segmenters import find_segmenter
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.given_maps import MAPS, file_stem, named_maps
from brainseg.segmenters.job import Job

if TYPE_CHECKING:
    from brainseg.imaging.scan import Scan


def segment(
    segmenter: str, /, *, progress: Callable[[str, float], None] | None = None, **arguments: Any
) -> Result:
    """Run a segmenter on scans given by path, as in `segment("vault", t1="head.nii.gz")`.

    `progress` is called with each stage's name and the share of the work done. Input that is
    refused raises `InputError`.
    """
    # Not at the top: Slicer's own process imports this package, and needs only its declarations.
    from brainseg.imaging.reading import read_stored

    declaration = find_segmenter(segmenter)
    inputs, options = declaration.resolve(arguments)
    job = Job(options, progress)
    with job.stage("Reading scans", 0.0):
        read_inputs(declaration, inputs, job)
        for name, source in named_maps(arguments.get(MAPS), file_stem).items():
            job.maps[name] = _read(name, source, read_stored)
    outcome = declaration.run(job)
    job.report("Done", 1.0)
    return new_result(declaration, job, outcome)


def open_result(folder: str | os.PathLike[str]) -> Result:
    """Read a saved result. If another tool has edited its labels, it is measured again."""
    from brainseg.review.opening import open_folder

    return open_folder(Path(folder))


def correct(result: Result, labels: ArrayLike) -> Result:
    """A new result with these labels, and all measures made again. The automatic one is kept."""
    from brainseg.review import correcting

    return correcting.correct(result, labels)


def compare(
    result: Result | str | os.PathLike[str],
    reference: Result | str | os.PathLike[str],
    *,
    labels: Sequence[int] | None = None,
    binary: bool = False,
) -> list[dict[str, Any]]:
    """Overlap, distance and volume for each label of two results, result folders or files.

    Only `labels` are compared, if given. With `binary`, they all count as one.
    """
    from brainseg.evaluation.cases import load_case
    from brainseg.evaluation.comparison import Comparison

    return Comparison(load_case(result), load_case(reference), labels, binary=binary).rows


def read_inputs(declaration: Segmenter, inputs: dict[str, Any], job: Job) -> None:
    """Into the job. Not public."""
    from brainseg.imaging.diffusion import read_diffusion
    from brainseg.imaging.reading import read_scan

    options = job.options
    series = _series_for_each(options["series"], len(inputs))
    for (name, source), chosen in zip(inputs.items(), series, strict=True):
        if any(one.diffusion for one in declaration.inputs if one.name == name):
            tables = {key: options[key] for key in ("bval", "bvec")}
            read = partial(read_diffusion, volume=options["volume"], series=chosen, **tables)
        else:
            read = partial(read_scan, volume=options["volume"], series=chosen)
        job.scans[name] = _read(name, source, read)
        job.warnings += job.scans[name].warnings


def _series_for_each(series: str | None, count: int) -> list[str | None]:
    chosen = [part.strip() or None for part in (series or "").split(",")]
    if len(chosen) not in (1, count):
        raise InputError(
            f"--series {series} names {len(chosen)} series for {count} scans. Give one for each."
        )
    return chosen * (count // len(chosen))


def _read(name: str, source: Any, read: Callable[[Any], Scan]) -> Scan:
    from brainseg.imaging.scan import Scan

    if isinstance(source, Scan):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name} must be the path of a scan, not a {type(source).__name__}.")
    if source == "":
        raise InputError(f"The path of the {name} scan is empty. Name a file or a folder.")
    return read(source)
