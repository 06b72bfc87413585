"""Model error in the advice, and what the data cannot tell."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CATCH, ROUGH, small_stock, starter
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_stock as bs
from bayes_stock.advice.model_error import Miss, ModelError, Spread, chance_below, quantiles_with
from bayes_stock.priors import Beta, LogNormal
from bayes_stock.results import prior_dominance
from bayes_stock.results.grades import DATA, grade_of_data, measurements
from bayes_stock.results.prior_dominance import prior_weight
from bayes_stock.simulation import Assessment, OperatingModel, Procedure, mse

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

EVEN = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
sds, levels = st.floats(0.05, 2), st.floats(0.02, 0.98)


@cache
def catch_only(depletion=0.4):
    priors = {"depletion": Beta(mean=depletion, sd=0.03)}
    return bs.fit(bs.models.production(small_stock(), priors=priors), seed=1, draws=1000)


@given(sds, sds, sds, levels)
def test_a_lognormal_posterior_and_its_error_make_a_lognormal_on_each_side(own, below, above, level):
    expected = stats.lognorm.ppf(level, np.hypot(own, below if level < 0.5 else above), scale=70)
    assert quantiles_with(70 * np.exp(own * EVEN), level, Spread(below, above)) == pytest.approx(expected, rel=2e-3)


@given(sds, levels)
def test_error_only_widens_a_skewed_posterior_and_the_chance_of_a_quantile_is_its_level(error, level):
    draws, spread = np.exp(EVEN) ** 2 + 1, Spread(error, error / 2)
    wider, own, median = quantiles_with(draws, level, spread), np.quantile(draws, level), np.median(draws)
    assert abs(wider - median) >= abs(own - median) - 1e-12
    assert chance_below(draws, float(wider), spread) == pytest.approx(level, abs=1e-3)


@pytest.mark.parametrize("p_star", [0.45, 0.25])
def test_the_default_abc_allows_for_the_error_that_was_measured(p_star):
    result = catch_only()
    advice, alone = (bs.advise(result, p_star=p_star, model_error=x) for x in (True, False))
    median, error = float(result.ofl().median()), Spread(*measurements()["D"]["OFL"]["spread"])
    by_hand = np.hypot(np.log(alone.abc / median), error.below * stats.norm.ppf(p_star))
    assert alone.abc == pytest.approx(np.quantile(result.ofl(), p_star))
    assert (advice.abc, advice.model_error) == (pytest.approx(median * np.exp(-by_hand)), error)
    assert advice.table["p_overfishing"].item() == pytest.approx(p_star, abs=1e-3)
    assert advice.interval()[0] < alone.interval()[0] < alone.interval()[1] < advice.interval()[1]
    assert bs.advise(result, p_star=p_star, sigma=0.5).abc == pytest.approx(median * np.exp(stats.norm.ppf(p_star) / 2))


def test_a_stock_that_is_known_exactly_still_has_the_buffer_of_its_error():
    priors = {"r": 0.3, "depletion": 0.4, "sigma_process": 0, "initial_depletion": 1}
    result = bs.fit(bs.models.production(small_stock(), priors=priors), seed=1, draws=400)
    table = bs.advise(result, p_star=0.4, model_error=0.5, years=3).table
    assert table["buffer"].tolist() == pytest.approx([0.881] * 3, abs=1e-3)


@pytest.mark.parametrize("grade", DATA)
def test_no_fit_is_taken_to_be_surer_than_an_official_assessment(grade):
    assert min(min(figures["spread"]) for figures in measurements()[grade].values()) >= 0.3


def test_each_grade_has_more_error_than_the_one_before_but_indices_tell_no_more_of_fishing_than_catch():
    for quantity in ("OFL", "status", "fishing"):
        A, B, C, D = (measurements()[grade][quantity]["within"] for grade in "ABCD")
        assert A < B < min(C, D)
        assert C < D or quantity == "fishing"


def test_the_grade_goes_by_the_data_that_the_model_reads():
    stock = starter("integrated").specification.stock
    few = bs.Stock(catch=stock.catch, length_composition=stock.length_composition.iloc[-3:])
    assert [grade_of_data(stock, model) for model in ("integrated", "production", "dbsra")] == ["A", "C", "D"]
    assert grade_of_data(few, "integrated") == "B"


def lognormal_result(B_Bmsy, F_Fmsy, **priors):
    """A catch-only fit, with its last status and its recent fishing replaced by lognormals of log sd 0.3."""
    result = bs.fit(bs.models.production(small_stock(), priors=priors), seed=1, draws=2000)
    errors = np.exp(0.3 * EVEN[5::10])
    result.posterior["B_Bmsy"].values[..., -1] = B_Bmsy * errors
    result.posterior["F_Fmsy"].values[..., :-1] = F_Fmsy * errors[:, None]
    result.posterior["F"].values[:] = result.posterior["F_Fmsy"] * result.posterior["Fmsy"]
    return result


def by_hand(quantity, median, limit, biased):
    figures = measurements()["D"][quantity]
    centre = median * figures["ratio"] * median ** figures["slope"] if biased else median
    centre = min(centre, median) if quantity == "status" else centre
    log_sd = np.hypot(0.3, figures["spread"][int(limit > centre)])
    return stats.lognorm.cdf(limit, log_sd, scale=centre)


@pytest.mark.parametrize(("B_Bmsy", "F_Fmsy"), [(1.8, 0.2), (0.3, 2.5)])
@pytest.mark.parametrize("priors", [{}, {"depletion": Beta(mean=0.4, sd=0.2)}])
def test_the_chances_have_the_measured_error_and_with_the_default_priors_the_bias(B_Bmsy, F_Fmsy, priors):
    advice = bs.advise(lognormal_result(B_Bmsy, F_Fmsy, **priors))
    assert advice.p_overfished == pytest.approx(by_hand("status", B_Bmsy, 0.5, not priors), abs=0.005)
    assert advice.p_below_Bmsy == pytest.approx(by_hand("status", B_Bmsy, 1, not priors), abs=0.005)
    assert 1 - advice.p_overfishing_last_year == pytest.approx(by_hand("fishing", F_Fmsy, 1, not priors), abs=0.005)


def test_a_bias_lowers_the_abc_and_never_raises_it():
    light, heavy = (bs.advise(lognormal_result(1, F_Fmsy), p_star=0.5) for F_Fmsy in (0.1, 3))
    median = float(light.ofl.median())
    assert light.abc == pytest.approx(light.bias * median)
    assert light.abc < heavy.abc <= median * (1 + 1e-9)
    assert light.table["p_overfishing"].item() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("settings", [{}, {"overfished_below": 0.25}, {"model_error": 0}])
def test_the_advice_and_a_projection_give_one_chance_of_being_overfished(settings):
    result = bs.fit(bs.models.production(small_stock()), seed=1, draws=400)
    first = bs.project(result, catch=100, years=1, **settings).summary().iloc[0]
    advice = bs.advise(result, **settings)
    assert (first["p_overfished"], first["p_below_Bmsy"]) == pytest.approx(
        (advice.p_overfished, advice.p_below_Bmsy), abs=1e-4
    )


def test_check_names_the_model_that_scored_best(command):
    command("init integrated stock")
    printed = " ".join(command("check stock/assessment.toml")[1].split())
    assert f"(grade A), the model that scored best on real stocks is {measurements()['best']['A']}" in printed


def test_a_closed_loop_takes_the_same_buffer():
    priors = {"M": 0.2, "steepness": 0.7, "depletion": 0.4}
    assessment = Assessment("sss", priors=priors, draws=400)
    procedures = {str(x): Procedure("constant_F", assessment, p_star=0.4, model_error=x) for x in (0, 0.5)}
    truth = OperatingModel(life_history=small_stock().life_history, M=0.2, steepness=0.7)
    found = mse(truth, procedures, years=1, replicates=1, progress=False)
    alone, wider = (found.trajectories(name)["catch_limit"].item() for name in procedures)
    assert wider / alone == pytest.approx(0.881, abs=1e-3)


def test_only_catch_cannot_tell_and_an_ofl_far_above_every_catch_is_named():
    assert [x[:32] for x in catch_only().cannot_tell()] == ["The data cannot tell the stock's"]
    ratio = float(catch_only(0.9).ofl().median()) / max(CATCH[i : i + 10].mean() for i in range(16))
    assert bs.advise(catch_only(0.9)).statements()[1].startswith(f"The OFL is {ratio:.1f} times the highest catch")


def test_in_grade_A_a_flat_noisy_index_cannot_tell_and_a_measured_biomass_can():
    def doubts(index, **priors):
        stock = small_stock(index=pd.Series(index, CATCH.index[-len(index) :]))
        result = bs.fit(bs.models.production(stock, priors=priors), **ROUGH | {"draws": 400})
        assert "half the weight" not in " ".join(result.cannot_tell())
        with mock.patch.object(prior_dominance, "grade", return_value="A"):
            return " ".join(result.cannot_tell())

    assert "cannot tell the stock's size" in doubts([1.0, 1.5, 0.8], sigma_index=0.6)
    biomass = [8000.0]
    for catch in CATCH:
        biomass.append(biomass[-1] + 0.3 * biomass[-1] * (1 - biomass[-1] / 8000) - catch)
    assert not doubts(biomass[:-1], q=LogNormal(median=1, log_sd=0.05), sigma_index=0.05)


def test_the_first_lines_of_every_output_say_what_the_data_cannot_tell(command):
    command("init dbsra stock")
    _, printed, _ = command("run stock/assessment.toml --out out --draws 500")
    summary, page = json.loads(Path("out/summary.json").read_text()), Path("out/report.html").read_text("utf-8")
    assert "Diagnostics passed\nThe data cannot tell" in printed[:200]
    assert page.index("The data cannot tell") < page.index("The overfishing limit (OFL) for")
    assert "Grade D" in printed[:400]
    assert page.index("Grade D") < page.index("The overfishing limit (OFL) for")
    assert summary["advice"]["grade"] == "D"
    assert summary["cannot_tell"][0].startswith("The data cannot tell")
    assert summary["advice"]["OFL_q05"] < summary["quantities"]["OFL"]["q05"]
    assert summary["advice"]["OFL_q95"] > summary["quantities"]["OFL"]["q95"]


def test_wild_draws_from_the_prior_do_not_make_the_data_look_strong():
    def draws(log_sd):
        return xr.Dataset({"MSY": ("draw", np.exp(log_sd * EVEN))})

    stated = SimpleNamespace(priors={"MSY": LogNormal(median=1, log_sd=0.5)})
    result = SimpleNamespace(posterior=draws(0.4), group=lambda _: draws(5), specification=stated)
    assert prior_weight(result, "MSY", True) == pytest.approx(0.64, rel=1e-3)


def test_a_bias_may_lower_the_biomass_and_never_raises_it():
    error = ModelError.of(dict.fromkeys(["OFL", "fishing", "status"], Miss(slope=-1)), 1.0)
    assert (error.of_status([2.0]).shift, error.of_status([0.2]).shift) == (0.5, 1)
