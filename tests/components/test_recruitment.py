import numpy as np
import oracle
import pytest
from helpers import PETRALE, assert_gradients_match, fishery_of, reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import THREE_PARAMETER, TWO_PARAMETER

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.components import Feasibility

INVERTIBLE = TWO_PARAMETER + THREE_PARAMETER


def shape_for(name, shape):
    return None if name in TWO_PARAMETER else shape


@pytest.fixture(scope="module")
def petrale():
    biology = c.Biology.of(PETRALE, 0.15)
    return c.Fishery(biology, biology.maturity)


@pytest.mark.parametrize("name", oracle.CURVES)
@given(h=st.floats(0.25, 0.85), shape=st.floats(0.9, 2.5))
def test_each_curve_is_that_of_table_2_and_passes_through_its_two_points(name, h, shape):
    curve = c.stock_recruit(name, steepness=h, shape=shape_for(name, shape))
    x = np.linspace(0.15, 0.98, 12)
    assert_allclose(c.evaluate(curve.recruits(x)), oracle.CURVES[name](x, h, shape), rtol=1e-10)
    assert_allclose(c.evaluate(curve.recruits([0.2, 1.0])), [h, 1], rtol=1e-10)


@pytest.mark.parametrize("name", INVERTIBLE)
def test_the_compensation_ratio_is_the_slope_at_the_origin(name):
    curve = c.stock_recruit(name, compensation_ratio=6.0, shape=shape_for(name, 1.4))
    h = c.evaluate(curve.steepness)
    assert oracle.CURVES[name](1e-9, h, 1.4) / 1e-9 == pytest.approx(6)
    assert c.evaluate(
        c.stock_recruit(name, steepness=h, shape=shape_for(name, 1.4)).compensation_ratio
    ) == pytest.approx(6)


@pytest.mark.parametrize("name", INVERTIBLE)
def test_an_equilibrium_replaces_itself_and_an_overfished_stock_has_none(name):
    curve = c.stock_recruit(name, compensation_ratio=6.0, shape=shape_for(name, 0.8))
    spr = np.array([0.2, 0.4, 0.7])
    x = c.evaluate(curve.equilibrium_biomass(spr))
    assert_allclose(oracle.CURVES[name](x, c.evaluate(curve.steepness), 0.8) * spr, x, rtol=1e-10)
    assert c.evaluate(curve.equilibrium_biomass(0.16)) == pytest.approx(0, abs=1e-100)


@pytest.mark.parametrize("shape", [0.3, 1.0, 2.0])
def test_ricker_power_stays_at_R0_above_B0_with_a_finite_gradient(shape):
    assert_allclose(c.evaluate(c.stock_recruit("ricker_power", steepness=0.6, shape=shape).recruits([1, 1.3, 5])), 1)

    def build(x, steepness):
        return [c.stock_recruit("ricker_power", steepness=steepness, shape=shape).recruits(x)]

    values = {"x": np.array([0.985, 0.99001, 0.995, 1 - 1e-5, 1.2]), "steepness": 0.6}
    assert_gradients_match(build, values, np.random.default_rng(0), step=1e-7)


@pytest.mark.parametrize("case", [0, 1])
def test_ricker_power_inversion_matches_simple_stock_synthesis(case):
    expected, table = reference("sss.json")["checks"]["cases"][case], reference("sss_aurora_at_age.csv")
    weight, selectivity = (table[[f"{x}_female", f"{x}_male"]].T.to_numpy() for x in ("weight", "sel"))
    biology = c.Biology([[0.04], [0.03]], weight, np.outer([1, 0], table["fecundity"]))
    curve = c.leading_parameters(
        "ricker_power", c.Fishery(biology, selectivity), expected["FMSY"], expected["BMSY_over_B0"]
    )
    assert_allclose(c.evaluate([curve.steepness, curve.shape]), [expected["h"], expected["gamma"]], atol=1e-3)


@pytest.mark.parametrize("name", INVERTIBLE)
@pytest.mark.parametrize("seed", range(4))
def test_fishing_at_fmsy_settles_at_the_requested_bmsy(name, seed):
    rng = np.random.default_rng(seed)
    fish = oracle.random_fish(rng)
    fishery, Fmsy, x = fishery_of(fish), rng.uniform(0.4, 0.9) * fish.M.mean(), rng.uniform(0.4, 0.48)
    curve = c.leading_parameters(name, fishery, Fmsy, shape_for(name, x))
    if name in TWO_PARAMETER:
        x = c.evaluate(c.equilibrium(fishery, curve, Fmsy).B_B0)
    assert c.evaluate(curve.is_feasible)
    parameters = (name, *c.evaluate([curve.steepness, curve.shape]))
    assert fish.project(*parameters, 1.0, F=np.full(1500, Fmsy))[1][-1] == pytest.approx(x, rel=1e-7)
    assert c.evaluate(c.population(fishery, curve, F=np.full(1500, Fmsy), R0=1).B_B0[-1]) == pytest.approx(x, rel=1e-7)
    below, peak, above = (fish.equilibrium_yield(Fmsy * factor, *parameters) for factor in (0.9999, 1, 1.0001))
    assert below < peak > above


