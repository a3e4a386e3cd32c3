"""The text of FreeSurfer's .stats files and colour tables.

Its scripts find a value by the place of its column, so every column is there. One that BrainSeg
does not measure holds NaN.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from brainseg.protocols.freesurfer import Entry

_UNMEASURED = "NaN"


class Measure(NamedTuple):
    """A `# Measure` line. Scripts match its first words, and some its description."""

    structure: str
    name: str
    description: str
    value: float
    unit: str = "mm^3"


class Segment(NamedTuple):
    entry: Entry
    voxels: int
    volume_mm3: float


class Parcel(NamedTuple):
    name: str
    volume_mm3: float
    thickness_mm: float | None


# The header, the field's name and the unit.
_SEGMENT_COLUMNS = (
    ("Index", "Index", "NA"),
    ("SegId", "Segmentation Id", "NA"),
    ("NVoxels", "Number of Voxels", "unitless"),
    ("Volume_mm3", "Volume", "mm^3"),
    ("StructName", "Structure Name", "NA"),
    *(
        (f"norm{name}", f"Intensity norm{name}", "MR")
        for name in ("Mean", "StdDev", "Min", "Max", "Range")
    ),
)
_PARCEL_COLUMNS = (
    ("StructName", "Structure Name", "NA"),
    ("NumVert", "Number of Vertices", "unitless"),
    ("SurfArea", "Surface Area", "mm^2"),
    ("GrayVol", "Gray Matter Volume", "mm^3"),
    ("ThickAvg", "Average Thickness", "mm"),
    ("ThickStd", "Thickness StdDev", "mm"),
    ("MeanCurv", "Integrated Rectified Mean Curvature", "mm^-1"),
    ("GausCurv", "Integrated Rectified Gaussian Curvature", "mm^-2"),
    ("FoldInd", "Folding Index", "unitless"),
    ("CurvInd", "Intrinsic Curvature Index", "unitless"),
)


def segmentation_stats(
    header: Mapping[str, str], measures: Sequence[Measure], segments: Sequence[Segment]
) -> bytes:
    """Return a table as mri_segstats writes it, of a conformed volume."""
    comments = [
        "Title Segmentation Statistics",
        *_header_lines({**header, "anatomy_type": "volume"}, measures),
        "VoxelVolume_mm3 1",
        *_column_lines(_SEGMENT_COLUMNS),
        f"NRows {len(segments)}",
        f"NTableCols {len(_SEGMENT_COLUMNS)}",
    ]
    rows = [
        (index, entry.number, voxels, f"{volume_mm3:.1f}", entry.name)
        for index, (entry, voxels, volume_mm3) in enumerate(segments, 1)
    ]
    return _table(comments, _SEGMENT_COLUMNS, rows)


def parcellation_stats(
    header: Mapping[str, str], measures: Sequence[Measure], parcels: Sequence[Parcel]
) -> bytes:
    """Return a hemisphere's table as mris_anatomical_stats writes it."""
    comments = [
        # Readers know the format by this very line.
        "Table of FreeSurfer cortical parcellation anatomical statistics",
        *_header_lines({**header, "anatomy_type": "volume"}, measures),
        f"NTableCols {len(_PARCEL_COLUMNS)}",
        *_column_lines(_PARCEL_COLUMNS),
    ]
    rows = [
        (name, _UNMEASURED, _UNMEASURED, f"{mm3:.0f}", f"{mm:.2f}" if mm else _UNMEASURED)
        for name, mm3, mm in parcels
    ]
    return _table(comments, _PARCEL_COLUMNS, rows)


def colour_table(entries: Iterable[Entry]) -> bytes:
    """Return a table like FreeSurferColorLUT.txt."""
    rows = [(entry.number, entry.name, *entry.colour, 0) for entry in sorted(set(entries))]
    lines = [
        "# BrainSeg's labels: No. Name R G B A",
        *_aligned([(0, "Unknown", 0, 0, 0, 0), *rows]),
    ]
    return "\n".join([*lines, ""]).encode()


def _header_lines(header: Mapping[str, str], measures: Sequence[Measure]) -> list[str]:
    return [
        "",
        *(f"{key} {' '.join(text.split())}" for key, text in header.items() if text),
        *(
            f"Measure {structure}, {name}, {description}, {value:.6f}, {unit}"
            for structure, name, description, value, unit in measures
        ),
    ]


def _column_lines(columns: Sequence[tuple[str, str, str]]) -> list[str]:
    return [
        f"TableCol {place:2} {key:9} {text}"
        for place, column in enumerate(columns, 1)
        for key, text in zip(("ColHeader", "FieldName", "Units"), column, strict=True)
    ]


def _table(
    comments: list[str], columns: Sequence[tuple[str, str, str]], rows: Sequence[tuple[Any, ...]]
) -> bytes:
    headers = " ".join(header for header, _, _ in columns)
    lines = [f"# {line}" for line in (*comments, f"ColHeaders {headers}")]
    lines += _aligned([(*row, *[_UNMEASURED] * (len(columns) - len(row))) for row in rows])
    # In ASCII, which the scripts can read in any locale.
    return "\n".join([*lines, ""]).encode("ascii", "backslashreplace")


def _aligned(rows: Sequence[tuple[Any, ...]]) -> list[str]:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return [
        "  ".join(f"{cell!s:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]
