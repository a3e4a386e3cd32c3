"""The CT table, and the measures of the whole vault."""

from collections.abc import Mapping

from brainseg.protocols import ct
from brainseg.segmenters.volume_table import Row, percent, volume_rows, with_partial_volumes


def ct_measures(volumes_ml: Mapping[int, float]) -> dict[str, float]:
    """Return the volumes of the vault and the brain, and the brain's percentage of the vault."""
    vault_ml = sum(volumes_ml.get(tissue, 0) for tissue in ct.IN_VAULT)
    brain_ml = volumes_ml.get(ct.GREY, 0) + volumes_ml.get(ct.WHITE, 0)
    return {
        "vault_ml": round(vault_ml, 3),
        "brain_ml": round(brain_ml, 3),
        "brain_percent": percent(brain_ml, vault_ml) or 0.0,
    }


def ct_rows(
    volumes_ml: Mapping[int, float],
    partial_ml: Mapping[int, float],
    stretching_mm: Mapping[int, float],
) -> list[Row]:
    """Return the rows of stats.csv, from values by label number."""
    vault_ml = ct_measures(volumes_ml)["vault_ml"]
    rows = with_partial_volumes(volume_rows(ct.LABELS, volumes_ml), partial_ml)
    for row in rows:
        inside = row["label"] in ct.IN_VAULT
        row["vault_percent"] = percent(row["volume_ml"], vault_ml) if inside else None
        row["stretching_mm"] = stretching_mm.get(row["label"])
    return rows
