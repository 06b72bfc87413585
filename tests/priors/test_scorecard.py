"""The scorecard's arithmetic, on simulated fits whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from helpers import data
from scipy import stats

import bayes_stock as bs
from case_studies.scorecard import errors as scorecard_errors
from case_studies.scorecard import scores as scorecard_scores
from case_studies.scorecard.cases import CATCH, INDEX
from case_studies.scorecard.fits import LEVELS
from case_studies.scorecard.rules import signals, with_rules


@pytest.fixture
def fits(monkeypatch):
    """Log truth is 0.2 + half the log estimate, with an error of sd 0.7, of which the posterior shows 0.3."""
    monkeypatch.setattr(scorecard_errors, "revision_error", lambda: 0.34)
    rng, count = np.random.default_rng(1), 400
    estimates = np.exp(rng.uniform(np.log(0.1), np.log(3), count))
    table = pd.DataFrame({"stock": range(count), "fold": np.arange(count) % 2, "recent_F_Fmsy": estimates})
    for quantity in ("OFL", "status", "fishing"):
        table[quantity] = list(estimates[:, None] * np.exp(0.3 * stats.norm.ppf(LEVELS)))
        table[f"official_{quantity}"] = np.exp(0.2 + 0.5 * np.log(estimates) + rng.normal(0, 0.7, count))
    return table.assign(grade="C", data=INDEX, model="production", has_own_size=False)


def test_it_finds_the_bias_and_the_error_that_a_posterior_leaves_out(fits):
    spread, ratio, slope = scorecard_errors.model_errors(fits).loc[("C", "status"), "miss"]
    assert (np.log(ratio), slope) == pytest.approx((0.2, -0.5), abs=0.12)
    assert spread == pytest.approx([np.sqrt(0.7**2 - 0.3**2)] * 2, abs=0.12)


def test_the_chances_that_it_states_are_true_and_beat_the_base_rate(fits):
    advised = scorecard_errors.with_advice(fits)
    known, scores = scorecard_scores.events(advised, "overfishing"), scorecard_scores.chances(advised, "overfishing")
    assert known["stated"].mean() == pytest.approx(known["so"].mean(), abs=0.05)
    assert scores["brier"].item() < scores["base_brier"].item()


def test_the_chance_of_being_overfished_is_true_unless_the_bias_would_raise_the_biomass(fits):
    known = scorecard_scores.events(scorecard_errors.with_advice(fits), "overfished")
    means = known.groupby(fits["recent_F_Fmsy"] > np.exp(0.4)).mean()
    assert means.loc[True, "stated"] == pytest.approx(means.loc[True, "so"], abs=0.05)
    assert means.loc[False, "stated"] > means.loc[False, "so"]


def test_no_official_figure_shapes_the_advice_of_its_own_fold(fits):
    own = fits["fold"] == 0
    changed = fits.assign(official_status=fits["official_status"].mask(own, 0.01))
    before, after = (scorecard_errors.with_advice(x)["p_overfished"] for x in (fits, changed))
    assert before[own].equals(after[own])
    assert (after[~own] > before[~own]).all()


def test_the_rule_for_the_ofl_takes_its_multiple_from_the_other_folds():
    table = pd.DataFrame({"stock": list("abcd"), "fold": [0, 0, 1, 1], "recent_catch": [10, 20, 10, 20]})
    table = table.assign(official_OFL=[20, 40, 30, 60], official_status=1.0, official_fishing=1.0, data=CATCH)
    table = table.assign(index_change=np.nan, harvest_change=np.nan)
    assert with_rules(table)["rule_OFL"].tolist() == [30, 60, 20, 40]


def test_the_rules_read_the_change_in_the_index_and_in_the_harvest_rate():
    years = range(2019, 2025)
    stock = bs.Stock(catch=pd.Series(60.0, years), index=pd.Series([3.0, 3, 3, 1, 1, 1], years))
    expected = {"recent_catch": 60, "index_change": np.log(1 / 2), "harvest_change": np.log(60 / 40)}
    assert signals(stock) == pytest.approx(expected)


def test_the_official_figures_are_those_of_the_stocks_own_assessments():
    data("stock_smart")
    from case_studies import official

    # Its assessment's report gives these depletions, and 40% of B0 as the target.
    aurora = next(x for x in official.stock_smart() if x.name.startswith("Aurora"))
    assert list(0.4 * aurora.status[[2000, 2013]]) == pytest.approx([0.704, 0.637], rel=0.01)
