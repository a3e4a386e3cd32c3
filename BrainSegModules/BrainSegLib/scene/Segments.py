"""A segmentation node's segments as one label map, however the Segment Editor has layered them."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from vtk.util import numpy_support

from brainseg.errors import InputError
from brainseg.imaging.formats.label_reading import Segment, flattened, on_grid, renumbered
from brainseg.imaging.resampling import same_voxels
from brainseg.imaging.volume import Array, Grid, Volume
from brainseg.protocols.label import Label
from brainseg.results.correcting import number_among
from BrainSegLib.scene.VolumeExport import imageGrid

# Stored in users' scenes: where the result's voxels lie in the node's own coordinates.
GRID_ATTRIBUTE = "BrainSeg.Grid"
BINARY_LABELMAP, CLOSED_SURFACE = "Binary labelmap", "Closed surface"


@dataclass(frozen=True)
class Drawn:
    """A node's labels. `unmatched` names the segments that have voxels, and are no structure."""

    labels: Array
    overlap: int
    unmatched: list[str]


def rememberGrid(node: Any, grid: Grid) -> None:
    fields = {"shape": grid.shape, "affine": grid.affine.tolist(), "bent": isBent(node)}
    node.SetAttribute(GRID_ATTRIBUTE, json.dumps(fields))


def isBent(node: Any) -> bool:
    parent = node.GetParentTransformNode()
    return bool(parent and not parent.IsTransformToWorldLinear())


def gridOf(node: Any) -> Grid:
    """Return the grid of the result's scan, in the node's own coordinates."""
    stored = json.loads(node.GetAttribute(GRID_ATTRIBUTE))
    if stored["bent"] and not isBent(node):
        raise InputError(
            f"{node.GetName()} was segmented under a non-linear transform, and is no longer under "
            "it. Put it back, or segment the scan again."
        )
    return Grid(tuple(stored["shape"]), np.array(stored["affine"]))


def _followHardening(node: Any, layers: list[Volume], automatic: Array) -> None:
    """Hardening a transform moves the labels and the reference geometry alike.

    But users can also set that geometry, and Slicer may reverse its slices. So the labels decide.
    """
    grid, current = gridOf(node), _referenceGrid(node)
    if not (current and current.shape == grid.shape and layers) or same_voxels(current, grid):
        return

    def agreement(candidate: Grid) -> int:
        same = ((on_grid(part, candidate) == automatic) & (automatic > 0) for part in layers)
        return int(sum(map(np.count_nonzero, same)))

    backwards = current.cropped((slice(None), slice(None), slice(None, None, -1)))
    if (best := max(grid, current, backwards, key=agreement)) is not grid:
        rememberGrid(node, best)


def _referenceGrid(node: Any) -> Grid | None:
    converter, image = slicer.vtkSegmentationConverter, slicer.vtkOrientedImageData()
    name = converter.GetReferenceImageGeometryParameterName()
    text = node.GetSegmentation().GetConversionParameter(name)
    if not (text and converter.DeserializeImageGeometry(text, image, False)):
        return None
    return imageGrid(image, image.GetImageToWorldMatrix)


def readLayers(
    node: Any, numberOf: Callable[[Segment], int | None]
) -> tuple[list[Volume], list[str]]:
    """Return label maps in the node's own coordinates, and the filled segments without a number."""
    segmentation = node.GetSegmentation()
    if segmentation.GetNumberOfSegments() and not segmentation.ContainsRepresentation(
        BINARY_LABELMAP
    ):
        raise InputError(f"{node.GetName()} has only surfaces. Convert it to a binary labelmap.")
    shared: dict[Any, list[Segment]] = {}
    for segment in segmentsOf(node):
        image = segmentation.GetSegment(segment.id).GetRepresentation(BINARY_LABELMAP)
        if image and not image.IsEmpty() and image.GetPointData().GetScalars():
            shared.setdefault(image, []).append(segment)
    layers, unmatched = [], []
    for image, segments in shared.items():
        grid = imageGrid(image, image.GetImageToWorldMatrix)
        values = numpy_support.vtk_to_numpy(image.GetPointData().GetScalars())
        if values.dtype.kind != "u":
            values = values.clip(0).astype(np.uint16)
        numbers = {segment.value: numberOf(segment) or 0 for segment in segments}
        unmatched += [
            segment.name
            for segment in segments
            if not numbers[segment.value] and segment.value in values
        ]
        layers.append(
            Volume(renumbered(values, numbers).reshape(grid.shape, order="F"), grid.affine)
        )
    return layers, unmatched


