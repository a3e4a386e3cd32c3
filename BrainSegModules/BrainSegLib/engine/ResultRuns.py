"""Work on a finished result that takes the engine: opening, recomputing, exporting, learning."""

from pathlib import Path
from typing import Any

import numpy as np

from brainseg.errors import InputError
from brainseg.imaging.formats.label_reading import on_grid
from brainseg.imaging.resampling import same_voxels
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.results.folder import SCAN, check_destination, read_run
from brainseg.workers import exchange
from BrainSegLib.engine.Run import Run
from BrainSegLib.engine.Worker import Worker
from BrainSegLib.scene.EditObserver import currentEdit
from BrainSegLib.scene.NodeContent import fillVolume, showBrainWindow
from BrainSegLib.scene.NodeMaker import NodeMaker
from BrainSegLib.scene.ResultBuilder import addResultNodes, updateResultNodes
from BrainSegLib.scene.ResultNodes import (
    NO_SCAN_ATTRIBUTE,
    ResultNodes,
    automaticOf,
    checkedNode,
    resultOf,
    scanOf,
)
from BrainSegLib.scene.Segments import gridOf
from BrainSegLib.scene.VolumeExport import ownGrid, voxelsOf
from BrainSegLib.scene.WorkerOutput import readWorkerOutput


def startOpen(scene: Any, folder: Path, name: str | None = None) -> Run[ResultNodes]:
    """Start to load a result's folder, with its scan, into the scene."""
    read_run(folder)
    with Worker() as worker:
        worker.start("open", folder=folder)

    def finish(reply: dict[str, Any]) -> ResultNodes:
        opened = readWorkerOutput(worker.folder, reply)
        path = worker.folder / exchange.VOLUME.format(exchange.SCAN)
        with NodeMaker(scene, name or folder.resolve().name) as maker:
            scan, voxels = maker.add("ScalarVolume", ""), np.zeros(opened.labels.shape, np.uint8)
            if path.exists():
                with np.load(path) as arrays:
                    voxels = arrays["data"]
            else:
                scan.SetAttribute(NO_SCAN_ATTRIBUTE, "1")
                opened.run["warnings"].append(
                    f"The folder has no {SCAN}. Add it with `brainseg stats --scan`."
                )
            fillVolume(scan, Volume(voxels, opened.automatic.affine))
            if "ct" in opened.run["inputs"]:
                showBrainWindow(scan)
            return addResultNodes(scene, scan, opened)

    return Run(worker, finish)


def startRecompute(node: Any) -> Run[ResultNodes]:
    """Start to make again whatever edits have outdated."""
    with Worker() as worker:
        worker.start("recompute", **_handOver(node, worker.folder, whole=False))
    return Run(
        worker,
        lambda reply: updateResultNodes(node, readWorkerOutput(worker.folder, reply)),
        lambda: checkedNode(node),
    )


def startExport(node: Any, folder: Path) -> Run[Path]:
    """Start to save a result. It then needs no node, so closing the scene cannot harm it."""
    with Worker() as worker:
        check_destination(folder, automatic=automaticOf(node))
        request = _handOver(node, worker.folder, whole=True)
        worker.start("export", output=folder, **request)
    return Run(worker, lambda _: folder, saves=True)


def startAdding(node: Any, library: Path, name: str | None, device: str = "auto") -> Run[str]:
    """Start to add a result, as it stands, to a library."""
    with Worker() as worker:
        request = _handOver(node, worker.folder, whole=True)
        request |= {"name": name} if name else {}
        worker.start("add", library=library, device=device, **request)
    return Run(worker, lambda reply: str(reply["text"]))


def startFinetuning(
    segmenter: str, cases: Path, output: Path, **options: Any
) -> Run[dict[str, Any]]:
    """Start to fine-tune a segmenter's network on a folder or a table of cases."""
    with Worker(module="learning_worker") as worker:
        worker.start("finetune", segmenter=segmenter, cases=cases, output=output, options=options)
    keys = ("model", "scores", "isBetter", "verdict", "notes")
    return Run(worker, lambda reply: {key: reply[key] for key in keys})


def _handOver(node: Any, folder: Path, *, whole: bool) -> dict[str, Any]:
    """Writes the result for the worker, and returns its part of the request."""
    nodes, (edit, drawn), scan = resultOf(node), currentEdit(node), scanOf(node)
    if whole and drawn.unmatched:
        raise InputError(
            f"{node.GetName()} has segments that are none of its structures, and would be lost: "
            f"{', '.join(drawn.unmatched)}. Merge each into one, give it one's name, or delete it."
        )
    np.save(folder / exchange.LABELS, edit.labels)
    (folder / exchange.AUTOMATIC).write_bytes(edit.automatic.content)

    grid = gridOf(node)
    maps = nodes.maps | {exchange.UNCERTAINTY: nodes.uncertainty} if whole else {}
    placed = {name: _onGrid(mapNode, grid) for name, mapNode in maps.items()}
    arrays: Any = {name: voxels for name, voxels in placed.items() if voxels is not None}
    np.savez(folder / exchange.MAPS, **arrays)
    picture = _onGrid(nodes.maps.get("b0", scan), grid)
    if picture is not None and picture.any():
        np.savez(folder / exchange.VOLUME.format(exchange.SCAN), data=picture)
    return {
        "name": (scan or node).GetName() or "Scan",
        "review": {key: nodes.run[key] for key in ("status", "note")},
    }


def _onGrid(volume: Any, grid: Grid) -> Array | None:
    """Return a node's voxels, which Slicer may have reversed. None if deleted or resampled."""
    if not (volume and volume.GetImageData() and voxelsOf(volume).ndim == 3):
        return None
    own = Volume(voxelsOf(volume), ownGrid(volume).affine)
    return on_grid(own, grid) if same_voxels(own.grid, grid) else None
