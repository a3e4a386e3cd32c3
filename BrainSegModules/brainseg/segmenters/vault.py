"""The intracranial vault, after Ntiri et al. (2021)."""

from __future__ import annotations

from brainseg.measures.volumes import volume_rows
from brainseg.protocols.scales import VAULT
from brainseg.segmenters import ntiri2021
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.job import Job, Outcome

LABELS = (VAULT,)


def run(job: Job) -> Outcome:
    with job.stage("Starting", 0.1):
        from brainseg.segmenters.steps import outlines, preparation

    head = preparation.prepare_head(job)
    vault, vault_ml = outlines.outline_vault(job, head, job.options["model"], done=(0.6, 0.85))
    return Outcome(
        vault, volume_rows(LABELS, {1: vault_ml}), {"vault_ml": round(vault_ml, 3)}, head.pose
    )


SEGMENTER = Segmenter(
    name="vault",
    title="Vault",
    summary=(
        "Segments the intracranial vault: everything inside the dura, down to the foramen magnum."
    ),
    citation=ntiri2021.CITATION,
    terms="Research software, not a medical device.",
    inputs=ntiri2021.INPUTS,
    own_options=ntiri2021.OPTIONS,
    labels=LABELS,
    run=run,
)
