import numpy as np
import oracle
import pytest
from helpers import assert_gradients_match, fishery_of
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

from bayes_stock import components as c

INVERTIBLE = oracle.TWO_PARAMETER + oracle.THREE_PARAMETER


def slope(function, F):
    return (function(F + 1e-6) - function(F - 1e-6)) / 2e-6


def early_caught_fish(seed):
    """Fish that are caught from the youngest age, so that yield per recruit has a peak."""
    fish = oracle.random_fish(np.random.default_rng(seed))
    fish.selectivity = 0.7 + 0.3 * fish.selectivity
    return fish


@pytest.mark.parametrize("seed", range(8))
def test_per_recruit_quantities_match_a_plain_implementation(seed):
    fish = oracle.random_fish(np.random.default_rng(seed))
    fishery = fishery_of(fish)
    numbers, spawning, catch, _, catch_slope = c.evaluate(list(fishery.per_recruit(0.3)))
    assert_allclose(numbers, fish.survivorship(0.3), rtol=1e-12)
    assert_allclose([spawning, catch], [fish.spawning(numbers), fish.ypr(0.3)], rtol=1e-12)
    assert catch_slope == pytest.approx(slope(fish.ypr, 0.3), abs=1e-8)


@pytest.mark.parametrize("seed", range(7))
def test_reference_points_match_a_general_optimiser(seed):
    fish, name = early_caught_fish(seed), INVERTIBLE[seed]
    fishery = fishery_of(fish)
    curve = c.stock_recruit(name, steepness=0.6, shape=None if seed < 2 else 1.3)
    grid = np.linspace(0.01, 2, 100)
    near = grid[np.argmax([fish.equilibrium_yield(F, name, 0.6, 1.3) for F in grid])]
    peak = minimize_scalar(lambda F: -fish.equilibrium_yield(F, name, 0.6, 1.3), (near - 0.02, near, near + 0.02))
    expected = {
        c.Fmsy(fishery, curve): peak.x,
        c.equilibrium(fishery, curve, c.Fmsy(fishery, curve)).catch: -peak.fun,
        c.Fmax(fishery): brentq(lambda F: slope(fish.ypr, F), 0, 3),
        c.F01(fishery): brentq(lambda F: slope(fish.ypr, F) - 0.1 * slope(fish.ypr, 0), 0, 3),
        c.F_at_spr(fishery, 0.4): brentq(lambda F: fish.spr(F) - 0.4, 0, 3),
    }
    assert_allclose(c.evaluate(list(expected)), list(expected.values()), rtol=1e-6)


@pytest.mark.parametrize("seed", range(7))
def test_reference_points_are_differentiable(seed):
    fish = early_caught_fish(seed)

    def build(steepness, shape, spr, **schedules):
        fishery = fishery_of(fish, **schedules)
        curve = c.stock_recruit(INVERTIBLE[seed], steepness=steepness, shape=None if seed < 2 else shape)
        Fmsy = c.Fmsy(fishery, curve)
        return [Fmsy, *c.equilibrium(fishery, curve, Fmsy), c.Fmax(fishery), c.F01(fishery), c.F_at_spr(fishery, spr)]

    values = {"steepness": 0.6, "shape": 1.3, "spr": 0.4, **dict(list(vars(fish).items())[:4])}
    assert_gradients_match(build, values, np.random.default_rng(seed), step=1e-3)


def test_fish_that_do_not_grow_have_the_closed_form_points_and_no_fmax():
    # Yield per recruit is F/(F + M), whose slope is a tenth of its first at F = M(√10 − 1).
    fishery = c.Fishery(c.Biology(0.2, np.ones(5), np.ones(5), recruitment_age=1), 1.0)
    assert c.evaluate(c.F01(fishery)) == pytest.approx(0.2 * (np.sqrt(10) - 1))
    assert np.isnan(c.evaluate(c.Fmax(fishery)))
    assert c.evaluate(c.Fmsy(fishery, c.stock_recruit(steepness=1.0))) == 3
