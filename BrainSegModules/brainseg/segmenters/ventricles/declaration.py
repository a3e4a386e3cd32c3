"""The ventricles, after Ntiri et al. (2021), in BrainCOLOR's six parts."""

from brainseg.protocols import braincolor
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.edit import Edit, Tables
from brainseg.segmenters.head import ntiri2021
from brainseg.segmenters.job import Job, Outcome
from brainseg.segmenters.volume_table import (
    volume_rows,
    with_partial_volumes,
    with_share_and_asymmetry,
)

LABELS = tuple(label for label in braincolor.LABELS if label.number in braincolor.VENTRICLES)
_RANGE_ML = (3, 300)


def run(job: Job) -> Outcome:
    with job.stage("Starting", 0.1):
        from brainseg.segmenters.head import outlines, plausibility, preparation
        from brainseg.segmenters.ventricles.outlines import outline_ventricles

    head = preparation.prepare_head(job)
    vault_ml = outlines.outline_vault(job, head, None, done=(0.5, 0.62)).ml
    found = outline_ventricles(job, head, job.options["model"], done=(0.7, 0.92))

    tables = _tables(job.first_scan.volumes_ml(found.labels), found.partial_ml, vault_ml)
    total_ml = tables.measures["ventricles_ml"]
    job.warnings += plausibility.volume_warnings("ventricles", total_ml, _RANGE_ML)
    return Outcome(found.labels, tables.stats, tables.measures, head.pose, found.uncertainty)


def remeasure(edit: Edit) -> Tables:
    return _tables(edit.volumes_ml, edit.partial_ml, edit.automatic.measures["vault_ml"])


def _tables(
    volumes_ml: dict[int, float], partial_ml: dict[int, float] | None, vault_ml: float
) -> Tables:
    rows = with_share_and_asymmetry(volume_rows(LABELS, volumes_ml), LABELS, vault_ml)
    return Tables(
        with_partial_volumes(rows, partial_ml),
        {"vault_ml": round(vault_ml, 3), "ventricles_ml": round(sum(volumes_ml.values()), 3)},
    )


SEGMENTER = Segmenter(
    name="ventricles",
    title="Ventricles",
    summary=(
        "Segments the lateral ventricles, their inferior horns, and the third and fourth "
        "ventricles."
    ),
    citation=ntiri2021.CITATION,
    terms=(
        "Research software, not a medical device. The shipped ventricle model is for "
        "non-commercial use only: it learned from Neuromorphometrics' labels of OASIS scans (CC "
        "BY-NC)."
    ),
    inputs=ntiri2021.INPUTS,
    own_options=ntiri2021.OPTIONS,
    labels=LABELS,
    run=run,
    remeasure=remeasure,
)
