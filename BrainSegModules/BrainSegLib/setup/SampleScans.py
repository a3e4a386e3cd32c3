"""The built-in scans: in a scene, and in Slicer's Sample Data module."""

from functools import cache
from pathlib import Path
from typing import Any

import slicer

from brainseg.resources import resource
from brainseg.segmenters import all_segmenters
from brainseg.segmenters.declaration import Segmenter
from brainseg.storage.ownership import checksum

# Stored in users' scenes: the file that a volume was read from.
_SAMPLE_ATTRIBUTE = "BrainSeg.Sample"


def sampleScan(scene: Any, segmenter: Segmenter) -> Any:
    """Return the volume node of a segmenter's built-in scan, which is loaded once."""
    for node in list(scene.GetNodes()):
        if node.GetAttribute(_SAMPLE_ATTRIBUTE) == segmenter.demo:
            return node
    path = resource("Demo", segmenter.demo)
    node = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", _nameOf(path))
    # It stays out of the scene, so that saving never writes into the extension's folder.
    storage = slicer.vtkMRMLVolumeArchetypeStorageNode()
    storage.SetFileName(str(path))
    if not storage.ReadData(node):
        scene.RemoveNode(node)
        raise RuntimeError(f"Slicer cannot read {path}. Reinstall BrainSeg.")
    node.SetAttribute(_SAMPLE_ATTRIBUTE, segmenter.demo)
    node.CreateDefaultDisplayNodes()
    return node


def registerSampleData() -> None:
    """Offer the built-in scans in Sample Data, which copies them as it would download others."""
    import SampleData

    for demo in dict.fromkeys(segmenter.demo for segmenter in all_segmenters().values()):
        path = resource("Demo", demo)
        SampleData.SampleDataLogic.registerCustomSampleDataSource(
            category="BrainSeg",
            sampleName=_nameOf(path),
            thumbnailFileName=str(resource("Demo", f"{_nameOf(path)}.png")),
            uris=path.as_uri(),
            fileNames=f"BrainSeg-{demo}",
            nodeNames=_nameOf(path),
            # Or the copy of an earlier release would be loaded from Slicer's cache.
            checksums=f"SHA256:{_checksumOf(path)}",
        )


@cache
def _checksumOf(path: Path) -> str:
    """Every module registers the scans as Slicer starts."""
    return checksum(path.read_bytes())


def _nameOf(path: Path) -> str:
    return path.name.partition(".")[0]