@pytest.mark.parametrize("name", INVERTIBLE)
def test_leading_parameters_are_differentiable(name):
    rng = np.random.default_rng(1)
    fish = oracle.random_fish(rng)

    def build(Fmsy, x, **schedules):
        curve = c.leading_parameters(name, fishery_of(fish, **schedules), Fmsy, shape_for(name, x))
        return [curve.steepness, curve.shape]

    assert_gradients_match(build, {"Fmsy": 0.12, "x": 0.42, **dict(list(vars(fish).items())[:4])}, rng, step=1e-3)


@pytest.mark.parametrize("name", THREE_PARAMETER)
def test_feasible_cells_have_the_global_peak_of_yield_and_the_others_show_their_fault(name, petrale):
    fish = oracle.Fish(
        *c.evaluate([petrale.biology.M, petrale.selectivity, petrale.biology.weight, petrale.biology.fecundity])
    )
    cells = c.feasibility_map(name, petrale, 0.15, np.linspace(0.2, 2, 7), np.linspace(0.1, 0.9, 17)).to_dataframe()
    x, F = np.concatenate([np.geomspace(1e-250, 0.01, 500), np.linspace(0.01, 0.999, 500)]), np.geomspace(1e-3, 3, 300)
    spr, ypr = np.array([[fish.spr(each), fish.ypr(each)] for each in F]).T
    for (ratio, _), cell in cells.iterrows():
        with np.errstate(all="ignore"):
            recruits = oracle.CURVES[name](x, cell.steepness, cell.srr_shape)
        if cell.feasibility == Feasibility.FEASIBLE:
            curve = c.leading_parameters(name, petrale, 0.15 * ratio, _)
            biomass, msy = c.evaluate(
                [curve.equilibrium_biomass(spr), c.equilibrium(petrale, curve, 0.15 * ratio).catch]
            )
            assert (biomass / spr * ypr).max() <= msy * (1 + 1e-9)
            assert (c.evaluate(curve.recruits(x)) >= 0).all()
        elif cell.feasibility == Feasibility.POLE_OR_NEGATIVE:
            assert not (recruits > 0).all() or not np.isfinite(recruits).all() or abs(cell.srr_shape) < 0.02
        elif cell.feasibility == Feasibility.RISING_AT_ZERO:
            assert recruits[0] > recruits[400] or recruits[0] == np.inf


def test_the_feasibility_map_ranks_the_curves_as_figure_6_does(petrale):
    maps = {name: c.feasibility_map(name, petrale, 0.15) for name in THREE_PARAMETER}
    share = {name: float((found.feasibility == Feasibility.FEASIBLE).mean()) for name, found in maps.items()}
    assert share["ricker_power"] == 1
    assert sorted(share, key=share.get)[-2:] == ["pella_tomlinson", "ricker_power"]
    low = {name: found.feasibility.sel(Fmsy_M=1, Bmsy_B0=0.1, method="nearest") for name, found in maps.items()}
    assert low["shepherd"] == low["deriso"] == Feasibility.POLE_OR_NEGATIVE
    assert low["taylor"] == Feasibility.RISING_AT_ZERO
    assert maps["ricker_power"].max_recruits.sel(Fmsy_M=2, Bmsy_B0=0.9) > 2


def test_beverton_holt_cannot_put_fmsy_above_fmax(petrale):
    Fmax = c.evaluate(c.Fmax(petrale))
    verdicts = [c.leading_parameters("beverton_holt", petrale, factor * Fmax).feasibility for factor in (0.99, 1.01)]
    assert c.evaluate(verdicts) == [Feasibility.FEASIBLE, Feasibility.POLE_OR_NEGATIVE]


def test_misused_curves_are_refused(petrale):
    with pytest.raises(bs.InputError, match='Did you mean "ricker_power"'):
        c.stock_recruit("ricker-power", steepness=0.7, shape=1)
    with pytest.raises(bs.InputError, match="needs a shape"):
        c.stock_recruit("shepherd", steepness=0.7)
    with pytest.raises(bs.InputError, match="can be depensatory"):
        c.leading_parameters("myers", petrale, 0.1, 0.4)
    with pytest.raises(bs.InputError, match="Fmsy alone sets Bmsy_B0"):
        c.leading_parameters("ricker", petrale, 0.1, 0.4)
