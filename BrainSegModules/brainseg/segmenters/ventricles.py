"""The ventricles, after Ntiri et al. (2021), in BrainCOLOR's six parts."""

from __future__ import annotations

from brainseg.measures.volumes import volume_rows, with_share_and_asymmetry
from brainseg.protocols import braincolor
from brainseg.segmenters import ntiri2021
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.job import Job, Outcome

LABELS = tuple(one for one in braincolor.LABELS if one.number in braincolor.VENTRICLES)


def run(job: Job) -> Outcome:
    with job.stage("Starting", 0.1):
        from brainseg.segmenters.steps import outlines, plausibility, preparation

    head = preparation.prepare_head(job)
    _, vault_ml = outlines.outline_vault(job, head, None, done=(0.5, 0.62))
    ventricles = outlines.outline_ventricles(job, head, job.options["model"], done=(0.7, 0.92))

    volumes = job.first_scan.volumes_ml(ventricles)
    total_ml = sum(volumes.values())
    job.warnings += plausibility.volume_warnings("ventricles", total_ml)
    stats = with_share_and_asymmetry(volume_rows(LABELS, volumes), LABELS, vault_ml)
    measures = {"vault_ml": round(vault_ml, 3), "ventricles_ml": round(total_ml, 3)}
    return Outcome(ventricles, stats, measures, head.pose)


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
)
