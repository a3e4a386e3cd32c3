"""All that scripts can do in Slicer. See Docs/usage.md."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer

from brainseg.tables.writing import Rows
from BrainSegLib.engine import BatchRuns, ChangeRuns, ComparisonRuns, ResultRuns, SegmenterRuns
from BrainSegLib.engine.ReviewSession import ReviewSession
from BrainSegLib.engine.Run import Progress, Run
from BrainSegLib.scene import Correcting
from BrainSegLib.scene.EditObserver import refresh, watchScene
from BrainSegLib.scene.Hierarchy import returnToFolder
from BrainSegLib.scene.ResultNodes import ResultNodes, checkedNode, resultOf
from BrainSegLib.scene.UncertainSpots import SpotVisit, visitNextSpot

Folder = str | os.PathLike[str]


class BrainSegLogic:
    """Each call but `start` waits. A `result` is `ResultNodes`, or its segmentation node.

    Refused input raises `brainseg.InputError`, and any other failure `RuntimeError`.
    """

    def __init__(self, scene: Any = None, *, workerCommand: list[str] | None = None) -> None:
        """`workerCommand` replaces the process that segments, for tests."""
        self._scene, self._workerCommand = scene, workerCommand
        if watched := scene or getattr(slicer, "mrmlScene", None):
            watchScene(watched)

    def segment(
        self, segmenter: str, /, *, progress: Progress = None, **arguments: Any
    ) -> ResultNodes:
        """Run a segmenter, as in `segment("ventricles", t1=volumeNode)`."""
        return self.start(segmenter, **arguments).wait(progress)

    def start(self, segmenter: str, /, **arguments: Any) -> Run[ResultNodes]:
        """Return at once. The scene changes only when the run's `poll` finds it finished."""
        return SegmenterRuns.startSegmenting(self._scene, self._workerCommand, segmenter, arguments)

    def batch(
        self,
        source: Folder,
        run: str | Sequence[str],
        output: Folder,
        *,
        progress: Progress = None,
        **options: Any,
    ) -> BatchRuns.BatchNodes:
        """Run a batch, as in `batch("scans", ["vault"], "out")`. A failed scan raises nothing."""
        started = BatchRuns.startBatch(
            self._targetScene(), Path(source), run, Path(output), options
        )
        return started.wait(progress)

    def change(
        self,
        scans: Sequence[Any],
        ages: Sequence[float] | None = None,
        *,
        output: Folder | None = None,
        device: str = "auto",
        progress: Progress = None,
    ) -> ChangeRuns.ChangeNodes:
        """Measure one person's change, as in `change([before, after], [70.2, 72.4])`."""
        folder = Path(output) if output else None
        started = ChangeRuns.startChange(self._scene, scans, ages, folder, device)
        return started.wait(progress)

    def result(self, result: Any) -> ResultNodes:
        """Return a result as it stands now, in this scene or a reopened one."""
        watchScene((node := checkedNode(result)).GetScene())
        refresh(node)
        returnToFolder(node)
        return resultOf(node)

    def nextDoubtfulSpot(self, result: Any) -> SpotVisit | None:
        """Move the views to the next uncertain spot, and mark it. None if there is none."""
        return visitNextSpot(resultOf(checkedNode(result)))

    def revert(self, result: Any, segment: int | str | None = None) -> ResultNodes:
        """Undo the edits of one structure, by its number, name or segment ID, or else of all."""
        Correcting.revert(checkedNode(result), segment)
        return self.result(result)

    def mark(self, result: Any, status: str | None, note: str | None = None) -> ResultNodes:
        """Mark as "accepted", "corrected" or "rejected". Without a note, the earlier stays."""
        Correcting.mark(checkedNode(result), status, note)
        return self.result(result)

    def recompute(self, result: Any) -> ResultNodes:
        """Make again whatever edits have outdated."""
        nodes = self.result(result)
        return ResultRuns.startRecompute(nodes.segmentation).wait() if nodes.outdated else nodes

    def export(self, result: Any, folder: Folder) -> Path:
        """Write the usual output folder, with every measure up to date."""
        return ResultRuns.startExport(checkedNode(result), Path(folder)).wait()

    def open(self, folder: Folder) -> ResultNodes:
        """Load a result's folder, with its scan, into the scene."""
        return ResultRuns.startOpen(self._targetScene(), Path(folder)).wait()

    def review(self, folder: Folder) -> ReviewSession:
        """Opens the case at which the review of this folder stopped."""
        session = ReviewSession(self._targetScene(), Path(folder))
        session.goTo(session.index)
        return session

    def addToLibrary(self, result: Any, library: Folder, name: str | None = None) -> str:
        """Returns what was done, in words. The name is by default the scan's."""
        return ResultRuns.startAdding(checkedNode(result), Path(library), name).wait()

    def finetune(
        self,
        segmenter: str,
        cases: Folder,
        output: Folder,
        *,
        steps: int | None = None,
        progress: Progress = None,
    ) -> dict[str, Any]:
        """Fine-tune, and return the `model`'s path, `scores`, `isBetter` and the `verdict`."""
        options = {} if steps is None else {"steps": steps}
        run = ResultRuns.startFinetuning(segmenter, Path(cases), Path(output), **options)
        return run.wait(progress)

    def compare(
        self,
        result: Any,
        reference: Any,
        *,
        labels: Sequence[int] | None = None,
        binary: bool = False,
    ) -> ComparisonRuns.ComparisonNodes:
        """Compare a result with its reference. Each is any segmentation or label map node."""
        scene, chosen = self._targetScene(), labels and list(labels)
        run = ComparisonRuns.startComparing(scene, result, reference, labels=chosen, binary=binary)
        return run.wait()

    def compareFolders(
        self, results: Sequence[Folder], reference: Folder, output: Folder
    ) -> ComparisonRuns.ComparisonNodes:
        """Compare a folder of results for each method with the folder of references."""
        folders = [results] if isinstance(results, str | os.PathLike) else results
        paths = [Path(folder) for folder in folders], Path(reference), Path(output)
        return ComparisonRuns.startComparingFolders(self._targetScene(), *paths).wait()

    def stress(self, segmenter: str, output: Folder, /, **arguments: Any) -> Rows:
        """Run the stress test on the arguments of `segment`. Each degradation gets a row."""
        return SegmenterRuns.startStress(segmenter, Path(output), arguments).wait()

    def _targetScene(self) -> Any:
        return self._scene or slicer.mrmlScene
