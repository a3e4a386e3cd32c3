import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from brainseg.cli.main import main


@pytest.fixture
def people():
    """The groups differ in age. One measure differs by group, and one only through age."""
    rng = np.random.default_rng(1)
    group = np.repeat(["HC", "LTLE", "RTLE"], [18, 24, 20])
    age = rng.normal(40, 6, len(group)) + 15 * (group == "LTLE")
    return pd.DataFrame(
        {
            "subject": [f"{place:03}" for place in range(len(group))],
            "group": group,
            "age": age.round(1),
            "sex": np.resize(["F", "M"], len(group)),
            "site": rng.integers(1, 4, len(group)),
            "dentate_ml": rng.normal(2, 0.1, len(group)) - 0.3 * (group == "RTLE"),
            "ventricles_ml": rng.normal(5, 2, len(group)) + 0.6 * age,
        }
    )


def run(people, tmp_path, *flags, **saving):
    people.to_csv(tmp_path / "cohort.csv", index=False, **saving)
    return main(["groups", str(tmp_path), "-o", str(tmp_path / "out"), *map(str, flags)])


def table(tmp_path, name):
    return pd.read_csv(tmp_path / f"out/{name}.csv").set_index("measure")


def test_age_is_found_to_differ_and_only_the_true_effect_survives(people, tmp_path):
    assert run(people, tmp_path) == 0
    assert json.loads((tmp_path / "out/groups.json").read_text())["covariates"] == ["age"]
    corrected = table(tmp_path, "tests").p_corrected
    assert corrected.dentate_ml < 1e-9 and corrected.ventricles_ml > 0.05
    contrasts = table(tmp_path, "contrasts")
    assert contrasts[contrasts.p_corrected < 0.05].minus.tolist() == ["RTLE", "RTLE"]
    assert (tmp_path / "out/box_plots.png").read_bytes()[1:4] == b"PNG"
    assert run(people, tmp_path, "--covariates", "none") == 0
    assert table(tmp_path, "tests").p_corrected.ventricles_ml < 1e-6


def test_the_numbers_are_an_ancovas(people, tmp_path):
    people.loc[3, "age"] = people.loc[30, "dentate_ml"] = np.nan
    flags = "--covariates", "Age,sex", "--factor", "site", "--correction", "bonferroni"
    assert run(people, tmp_path, *flags, sep=";", decimal=",") == 0
    fit = ols("dentate_ml ~ group + age + sex + C(site)", people).fit()
    expected, test = anova_lm(fit, typ=2).loc["group"], table(tmp_path, "tests").loc["dentate_ml"]
    assert (test.people, test.df_residual) == (60, fit.df_resid)
    assert (test.f, test.p_corrected) == pytest.approx(
        (expected.F, 2 * expected["PR(>F)"]), rel=1e-6, abs=0
    )
    pair, term = table(tmp_path, "contrasts").iloc[1], "group[T.RTLE]"
    assert (pair.group, pair.minus) == ("HC", "RTLE")
    assert (-pair.difference, -pair.high, pair.p_corrected) == pytest.approx(
        (fit.params[term], fit.conf_int()[0][term], 6 * fit.pvalues[term]), rel=1e-6, abs=0
    )
    used = people.dropna().assign(group="HC")
    assert table(tmp_path, "means").adjusted_mean.iloc[0] == pytest.approx(fit.predict(used).mean())


def test_groups_may_come_from_another_table_and_visits_must_be_chosen(people, tmp_path, capsys):
    people[["subject", "group"]].to_excel(tmp_path / "groups.xlsx", index=False)
    visits = pd.concat([people.assign(session=one) for one in (1, 2)]).drop(columns="group")
    visits["ventricles_copy_ml"] = visits.ventricles_ml
    assert run(visits, tmp_path, "--table", tmp_path / "groups.xlsx") == 2
    assert "000 is also in row 2" in capsys.readouterr().err
    assert run(visits, tmp_path, "--table", tmp_path / "groups.xlsx", "--where", "session=2") == 0
    assert table(tmp_path, "tests").people.tolist() == [62, 62]


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ({"group": "HC"}, [], "has 1 group"),
        ({"group": lambda t: ["hc", *t.group[1:]]}, [], "line 3: the group 'HC' is 'hc' above"),
        ({"group": lambda t: ["MS", *t.group[1:]]}, [], "MS has fewer than two"),
        ({"age": lambda t: ["89+", *t.age[1:]]}, [], "line 2: the age '89+' is not a number"),
        ({"pay": "1,234"}, ["--covariate", "pay"], "decimals or thousands"),
        ({"ill": lambda t: t.group != "HC"}, ["--covariate", "ill"], "follows from the groups"),
        ({"dentate_ml": 2}, ["--measure", "dentate_ml"], "does not vary"),
        ({}, ["--measure", "lobes_*"], "No measure matches"),
        ({}, ["--group", "diagnosis"], "no filled column 'diagnosis'"),
    ],
)
def test_what_cannot_be_tested_is_refused(change, flags, cause, people, tmp_path, capsys):
    assert run(people.assign(**change), tmp_path, *flags) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
