"""Growth from aged fish, and from monthly lengths."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, ROUGH, assert_gradients_match, small_stock, starter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import bayes_stock as bs
from bayes_stock.components.populations.growing_cohorts import _normal_mixture
from bayes_stock.models.growth import growth_curves, yearly_wave
from bayes_stock.workflow.assessment import read_assessment
from case_studies.studies import plain_lengths

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


def aged(count=300):
    rng = np.random.default_rng(1)
    ages = rng.integers(1, 16, count)
    return pd.DataFrame({"age": ages, "length": 60 * -np.expm1(-0.17 * (ages + 0.5)) * rng.normal(1, 0.08, count)})


def by_month(k=0.6, season=0.1, seed=1, fish=200):
    found = plain_lengths.monthly(40, k, 2 * k, 0.08, season, 11, np.random.default_rng(seed), fish)
    return bs.Stock(
        length_composition=pd.crosstab([found["year"], found["month"]], found["length"] // 1 + 0.5).reset_index()
    )


@pytest.fixture(scope="module")
def from_ages():
    return bs.fit(bs.models.growth(bs.Stock(length_at_age=aged())), seed=1, cores=1)


def test_aged_fish_give_the_curve_and_errors_of_weighted_least_squares(from_ages):
    def curve(age, linf, k, t0):
        return linf * -np.expm1(-k * (age - t0))

    fish, truth = aged(), (60, 0.17, -0.5)
    best, covariance = optimize.curve_fit(curve, fish["age"], fish["length"], truth, curve(fish["age"], *truth))
    found, errors = from_ages.summary().loc[["linf", "k", "t0"]], np.sqrt(np.diag(covariance))
    assert from_ages.diagnostics().ok
    assert (abs(found["q50"] - best) < errors / 2).all()
    assert found["sd"].to_numpy() == pytest.approx(errors, rel=0.2)


def test_the_posterior_is_a_joint_prior_for_another_model(from_ages, tmp_path):
    from_ages.save(tmp_path / "growth.nc")
    names, text = ["linf", "k", "t0"], (ROOT / "models/sss/assessment.toml").read_text()
    text = text.replace("catch.csv", (ROOT / "models/sss/catch.csv").as_posix()).split("[priors]")[0] + "[priors]\n"
    (tmp_path / "a.toml").write_text(
        text + "".join(f'{x} = {{ from = "posterior", file = "growth.nc" }}\n' for x in names)
    )
    drawn = read_assessment(tmp_path / "a.toml").run(seed=1, draws=2000, cores=1).group("prior")[names].to_dataframe()
    posterior = from_ages.posterior[names].to_dataframe()
    assert drawn.corr().to_numpy() == pytest.approx(posterior.corr().to_numpy(), abs=0.04)
    assert drawn.std().to_numpy() == pytest.approx(posterior.std().to_numpy(), rel=0.06)
    assert bs.load(tmp_path / "growth.nc").stock.length_at_age.equals(from_ages.stock.length_at_age)


@pytest.mark.slow
def test_both_kinds_of_fit_have_a_report(from_ages, tmp_path):
    for result, caption in ((from_ages, "Growth."), (bs.fit(starter("growth"), **ROUGH), "cohorts that grow through")):
        bs.write_report(result, tmp_path / "report.html")
        assert caption in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_aged_fish_are_read_with_their_unit_sex_and_month(tmp_path):
    (tmp_path / "fish.csv").write_text("Otoliths\nid;Sex;Month;Age;TL (mm)\n1;F;Jul;2;201,5\n2;M;1;3;250\n3;F;2;;300\n")
    stock = bs.Stock(length_at_age=tmp_path / "fish.csv")
    assert stock.length_at_age[["age", "length"]].to_numpy() == pytest.approx(
        np.array([[2 + 6.5 / 12, 20.15], [3 + 1 / 24, 25]])
    )
    assert list(stock.length_at_age["sex"]) == ["female", "male"]
    assert "left out 1 rows" in stock.notes[1]
    assert "does not use length_at_age" in bs.models.sss.specify(small_stock(length_at_age=aged())).warnings[0]


@settings(max_examples=6)
@given(st.floats(0.35, 1.2), st.integers(0, 1000))
def test_the_yearly_wave_shows_the_rate_of_growth_only_if_births_have_a_season(k, seed):
    stock = by_month(k, 0.08, seed)
    specification = bs.models.growth.specify(stock)
    guess = yearly_wave.guess(growth_curves.monthly(stock, None, None, []), specification.priors)
    assert specification.options["cohorts"]
    assert guess.k * (guess.linf - guess.reference) == pytest.approx(k * (40 - guess.reference), rel=0.25)
    assert "say nothing of k" in bs.models.growth.specify(by_month(k, 0.6, seed)).warnings[-1]


def test_the_kernels_adjoint_is_its_gradient():
    rng = np.random.default_rng(1)
    values = {name: rng.uniform(1, 4, (2, 3)) for name in ("numbers", "mean", "sd")}
    assert_gradients_match(lambda numbers, mean, sd: [_normal_mixture(numbers, mean, sd, np.arange(7.0))], values, rng)


def test_twelve_months_give_the_curve():
    found = bs.fit(starter("growth"), seed=1, method="map").summary()["q50"]
    assert list(found[["linf", "k", "Z"]]) == pytest.approx([30, 0.6, 1.2], rel=0.1)


@pytest.mark.slow
def test_without_cohorts_k_keeps_its_prior_and_linf_is_still_found():
    result = bs.fit(bs.models.growth(by_month(season=0.6)), seed=1, draws=8000)
    assert np.log(result.posterior["k"]).std() == pytest.approx(result.priors["k"].log_sd, rel=0.1)
    assert result.summary().loc["linf", "q05"] < 40 < result.summary().loc["linf", "q95"]


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({}, "needs length_at_age"),
        ({"length_at_age": aged(5)}, "has 5 fish"),
        ({"length_at_age": aged().assign(age=3)}, "3 ages"),
        ({"length_at_age": aged().assign(age=-1)}, "impossible age"),
        ({"length_at_age": aged().drop(columns="age")}, "no ages beside lengths"),
        ({"length_at_age": aged(), "life_history": bs.LifeHistory(linf=15)}, "far above linf"),
        ({"length_composition": ROOT / "models/lbspr/lengths.csv"}, "has no dates"),
        ({"length_composition": aged().assign(year=2024, month=3).drop(columns="age")}, "1 of the year's months"),
    ],
)
def test_data_that_show_no_curve_are_refused(tables, fault):
    with pytest.raises(bs.InputError, match=fault):
        bs.models.growth(bs.Stock(**tables))


def test_a_table_of_aged_fish_is_checked_by_itself(command):
    Path("fish.csv").write_text("age;length (mm)\n1;120\n1;135\n2,5;220\n")
    assert command("check fish.csv")[1] == "age,length,count,sex\n1,12,1,unsexed\n1,13.5,1,unsexed\n2.5,22,1,unsexed\n"


def test_twenty_fish_get_a_warning():
    assert "Only 20 fish" in bs.models.growth.specify(bs.Stock(length_at_age=aged(20))).warnings[0]