def readLabels(node: Any, structures: tuple[Label, ...], automatic: Array) -> Drawn:
    layers, unmatched = readLayers(node, lambda segment: number_among(structures, segment))
    _followHardening(node, layers, automatic)
    grid = gridOf(node)
    placed = [on_grid(layer, grid) for layer in layers] or [np.zeros(grid.shape, np.uint8, "F")]
    return Drawn(*flattened(placed, automatic), unmatched)


def writeLabels(node: Any, structures: tuple[Label, ...], labels: Volume) -> None:
    """Replace the segments' voxels. They keep their looks, and any other segment is left alone."""
    segmentation, image = node.GetSegmentation(), slicer.vtkOrientedImageData()
    image.SetDimensions(labels.data.shape)
    image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(labels.affine))
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(labels.data.ravel("F"), deep=True))
    # Slicer's DICOM SEG export takes a segment for empty unless its voxels have VTK's usual name.
    image.GetPointData().GetScalars().SetName("ImageScalars")
    hadSurfaces = segmentation.ContainsRepresentation(CLOSED_SURFACE)
    if hadSurfaces:
        node.RemoveClosedSurfaceRepresentation()
    existing: dict[int, str] = {}
    for segment in segmentsOf(node):
        if (number := number_among(structures, segment)) is None:
            segmentation.SeparateSegmentLabelmap(segment.id)
        elif existing.setdefault(number, segment.id) != segment.id:
            segmentation.RemoveSegment(segment.id)
    for label in structures:
        known = existing.get(label.number)
        target = segmentation.GetSegment(known) if known else _newSegment(label)
        target.SetLabelValue(label.number)
        target.AddRepresentation(BINARY_LABELMAP, image)
        if not known:
            segmentation.AddSegment(target, label.segment_id)
    if existing:
        image.Modified()
    if hadSurfaces:
        node.CreateClosedSurfaceRepresentation()


def segmentsOf(node: Any) -> list[Segment]:
    segmentation = node.GetSegmentation()
    found = {key: segmentation.GetSegment(key) for key in segmentation.GetSegmentIDs()}
    return [
        Segment(key, segment.GetName() or "", segment.GetLabelValue())
        for key, segment in found.items()
    ]


def signatureOf(node: Any) -> tuple[Any, ...] | None:
    """Return what any edit changes, quickly. None while an undo is replacing some segment."""
    segments, segmentation = segmentsOf(node), node.GetSegmentation()
    source = segmentation.GetSourceRepresentationName()
    images = {segmentation.GetSegment(segment.id).GetRepresentation(source) for segment in segments}
    if None in images:
        return None
    return segments, {image.GetMTime() for image in images}, node.GetTransformNodeID()


def checksumOf(labels: Array) -> str:
    return str(zlib.crc32(labels.ravel("F").astype(np.uint8, copy=False).data))


def _newSegment(label: Label) -> Any:
    segment = slicer.vtkSegment()
    segment.SetName(label.name)
    segment.SetColor(*(part / 255 for part in label.colour))
    segment.SetNameAutoGenerated(False)
    segment.SetColorAutoGenerated(False)
    segment.SetTag(segment.GetTerminologyEntryTagName(), label.terminology)
    return segment
