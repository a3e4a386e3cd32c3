"""report.pdf: what is on its pages, in their order."""

import io
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from reportlab.lib.pagesizes import A4
from reportlab.platypus import BaseDocTemplate, Frame, PageBreak, PageTemplate, Spacer, Table

from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume
from brainseg.protocols import braincolor
from brainseg.segmenters import find_segmenter
from brainseg.segmenters.job import Outcome
from brainseg.segmenters.quality.verdict import GOOD, Quality
from brainseg.segmenters.volume_table import PARTIAL_COLUMN
from brainseg.segmenters.wholebrain.maps import ScaleMap
from brainseg.segmenters.wholebrain.report import style
from brainseg.segmenters.wholebrain.report.lifespan import lifespan_plot
from brainseg.segmenters.wholebrain.report.pictures import Slices
from brainseg.segmenters.wholebrain.report.style import HEADING, NOTE, paragraph
from brainseg.segmenters.wholebrain.report.tables import (
    Entry,
    amount,
    split_by_pairing,
    volume_table,
)
from brainseg.segmenters.wholebrain.table import STRUCTURES, NormalRanges

_PLOTTED = {
    "tissues": (2, 3, 4, 1),
    STRUCTURES: (47, 48, 31, 32, 51, 52, 59, 60, 36, 37, 57, 58),
    "lobes": (1, 2, 3, 4, 5, 6, 7, 8),
}
# Those that shrink or widen first in ageing and in Alzheimer's disease.
_OF_AGEING = {STRUCTURES: (47, 48, 31, 32, 116, 117, 49, 50, 51, 52), "lobes": (1, 2, 3, 4, 5, 6)}
_TITLE = "Whole-brain volumetry"
_SEXES = {"F": "Female", "M": "Male", None: "Not given"}


def brain_report(scan: Scan, outcome: Outcome, run: dict[str, Any]) -> bytes:
    """Return the bytes of report.pdf. `run` is the content of run.json."""
    brain, structures = outcome.brain, outcome.structures
    assert brain and structures
    name = PurePath(scan.name).name
    scales = {scale.name: scale for scale in brain.scales}
    finest = ScaleMap(STRUCTURES, "Structures", structures, outcome.labels, outcome.stats)
    standard = brain.standard_image.moved(np.linalg.inv(brain.to_mni))
    vault = Volume(scales["vault"].labels, scan.grid.affine)
    slices = Slices(scan.volume if scan.has_voxels else standard, brain.to_mni, outcome.pose, vault)

    def picture(scale: ScaleMap) -> Any:
        return slices.labelled(Volume(scale.labels, scan.grid.affine), scale.structures)

    story = [
        paragraph(_TITLE, style.TITLE),
        paragraph(name),
        *[paragraph("The labels were corrected by hand, and all figures follow them.")]
        * run["edited"],
        _facts(scan, run),
        *_quality(run),
        *(paragraph(f"Warning: {warning}", style.WARNING) for warning in run["warnings"]),
        Spacer(0, 6),
        picture(finest),
        *_ageing(scales | {STRUCTURES: finest}),
        *_outliers(finest, brain.comparison),
        *_section("Tissues", [*_entries(scales["vault"]), *_entries(scales["tissues"])]),
        *_partial_volumes(scales["tissues"]),
        PageBreak(),
        paragraph("Check the segmentation", HEADING),
        paragraph("From the top: the scan, tissues, lobes, and cortical thickness.", NOTE),
        slices.plain(),
        picture(scales["tissues"]),
        picture(scales["lobes"]),
        slices.with_thickness(Volume(brain.thickness, scan.grid.affine)),
        PageBreak(),
        *_lifespans(scales | {STRUCTURES: finest}, brain.comparison),
        *_section("Hemispheres", _entries(scales["hemispheres"])),
        *_section("Cortex by lobe", _entries(scales["lobes"])),
        *_structure_sections(finest),
        *_notes(run, brain.comparison, find_segmenter(run["segmenter"]).citation),
    ]
    return paged(story, _TITLE, name, run["brainseg_version"])


def _entries(scale: ScaleMap) -> list[Entry]:
    return list(zip(scale.structures, scale.stats, strict=True))


