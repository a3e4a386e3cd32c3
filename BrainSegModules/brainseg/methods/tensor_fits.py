"""Diffusion tensor and kurtosis measures, by dipy's weighted least squares."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.gradients import Gradients
from brainseg.imaging.volume import Array
from brainseg.protocols.dentate import KURTOSIS_MEASURES, TENSOR_MEASURES

# Beyond this the kurtosis model no longer holds.
LARGEST_B = 3100.0
_LEAST_SHELL_RATIO = 1.3
_KURTOSIS_RANGE = (0, 3)


@dataclass(frozen=True)
class Microstructure:
    """Each measure that could be fitted, (N,). `notes` say why any could not."""

    measures: dict[str, Array]
    notes: list[str]


def fit_microstructure(signals: Array, gradients: Gradients) -> Microstructure:
    """Of signals (N, volumes). With two shells the tensor, too, is the kurtosis model's."""
    if gradients.directions is None:
        return Microstructure({}, ["No DTI or DKI: there are no b-vectors. Name them with --bvec."])
    lengths = np.linalg.norm(gradients.directions, axis=1)
    # A weighted volume without a direction is the scanner's own average of the others.
    directed = lengths > 0.01
    weighted = ~gradients.is_b0 & directed
    if (usual := weighted & (gradients.values <= LARGEST_B)).any():
        weighted = usual
    directions = gradients.directions / np.maximum(lengths, 0.01)[:, None] * directed[:, None]
    if not _determine(directions[weighted], order=2):
        return Microstructure({}, ["No DTI or DKI: a tensor needs six distinct directions."])

    notes, shells = [], gradients.values[weighted]
    if np.abs(lengths[weighted] - 1).max() > 0.05:
        notes.append(
            "Some b-vectors are not of unit length. The b-values were taken as written: if the "
            "lengths are meant to scale them, the diffusivities are wrong."
        )
    no_kurtosis = None
    if shells.max() < _LEAST_SHELL_RATIO * shells.min():
        no_kurtosis = (
            f"kurtosis needs two or more shells with b up to {LARGEST_B:g}, and there is a single "
            f"shell (b = {np.median(shells):g})"
        )
    elif not _determine(directions[weighted], order=4) or len(shells) < 21:
        no_kurtosis = "kurtosis needs 15 distinct directions and 21 weighted volumes"
    if no_kurtosis:
        notes.append(f"DTI was fitted but no DKI: {no_kurtosis}.")
    kept = weighted | gradients.is_b0
    values = (gradients.values * directed)[kept]
    return Microstructure(_fit(signals[:, kept], values, directions[kept], not no_kurtosis), notes)


def _determine(directions: Array, *, order: int) -> bool:
    """Whether they fix every element of a symmetric tensor of that order."""
    powers = list(itertools.combinations_with_replacement(range(3), order))
    if len(directions) < len(powers):
        return False
    design = np.column_stack([directions[:, list(one)].prod(1) for one in powers])
    return bool(np.linalg.cond(design) < 300)


def _fit(signals: Array, values: Array, directions: Array, kurtosis: bool) -> dict[str, Array]:
    # Not at the top: dipy is an extra, and a b0 alone does not need it.
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dki import DiffusionKurtosisModel
    from dipy.reconst.dti import TensorModel

    table = gradient_table(values, bvecs=directions)
    # dipy's floor on the signal is absolute, so the scan's own unit must not matter.
    scaled = 1000 * signals.astype(float) / np.median(signals[:, table.b0s_mask])
    fit = (DiffusionKurtosisModel if kurtosis else TensorModel)(table, min_signal=1.0).fit(scaled)
    measures = {name: np.asarray(getattr(fit, name)) for name in TENSOR_MEASURES}
    low, high = _KURTOSIS_RANGE
    for name in KURTOSIS_MEASURES if kurtosis else ():
        measures[name] = np.asarray(getattr(fit, name)(min_kurtosis=low, max_kurtosis=high))
    return measures
