"""Mortality from mean length, and the plain indicators."""

import numpy as np
import pandas as pd
import pytest
from helpers import real, reference
from hypothesis import given
from hypothesis import strategies as st

import bayes_stock as bs
from bayes_stock.classical.mean_lengths import predicted_mean_length

LINF, K, LC = 80.0, 0.2, 30.0
GROWTH = bs.LifeHistory(linf=LINF, k=K, maturity_l50=40)


def measured(*lengths):
    return bs.Stock(mean_length=pd.Series(lengths, range(2000, 2000 + len(lengths))), life_history=GROWTH)


@given(st.floats(35, 70))
def test_without_changes_it_is_the_beverton_holt_estimator(mean):
    Z = bs.classical.mean_length(measured(mean), Lc=LC).loc["Z_1", "estimate"]
    assert pytest.approx(K * (LINF - mean) / (mean - LC), rel=1e-6) == Z


@given(st.floats(35, 48))
def test_with_a_greatest_length_it_solves_ehrhardt_and_aults_equation(mean):
    Z = bs.classical.mean_length(measured(mean), Lc=LC, max_length=65).loc["Z_1", "estimate"]
    left = ((LINF - 65) / (LINF - LC)) ** (Z / K)
    assert left == pytest.approx(
        (Z * (LC - mean) + K * (LINF - mean)) / (Z * (65 - mean) + K * (LINF - mean)), abs=1e-6
    )


@given(st.lists(st.floats(0.1, 1.5), min_size=3, max_size=3), st.floats(1990, 2020), st.sampled_from([None, 70]))
def test_mean_length_after_changes_matches_a_sum_over_fish(Z, year, max_length):
    ago = np.arange(0.0005, 150, 0.001)
    length = LINF - (LINF - LC) * np.exp(-K * ago)
    alive = np.exp(-0.001 * np.cumsum(np.array(Z)[np.searchsorted([2000, 2006.5], year - ago)]))
    expected = np.average(length, weights=alive * (length < (max_length or np.inf)))
    assert predicted_mean_length(year, Z, [2000, 2006.5], LINF, K, LC, max_length) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(("changes", "case"), [(1, "one_break_documented_example"), (2, "two_breaks_extra")])
def test_goosefish_match_fishmethods_and_the_posterior_contains_them(changes, case):
    peer = {
        row["Parameter"]: row["Estimate"]
        for row in reference("classical.json")["results"]["bhnoneq"][case]["estimates"]
    }
    result = bs.fit(bs.models.mean_length(real.goosefish(), Lc=30, changes=changes), seed=1)
    assert result.diagnostics().ok
    for name, estimate in result.classical()["estimate"].items():
        # Years are compared as years since the start, so that the tolerance means something.
        origin = 1963 * name.startswith("change")
        assert estimate - origin == pytest.approx(
            peer[name.replace("change_year_", "Y").replace("_", "")] - origin, rel=1e-3
        )
        if name not in ("sigma", "AIC"):
            assert result.summary().loc[name, "q05"] < estimate < result.summary().loc[name, "q95"]


def test_a_change_is_chosen_only_where_the_lengths_show_one():
    years, noise = np.arange(2000.0, 2024), np.random.default_rng(1).normal(0, 0.5, 24)
    for Z, expected in (([0.4, 0.4], 0), ([0.3, 0.8], 1)):
        stock = measured(*predicted_mean_length(years, Z, [2010], LINF, K, LC) + noise)
        assert bs.models.mean_length.specify(stock, Lc=LC).options["changes"] == expected


@pytest.mark.parametrize(
    ("length", "options", "message"),
    [
        (82, {"Lc": LC}, "82 in year 2001, not below linf"),
        (29, {"Lc": LC}, "29 in year 2001, not above Lc"),
        (60, {"Lc": LC, "max_length": 65}, "60 in year 2001, not below the mean of an immortal stock"),
        (50, {"Lc": LC, "changes": 1}, "one for each 4 years"),
        (50, {}, "needs Lc"),
        (60, {"Lc": LC, "priors": {"linf": 55}}, "60 in year 2001, not below linf"),
    ],
)
def test_lengths_that_cannot_show_mortality_are_refused(length, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.models.mean_length(measured(45, length, 44), **options)


def test_smoothing_leaves_a_steady_decline_as_it_is_and_fills_its_gaps():
    years = np.array([2000, 2001, 2002, 2006, 2007, 2010])
    trend = bs.classical.index_trend(bs.Stock(index=pd.Series(8 * np.exp(-0.1 * (years - 2000)), years)))
    assert list(trend["relative"]) == pytest.approx(np.exp(-0.1 * np.arange(11)))
    assert list(trend["trend"]) == pytest.approx([-0.1] * 11)


def test_surplus_production_is_the_change_in_biomass_plus_the_catch():
    years = range(2000, 2004)
    stock = bs.Stock(catch=pd.Series([30, 50, 10, 5], years), index=pd.Series([2, 1.8, np.nan, 1.5], years))
    assert list(bs.classical.surplus_production(stock, q=0.01)["production"]) == pytest.approx(
        [10, np.nan, np.nan], nan_ok=True
    )


def test_size_indicators_split_an_even_catch_at_the_right_lengths():
    stock = bs.Stock(catch_at_length=pd.DataFrame(1.0, [2000], range(25, 80, 10)), life_history=GROWTH)
    # Lengths run from 20 to 80, and the optimum is 80 × 3/(3 + 1) = 60.
    assert list(bs.classical.size_indicators(stock, M=K).loc[2000]) == pytest.approx([40 / 60, 12 / 60, 14 / 60])
