import json

import numpy as np
import pytest

from brainseg.errors import InputError
from brainseg.protocols import braincolor
from brainseg.resources import resource
from brainseg.segmenters.wholebrain.norms import VAULT_KEY, load_norms
from brainseg.segmenters.wholebrain.table import NormalRanges, brain_rows
from brainseg.training.wholebrain.norm_fitting import Lifespan, Measured, fit_curve

NORMS = load_norms(resource("Atlases", "norms.json"))
HIPPOCAMPI = [label for label in braincolor.LABELS if label.number in (47, 48)]


def test_ranges_fitted_to_another_tools_volumes_hold_95_percent_of_ours_at_every_age():
    rng, ages = np.random.default_rng(0), np.linspace(21, 92, 16)
    inside = {25: [], 60: [], 90: []}

    def median(age):
        return 4 * np.exp(-0.2 * max((age - 55) / 35, 0) ** 2 + 0.05 * min(age - 40, 0) / 20)

    def spread(age):
        return 0.001 * age + 0.02

    def person(age):
        sex, vault = rng.choice(["F", "M"]), rng.normal(1450, 120)
        true = median(age) * vault / 1450 * np.exp(rng.normal(0, spread(age)))
        volumes = (true * np.exp(rng.normal(0, 0.01)), 0.8 * true * np.exp(rng.normal(0, 0.03)))
        return [Measured(age, sex, {47: volume, 1: vault - volume}) for volume in volumes]

    def log_volume(measured):
        return np.log(measured.volumes_ml[47])

    lifespan = Lifespan([Measured(age, "F", {47: median(age)}) for age in ages], [])
    for _ in range(20):
        people = {str(number): person(rng.uniform(40, 86)) for number in range(280)}
        theirs = {name: both[0] for name, both in people.items()}
        ours = {name: both[1] for name, both in list(people.items())[:39]}
        curve = fit_curve(lifespan, theirs, ours, log_volume, spread(ages))
        for age in [*inside] * 50:
            _, new = person(age)
            low, _, high = curve.at(age, new.sex, sum(new.volumes_ml.values()))
            inside[age].append(low < log_volume(new) < high)
    assert np.mean(list(inside.values()), 1) == pytest.approx([0.95] * 3, abs=0.025)


def test_another_scanner_widens_a_range_if_it_reads_otherwise_and_never_moves_it():
    rng = np.random.default_rng(0)

    def people(count, gain=1):
        draws = rng.normal((0, 1400), (0.05, 100), (count, 2))
        return [Measured(60, "F", {47: gain * 4 * np.exp(own), 1: rest}) for own, rest in draws]

    def range_with(elsewhere):
        return fit_curve(lifespan, theirs, theirs, log_volume, elsewhere=elsewhere).at(
            60, "F", 1404
        )

    def log_volume(measured):
        return np.log(measured.volumes_ml[47])

    lifespan = Lifespan([Measured(age, "F", {47: 4}) for age in (21, 92)], [])
    theirs = dict(enumerate(people(100)))
    alone, alike, unlike = map(range_with, ([], people(40), people(40, np.exp(0.2))))
    assert alike == pytest.approx(alone, abs=0.005) and unlike[1] == alone[1]
    assert unlike[2] - unlike[1] == pytest.approx(2 * np.hypot(0.05, 0.2 / 2**0.5), rel=0.1)


def test_the_shipped_norms_know_that_brains_shrink_and_ventricles_grow():
    young, old = (NormalRanges(NORMS, age, "F", 1400) for age in (45, 80))
    assert old.volume_range("structures/47")[1] < young.volume_range("structures/47")[1]
    assert old.volume_range("structures/51")[1] > 2 * young.volume_range("structures/51")[1]
    unranged = [
        label.number
        for label in braincolor.LABELS
        if f"structures/{label.number}" not in NORMS.volumes
    ]
    assert unranged == [53, 54]


def test_a_shrunken_hippocampus_is_marked_in_volume_and_asymmetry():
    comparison = NormalRanges(NORMS, 70, "M", 1500)
    usual = comparison.volume_range("structures/47")[1]
    right, left = brain_rows(
        "structures", HIPPOCAMPI, {47: usual, 48: usual / 2}, {}, 1500, comparison
    )
    assert (right["volume_outlier"], left["volume_outlier"]) == (None, "low")
    assert right["asymmetry_outlier"] == left["asymmetry_outlier"] == "high"
    assert right["volume_low_ml"] < usual < right["volume_high_ml"]


def test_the_ends_of_a_range_are_its_centiles():
    comparison = NormalRanges(NORMS, 24, "F", 1400)
    volumes = [0, *comparison.volume_range("structures/51")]
    assert [comparison.volume_centile("structures/51", ml) for ml in volumes] == [0, 2.5, 50, 97.5]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"format_version": 3}, "newer BrainSeg"),
        ({"ages": "adult"}, "no normal ranges"),
        ({"volumes": {"structures/47": {"ages": [60]}}}, "no normal ranges"),
        ({"volumes": {"structures/47": [1, 0, 0, 0, 0, 0]}}, "no width"),
    ],
)
def test_a_file_that_holds_no_usable_norms_is_refused(change, reason, tmp_path):
    (tmp_path / "norms.json").write_text(json.dumps(json.loads(NORMS.content) | change))
    with pytest.raises(InputError, match=reason):
        load_norms(tmp_path / "norms.json")


def test_the_shipped_norms_expect_a_larger_vault_of_a_man():
    woman, man = (NormalRanges(NORMS, 70, sex, 1450).volume_range(VAULT_KEY)[1] for sex in "FM")
    assert 1.05 < man / woman < 1.2
