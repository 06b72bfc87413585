"""Covariates on recruitment, M and q, against plain NumPy, in fits and in projections."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import starter

import bayes_stock as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

YEARS = pd.RangeIndex(1985, 2026, name="year")
WARMTH = pd.Series(11 + np.sin(YEARS / 2), YEARS, name="warmth")
EFFECT, M = 0.3, 0.2


def multiplier(values):
    past = WARMTH.loc[:2024]
    return np.exp(EFFECT * values / past.std(ddof=0)) / np.exp(EFFECT * past / past.std(ddof=0)).mean()


@cache
def stock(name="sra"):
    return starter(name).specification.stock.replace(covariates=WARMTH.to_frame())


@cache
def mode(on, effect=EFFECT):
    priors = {f"effect_of_warmth_on_{on}": effect, "sigma_R": 0, "M": M, "steepness": 0.7}
    return bs.fit(bs.models.sra(stock(), covariates={on: "warmth"}, priors=priors), method="map", seed=1)


def series(result, name):
    return result.posterior[name].squeeze(drop=True).to_series()


def test_recruits_are_the_curves_times_the_multiplier():
    result = mode("recruitment")
    x = series(result, "B_B0")
    curve = result.posterior["R0"].item() * 2.8 * x / (0.3 + 2.5 * x)
    assert (series(result, "recruits") / curve).loc[1986:].to_numpy() == pytest.approx(multiplier(WARMTH.loc[1986:]))


def test_the_last_numbers_are_the_recruits_that_survived_each_years_M():
    result = mode("M")
    kept, F, recruits = result.group("dynamics"), series(result, "F"), series(result, "recruits")
    selectivity, rates = kept["selectivity"].to_numpy().ravel(), M * multiplier(WARMTH)
    deaths = sum(rates[2015 + age] + F[2015 + age] * selectivity[age] for age in range(10))
    assert kept["numbers"].to_numpy()[0, :, 10].sum() == pytest.approx(recruits[2015] * np.exp(-deaths))


@pytest.mark.parametrize("name", ["sra", "production"])
def test_a_covariate_on_q_is_the_same_as_dividing_the_index_by_it(name):
    whole = stock(name).replace(covariates=WARMTH.reindex(stock(name).catch.index).bfill().to_frame())
    values = whole.covariates["warmth"]
    factors = np.exp(EFFECT * values / values.std(ddof=0))
    divided = whole.replace(index=whole.index.div(factors / factors.mean(), axis=0).dropna(how="all"))
    models = [
        getattr(bs.models, name)(whole, covariates={"q": "warmth"}, priors={"effect_of_warmth_on_q": EFFECT}),
        getattr(bs.models, name)(divided),
    ]
    first, second = (bs.fit(model, method="map", seed=1).ofl().item() for model in models)
    assert first == pytest.approx(second, rel=2e-3)


@pytest.mark.parametrize("on", ["recruitment", "M"])
def test_a_projection_asks_for_the_future_and_starts_from_the_fits_OFL(on):
    with pytest.raises(bs.InputError, match='needs "warmth" for 2026 to 2027'):
        bs.project(mode(on), years=3)
    assert bs.project(mode(on), years=1).draws["OFL"][0, 0] == pytest.approx(mode(on).ofl().item())
    assert bs.advise(mode(on), years=3).ofl.item() == pytest.approx(mode(on).ofl().item())


def test_a_constant_future_multiplies_the_equilibrium_as_the_curve_says():
    """Unfished, x = m 2.8x / (0.3 + 2.5x)."""
    settled = bs.project(mode("recruitment"), F=0, years=300, covariates={"warmth": 10.5}).draws["B_B0"][0, -1]
    assert settled == pytest.approx((2.8 * multiplier(10.5) - 0.3) / 2.5, rel=1e-6)


def test_a_warm_future_raises_M_and_an_average_one_leaves_it():
    def settled(value):
        return bs.project(mode("M"), F=0, years=300, covariates={"warmth": value}).draws["B_B0"][0, -1].item()

    assert settled(10) > settled("average") == pytest.approx(1)
    assert settled(12) < 0.6


@pytest.mark.parametrize("name", ["ccsra", "scaa", "integrated"])
def test_each_model_with_ages_takes_covariates_and_keeps_them(name, tmp_path):
    last = starter(name).specification.stock.catch.index[-1]
    model = getattr(bs.models, name)(stock(name), covariates={"recruitment": "warmth", "M": "warmth"})
    bs.fit(model, method="map", seed=1).save(tmp_path / "saved.nc")
    result = bs.load(tmp_path / "saved.nc")
    assert {"effect_of_warmth_on_recruitment", "effect_of_warmth_on_M"} <= set(result.posterior)
    projected = bs.project(result, years=2, covariates={"warmth": {last + 2: 11.0}})
    assert projected.draws["OFL"][0, 0] == pytest.approx(result.ofl().item())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.models.sra(stock(), covariates={"recruits": "warmth"}), "recruitment"),
        (lambda: bs.models.sra(stock(), covariates={"M": "warm"}), "warmth"),
        (lambda: starter("sra", covariates={"M": "warmth"}), r"\[stock\] has none"),
        (lambda: bs.project(mode("M"), covariates={"warm": 1}), "warmth"),
        (lambda: bs.project(mode("M"), covariates={"warmth": "hot"}), "Give a number"),
    ],
)
def test_a_slip_is_refused_with_its_mend(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()
