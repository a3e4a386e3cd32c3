"""The rows of the whole-brain tables: volume, share, asymmetry, thickness and normal ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brainseg.imaging.volume import Array
from brainseg.protocols.label import Label
from brainseg.resources import resource
from brainseg.segmenters.automatic import Automatic
from brainseg.segmenters.volume_table import Row, volume_rows, with_share_and_asymmetry
from brainseg.segmenters.wholebrain.norms import Norms, centile_in, load_norms, norms_from

STRUCTURES = "structures"
CENTILE_COLUMN = "volume_centile"


@dataclass(frozen=True)
class NormalRanges:
    """The norms for one person's age, sex and size of vault."""

    norms: Norms
    age: float
    sex: str
    vault_ml: float

    def volume_range(self, key: str, age: float | None = None) -> Array | None:
        """Return the low, middle and high volume in mL, or None if `key` has no curve."""
        curve = self.norms.volumes.get(key)
        return np.exp(curve.at(age or self.age, self.sex, self.vault_ml)) if curve else None

    def volume_centile(self, key: str, volume_ml: float) -> float | None:
        """Return the percentage of healthy people whose volume is smaller."""
        if (usual := self.volume_range(key)) is None:
            return None
        return round(centile_in(np.log(usual), math.log(volume_ml)), 1) if volume_ml > 0 else 0.0

    def asymmetry_range(self, key: str) -> Array | None:
        curve = self.norms.asymmetries.get(key)
        return curve.at(self.age, self.sex, self.vault_ml).clip(-200, 200) if curve else None


def brain_measures(vault_ml: float, tissue_rows: list[Row]) -> dict[str, float]:
    tissues = {row["label"]: row["volume_ml"] for row in tissue_rows}
    return {
        "vault_ml": round(vault_ml, 3),
        "brain_ml": round(vault_ml - tissues[1], 3),
        "lesions_ml": tissues[8],
    }


def normal_ranges_of(automatic: Automatic, vault_ml: float) -> NormalRanges | None:
    """Return the normal ranges that a result was made with, if any, for another size of vault."""
    run = automatic.run
    if "norms" not in run["models"] or vault_ml <= 0:
        return None
    if "norms" in automatic.support:
        norms = norms_from(automatic.support["norms"].tobytes(), "The result")
    else:
        norms = load_norms(resource("Atlases", "norms_0.1.json"))
    return NormalRanges(norms, run["options"]["age"], run["options"]["sex"], vault_ml)


def brain_rows(
    scale: str,
    labels: Sequence[Label],
    volumes_ml: Mapping[int, float],
    thicknesses: Mapping[int, float],
    vault_ml: float,
    comparison: NormalRanges | None,
) -> list[Row]:
    """Return the rows of one scale's table, from volumes and thicknesses in mm by label number."""
    rows = with_share_and_asymmetry(volume_rows(labels, volumes_ml), labels, vault_ml)
    for row in rows:
        key, thickness = f"{scale}/{row['label']}", thicknesses.get(row["label"])
        row["thickness_mm"] = None if thickness is None else round(thickness, 2)
        usual = comparison.volume_range(key) if comparison else None
        row |= _range("volume", "ml", row["volume_ml"], usual, 3)
        usual = comparison.asymmetry_range(key) if comparison else None
        row |= _range("asymmetry", "percent", row["asymmetry_percent"], usual, 2)
        row[CENTILE_COLUMN] = comparison and comparison.volume_centile(key, row["volume_ml"])
    return rows


def _range(name: str, unit: str, value: float | None, usual: Array | None, digits: int) -> Row:
    low = high = outlier = None
    if usual is not None and value is not None:
        low, high = round(float(usual[0]), digits), round(float(usual[-1]), digits)
        outlier = "low" if value < low else "high" if value > high else None
    return {f"{name}_low_{unit}": low, f"{name}_high_{unit}": high, f"{name}_outlier": outlier}
