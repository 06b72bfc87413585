import numba
import numpy as np
import oracle
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import assert_gradients_match, fishery_of
from numpy.testing import assert_allclose

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.kernels.elementary import exp


def history(seed):
    """A random stock whose catches include zeros. For odd seeds, it ends close to collapse."""
    rng = np.random.default_rng(seed)
    fish, name = oracle.random_fish(rng), list(oracle.CURVES)[seed // 2 % 13]
    h, shape = rng.uniform(0.4, 0.8), rng.uniform(1.05, 1.5)
    F = rng.uniform(0.02, 0.3, rng.integers(8, 20))
    if seed % 2:
        F[-4:] = rng.uniform(1.5, 2.9, 4)
    F[rng.choice(len(F) - 4, 2, replace=False)] = 0
    deviations, R0 = rng.lognormal(0, 0.4, fish.M.shape[1] + len(F)), 10 ** rng.uniform(-2, 8)
    numbers, depletion, _ = fish.project(name, h, shape, R0, F=F, deviations=deviations)
    catch = np.array([fish.landed(*year) for year in zip(F, numbers, strict=False)])
    sizes = {"R0": R0, "depletion": depletion[-1], "mean_F": np.average(F, weights=catch)}
    return rng, fish, (name, h, shape), F, catch, deviations, sizes


def curve_of(name, steepness, shape):
    return c.stock_recruit(name, steepness=steepness, shape=None if name in oracle.TWO_PARAMETER else shape)


@pytest.mark.parametrize("seed", range(52))
def test_dynamics_match_a_plain_implementation(seed):
    _, fish, curve, F, catch, deviations, sizes = history(seed)
    numbers, depletion, rates = fish.project(*curve, sizes["R0"], catch, deviations=deviations)
    drivers = [{"catch": catch, name: size} for name, size in sizes.items()] + [{"F": F, "R0": sizes["R0"]}]
    for driver in drivers:
        found = c.population(fishery_of(fish), curve_of(*curve), deviations=deviations, **driver)
        pairs = {
            found.numbers(): numbers,
            found.B_B0: depletion,
            found.F: rates,
            found.catch: catch,
            found.R0: sizes["R0"],
            found.recruits: numbers[:, :, 0].sum(axis=1),
            found.catch_at_age(): [(n * fish.caught(f)).sum(axis=0) for n, f in zip(numbers, rates, strict=False)],
            found.next_catch(0.2): fish.landed(0.2, numbers[-1]),
            found.delivered & found.on_target: True,
        }
        for value, expected in zip(c.evaluate(list(pairs)), pairs.values(), strict=True):
            assert_allclose(value, expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_catch_is_delivered_through_years_in_which_the_curve_is_negative(seed):
    fish = oracle.random_fish(np.random.default_rng(seed))
    deviations, curve = np.r_[np.full(fish.M.shape[1], 1.5), np.ones(12)], curve_of("pella_tomlinson", 0.8, 2.0)
    found = c.population(fishery_of(fish), curve, catch=np.ones(12), mean_F=0.1, deviations=deviations)
    recruits, catch = c.evaluate([found.recruits, found.catch])
    assert recruits.min() == 0
    assert_allclose(catch, 1, rtol=1e-9)


@pytest.mark.parametrize("seed", range(26))
@pytest.mark.parametrize("size", ["R0", "depletion", "mean_F", "F"])
def test_gradients_match_finite_differences(seed, size):
    rng, fish, (name, h, shape), F, catch, deviations, sizes = history(seed)

    def build(steepness, shape, driver, target, deviations, **schedules):
        given = {"F": driver, "R0": target} if size == "F" else {"catch": driver, size: target}
        found = c.population(
            fishery_of(fish, **schedules), curve_of(name, steepness, shape), deviations=deviations, **given
        )
        return [found.numbers(), found.biomass, found.F, found.catch, found.R0, found.next_catch(0.2)]

    values = {"steepness": h, "shape": shape, "driver": F if size == "F" else catch, "deviations": deviations}
    values |= {"target": sizes.get(size, sizes["R0"])} | dict(list(vars(fish).items())[:4])
    # At a given R0, a stock near collapse responds to a change of one part in a million.
    assert_gradients_match(build, values, rng, step=1e-8 if size == "R0" and seed % 2 else 1e-5, tolerance=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_gradients_hold_for_changing_schedules_and_a_fished_start(seed):
    rng, fish, _, F, catch, deviations, _ = history(2 * seed)
    years = (len(F) + 1, 1, 1)
    values = {name: x * rng.uniform(0.9, 1, years) for name, x in list(vars(fish).items())[:4]}

    def build(initial_F, **schedules):
        curve = c.stock_recruit(steepness=0.8)
        given = {"catch": catch, "mean_F": 0.2, "deviations": deviations, "initial_F": initial_F}
        found = c.population(fishery_of(fish, **schedules), curve, **given)
        return [found.biomass, found.catch_at_age(), found.F]

    assert_gradients_match(build, {**values, "initial_F": 0.05}, rng, step=1e-5)


@pytest.mark.parametrize("seed", [0, 2, 10])
def test_a_stock_too_small_for_its_catch_is_fished_at_max_F_and_reported(seed):
    rng, fish, curve, _, catch, deviations, sizes = history(seed)
    R0 = 0.3 * sizes["R0"]
    _, depletion, F = fish.project(*curve, R0, catch, deviations=deviations)
    assert F.max() == fish.max_F

    def run(R0, **schedules):
        return c.population(fishery_of(fish, **schedules), curve_of(*curve), catch=catch, R0=R0, deviations=deviations)

    assert_allclose(c.evaluate(run(R0).B_B0), depletion, rtol=1e-9, atol=1e-15)
    assert not c.evaluate(run(R0).delivered)
    assert_gradients_match(lambda **x: [run(**x).biomass, run(**x).catch], {"R0": R0, "M": fish.M}, rng)


def test_a_zero_catch_has_the_gradient_of_a_small_one():
    _, fish, curve, _, catch, _, sizes = history(0)
    year, driver = np.flatnonzero(catch == 0)[0], pytensor.shared(catch)
    final = c.population(fishery_of(fish), curve_of(*curve), catch=driver, R0=2 * sizes["R0"]).B_B0[-1]
    before, slope = c.evaluate([final, pt.grad(final, driver)[year]])
    step = 1e-6 * catch.max()
    driver.set_value(catch + step * (np.arange(len(catch)) == year))
    assert slope == pytest.approx((c.evaluate(final) - before) / step, rel=1e-4)


def test_a_depletion_that_no_stock_reaches_is_flagged():
    _, fish, curve, _, catch, *_ = history(0)
    found = c.population(fishery_of(fish), curve_of(*curve), catch=catch, depletion=1.2)
    assert not c.evaluate(found.on_target)
    assert np.isnan(c.evaluate(found.R0))


@pytest.mark.slow
@pytest.mark.long
def test_the_numba_back_end_gives_the_same_values_and_gradients():
    _, fish, curve, _, catch, deviations, _ = history(1)
    M = pytensor.shared(0.2)
    found = c.population(fishery_of(fish, M=M), curve_of(*curve), catch=catch, mean_F=0.3, deviations=deviations)
    outputs = [found.B0, pt.grad(found.B0, M)]
    assert_allclose(pytensor.function([], outputs, mode="NUMBA")(), c.evaluate(outputs), rtol=1e-9)


def test_mismatched_input_is_refused():
    _, fish, curve, _, catch, deviations, _ = history(0)
    with pytest.raises(bs.InputError, match="one of R0, depletion and mean_F"):
        c.population(fishery_of(fish), curve_of(*curve), catch=catch, R0=1, depletion=0.4)
    with pytest.raises(bs.InputError, match="one for each of `cohorts`"):
        c.population(fishery_of(fish), curve_of(*curve), catch=catch, R0=1, deviations=deviations[1:])
    of_unknown_length = pytensor.shared(deviations[1:])
    with pytest.raises(ValueError, match="deviations do not match"):
        c.evaluate(c.population(fishery_of(fish), curve_of(*curve), catch=catch, R0=1, deviations=of_unknown_length).F)


def test_the_kernels_exponential_is_accurate_to_rounding():
    compiled = numba.njit(lambda x: exp(x))
    points = np.random.default_rng(0).normal(0, [[0.01], [1], [100]], (3, 500)).ravel()
    assert_allclose([compiled(x) for x in points], np.exp(points), rtol=5e-16)
    assert np.isnan(compiled(np.nan))
