"""Runs a segmenter on volume nodes, for panels and scripts alike."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import slicer

from brainseg import exchange
from brainseg.errors import InputError
from brainseg.segmenters import find_segmenter
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.given_maps import MAPS, named_maps
from BrainSegLib.ResultNodes import ResultNodes, addResultNodes
from BrainSegLib.VolumeExport import exportVolume
from BrainSegLib.Worker import Worker

POLL_SECONDS = 0.05


class BrainSegLogic:
    def __init__(self, scene: Any = None, *, workerCommand: list[str] | None = None) -> None:
        """`workerCommand` replaces the engine's process, for tests."""
        self._scene, self._workerCommand = scene, workerCommand

    def segment(
        self,
        segmenter: str,
        /,
        *,
        progress: Callable[[str, float], None] | None = None,
        **arguments: Any,
    ) -> ResultNodes:
        """Wait for the result, as in `segment("ventricles", t1=volumeNode)`.

        Refused input raises `brainseg.InputError`, and any other failure `RuntimeError`.
        """
        run = self.start(segmenter, **arguments)
        reported = None
        try:
            while (nodes := run.poll()) is None:
                if progress and reported != run.stage:
                    progress(reported := run.stage, run.done)
                if hasattr(slicer, "app"):
                    slicer.app.processEvents()
                time.sleep(POLL_SECONDS)
        finally:
            run.cancel()
        return nodes

    def start(self, segmenter: str, /, **arguments: Any) -> Run:
        """Return at once. The scene changes only when the run's `poll` finds it finished."""
        declaration = find_segmenter(segmenter)
        inputs, options = declaration.resolve(arguments)
        for option in declaration.options:
            if option.for_files and option.kind is Path and options[option.name]:
                raise InputError(f"{option.name} is for files. Give a diffusion volume node.")
            # The worker has another current folder.
            if option.kind is Path and options[option.name]:
                options[option.name] = os.path.abspath(options[option.name])
        worker = Worker(self._workerCommand)
        try:
            series = {one.name for one in declaration.inputs if one.diffusion}
            names = {
                key: exportVolume(key, node, worker.folder / f"{key}.npz", series=key in series)
                for key, node in inputs.items()
            }
            maps = {
                key: exportVolume(MAPS, node, worker.folder / exchange.GIVEN_MAP.format(place))
                for place, (key, node) in enumerate(named_maps(arguments.get(MAPS), _name).items())
            }
            worker.start({"segmenter": segmenter, "scans": names, "maps": maps, "options": options})
        except BaseException:
            worker.close()
            raise
        volumeNode = next(iter(inputs.values()))
        scene = self._scene or volumeNode.GetScene() or slicer.mrmlScene
        return Run(declaration, worker, volumeNode, scene)


def _name(node: Any) -> str:
    if not isinstance(node, slicer.vtkMRMLVolumeNode):
        raise InputError(f"{MAPS} must be volume nodes, not a {type(node).__name__}.")
    return str(node.GetName() or "")


class Run:
    """A segmentation under way. `stage` and `done`, from 0 to 1, are as of the last `poll`."""

    def __init__(self, segmenter: Segmenter, worker: Worker, volumeNode: Any, scene: Any) -> None:
        self._segmenter, self._worker, self._scene = segmenter, worker, scene
        self._volumeNode, self._wasInScene = volumeNode, bool(scene.IsNodePresent(volumeNode))
        self._nodes: ResultNodes | None = None
        self.stage, self.done = "Starting", 0.0

    def poll(self) -> ResultNodes | None:
        """The new nodes once finished, and None until then. Raises as `segment` does."""
        if self._nodes:
            return self._nodes
        if self._worker.closed:
            raise RuntimeError("The run was cancelled, or has failed.")
        try:
            self._advance()
        except BaseException:
            self.cancel()
            raise
        return self._nodes

    def cancel(self) -> None:
        """Stop the engine and delete its files. After the end this does nothing."""
        self._worker.close()

    def _advance(self) -> None:
        if self._wasInScene and not self._scene.IsNodePresent(self._volumeNode):
            raise InputError(
                f"{self._volumeNode.GetName()} was removed during the run. Load it again."
            )
        said = self._worker.poll()
        self.stage, self.done = self._worker.stage, self._worker.done
        if said:
            answer = self._worker.answer(said)
            self._nodes = addResultNodes(self._scene, self._segmenter, self._volumeNode, answer)
            self._worker.close()
