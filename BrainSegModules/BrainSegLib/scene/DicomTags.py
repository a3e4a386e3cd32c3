"""Tells Slicer's DICOM SEG export how each segment was made. Untagged, it counts as manual."""

from collections.abc import Callable
from typing import Any

from brainseg.imaging.formats.label_reading import Segment
from BrainSegLib.scene.Segments import segmentsOf

_TYPE, _NAME = "DICOM.SegmentAlgorithmType", "DICOM.SegmentAlgorithmName"


def tagSegments(node: Any, run: dict[str, Any], isEdited: Callable[[Segment], bool | None]) -> None:
    """Tag each segment as automatic, or if edited as semi-automatic. None leaves one alone."""
    algorithm = f"BrainSeg {run['brainseg_version']} {run['segmenter']}"
    for segment in segmentsOf(node):
        if (edited := isEdited(segment)) is not None:
            tags = {_TYPE: "SEMIAUTOMATIC" if edited else "AUTOMATIC", _NAME: algorithm}
            _setQuietly(node.GetSegmentation().GetSegment(segment.id), tags)


def isTagged(node: Any) -> bool:
    """Tell whether any segment is tagged, which none is in a scene of the first release."""
    segmentation = node.GetSegmentation()
    return any(segmentation.GetSegment(key).HasTag(_TYPE) for key in segmentation.GetSegmentIDs())


def _setQuietly(segment: Any, tags: dict[str, str]) -> None:
    """The Segment Editor would take a new tag for an edit, and forget what there is to redo."""
    first: int = segment.AddObserver(
        "ModifiedEvent", lambda *_: segment.GetCommand(first).AbortFlagOn(), 100.0
    )
    for name, value in tags.items():
        segment.SetTag(name, value)
    segment.RemoveObserver(first)
