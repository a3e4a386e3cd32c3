"""Grey matter, white matter and CSF from a plain head CT, after Irimia et al. (2019)."""

from typing import Any

from brainseg.errors import InputError
from brainseg.protocols import ct
from brainseg.segmenters.ct.table import ct_measures, ct_rows
from brainseg.segmenters.declaration import MODEL, Input, Option, Segmenter
from brainseg.segmenters.edit import Edit, Tables
from brainseg.segmenters.job import Job, Outcome


def run(job: Job) -> Outcome:
    if job.options["model"] and job.options["method"] == "paper":
        raise InputError("The paper's method uses no model. Leave one out.")
    with job.stage("Starting", 0.02):
        from brainseg.segmenters.ct.pipeline import classify_tissues

    return classify_tissues(job)


def remeasure(edit: Edit) -> Tables:
    stretching_mm = {row["label"]: row["stretching_mm"] for row in edit.automatic.stats}
    return Tables(
        ct_rows(edit.volumes_ml, edit.partial_ml or {}, stretching_mm),
        edit.automatic.measures | ct_measures(edit.volumes_ml),
        warnings=edit.hole_warnings([ct.GREY, ct.WHITE, ct.VENTRICLES]),
    )


def describe(_stats: list[dict[str, Any]], measures: dict[str, float]) -> str:
    return (
        "Vault: {vault_ml:.0f} mL. Brain: {brain_ml:.0f} mL, or {brain_percent:.1f}% of the vault. "
        "Stretching distance: {stretching_mm:.1f} mm."
    ).format(**measures)


SEGMENTER = Segmenter(
    name="ct",
    title="CT",
    summary="Classifies a plain head CT into grey and white matter, CSF, bone and soft tissue.",
    citation=(
        "Irimia A, Maher AS, Rostowsky KA, Chowdhury NF, Hwang DH, Law EM. Brain segmentation from "
        "computed tomography of healthy aging and geriatric concussion at variable spatial "
        "resolutions. Frontiers in Neuroinformatics 13:9, 2019."
    ),
    terms=(
        "Research software, not a medical device. It assumes no gross pathology, and its accuracy "
        "has been measured on simulated CT only."
    ),
    inputs=(Input("ct", "CT"),),
    own_options=(
        Option(
            "method",
            "Method",
            "a network trained on simulated CT, or the paper's Gaussian mixture",
            str,
            "network",
            ("network", "paper"),
        ),
        Option(
            "refine",
            "Refine",
            "end the paper's method with its topology-constrained refinement",
            bool,
            True,
        ),
        MODEL,
    ),
    labels=ct.LABELS,
    run=run,
    remeasure=remeasure,
    packages=("numba",),
    peak_gb=3.0,
    face_labels=(ct.BONE, ct.SOFT_TISSUE),
    describe=describe,
    demo="average_ct.nii.gz",
)
