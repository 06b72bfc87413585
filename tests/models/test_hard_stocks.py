"""Simulated stocks that are ordinary, but hard: a collapse, an index that falls to zero, and a long closure."""

import numpy as np
import pandas as pd
import pytest
from helpers import CATCH, ROOT, ROUGH, small_stock, starter
from scipy import stats

import bayes_stock as bs
from bayes_stock.workflow.assessment import read_assessment

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")


def case(name):
    return read_assessment(ROOT / "tests" / "misread" / name / "assessment.toml")


def test_zeros_in_an_index_count_as_below_its_least_positive_value():
    result = case("index_falls_to_zero").run()
    expected = (result.posterior["q"] * result.posterior["biomass"]).median(["chain", "draw"])
    assert result.diagnostics().ok
    assert expected.sel(year=slice(2021, 2024)).max() < result.stock.index["cpue"].min()
    assert bs.advise(result).p_overfished > 0.8


def test_the_likelihood_of_a_zero_is_the_lognormal_chance_of_a_lower_value():
    index = pd.Series([3.0, 2.0, 0.0, 0.7, 0.0], range(2020, 2025))
    model = bs.models.production(small_stock(index=index), priors={"sigma_index": 0.4})
    result = bs.fit(model, **ROUGH)
    expected = (result.posterior["q"] * result.posterior["biomass"]).sel(year=[2022, 2024])
    chances = stats.lognorm.logcdf(0.7, 0.4, scale=expected.transpose("chain", "draw", "year"))
    np.testing.assert_allclose(result.group("log_likelihood")["zeros_of_index"], chances, rtol=1e-6, atol=1e-12)
    assert not any(check.name == "gradient" for check in result.diagnostics().checks)
    assert "zeros_of_index" in bs.predictive_check(result).index
    assert bs.hindcast(result, 2, method="map", progress=False).peels["fitted"].any()


@pytest.mark.parametrize("name", ["sra", "scaa", "integrated", "length_sra"])
def test_every_model_with_an_index_fits_its_zeros(name):
    given = read_assessment(ROOT / "models" / name / "assessment.toml")
    index = given.specification.stock.index.copy()
    index.loc[index.iloc[:, 0].last_valid_index(), index.columns[0]] = 0.0
    model = getattr(bs.models, name)(given.specification.stock.replace(index=index), **given._arguments)
    assert len(model.observed_RVs) == len(starter(name).observed_RVs) + 1


@pytest.mark.long
@pytest.mark.slow
def test_a_collapse_is_found():
    result = case("collapse").run()
    assert result.diagnostics().ok
    assert float(result.posterior["final_depletion"].median()) == pytest.approx(0.03, abs=0.01)


@pytest.mark.parametrize("model", ["production", "dbsra"])
def test_a_long_closure_is_healthy_and_is_said_to_tell_nothing(model):
    stock = case("long_closure").specification.stock
    stock = stock.replace(life_history=stock.life_history.replace(maturity_a50=5))
    result = bs.fit(getattr(bs.models, model)(stock), seed=1, draws=400)
    assert result.diagnostics().ok
    assert any("catches under a closure tell nothing of status" in line for line in result.cannot_tell())


def test_a_users_prior_that_a_closure_contradicts_still_fails():
    stock, priors = case("long_closure").specification.stock, {"depletion": bs.priors.Beta(mean=0.03, sd=0.05)}
    result = bs.fit(bs.models.production(stock, priors=priors), seed=1, draws=400)
    assert [check.name for check in result.diagnostics().failures] == ["feasible draws"]


@pytest.mark.parametrize(
    ("options", "settings", "note"),
    [
        ({"depletion_year": 2010}, {}, "depletion_year has no effect"),
        ({"non_centred": True, "priors": {"sigma_process": 0}}, {}, "non_centred has no effect"),
        ({}, {"chains": 2, "draws": 10}, r"chains, draws: no effect"),
    ],
)
def test_a_setting_without_effect_gets_a_note(options, settings, note):
    stock = small_stock(index=pd.Series(np.linspace(2, 1, 10), CATCH.index[-10:]))
    with pytest.warns(bs.AssessmentWarning, match=note):
        result = bs.fit(bs.models.production(stock, **options), seed=1, method="map", **settings)
    assert any(note in warning for warning in result.warnings)
