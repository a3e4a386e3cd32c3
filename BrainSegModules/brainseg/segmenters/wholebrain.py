"""The whole brain in 135 labels, with cortical thickness, after Manjón et al. (2022)."""

from __future__ import annotations

from pathlib import Path

from brainseg.protocols import braincolor
from brainseg.segmenters.declaration import Input, Option, Segmenter
from brainseg.segmenters.job import Job, Outcome


def run(job: Job) -> Outcome:
    with job.stage("Starting", 0.01):
        from brainseg.segmenters.steps.wholebrain.pipeline import measure_whole_brain

    return measure_whole_brain(job)


SEGMENTER = Segmenter(
    name="wholebrain",
    title="Whole Brain",
    summary=(
        "Labels 135 structures in a T1, measures cortical thickness, and writes a report with "
        "normal ranges."
    ),
    citation=(
        "Manjón JV, Romero JE, Vivo-Hernando R, et al. vol2Brain: a new online pipeline for "
        "whole brain MRI analysis. Frontiers in Neuroinformatics, 2022."
    ),
    terms=(
        "Research software, not a medical device. The shipped whole-brain models are for "
        "non-commercial use only: they learned from Neuromorphometrics' labels of OASIS scans "
        "(CC BY-NC)."
    ),
    inputs=(Input("t1", "T1"),),
    own_options=(
        Option("age", "Age", "in years, for normal ranges", float, limits=(0, 120), basic=True),
        Option("sex", "Sex", "for normal ranges", str, choices=("F", "M"), basic=True),
        Option(
            "library",
            "Library",
            "a library from `brainseg library`, beside the built-in one",
            Path,
            is_folder=True,
        ),
        Option(
            "method",
            "Method",
            "the networks, or the paper's patch fusion; auto fuses only for labels of your own",
            str,
            "auto",
            ("auto", "network", "fusion"),
        ),
        Option(
            "corrector", "Correct fusion", "apply the library's corrector to fusion", bool, True
        ),
    ),
    labels=braincolor.LABELS,
    run=run,
    packages=("numba", "reportlab"),
    has_report=True,
)
