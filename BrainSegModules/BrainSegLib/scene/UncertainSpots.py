"""Takes the views through a result's uncertain spots, the worst first, and marks each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import vtk

from brainseg.errors import InputError
from brainseg.imaging.volume import Volume, transform_points
from brainseg.results.uncertain_spots import uncertain_spots
from BrainSegLib.scene.Hierarchy import addToFolder
from BrainSegLib.scene.NodeMaker import NodeMaker
from BrainSegLib.scene.ResultNodes import SPOT_ROLE, ResultNodes
from BrainSegLib.scene.Views import centreOn
from BrainSegLib.scene.VolumeExport import ownGrid, voxelsOf

# Stored in users' scenes: how many spots have been shown.
_SEEN_ATTRIBUTE = "BrainSeg.SpotsSeen"
_RADIUS_MM = 8.0


@dataclass(frozen=True)
class SpotVisit:
    """`position` is in the world's RAS millimetres, and `number` counts from 1."""

    position: tuple[float, ...]
    number: int
    total: int


def visitNextSpot(nodes: ResultNodes) -> SpotVisit | None:
    """Move the views to the next spot, or after the last to the first. None if there is none."""
    if (node := nodes.uncertainty) is None:
        raise InputError(f"{nodes.segmentation.GetName()} has no uncertainty map. Segment again.")
    # Kept as voxel indices, which hardening a transform does not change.
    if not hasattr(node, "brainsegSpots"):
        uncertainty = Volume(voxelsOf(node) / np.float32(100), ownGrid(node).affine)
        back = np.linalg.inv(uncertainty.affine)
        node.brainsegSpots = [
            transform_points(back, spot.position) for spot in uncertain_spots(uncertainty)
        ]
    if not node.brainsegSpots:
        return None
    place = int(node.GetAttribute(_SEEN_ATTRIBUTE) or 0) % len(node.brainsegSpots)
    node.SetAttribute(_SEEN_ATTRIBUTE, str(place + 1))
    local = transform_points(ownGrid(node).affine, node.brainsegSpots[place])
    _mark(nodes.segmentation, node, local.tolist())
    return SpotVisit(centreOn(node, local.tolist()), place + 1, len(node.brainsegSpots))


def _mark(main: Any, uncertainty: Any, point: list[float]) -> None:
    """Put a clear ball around a point of the uncertainty map, which a slice shows as a ring.

    A markups point would cover the spot, and become the list that the user's clicks add to.
    """
    with NodeMaker(main.GetScene(), main.GetName()) as maker:
        marker = maker.linked(main, SPOT_ROLE, "Model", "doubtful spot")
        if maker.added:
            _style(marker)
            addToFolder(main, maker.added)
    ball = vtk.vtkSphereSource()
    ball.SetCenter(point)
    ball.SetRadius(_RADIUS_MM)
    ball.SetThetaResolution(32)
    ball.SetPhiResolution(32)
    ball.Update()
    marker.SetAndObservePolyData(ball.GetOutput())
    marker.SetAndObserveTransformNodeID(uncertainty.GetTransformNodeID())
    marker.SetDisplayVisibility(True)


def _style(marker: Any) -> None:
    marker.SetSelectable(False)
    marker.CreateDefaultDisplayNodes()
    display = marker.GetDisplayNode()
    display.SetColor(1.0, 1.0, 0.0)
    display.SetOpacity(0.5)
    display.SetVisibility2D(True)
    display.SetSliceIntersectionThickness(2)
