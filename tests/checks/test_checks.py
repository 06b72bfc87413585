import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import ROUGH, starter
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_stock as bs
from bayes_stock.checks.fit_to_data import runs_p_value
from bayes_stock.checks.peeling import peeled
from bayes_stock.runtime import stacks

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

PRIORS = {"sigma_process": 0, "sigma_index": 0.15, "r": 0.35, "initial_depletion": 1}


@cache
def stock():
    return starter("production").specification.stock.replace(index_timing=None)


def fitted(stock, method="laplace", **priors):
    return bs.fit(bs.models.production(stock, priors=PRIORS | priors), seed=1, method=method, draws=1000)


@cache
def good_and_bad():
    return {"good": fitted(stock()), "bad": fitted(stock(), r=0.03)}


@given(st.lists(st.booleans(), min_size=2, max_size=10).filter(lambda x: 0 < sum(x) < len(x)))
def test_the_runs_test_counts_every_order(signs):
    orders = [np.isin(range(len(signs)), x) for x in itertools.combinations(range(len(signs)), sum(signs))]
    runs, p = runs_p_value(np.array(signs))
    assert p == pytest.approx(np.mean([len(list(itertools.groupby(order))) <= runs for order in orders]))


def test_residuals_are_log_ratios_over_their_sd():
    result = fitted(stock(), "map")
    index, at = stock().index.iloc[:, 0], result.posterior.squeeze()
    expected = np.log(index / (at["q"] * at["biomass"]).to_series()[index.index]) / 0.15
    assert bs.residuals(result)["residual"].to_numpy() == pytest.approx(expected.to_numpy())


def test_the_checks_pass_a_fair_model_and_fail_a_wrong_one():
    for check in (bs.runs_test, bs.predictive_check):
        assert [check(result)["verdict"].item() for result in good_and_bad().values()] == ["pass", "FAIL"]


def test_the_predictive_check_finds_ages_that_claim_too_large_a_sample():
    ages = starter("catch_curve").specification.stock
    verdicts = []
    for factor in (1, 30):
        samples = ages.age_composition.assign(n=factor * ages.age_composition["n"])
        model = bs.models.catch_curve(ages.replace(age_composition=samples), priors={"sigma_R": 0.5 * (factor == 1)})
        verdicts.append(bs.predictive_check(bs.fit(model, **ROUGH | {"tune": 200}))["verdict"].item())
    assert verdicts == ["pass", "FAIL"]


def test_mohns_rho_and_mase_match_refits_by_hand():
    result, index, catch = fitted(stock(), "map"), stock().index.iloc[:, 0], stock().catch
    full, errors, misses = result.posterior["biomass"].squeeze(), [], []
    for year in (2023, 2022):
        earlier = stock().replace(catch=catch.loc[:year], index=index.loc[:year])
        held = {name: result.priors[name] for name in ("K", "MSY", "recent_F_Fmsy", "final_B_Bmsy")}
        peel = fitted(earlier, "map", **held).posterior.squeeze()
        errors.append(float(peel["biomass"].sel(year=year) / full.sel(year=year) - 1))
        forecast = float(peel["q"] * peel["biomass"].sel(year=year + 1))
        misses.append(np.abs(np.log(np.array([forecast, index[year]]) / index[year + 1])))
    assert bs.retrospective(result, 2).mohns_rho["biomass"] == pytest.approx(np.mean(errors), rel=1e-4)
    assert bs.hindcast(result, 2).mase["MASE"].item() == pytest.approx(np.divide(*np.mean(misses, axis=0)), rel=0.01)


def test_peels_by_another_method_are_compared_with_a_full_fit_by_that_method():
    first, second = (bs.retrospective(fitted(stock(), method), 1, method="map") for method in ("laplace", "map"))
    assert first.mohns_rho.to_numpy() == pytest.approx(second.mohns_rho.to_numpy())


def test_a_mode_holds_the_scales_of_its_deviations_and_is_projected_without_noise():
    result = bs.fit(starter("scaa"), method="map", seed=1)
    for name in ("sigma_R", "sigma_F"):
        assert result.posterior[name].item() == pytest.approx(result.priors[name].centre)
    assert result.diagnostics().ok
    assert bs.project(result, seed=1).draws.equals(bs.project(result, seed=2).draws)


def test_a_hindcast_does_not_see_the_value_that_it_forecasts():
    index = stock().index.copy()
    index.iloc[-1] *= 3
    first, second = (bs.hindcast(fitted(x, "map"), 1).forecasts for x in (stock(), stock().replace(index=index)))
    assert first["forecast"].item() == pytest.approx(second["forecast"].item(), rel=1e-3)


def test_a_peel_is_by_calendar_year_and_takes_a_vanished_indexs_settings_with_it():
    index = stock().index.iloc[:, 0]
    both = pd.DataFrame({"old": index.loc[:2020], "new": index.loc[2024:]})
    data = stock().replace(index=both, index_se=0 * both + 0.1, index_timing={"new": 0.5})
    base = bs.models.production.specify(data, priors={"q_new": 1e-4, "q_old": 2e-4, "sigma_index_old": 0.2})
    earlier, arguments = peeled(base, 2022)
    assert (earlier.catch.index[-1], earlier.index.index[-1], list(earlier.index)) == (2022, 2020, ["old"])
    kept = {name: base.priors[name] for name in ("K", "MSY", "initial_depletion")}
    assert arguments["priors"] == {"q": 2e-4, "sigma_index": 0.2, **kept}


def test_a_peel_without_observations_is_reported_and_not_fitted_as_another_model():
    peels = bs.retrospective(fitted(stock().replace(index=stock().index.loc[2023:]), "map"), 2).peels
    assert peels["fitted"].tolist() == [True, False]
    assert "no observations up to 2022" in peels.loc[2022, "note"]


def test_loo_matches_arviz_and_prefers_the_better_model():
    table = bs.compare(good_and_bad())
    loo = stacks.arviz().loo(good_and_bad()["good"].idata, reff=1.0)
    assert table.loc["good", "elpd"] == pytest.approx(loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo, abs=0.01)
    assert list(table.index) == ["good", "bad"]
    assert table["weight"].iloc[0] > 0.8
    with pytest.raises(bs.InputError, match="different values of cpue"):
        bs.compare(good_and_bad() | {"other": fitted(stock().replace(index=2 * stock().index))})


def test_an_ensemble_is_the_weighted_mixture_and_is_as_healthy_as_its_members(tmp_path):
    results = good_and_bad()
    mixed = bs.ensemble(results, {"good": 3, "bad": 1})
    good, bad = (result.ofl().to_numpy().ravel() for result in results.values())
    assert stats.ks_2samp(mixed.ofl().to_numpy().ravel(), np.concatenate([good, good, good, bad])).statistic < 0.01
    mixed.save(tmp_path / "mixed.nc")
    loaded = bs.load(tmp_path / "mixed.nc")
    assert bs.advise(loaded, model_error=0).abc == pytest.approx(np.quantile(mixed.ofl(), 0.45))
    assert bs.advise(loaded).model_error == bs.advise(results["good"]).model_error
    assert "bad, with weight 0.25, rests on Laplace's approximation." in bs.advise(mixed).statements()
    bs.write_report(mixed, tmp_path / "report.html")
    assert not bs.ensemble(results | {"short": bs.fit(starter("sss"), draws=20)}).diagnostics().ok
    with pytest.raises(bs.InputError, match="its OFL is for 2024"):
        bs.ensemble(results | {"early": fitted(stock().replace(catch=stock().catch[:-1], index=stock().index[:-1]))})
