"""Turns the engine's answer into nodes that refer to each other, and finds them again."""

from __future__ import annotations

import base64
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import vtk

from brainseg.errors import InputError
from brainseg.imaging.volume import Array
from brainseg.imaging.whole_files import write_whole
from brainseg.labels import TERMINOLOGY_CONTEXT, Label
from brainseg.protocols.scales import SCALES
from brainseg.reports.tables import Rows
from brainseg.resources import resource
from brainseg.segmenters.declaration import Segmenter
from BrainSegLib.NodeContent import fillMap, fillSegmentation, fillTable, fillThickness
from BrainSegLib.Worker import Answer

# These are stored in users' scenes. The attribute holds run.json, with its format version.
RUN_ATTRIBUTE = "BrainSeg.Run"
TABLE_ROLE = "BrainSeg.Table"
SCALE_ROLE = "BrainSeg.Scale.{}"
THICKNESS_ROLE = "BrainSeg.Thickness"
REPORT_ROLE = "BrainSeg.Report"
MAP_ROLE = "BrainSeg.Map.{}"
MAPS_ATTRIBUTE = "BrainSeg.Maps"
SUMMARY_ATTRIBUTE = "BrainSeg.Summary"
ATLASES_ROLE = "BrainSeg.Atlases"


@dataclass(frozen=True)
class ResultNodes:
    """Only the whole brain has `scales`, `thickness` and `report`, a text node with the PDF in
    base64. Only lobes have `atlases`, the table of those chosen. `run` is run.json.

    `maps` are the volume nodes of CT and the dentate, with probabilities in percent.
    """

    segmentation: Any
    table: Any
    warnings: list[str]
    scales: dict[str, ResultNodes] = field(default_factory=dict)
    thickness: Any = None
    report: Any = None
    atlases: Any = None
    run: dict[str, Any] = field(default_factory=dict)
    maps: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> str:
        """The main measures in words, if its segmenter has any."""
        return str(json.loads(self.segmentation.GetAttribute(SUMMARY_ATTRIBUTE) or '""'))

    def shown(self) -> ResultNodes:
        """The scale that is visible, or else this one."""
        visible = (one for one in self.scales.values() if one.segmentation.GetDisplayVisibility())
        return next(visible, self)

    def showOnly(self, chosen: ResultNodes | None) -> None:
        for one in (self, *self.scales.values()):
            one.segmentation.SetDisplayVisibility(one is chosen)

    def saveReport(self, path: str | os.PathLike[str]) -> None:
        if self.report is None:
            raise InputError(
                f"{self.segmentation.GetName()} has no report. Run wholebrain for one."
            )
        write_whole(Path(path), base64.b64decode(self.report.GetText()))


def resultOf(segmentationNode: Any) -> ResultNodes:
    """The result that a node belongs to, in this scene or a reopened one."""
    run = json.loads(segmentationNode.GetAttribute(RUN_ATTRIBUTE) or "{}")
    referenced = segmentationNode.GetNodeReference
    scales = {one.name: referenced(SCALE_ROLE.format(one.name)) for one in SCALES}
    names = json.loads(segmentationNode.GetAttribute(MAPS_ATTRIBUTE) or "[]")
    return ResultNodes(
        segmentationNode,
        referenced(TABLE_ROLE),
        run.get("warnings", []),
        {name: resultOf(node) for name, node in scales.items() if node},
        referenced(THICKNESS_ROLE),
        referenced(REPORT_ROLE),
        referenced(ATLASES_ROLE),
        run,
        {name: node for name in names if (node := referenced(MAP_ROLE.format(name)))},
    )


def addResultNodes(
    scene: Any, segmenter: Segmenter, volumeNode: Any, answer: Answer
) -> ResultNodes:
    """Always new nodes, so that no run can overwrite what the user has edited."""
    image = volumeNode.GetImageData()
    if image is None or image.GetDimensions() != answer.labels.shape:
        raise InputError(f"{volumeNode.GetName()} was changed during the run. Run it again.")
    added = []

    def add(kind: str, title: str) -> Any:
        name = scene.GenerateUniqueName(f"{volumeNode.GetName() or 'Volume'} {title}")
        added.append(scene.AddNewNodeByClass(kind, name))
        return added[-1]

    def addLabels(title: str, labels: tuple[Label, ...], voxels: Array, stats: Rows) -> Any:
        node = add("vtkMRMLSegmentationNode", title)
        table = add("vtkMRMLTableNode", f"{title} volumes")
        fillTable(table, stats)
        fillSegmentation(node, labels, volumeNode, voxels)
        node.SetNodeReferenceID(TABLE_ROLE, table.GetID())
        return node

    try:
        main = addLabels(segmenter.name, answer.structures, answer.labels, answer.stats)
        main.SetAttribute(RUN_ATTRIBUTE, json.dumps(answer.run))
        for scale in (one for one in SCALES if one.name in answer.maps):
            voxels, stats = answer.maps[scale.name], answer.scale_stats[scale.name]
            node = addLabels(f"{segmenter.name} {scale.name}", scale.labels, voxels, stats)
            node.GetDisplayNode().SetVisibility(False)
            main.SetNodeReferenceID(SCALE_ROLE.format(scale.name), node.GetID())
        if "thickness" in answer.maps:
            node = add("vtkMRMLScalarVolumeNode", "thickness")
            fillThickness(node, volumeNode, answer.maps["thickness"])
            main.SetNodeReferenceID(THICKNESS_ROLE, node.GetID())
        if answer.maps and not answer.scale_stats:
            main.SetAttribute(MAPS_ATTRIBUTE, json.dumps(list(answer.maps)))
            for name, voxels in answer.maps.items():
                unit = " (%)" if name.startswith("probability") else ""
                node = add("vtkMRMLScalarVolumeNode", name.replace("_", " ") + unit)
                fillMap(node, volumeNode, voxels)
                main.SetNodeReferenceID(MAP_ROLE.format(name), node.GetID())
        if segmenter.describe:
            summary = segmenter.describe(answer.stats, answer.run["measures"])
            main.SetAttribute(SUMMARY_ATTRIBUTE, json.dumps(summary))
        if answer.report:
            node = add("vtkMRMLTextNode", "report")
            node.SetText(base64.b64encode(answer.report).decode())
            main.SetNodeReferenceID(REPORT_ROLE, node.GetID())
        if "selection" in answer.run:
            node = add("vtkMRMLTableNode", f"{segmenter.name} atlases")
            fillTable(node, answer.run["selection"]["atlases"])
            main.SetNodeReferenceID(ATLASES_ROLE, node.GetID())
    except BaseException:
        for node in added:
            scene.RemoveNode(node)
        raise
    return resultOf(main)


def loadTerminology(terminologiesLogic: Any) -> None:
    """Slicer's own lists lack the inferior horns, so the extension brings one."""
    loaded = vtk.vtkStringArray()
    terminologiesLogic.GetLoadedTerminologyNames(loaded)
    if loaded.LookupValue(TERMINOLOGY_CONTEXT) < 0:
        terminologiesLogic.LoadTerminologyFromFile(str(resource("Terminology", "BrainSeg.json")))
