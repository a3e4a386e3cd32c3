"""The intracranial vault, after Ntiri et al. (2021)."""

from brainseg.protocols.scales import VAULT
from brainseg.segmenters.declaration import Segmenter
from brainseg.segmenters.edit import Edit, Tables
from brainseg.segmenters.head import ntiri2021
from brainseg.segmenters.job import Job, Outcome
from brainseg.segmenters.volume_table import volume_rows, with_partial_volumes

LABELS = (VAULT,)


def run(job: Job) -> Outcome:
    with job.stage("Starting", 0.1):
        from brainseg.segmenters.head import outlines, preparation

    head = preparation.prepare_head(job)
    vault = outlines.outline_vault(job, head, job.options["model"], done=(0.6, 0.85))
    uncertainty = outlines.outline_uncertainty(job.first_scan, vault.fine_odds, vault.mask)
    tables = _tables({1: vault.ml}, {1: vault.partial_ml})
    return Outcome(vault.mask, tables.stats, tables.measures, head.pose, uncertainty)


def remeasure(edit: Edit) -> Tables:
    return _tables(edit.volumes_ml, edit.partial_ml)


def _tables(volumes_ml: dict[int, float], partial_ml: dict[int, float] | None) -> Tables:
    rows = with_partial_volumes(volume_rows(LABELS, volumes_ml), partial_ml)
    return Tables(rows, {"vault_ml": round(volumes_ml.get(1, 0), 3)})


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
    remeasure=remeasure,
)
