"""The public functions, through which the shell, Slicer and scripts all run."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from brainseg.results.result import Result
from brainseg.results.running import run_segmenter

if TYPE_CHECKING:
    from brainseg.studies.batch.outcome import BatchResult
    from brainseg.studies.change.result import Change


def segment(
    segmenter: str, /, *, progress: Callable[[str, float], None] | None = None, **arguments: Any
) -> Result:
    """Run a segmenter on scans given by path, as in `segment("vault", t1="head.nii.gz")`.

    `progress` is called with each stage's name and the share of the work done. Input that is
    refused raises `InputError`.
    """
    return run_segmenter(segmenter, arguments, progress)


def open_result(folder: str | os.PathLike[str]) -> Result:
    """Read a saved result. If another tool has edited its labels, it is measured again."""
    from brainseg.results.opening import open_folder

    return open_folder(Path(folder))


def correct(result: Result, labels: ArrayLike) -> Result:
    """Return a new result with these labels, all measured again. The automatic one is kept."""
    from brainseg.results import correcting

    return correcting.correct(result, labels)


def compare(
    result: Result | str | os.PathLike[str],
    reference: Result | str | os.PathLike[str],
    *,
    labels: Sequence[int] | None = None,
    binary: bool = False,
) -> list[dict[str, Any]]:
    """Return overlap, distance and volume for each label of two results, folders or files.

    Only `labels` are compared, if given. With `binary`, they all count as one.
    """
    from brainseg.studies.comparison.label_maps import load_label_map
    from brainseg.studies.comparison.pair import Comparison

    return Comparison(load_label_map(result), load_label_map(reference), labels, binary=binary).rows


def change(
    scans: Sequence[str | os.PathLike[str]],
    ages: Sequence[float] | None = None,
    *,
    device: str = "auto",
    progress: Callable[[str, float], None] | None = None,
) -> Change:
    """Measure the change between T1s of one person, at `ages` in years. See Docs/change.md."""
    from brainseg.studies.change.request import checked_ages

    checked_ages(scans, ages)  # before the seconds that torch takes to import
    from brainseg.studies.change.measuring import measure_change

    return measure_change(scans, ages, device, progress)


def batch(
    source: str | os.PathLike[str],
    run: str | Sequence[str],
    output: str | os.PathLike[str],
    *,
    progress: Callable[[str, float], None] | None = None,
    **options: Any,
) -> BatchResult:
    """Run segmenters on a folder of scans, a BIDS data set or a manifest. See Docs/cohorts.md.

    A scan that fails raises nothing: it is among the `failures`.
    """
    from brainseg.studies.batch.runner import Batch

    return Batch(Path(source), run, Path(output), **options).run(progress)
