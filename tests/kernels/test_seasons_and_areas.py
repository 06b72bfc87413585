"""The step with seasons, areas and movement, against a plain model that is written with whole matrices."""

import numpy as np
import oracle
import pytensor.tensor as pt
import pytest
from helpers import assert_gradients_match
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from bayes_stock import components as c
from bayes_stock.components.biology.fishery import _per_recruit
from bayes_stock.components.biology.reference_points import _reference_F
from bayes_stock.components.populations.age_dynamics import _age_history
from bayes_stock.kernels.ages import history, reference_rates
from bayes_stock.kernels.ages.settings import packed

SEEDS, YEARS, STEEPNESS, R0 = st.integers(0, 9999), 8, 0.7, 300.0
STRENGTH = float(c.evaluate(c.stock_recruit(steepness=STEEPNESS)._strength))


def as_kernels_take(stock):
    """The schedules that have gradients, and then the links and the settings."""
    seasons, fleets = stock.selectivity.shape[:2]
    links = np.argwhere((stock.moves * (1 - np.eye(len(stock.fecundity)))).any(axis=(0, 1)))
    schedules = {
        "M": stock.M.reshape(seasons, -1),
        "selectivity": stock.selectivity.reshape(seasons, fleets, -1),
        "harvested": (stock.selectivity * stock.landed_weight).reshape(seasons, fleets, -1),
        "fecundity": stock.fecundity.reshape(1, -1),
        "allocation": stock.allocation,
        "transfers": stock.moves[:, :, links[:, 0], links[:, 1]].swapaxes(1, 2),
    }
    spawning = {"spawning_season": stock.spawning_season, "spawning_time": stock.timing}
    return schedules, links, packed(plus_group=stock.plus_group, lag=stock.first_age, seasons=seasons, **spawning)


class History:
    """A plain run, and the inputs with which the kernel should repeat it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.stock = stock = oracle.random_spatial(rng, fleets := rng.integers(1, 4))
        seasons, unfished = len(stock.M), stock.settled(np.zeros(fleets))
        stock.fecundity /= unfished[1]
        start, multipliers = unfished[0][0].copy(), rng.lognormal(0, 0.3, YEARS + 1)
        start[:, 0] = 0
        F = rng.uniform(0.02, 0.5, (YEARS, seasons, fleets)) / seasons / fleets
        F[1:-1] *= rng.random(F[1:-1].shape) > 0.2
        F = np.concatenate([F, F[-1:]])
        self.numbers, self.spawning, self.landed = stock.project(STEEPNESS, start, multipliers, F)
        self.F, self.fished = F.reshape(-1, fleets), YEARS * seasons
        schedules, self.links, self.settings = as_kernels_take(stock)
        self.values = schedules | {"start": start.ravel(), "multipliers": multipliers, "strength": STRENGTH}
        # Some fleets have their F given in some steps, and the others their catch.
        self.is_given = rng.random((self.fished, fleets)) < 0.3
        self.values |= {"catch": R0 * self.landed[: self.fished], "F": self.F[: self.fished]}

    def target(self, kind):
        weights = np.eye(YEARS + 1)[-2] if kind == history.DEPLETION else np.append(np.arange(1.0, YEARS + 1), 0)
        by_year = self.spawning if kind == history.DEPLETION else self.F.reshape(YEARS + 1, -1).sum(axis=1)
        return {"target": R0 if kind == history.R0 else weights @ by_year, "weights": weights}

    def run(self, kind, M, selectivity, harvested, fecundity, start, multipliers, allocation, **rest):
        is_given = self.is_given & (kind == history.R0)
        limits = pt.switch(is_given, np.inf, rest["catch"]), pt.switch(is_given, rest["F"], np.float64(5))
        schedules = M, selectivity, harvested, fecundity, start, multipliers, allocation
        transfers = rest.get("transfers", self.values["transfers"])
        size = rest["target"], rest["weights"], self.links, self.settings, kind, 0 * self.F
        return _age_history(*schedules, transfers, *limits, rest["strength"], 1.0, *size)


@given(SEEDS, st.sampled_from([history.R0, history.DEPLETION, history.MEAN_F]))
@example(5108, history.R0).via("a fleet with a given F, beside two whose last change in F moves its catch")
def test_a_history_with_seasons_areas_and_movement_matches_the_plain_model(seed, kind):
    plain = History(seed)
    found = c.evaluate(plain.run(kind, **plain.values, **plain.target(kind)))
    expected = plain.numbers.reshape(len(plain.F), -1), plain.spawning, plain.F, plain.landed, R0
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-14)


@settings(max_examples=20)
@given(SEEDS, st.sampled_from([history.R0, history.DEPLETION, history.MEAN_F]))
def test_its_gradients_by_every_input_match_differences(seed, kind):
    plain = History(seed)
    values = {name: x for name, x in (plain.values | plain.target(kind)).items() if np.size(x)}
    assert_gradients_match(lambda **given: plain.run(kind, **given), values, plain.rng, step=1e-4)


def one_fleet(seed):
    rng = np.random.default_rng(seed)
    return rng, (stock := oracle.random_spatial(rng, 1)), *as_kernels_take(stock)


@given(SEEDS)
def test_an_equilibrium_solves_the_plain_models_linear_system(seed):
    _, stock, schedules, *rest = one_fleet(seed)
    numbers, *totals = c.evaluate(_per_recruit(0.1, *schedules.values(), *rest))
    at, above, below = (stock.settled(np.array([F])) for F in (0.1, 0.1 + 1e-5, 0.1 - 1e-5))
    assert_allclose(numbers.ravel(), at[0].ravel(), rtol=1e-11, atol=1e-15)
    assert_allclose(totals[:2], at[1:], rtol=1e-11)
    assert_allclose(totals[2:], np.subtract(above[1:], below[1:]) / 2e-5, rtol=1e-7)


@settings(max_examples=20)
@given(SEEDS)
def test_an_equilibriums_gradients_match_differences(seed):
    rng, _, schedules, *rest = one_fleet(seed)
    values = {name: x for name, x in schedules.items() if x.size} | {"F": 0.1}
    assert_gradients_match(lambda F, **x: _per_recruit(F, *(schedules | x).values(), *rest), values, rng, step=1e-3)


@settings(max_examples=10)
@given(SEEDS)
def test_the_F_at_an_SPR_is_the_plain_models(seed):
    _, stock, schedules, *rest = one_fleet(seed)
    F = c.evaluate(_reference_F(*schedules.values(), *rest, reference_rates.SPR, 0.95, 0, 1, 50, 0))[0]
    unfished = stock.settled(np.zeros(1))[1]
    expected = brentq(lambda F: stock.settled(np.array([F]))[1] / unfished - 0.95, 0, 50, xtol=1e-14)
    assert pytest.approx(expected, rel=1e-9) == F


def test_a_link_to_a_group_that_is_not_there_is_refused():
    _, stock, schedules, _, rules = one_fleet(1)
    schedules["transfers"] = np.zeros((1, 1, stock.M.shape[2]))
    with pytest.raises(ValueError, match="does not have"):
        c.evaluate(_per_recruit(0.1, *schedules.values(), np.array([[0, 9]]), rules))
