"""Several fleets and a late spawning, and the one year step under fits, projections and operating models."""

import ast
from dataclasses import replace

import numpy as np
import oracle
import pymc as pm
import pytensor
import pytest
from helpers import ROOT, assert_gradients_match
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.advice.fitted_stock import dynamics_of
from bayes_stock.gradient.density import Posterior
from bayes_stock.kernels.ages import harvest
from bayes_stock.simulation.world import World

CURVE = "beverton_holt", 0.7, 1.0
SEEDS, FLEETS, TIMINGS = st.integers(0, 9999), st.integers(1, 4), st.sampled_from([0.0, 0.3, 0.75])


def history(seed, count, timing, years=12):
    """Random fleets, each of which is idle in some years."""
    rng = np.random.default_rng(seed)
    fleets, F = oracle.random_fleets(rng, count, timing), rng.uniform(0.02, 1.2 / count, (years, count))
    F[2:-1] *= rng.random(F[2:-1].shape) > 0.2
    deviations, R0 = rng.lognormal(0, 0.4, fleets.fish.M.shape[1] + years), 10 ** rng.uniform(0, 6)
    return rng, fleets, F, deviations, R0


def fishery_of(fleets, mix, **tensors):
    fish, given = fleets.fish, vars(fleets.fish) | {"selectivities": fleets.selectivities} | tensors
    schedules = given["M"], given["weight"], given["fecundity"]
    biology = c.Biology(*schedules, fish.first_age, fish.plus_group, spawning_time=fleets.timing)
    return c.Fishery.of_fleets(biology, [given["selectivities"][i] for i in range(len(mix))], mix)


def sizes_of(R0, F, depletion, catch):
    return {"R0": R0, "depletion": depletion[-3], "mean_F": np.average(F.sum(axis=1), weights=catch.sum(axis=1))}


@settings(max_examples=15)
@given(SEEDS, FLEETS, TIMINGS)
def test_fleets_and_late_spawning_match_a_plain_implementation(seed, count, timing):
    _, fleets, F, deviations, R0 = history(seed, count, timing)
    numbers, depletion, catch = fleets.project(*CURVE, R0, F, deviations)
    drivers = [{"catch": catch, name: x} for name, x in sizes_of(R0, F, depletion, catch).items()] + [
        {"F": F, "R0": R0}
    ]
    shared = {"deviations": deviations, "depletion_at": -3}
    for driver in drivers:
        found = c.population(fishery_of(fleets, F[-1]), c.stock_recruit(steepness=0.7), **shared, **driver)
        pairs = {
            found.numbers(): numbers,
            found.numbers(timing=0.5): numbers * np.exp(-fleets.Z(np.vstack([F, F[-1]])) / 2),
            found.B_B0: depletion,
            found.F_by_fleet: F,
            found.catch_by_fleet: catch,
            found.next_catch(0.2): fleets.landed(0.2 * F[-1] / F[-1].sum(), numbers[-1]).sum(),
            found.delivered & found.on_target: True,
        }
        for value, expected in zip(c.evaluate(list(pairs)), pairs.values(), strict=True):
            assert_allclose(value, expected, rtol=1e-8)


@pytest.mark.parametrize("count", [2, 4])
def test_fleets_that_want_more_than_there_is_leave_the_fish_that_their_F_would(count):
    for seed in range(40):
        rng, fleets, F, deviations, R0 = history(seed, count, 0.0)
        catch = fleets.project(*CURVE, R0, F, deviations)[2] * rng.uniform(1, 6)
        shared = {"R0": R0, "deviations": deviations, "max_F": 12.0}
        found = c.population(fishery_of(fleets, F[-1]), c.stock_recruit(steepness=0.7), catch=catch, **shared)
        numbers, rates, landed = c.evaluate([found.numbers(), found.F_by_fleet, found.catch_by_fleet])
        expected, _, taken = fleets.project(*CURVE, R0, rates, deviations)
        assert_allclose(numbers, expected, rtol=1e-6)
        assert_allclose(landed, taken, rtol=1e-6)
        assert (np.isclose(landed, catch, rtol=1e-6) | (rates == 12)).all()


@pytest.mark.parametrize("size", ["R0", "depletion", "mean_F", "F"])
@pytest.mark.parametrize(("seed", "count", "timing"), [(0, 3, 0.0), (1, 1, 0.4), (2, 2, 0.4), (4, 3, 0.8), (7, 2, 0.2)])
def test_gradients_by_every_input_match_finite_differences(seed, count, timing, size):
    rng, fleets, F, deviations, R0 = history(seed, count, timing)
    _, depletion, catch = fleets.project(*CURVE, R0, F, deviations)

    def build(steepness, driver, target, deviations, **schedules):
        given = {"F": driver, "R0": target} if size == "F" else {"catch": driver, size: target, "depletion_at": -3}
        fishery, curve = fishery_of(fleets, F[-1], **schedules), c.stock_recruit(steepness=steepness)
        found = c.population(fishery, curve, deviations=deviations, **given)
        return [found.numbers(), found.biomass, found.F_by_fleet, found.catch_by_fleet, c.F_at_spr(fishery, 0.6)]

    values = {"steepness": 0.7, "driver": F if size == "F" else catch, "deviations": deviations}
    values |= {"target": sizes_of(R0, F, depletion, catch).get(size, R0), "selectivities": fleets.selectivities}
    values |= {name: vars(fleets.fish)[name] for name in ("M", "weight", "fecundity")}
    assert_gradients_match(build, values, rng, step=1e-8 if size == "R0" else 1e-5, tolerance=1e-5)