def _section(title: str, entries: Sequence[Entry]) -> list[Any]:
    return [paragraph(title, HEADING), *map(volume_table, split_by_pairing(entries))]


def _ageing(scales: dict[str, ScaleMap]) -> list[Any]:
    # The numbers of a user's own protocol mean something else.
    entries = [
        (label, row)
        for name, numbers in _OF_AGEING.items()
        if name != STRUCTURES or scales[name].structures == braincolor.LABELS
        for number in numbers
        for label, row in _entries(scales[name])
        if label.number == number
    ]
    return _section("What changes most with age and dementia", entries)


def _in_a_sentence(name: str) -> str:
    """Drop a name's first capital, but keep "CSF" and Roman numerals."""
    return name if name[:2].isupper() else name[:1].lower() + name[1:]


def _partial_volumes(tissues: ScaleMap) -> list[Any]:
    volumes = [
        f"{_in_a_sentence(row['name'])} {amount(row[PARTIAL_COLUMN])} mL"
        for row in tissues.stats
        if row.get(PARTIAL_COLUMN) is not None
    ]
    shown = "Every volume in the tables is that of its label, whose cortex takes in narrow sulci."
    corrected = f" Corrected by partial volumes: {', '.join(volumes)}." if volumes else ""
    return [paragraph(shown + corrected, NOTE)]


def _facts(scan: Scan, run: dict[str, Any]) -> Any:
    age, measures = run["options"]["age"], run["measures"]
    facts = {
        "Age": "Not given" if age is None else f"{age:g}",
        "Sex": _SEXES[run["options"]["sex"]],
        "Voxel (mm)": "×".join(f"{size:.2g}" for size in scan.grid.spacing),
        "Vault": f"{amount(measures['vault_ml'])} mL",
        "Brain": f"{amount(measures['brain_ml'])} mL",
        f"Lesions, {_lesion_source(run)[0]}": f"{measures['lesions_ml']:.1f} mL",
        "Mean thickness": f"{measures['mean_thickness_mm']:.2f} mm",
    }
    commands = [
        ("FONT", (0, 0), (-1, 0), style.FONT, 7, 7),
        ("TEXTCOLOR", (0, 0), (-1, 0), style.MUTED),
        ("FONT", (0, 1), (-1, 1), style.BOLD, 10.5),
        ("TEXTCOLOR", (0, 1), (-1, 1), style.INK),
        ("BACKGROUND", (0, 0), (-1, -1), style.STRIPE),
    ]
    widths = [style.WIDTH / len(facts)] * len(facts)
    return Table([list(facts), list(facts.values())], widths, style=commands, spaceBefore=8)


def _lesion_source(run: dict[str, Any]) -> tuple[str, str]:
    """Return where the lesions came from, in a word and in a sentence."""
    filled = "They were filled in on the T1 before anything else was measured."
    if mask := run["options"].get("lesion_mask"):
        return "own mask", f"Lesions are those of the mask {mask}. {filled}"
    if "flair" in run["inputs"]:
        return "FLAIR", f"Lesions were segmented on the FLAIR. {filled}"
    return "T1", "Lesions are those visible on T1, which shows fewer than FLAIR."


def _quality(run: dict[str, Any]) -> list[Any]:
    if not (quality := Quality.of(run)):
        return []
    if quality.verdict == GOOD:
        return [Spacer(0, 4), paragraph(f"Quality: {quality}.")]
    advice = "Look at the segmentation before you use any figure."
    return [paragraph(f"Quality: {quality}. {advice}", style.WARNING)]


def _outliers(finest: ScaleMap, comparison: NormalRanges | None) -> list[Any]:
    ranged = [row for row in finest.stats if row["volume_low_ml"] is not None]
    if not (comparison and ranged):
        return []
    lines, count = [], 0
    for kind, title in (("low", "Smaller"), ("high", "Larger")):
        names = [_in_a_sentence(row["name"]) for row in ranged if row["volume_outlier"] == kind]
        if names:
            lines.append(paragraph(f"{title}: {', '.join(names)}."))
            count += len(names)
    summary = (
        f"{count} of {len(ranged)} structures. In a healthy person about "
        f"{0.05 * len(ranged):.0f} fall outside by chance, and up to "
        f"{_most_by_chance(len(ranged))} are not unusual."
    )
    title = "Volumes outside the normal range"
    return [paragraph(title, HEADING), paragraph(summary, NOTE), *lines]


