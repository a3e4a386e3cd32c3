"""Fits the normal ranges to another tool's centiles, and calibrates them to our own volumes."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import Array
from brainseg.protocols import braincolor, scales
from brainseg.protocols.label import Label
from brainseg.segmenters.job import Job
from brainseg.segmenters.volume_table import asymmetry_index
from brainseg.segmenters.wholebrain.declaration import SEGMENTER
from brainseg.segmenters.wholebrain.norms import (
    VAULT_KEY,
    Curve,
    Norms,
    predictors,
    serialise_norms,
)
from brainseg.segmenters.wholebrain.pipeline import label_brain
from brainseg.segmenters.wholebrain.table import STRUCTURES
from brainseg.storage.atomic import write_whole
from brainseg.training.assets import write_asset
from brainseg.training.datasets import corpus

# Keeps the logarithm of a structure that was hardly found from ruling the fit.
_SMALLEST_ML = 0.01
_DLMUSE_OUTER_CSF, _DLMUSE_CALLOSUM, _DLMUSE_BRAIN = "600", "95", "701"
_AGES = (21, *range(25, 91, 5), 92)
_CENTILES_VAULT_MM3 = 1_430_000

Measure = Callable[["Measured"], float]


@dataclass(frozen=True)
class Measured:
    age: float
    sex: str
    volumes_ml: Mapping[int, float]

    def total(self, numbers: Sequence[int]) -> float:
        return max(sum(self.volumes_ml.get(number, 0) for number in numbers), _SMALLEST_ML)

    @property
    def predictors(self) -> Array:
        return predictors(self.age, self.sex, sum(self.volumes_ml.values()))


@dataclass(frozen=True)
class Lifespan:
    """At each of some ages, the median volumes and their interquartile ranges."""

    medians: list[Measured]
    quartile_ranges: list[Measured]

    def relative_spreads(self, numbers: Sequence[int]) -> Array:
        pairs = zip(self.quartile_ranges, self.medians, strict=True)
        return np.array([spread.total(numbers) / median.total(numbers) for spread, median in pairs])


def build_norms(data: Path, output: Path, report: Callable[[str], None]) -> None:
    """Write norms.json."""
    held_out = corpus.names_in(data, "ixi", "check")
    theirs = {name: person for name, person in read_table(data).items() if name not in held_out}
    ours = {}
    for name in corpus.names_in(data, "ixi-extra", "calibrate"):
        report(f"Measuring {name}.")
        volumes = _measure(data, "ixi-extra", name, output / "measured")
        ours[name] = Measured(theirs[name].age, theirs[name].sex, volumes)
    elsewhere = []
    for name, person in corpus.people_in(data, corpus.MANUAL_SOURCE).items():
        if person.split == "build":
            report(f"Measuring {name}.")
            volumes = _measure(data, corpus.MANUAL_SOURCE, name, output / "measured")
            elsewhere.append(Measured(person.age, person.sex, volumes))
    norms = fit_norms(read_centiles(data), theirs, ours, elsewhere)
    write_asset(output / "norms.json", serialise_norms(norms), report)
    report(f"Wrote {output / 'norms.json'}")


def read_centiles(data: Path) -> Lifespan:
    numbers = {row["Name"]: row["Index"] for row in corpus.read_rows(data / "ixi" / "labels.csv")}
    rows = corpus.read_rows(data / "centiles" / "vault_normalised.csv")
    lifespan = Lifespan([], [])
    for age in _AGES:
        of_age = {numbers[row["VarName"]]: row for row in rows if row["Age"] == str(age)}
        medians = {key: float(row["centile_50"]) for key, row in of_age.items()}
        spreads = {
            key: float(row["centile_75"]) - float(row["centile_25"]) for key, row in of_age.items()
        }
        medians[_DLMUSE_OUTER_CSF] = _CENTILES_VAULT_MM3 - medians[_DLMUSE_BRAIN]
        spreads[_DLMUSE_OUTER_CSF] = spreads[_DLMUSE_BRAIN]
        lifespan.medians.append(Measured(age, "F", _in_our_labels(medians)))
        lifespan.quartile_ranges.append(Measured(age, "F", _in_our_labels(spreads)))
    return lifespan


def read_table(data: Path) -> dict[str, Measured]:
    people = {row["ID"]: row for row in corpus.read_rows(data / "ixi" / "volumes_291_subjects.csv")}
    return {
        row["ID"].removesuffix("-T1"): Measured(
            float(people[row["ID"]]["Age"]), people[row["ID"]]["Sex"], _in_our_labels(row)
        )
        for row in corpus.read_rows(data / "ixi" / "volumes_291.csv")
    }


def fit_norms(
    lifespan: Lifespan,
    theirs: Mapping[str, Measured],
    ours: Mapping[str, Measured],
    elsewhere: Sequence[Measured] = (),
) -> Norms:
    volumes, asymmetries = {}, {}
    for name, members in _all_scales().items():
        for label, numbers in members.items():
            if set(numbers) <= {53, 54}:
                continue  # the tables have no lesions
            key, measure = f"{name}/{label.number}", _log_volume(numbers)
            spreads = None if key == VAULT_KEY else lifespan.relative_spreads(numbers)
            # The other scanner's brains are stripped, and say nothing of the CSF round them.
            others = () if braincolor.OUTER_CSF in numbers else elsewhere
            volumes[key] = fit_curve(
                lifespan, theirs, ours, measure, spreads, key != VAULT_KEY, others
            )
            if label.side:
                pair = {
                    member.side: members[member] for member in members if member.code == label.code
                }
                measure = _asymmetry(pair["Right"], pair["Left"])
                asymmetries[key] = fit_curve(lifespan, theirs, ours, measure)
    source = (
        f"the centiles of DLMUSE's volumes (CBICA NiChart), calibrated to BrainSeg's on "
        f"{len(ours)} healthy people of the IXI data set, scanned at 2 mm"
    ) + ", and widened for other scanners" * bool(elsewhere)
    return Norms(source, (_AGES[0], _AGES[-1]), volumes, asymmetries)


def fit_curve(
    lifespan: Lifespan,
    theirs: Mapping[str, Measured],
    ours: Mapping[str, Measured],
    measure: Measure,
    spreads: Array | None = None,
    by_vault: bool = True,
    elsewhere: Sequence[Measured] = (),
) -> Curve:
    """Return a measure's curve. `spreads` are in proportion to its spread at each age.

    The centiles give the trend with age, and the large table that with sex and vault. On the people
    whom both tools measured, our departures from it are regressed on theirs, which gives our offset
    and our spread. They are too few to give a trend of our own. People whom we measured `elsewhere`
    show how much scanners differ, which widens the range and does not move it.
    """
    ages = [median.age for median in lifespan.medians]
    trend = [measure(median) for median in lifespan.medians]

    def beyond_age(person: Measured) -> float:
        return measure(person) - float(np.interp(person.age, ages, trend))

    used = np.array([1, 0, 0, 1, by_vault])
    design = np.array([person.predictors for person in theirs.values()]) * used
    coefficients = np.linalg.lstsq(design, list(map(beyond_age, theirs.values())), rcond=None)[0]

    def departure(person: Measured) -> float:
        return beyond_age(person) - float(person.predictors @ coefficients)

    spread = np.std([departure(person) for person in theirs.values()], ddof=used.sum())
    if spreads is not None:
        in_table = np.interp([person.age for person in theirs.values()], ages, spreads)
        spread = spread * spreads / np.sqrt(np.mean(in_table**2))
    their, our = np.transpose([(departure(theirs[name]), departure(ours[name])) for name in ours])
    slope, offset = np.polyfit(their, our, 1)
    unexplained = np.var(our - slope * their, ddof=2) * (1 + 1 / len(our))
    variance = (slope * spread) ** 2 + np.full(len(ages), unexplained)
    # Welch and Satterthwaite's degrees of freedom: the second term rests on few people.
    freedom = variance**2 / ((slope * spread) ** 4 / len(theirs) + unexplained**2 / (len(our) - 2))
    if elsewhere:
        gap = np.mean([departure(person) for person in elsewhere]) - offset
        by_chance = variance.mean() / len(elsewhere) + unexplained / len(our)
        # The variance of two scanners is half the square of their difference.
        variance += max(gap**2 - by_chance, 0) / 2
    coefficients[0] += offset
    half_widths = stats.t.ppf(0.975, freedom) * np.sqrt(variance)
    return Curve(coefficients.tolist(), ages, trend, half_widths.tolist())


def _log_volume(numbers: Sequence[int]) -> Measure:
    return lambda person: float(np.log(person.total(numbers)))


def _asymmetry(right: Sequence[int], left: Sequence[int]) -> Measure:
    def of(person: Measured) -> float:
        total = person.total([*right, *left])
        return asymmetry_index(person.total(right), person.total(left), scale=100, total=total)

    return of


def _all_scales() -> dict[str, Mapping[Label, Sequence[int]]]:
    finest = {label: [label.number] for label in braincolor.LABELS}
    return {STRUCTURES: finest} | {scale.name: scale.members for scale in scales.SCALES}


def _in_our_labels(row: Mapping[str, str | float]) -> dict[int, float]:
    cubic_mm = {n: float(row[str(n)]) for n in braincolor.MANUAL_NUMBERS if str(n) in row}
    cubic_mm[braincolor.OUTER_CSF] = float(row[_DLMUSE_OUTER_CSF])
    for number, first in ((44, 81), (45, 82)):
        parts = sum(float(row[str(part)]) for part in range(first, 95, 2))
        cubic_mm[number] = parts + float(row[_DLMUSE_CALLOSUM]) / 2
    return {number: value / 1000 for number, value in cubic_mm.items()}


def _measure(data: Path, source: str, name: str, cache: Path) -> dict[int, float]:
    path = cache / f"{name}.json"
    if not path.exists():
        scan = read_scan(data / source / corpus.SCAN_FILES[source][0].format(name))
        job = Job(SEGMENTER.resolve({"t1": scan})[1], scans={"t1": scan})
        write_whole(path, json.dumps(scan.volumes_ml(label_brain(job).labels)).encode())
    return {int(label): volume for label, volume in json.loads(path.read_bytes()).items()}