@settings(max_examples=15)
@given(SEEDS, FLEETS, TIMINGS)
def test_the_adjoint_gives_the_slopes_of_the_plain_implementation(seed, count, timing):
    rng, fleets, F, deviations, R0 = history(seed, count, timing)
    values = {"F": F, "deviations": deviations, "M": fleets.fish.M, "selectivities": fleets.selectivities}
    directions = {name: x * rng.normal(size=x.shape) for name, x in values.items()}
    weights = [rng.normal(size=x.shape) / x.max() for x in fleets.project(*CURVE, R0, F, deviations)]

    def plain(step):
        F, deviations, M, selectivities = (values[name] + step * directions[name] for name in values)
        found = oracle.Fleets(replace(fleets.fish, M=M), selectivities, timing).project(*CURVE, R0, F, deviations)
        return sum((x * weight).sum() for x, weight in zip(found, weights, strict=True))

    step = pytensor.shared(0.0)
    moved = {name: values[name] + step * directions[name] for name in values}
    drivers = {"F": moved.pop("F"), "deviations": moved.pop("deviations"), "R0": R0}
    found = c.population(fishery_of(fleets, F[-1], **moved), c.stock_recruit(steepness=0.7), **drivers)
    outputs = found.numbers(), found.B_B0, found.catch_by_fleet
    slope = pytensor.grad(sum((x * weight).sum() for x, weight in zip(outputs, weights, strict=True)), step)
    assert c.evaluate(slope) == pytest.approx((plain(1e-6) - plain(-1e-6)) / 2e-6, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(("harvest", "timing"), [("baranov", 0.6), ("discrete", 0.3), ("discrete", 0.6)])
def test_a_late_spawning_stock_settles_at_its_equilibrium(harvest, timing):
    fleets = oracle.random_fleets(np.random.default_rng(3), 1, timing)
    fishery, curve = replace(fishery_of(fleets, [1.0]), fleets=(), harvest=harvest), c.stock_recruit(steepness=0.7)
    found, settled = c.population(fishery, curve, F=np.full(600, 0.15), R0=1.0), c.equilibrium(fishery, curve, 0.15)
    assert_allclose(*c.evaluate([found.B_B0[-1], settled.B_B0]), rtol=1e-9)
    assert_allclose(*c.evaluate([found.catch[-1], settled.catch]), rtol=1e-9)


def test_a_fleet_that_cannot_take_its_catch_stops_at_max_F_and_the_others_take_theirs():
    rng, fleets, F, _, R0 = history(5, 3, 0.0)
    catch = fleets.project(*CURVE, R0, F / 4, np.ones(99))[2]
    catch[-1, 1] *= 1000

    def run(R0, **schedules):
        return c.population(fishery_of(fleets, F[-1], **schedules), c.stock_recruit(steepness=0.7), catch=catch, R0=R0)

    rates, landed, delivered = c.evaluate([(found := run(R0)).F_by_fleet, found.catch_by_fleet, found.delivered])
    assert (rates[-1, 1], delivered) == (3.0, False)
    assert_allclose(landed, fleets.project(*CURVE, R0, rates, np.ones(99))[2], rtol=1e-9)
    assert_allclose(landed[:, [0, 2]], catch[:, [0, 2]], rtol=1e-9)
    assert_gradients_match(lambda **x: [run(**x).biomass, run(**x).catch], {"R0": R0, "M": fleets.fish.M}, rng)


def fitted(fleets, mix, catch, deviations, R0):
    fishery, curve = fishery_of(fleets, mix), c.stock_recruit(steepness=0.7)
    if len(mix) == 1:
        fishery, catch = replace(fishery, fleets=()), catch[:, 0]
    with c.stock_model(range(2000, 2000 + len(catch))) as model:
        size = R0 * pm.Uniform("size", 1, 1.5)
        found = c.population(fishery, curve, catch=catch, R0=size, deviations=deviations)
        c.report_status(found, c.Fmsy(fishery, curve))
        c.report(numbers=found.numbers())
    return bs.fit(model, seed=1, draws=400)


@pytest.mark.parametrize(("seed", "count", "timing"), [(0, 1, 0.0), (1, 3, 0.0), (2, 3, 0.0), (1, 1, 0.5), (2, 3, 0.5)])
def test_a_fit_a_projection_and_the_operating_model_give_the_same_numbers_at_age(seed, count, timing, tmp_path):
    _, fleets, F, deviations, R0 = history(seed, count, timing, years=14)
    early, ages, sigma = 8, fleets.fish.M.shape[1], 0.4
    fitted(fleets, F[-1], fleets.project(*CURVE, R0, F, deviations)[2][:early], deviations[: ages + early], R0).save(
        tmp_path / "early.nc"
    )
    result = bs.load(tmp_path / "early.nc")
    conditioning = bs.simulation.OperatingModel(result=result, sigma_R=sigma)._conditioning.rows(1, [0])
    world = World(conditioning, 1, [0], 14 - early)
    row = int(np.argmin(abs(result.posterior["R0"].to_numpy() - world.stock.R0)))
    # The operating model draws its own recruitment, which the other two are then given.
    scores = world.scores("recruits")[0, : 14 - early]
    deviations[ages + early :] = np.exp(sigma * scores - sigma**2 / 2)
    catch = fleets.project(*CURVE, R0, F, deviations)[2]
    whole = fitted(fleets, F[-1], catch, deviations, R0).posterior.isel(chain=0, draw=row)

    projected = replace(dynamics_of(result).take([row]), sigma=np.array([sigma]))
    for year in range(early, 14):
        world.fish(catch[None, year])
        projected = projected.advance(fished := projected.fish(catch=catch[None, year]), scores[None, year - early])
        assert_allclose(fished.biomass, whole["biomass"][year], rtol=1e-10)
        # Fish that are spawned late in a year are not counted until it has been fished.
        counted = slice(int(bool(timing) and not fleets.fish.first_age and year < 13), None)
        for stock in (projected, world.stock):
            assert_allclose(stock.numbers[0, :, counted], whole["numbers"][year + 1, :, counted], rtol=1e-10)


def test_what_the_step_cannot_do_is_refused():
    fishery, curve = fishery_of(history(0, 2, 0.5)[1], [1.0, 1.0]), c.stock_recruit(steepness=0.7)
    with pytest.raises(bs.InputError, match="a column for each fleet"):
        c.population(fishery, curve, catch=np.ones(5), R0=100)
    with pytest.raises(bs.InputError, match="a column for each fleet"):
        c.population(fishery, curve, catch=np.ones((5, 3)), R0=100)
    with pytest.raises(bs.InputError, match="baranov"):
        replace(fishery, harvest="discrete")
    with pytest.raises(bs.InputError, match="share of the year"):
        replace(fishery.biology, spawning_time=6)


def test_no_loop_whose_sums_are_reordered_also_writes_to_an_array():
    # The compiler picks between two versions of such a loop by the arrays' addresses, and they round differently.
    def mixes(loop):
        parts = [x for line in loop.body for x in ast.walk(line)]
        writes = any(isinstance(x, ast.Subscript) and isinstance(x.ctx, ast.Store) for x in parts)
        sums = [x for x in parts if isinstance(x, ast.AugAssign) and isinstance(x.target, ast.Name)]
        of_floats = [x for x in sums if isinstance(x.op, ast.Add | ast.Sub) and "uint64" not in ast.unparse(x)]
        return writes and of_floats and not any(isinstance(x, ast.For) for x in parts)

    found = [
        function.name
        for path in (ROOT / "bayes_stock").rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if {"inner_loop", "outer_loop", "stage"} & {*map(ast.unparse, getattr(function, "decorator_list", ()))}
        if any(mixes(x) for x in ast.walk(function) if isinstance(x, ast.For))
    ]
    assert found == []


@settings(max_examples=6)
@given(SEEDS, FLEETS, TIMINGS, st.sampled_from(["mean_F", "depletion"]))
def test_a_gradient_does_not_depend_on_the_one_before(seed, count, timing, size):
    rng, fleets, F, deviations, R0 = history(seed, count, timing)
    _, depletion, catch = fleets.project(*CURVE, R0, F, deviations)
    with pm.Model() as model:
        given = {size: sizes_of(R0, F, depletion, catch)[size] * np.exp(pm.Normal("size"))}
        given |= {"catch": catch, "depletion_at": -3, "deviations": np.exp(pm.Normal("scores", shape=len(deviations)))}
        found = c.population(fishery_of(fleets, F[-1]), c.stock_recruit(steepness=0.7), **given)
        pm.Potential("all", np.log(found.R0) + found.B_B0.sum() + found.F.sum())
    posterior, usual = Posterior(model, checked=False), np.append(0, np.log(deviations))
    resuming = posterior.new_function()
    for spread in (0.01, 0.01, 30, 0.01, 0.03):
        value, gradient = resuming(x := usual + rng.normal(0, spread, len(usual)))
        if spread < 1:
            assert_allclose(np.append(value, gradient), np.append(*posterior.new_function()(x)), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("wanted", [0.4, 0.99, 1.01, 2.5])
def test_discrete_fleets_cannot_take_more_fish_than_there_are(wanted):
    fate, nudged = (harvest.fates(np.float64(x), 0.2, True) for x in (wanted, wanted + 1e-7))
    assert fate.caught == pytest.approx(np.exp(-0.1) * min(wanted, 1))
    assert fate.survive == pytest.approx(np.exp(-0.2) * max(1 - wanted, 0))
    for name in ("survive", "caught", "exposed"):
        slope = (getattr(nudged, name) - getattr(fate, name)) / 1e-7
        assert getattr(fate, f"{name}_by_pressure") == pytest.approx(slope, abs=1e-6)
