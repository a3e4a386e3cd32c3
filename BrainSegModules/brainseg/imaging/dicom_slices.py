"""The slices in a DICOM file: where each lies, and its pixels.

Only geometry and series labels leave this file. pydicom's own messages can quote a patient's
name or dates, so they are never passed on.
"""

from __future__ import annotations

import logging
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
import SimpleITK as sitk

from brainseg.errors import InputError
from brainseg.imaging import limits
from brainseg.imaging.dicom_files import DicomFile
from brainseg.imaging.itk_formats import itk_errors
from brainseg.imaging.volume import Array

_IMAGE_CLASSES = re.compile(r"1\.2\.840\.10008\.5\.1\.4\.1\.1\.(2|4)(\.1)?$")
# GE's, Siemens', Canon's and Philips' names.
_BONE_KERNELS = re.compile(r"BONE|EDGE|LUNG|\b[BHJU][a-z]?[6-9]\d|\bFC[38][01]\b|\bY[A-F]\b", re.I)


@dataclass(frozen=True, eq=False)
class Slice:
    file: DicomFile
    frame: int
    instance: str
    order: tuple[int, int]
    series: str
    series_number: str
    description: str
    shape: tuple[int, int]  # columns, rows
    position: Array | None  # LPS
    steps: Array  # (2, 3): from one column to the next, and from one row to the next
    rescale: tuple[float, float]
    colour: bool
    mosaic: bool
    bone_kernel: bool


def slices_in(file: DicomFile) -> list[Slice]:
    with _quietly(file), file.open() as stream:
        header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        if "Rows" not in header:
            kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
            if kind is None or _IMAGE_CLASSES.match(kind):
                raise ValueError
            return []  # a report or an index
        frames = header.get("PerFrameFunctionalGroupsSequence")
        if frames is None and int(header.get("NumberOfFrames") or 1) > 1:
            header.pop("ImagePositionPatient", None)  # one position cannot place many frames
        return [_slice(file, header, number, frame) for number, frame in enumerate(frames or [{}])]


def read_frames(file: DicomFile, wanted: list[Slice]) -> list[Array]:
    """The slices' rescaled pixels, each as (columns, rows)."""
    with _quietly(file), file.open() as stream:
        dataset = pydicom.dcmread(stream, force=True)
        syntax = dataset.file_meta.setdefault(
            "TransferSyntaxUID", pydicom.uid.ImplicitVRLittleEndian
        ).value
        columns, rows = wanted[0].shape
        if not syntax.is_compressed:
            frames = dataset.pixel_array.reshape(-1, rows, columns)
            return [frames[one.frame].T * one.rescale[0] + one.rescale[1] for one in wanted]
        if not dataset.PixelData or len({one.rescale for one in wanted}) > 1:
            raise ValueError
        # pydicom needs plug-ins for JPEG. SimpleITK has the codecs, and rescales by itself.
        with tempfile.TemporaryDirectory() as folder, itk_errors():
            copy = Path(folder, "slice.dcm")
            stream.seek(0)
            with open(copy, "wb") as target:
                shutil.copyfileobj(stream, target)
            frames = sitk.GetArrayFromImage(sitk.ReadImage(str(copy), imageIO="GDCMImageIO"))
        return [frames[one.frame].T for one in wanted]


def _slice(file: DicomFile, header: Any, number: int, frame: Any) -> Slice:
    shared = (header.get("SharedFunctionalGroupsSequence") or [{}])[0]

    def value(group: str, keyword: str, default: Any = None) -> Any:
        """Enhanced files keep it with the frame or with all frames, classic ones at the top."""
        holders = [(frame.get(group) or [{}])[0], (shared.get(group) or [{}])[0], header]
        return next(
            (one.get(keyword) for one in holders if one.get(keyword) not in (None, "")), default
        )

    position = value("PlanePositionSequence", "ImagePositionPatient")
    cosines = value("PlaneOrientationSequence", "ImageOrientationPatient")
    spacing = value("PixelMeasuresSequence", "PixelSpacing")
    placed = not (position is None or cosines is None or spacing is None)
    # PixelSpacing gives the distance between rows first.
    steps = (
        np.array(cosines, float).reshape(2, 3) * np.array(spacing, float)[::-1, None]
        if placed
        else np.zeros((2, 3))
    )
    return Slice(
        file=file,
        frame=number,
        instance=f"{header.get('SOPInstanceUID')}/{number}",
        order=(int(header.get("InstanceNumber") or 0), number),
        series=str(header.get("SeriesInstanceUID")),
        series_number=str(int(header.get("SeriesNumber") or 0)),
        description=_describe(header),
        shape=(int(header.Columns), int(header.Rows)),
        position=np.array(position, float) if placed else None,
        steps=steps,
        rescale=(
            float(value("PixelValueTransformationSequence", "RescaleSlope", 1)),
            float(value("PixelValueTransformationSequence", "RescaleIntercept", 0)),
        ),
        colour=not str(header.get("PhotometricInterpretation", "MONO")).startswith("MONO"),
        mosaic="MOSAIC" in header.get("ImageType", ()),
        bone_kernel=bool(
            _BONE_KERNELS.search(str(value("CTReconstructionSequence", "ConvolutionKernel", "")))
        ),
    )


def _describe(header: Any) -> str:
    """The modality, and the series' description unless it holds the patient or a date."""
    text = str(header.get("SeriesDescription") or "")
    private = re.findall(
        r"[^\W_]{2,}", f"{header.get('PatientName') or ''} {header.get('PatientID') or ''}"
    )
    if re.search(r"\d{6}|\d+[-/.]\d+[-/.]\d+", text) or any(
        word.lower() in text.lower() for word in private
    ):
        text = ""
    return "".join(filter(str.isprintable, f"{header.get('Modality') or ''} {text}")).strip()


@contextmanager
def _quietly(file: DicomFile) -> Iterator[None]:
    logger = logging.getLogger("pydicom")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception:
        raise limits.corrupt_error(file.name, "its DICOM data cannot be decoded") from None
    finally:
        logger.disabled = was_disabled
