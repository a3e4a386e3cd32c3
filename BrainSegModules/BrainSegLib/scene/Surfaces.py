"""A result in 3D, without the layers that would hide everything else."""

from typing import Any

from brainseg.protocols import braincolor, ct
from BrainSegLib.scene.ResultNodes import ResultNodes
from BrainSegLib.scene.Segments import CLOSED_SURFACE, segmentsOf

# Stored in users' scenes: the opacities were set, and are the user's from then on.
_STYLED_ATTRIBUTE = "BrainSeg.Styled3D"
# By label number. On CT, grey matter is the brain's surface, and white would hide the ventricles.
_CT = {ct.SOFT_TISSUE: 0.1, ct.BONE: 0.15, ct.GREY: 0.35, ct.WHITE: 0.0, ct.OUTER_CSF: 0.0}
# A whole brain's surfaces then take less than half the time, and so does each edit of them.
# Not with joint smoothing, which leaves the surfaces of this method empty.
_QUICK_CONVERSION = ("Conversion method", "SurfaceNets smoothing")
_BRAIN, _TISSUES = {braincolor.OUTER_CSF: 0.0}, {1: 0.0}


def styleSurfaces(nodes: ResultNodes) -> None:
    """Hide or fade the outer layers of a result and of its scales, unless that was done before."""
    if nodes.segmentation.GetAttribute(_STYLED_ATTRIBUTE):
        return
    nodes.segmentation.SetAttribute(_STYLED_ATTRIBUTE, "1")
    for scale in (nodes, *nodes.scales.values()):
        for parameter in _QUICK_CONVERSION:
            scale.segmentation.GetSegmentation().SetConversionParameter(parameter, "1")
    _setOpacities(nodes.segmentation, _opacitiesOf(nodes))
    if tissues := nodes.scales.get("tissues"):
        _setOpacities(tissues.segmentation, _TISSUES)


def showSurfaces(nodes: ResultNodes, shown: bool) -> None:
    """Make or drop the surfaces of the scale that is visible."""
    node = nodes.shown().segmentation
    if shown:
        styleSurfaces(nodes)
        node.CreateClosedSurfaceRepresentation()
    elif hasSurfaces(nodes):
        node.RemoveClosedSurfaceRepresentation()


def hasSurfaces(nodes: ResultNodes) -> bool:
    return bool(nodes.shown().segmentation.GetSegmentation().ContainsRepresentation(CLOSED_SURFACE))


def solidSegments(node: Any) -> set[str]:
    """Return the IDs of the segments that 3D neither hides nor fades."""
    display = node.GetDisplayNode()
    return {
        segment.id
        for segment in segmentsOf(node)
        if display.GetSegmentVisibility3D(segment.id)
        and display.GetSegmentOpacity3D(segment.id) == 1
    }


def _opacitiesOf(nodes: ResultNodes) -> dict[int, float]:
    if nodes.run["segmenter"] == "ct":
        return _CT
    # Without scales, the labels are a library's own, which may mean anything by a number.
    return _BRAIN if nodes.scales else {}


def _setOpacities(node: Any, opacities: dict[int, float]) -> None:
    display = node.GetDisplayNode()
    for number, opacity in opacities.items():
        if display and node.GetSegmentation().GetSegment(key := f"BrainSeg_{number}"):
            display.SetSegmentVisibility3D(key, opacity > 0)
            display.SetSegmentOpacity3D(key, opacity or 1.0)