def _most_by_chance(count: int) -> int:
    """Two standard deviations above the mean, with each pair of sides counted as one trial."""
    return round(0.05 * count + 2 * np.sqrt(2 * count * 0.05 * 0.95))


def _lifespans(scales: dict[str, ScaleMap], comparison: NormalRanges | None) -> list[Any]:
    if not comparison:
        return []
    size = (style.WIDTH / 4, 116)
    plots = [
        lifespan_plot(f"{name}/{number}", row, comparison, size)
        for name, numbers in _PLOTTED.items()
        for number in numbers
        for row in scales[name].stats
        if row["label"] == number and row["volume_low_ml"] is not None
    ]
    flush = [(f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    grid = [plots[start : start + 4] for start in range(0, len(plots), 4)]
    key = (
        "Volume in mL against age in years. The band holds 95% of healthy people of this sex and "
        "this size of vault. The dot is this brain."
    )
    title = paragraph("Across the lifespan", HEADING)
    return [title, paragraph(key, NOTE), Table(grid, size[0], style=flush), PageBreak()]


def _structure_sections(finest: ScaleMap) -> list[Any]:
    entries = _entries(finest)
    if finest.structures != braincolor.LABELS:
        return _section("Structures", entries)
    deep = [(label, row) for label, row in entries if label.number < braincolor.CORTEX]
    story = _section("Deep structures, cerebellum and CSF", deep)
    for lobe, gyri in braincolor.GYRI.items():
        members = [(label, row) for label, row in entries if label.number // 2 * 2 in gyri]
        story += _section(f"{lobe.title()} cortex", members)
    return story


def _notes(run: dict[str, Any], comparison: NormalRanges | None, citation: str) -> list[Any]:
    ranges = "No normal ranges are given: they need an age within the norms' span, and a sex."
    if comparison:
        youngest, oldest = comparison.norms.ages
        ranges = (
            "Normal ranges hold 95% of healthy people of this age, sex and size of vault, and the "
            f"centile is the share of them with a smaller volume. They are for people aged "
            f"{youngest:g} to {oldest:g}. Source: {comparison.norms.source}. L and H mark a value "
            "below or above its range. Another scanner or voxel size can shift every value."
        )
    thickness = (
        "between the white and the pial surface as intensity shows them"
        if "thickness_version" in run
        else "measured by an earlier BrainSeg across the whole label, and so over 1 mm too great"
    )
    notes = (
        ranges,
        "Asymmetry is right minus left, in percent of their mean, and blank for lesions and "
        f"specks. R / L mm is the mean cortical thickness on each side, {thickness}. "
        f"{_lesion_source(run)[1]} "
        "Slices are in MNI space, with the patient's right on the left.",
        f"Method, after: {citation}",
        run["terms"],
    )
    return [
        paragraph("How to read this report", HEADING),
        *(paragraph(note, NOTE) for note in notes),
    ]


def paged(story: list[Any], title: str, name: str, version: str) -> bytes:
    """Return the bytes of a PDF, with the version and a scan's `name` at the foot of each page."""

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont(style.FONT, 7)
        canvas.setFillColor(style.MUTED)
        left = f"BrainSeg {version}. Research software, not a medical device."
        canvas.drawString(style.MARGIN, 22, left)
        right = f"{style.printable(name)[-50:]}   Page {document.page}"
        canvas.drawRightString(A4[0] - style.MARGIN, 22, right)

    content = io.BytesIO()
    frame = Frame(style.MARGIN, style.MARGIN, style.WIDTH, style.HEIGHT, 0, 0, 0, 0)
    pages = [PageTemplate(frames=[frame], onPage=footer)]
    BaseDocTemplate(content, pagesize=A4, pageTemplates=pages, title=title, invariant=True).build(
        story
    )
    return content.getvalue()
