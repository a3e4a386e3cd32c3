"""Measures the change between volume nodes. Its table, average and map enter the scene."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from brainseg.errors import InputError
from brainseg.imaging.volume import Volume
from brainseg.protocols.colours import CHANGE_RANGE_PERCENT
from brainseg.segmenters.declaration import DEVICE
from brainseg.studies.change.request import checked_ages
from brainseg.workers import exchange
from BrainSegLib.engine.Run import Run
from BrainSegLib.engine.Worker import Worker
from BrainSegLib.scene.NodeContent import colourChange, fillTable, fillVolume
from BrainSegLib.scene.NodeMaker import NodeMaker
from BrainSegLib.scene.ResultNodes import NO_SCAN_ATTRIBUTE, REPORT_ROLE, saveReportNode
from BrainSegLib.scene.VolumeExport import exportVolume

# Stored in users' scenes, on the table. The attribute holds change.json, with its format version.
_RUN_ATTRIBUTE = "BrainSeg.Change"
_ROLES = {"average": "BrainSeg.Average", "percent": "BrainSeg.ChangeMap"}


@dataclass(frozen=True)
class ChangeNodes:
    """`table` has change.csv, and `run` change.json. `percent` is the map over the `average`."""

    table: Any
    average: Any
    percent: Any
    run: dict[str, Any]

    @property
    def warnings(self) -> list[str]:
        """Reasons why a number may mislead."""
        return list(self.run["warnings"])

    def saveReport(self, path: Any) -> None:
        """Write the one-page PDF."""
        saveReportNode(self.table.GetNodeReference(REPORT_ROLE), path)


def startChange(
    scene: Any,
    scans: Sequence[Any],
    ages: Sequence[float] | None,
    output: Path | None,
    device: str,
) -> Run[ChangeNodes]:
    """Start on volume nodes. With an `output`, the usual files are written there too."""
    request = {"ages": checked_ages(scans, ages), "device": DEVICE.checked(device)}
    with Worker() as worker:
        names = [
            exportVolume("Each scan", node, worker.folder / exchange.VOLUME.format(place))
            for place, node in enumerate(scans)
        ]
        if len({node.GetID() or id(node) for node in scans}) < len(scans):
            raise InputError("One scan was chosen twice. Choose a scan of each visit.")
        worker.start("change", scans=names, output=output, **request)
    scene = scene or scans[0].GetScene() or slicer.mrmlScene

    def finish(reply: dict[str, Any]) -> ChangeNodes:
        with NodeMaker(scene, f"{names[0]} change") as maker:
            first = dict.fromkeys(("label", "name", "change_percent", "percent_per_year"))
            fillTable(table := maker.add("Table", ""), [first | row for row in reply["rows"]])
            with np.load(worker.folder / exchange.MAPS) as maps:
                for name, role in _ROLES.items():
                    node = maker.linked(table, role, "ScalarVolume", name)
                    node.SetAttribute(NO_SCAN_ATTRIBUTE, "1")
                    fillVolume(node, Volume(maps[name], maps["affine"]))
            colourChange(table.GetNodeReference(_ROLES["percent"]), CHANGE_RANGE_PERCENT)
            report = (worker.folder / exchange.REPORT).read_bytes()
            maker.text(table, REPORT_ROLE, "report", report)
            table.SetAttribute(_RUN_ATTRIBUTE, json.dumps(reply["run"]))
            return changeNodesOf(table)

    return Run(worker, finish)


def changeNodesOf(table: Any) -> ChangeNodes:
    """Return the change that a table belongs to, in this scene or a reopened one."""
    average, percent = map(table.GetNodeReference, _ROLES.values())
    return ChangeNodes(table, average, percent, json.loads(table.GetAttribute(_RUN_ATTRIBUTE)))
