import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import PUNT_AND_COPE, data, small_stock, starter
from hypothesis import given
from hypothesis import strategies as st

import bayes_stock as bs
from bayes_stock.checks.alternatives import arguments, usual_alternatives
from bayes_stock.checks.refitting import refit
from bayes_stock.checks.sensitivity import variance_share
from bayes_stock.priors import Beta, GammaPrecision, LogNormal, LogStudentT, Normal, densities
from bayes_stock.runtime import stacks

QUANTILES = ["q05", "q50", "q95"]


@pytest.fixture(scope="module")
def study():
    result = bs.fit(bs.models.sss(small_stock()), seed=1)
    return bs.sensitivity(result, {"High M": {"priors": {"M": 0.4}}})


@given(st.floats(0.6, 2))
@pytest.mark.parametrize(
    ("prior", "slope"),
    [
        (LogNormal(median=0.3, log_sd=0.4), lambda x: x),
        (LogStudentT(median=0.3, log_scale=0.4, df=3), lambda x: x),
        (GammaPrecision(shape=3, rate=0.3), lambda x: x),
        (Normal(mean=0.3, sd=0.4), lambda x: 1),
        (Beta(mean=0.5, sd=0.15, lower=0.2, upper=1), lambda x: (x - 0.2) * (1 - x)),
    ],
)
def test_a_powered_prior_is_pymcs_density_to_that_power_on_its_own_scale(prior, slope, power):
    from bayes_stock.components.graph.variables import density

    x = np.linspace(0.25, 0.9, 5)
    plain = bs.components.evaluate(density("x", prior).logp(bs.components.known("x", x))) + np.log(slope(x))
    assert np.ptp(densities.log_ratio(densities.powered(prior, power), prior, x) - (power - 1) * plain) < 1e-8


def test_smoothed_weights_favour_the_larger_and_flag_a_heavy_tail():
    x = np.random.default_rng(1).normal(size=8000)
    weights, k = stacks.smoothed_weights(0.5 * x)
    assert (weights.sum(), weights @ x) == pytest.approx((1, 0.5), abs=0.05)
    assert k < 0.5 < 0.7 < stacks.smoothed_weights(2 * x**2)[1]


def test_variance_shares_of_a_product_are_those_of_its_logarithms():
    a, b, idle = np.random.default_rng(1).lognormal(0, [[0.6], [0.3], [1]], (3, 20000))
    assert [variance_share(x, a * b) for x in (a, b, idle)] == pytest.approx([0.8, 0.2, 0], abs=0.02)


@pytest.mark.parametrize(("analysis", "new"), [("power", densities.powered), ("move", densities.moved)])
@pytest.mark.slow
def test_weighting_agrees_with_a_refit_within_monte_carlo_error(study, analysis, new):
    rows = study.rows("OFL").query("analysis == @analysis and input == 'depletion'")
    for (_, row), amount in zip(rows.iterrows(), (0.8, 1.25) if analysis == "power" else (-0.5, 0.5), strict=True):
        again = refit(study.result, {"priors": {"depletion": new(study.result.priors["depletion"], amount)}}, seed=2)
        levels, below = np.array([0.05, 0.5, 0.95]), [np.mean(again.ofl() <= x) for x in row[QUANTILES]]
        assert row["method"] == "importance"
        assert (abs(below - levels) < 3.5 * np.sqrt(2.3 * levels * (1 - levels) / 10000)).all()


@pytest.mark.slow
def test_power_scaling_the_likelihood_agrees_with_a_refit():
    result = bs.fit(starter("depletion"), seed=1, draws=8000)
    rows = bs.sensitivity(result, usual=False, powers=(0.8, 0.05)).rows("B0").query("input == 'likelihood'")
    assert list(rows["method"]) == ["importance", "refit"]
    again = refit(result, {}, 0.8, seed=2).posterior["B0"]
    assert [np.mean(again <= x) for x in rows.iloc[0][QUANTILES]] == pytest.approx([0.05, 0.5, 0.95], abs=0.025)
    assert rows.iloc[1]["q95"] > 1.5 * rows.iloc[0]["q95"]


def test_depletion_drives_the_ofl_of_aurora_rockfish():
    life_history, priors = PUNT_AND_COPE["aurora_rockfish"]
    stock = bs.Stock(catch=data("aurora_rockfish/catch.csv"), life_history=life_history)
    result = bs.fit(bs.models.sss(stock, srr="ricker_power", depletion_year=2000, priors=priors), seed=1, draws=3000)
    assert "The prior that drives OFL most is depletion." in repr(bs.sensitivity(result, usual=False))


def test_an_alternative_is_a_new_assessment_on_the_same_random_numbers(study):
    rows = study.rows().query("analysis == 'alternative'").set_index("change")
    direct = bs.fit(bs.models.sss(small_stock(), priors={"M": 0.4}), seed=1)
    assert rows.loc["High M", "q50"] == pytest.approx(float(direct.ofl().median()), rel=1e-3)
    assert set(rows.index) == {"High M", "linf × 0.9", "linf × 1.1", "sigma_R = 0.6", "srr = ricker"}
    assert rows["ok"].all()


@pytest.mark.parametrize("name", bs.models.__all__)
def test_every_model_is_specified_again_as_it_was_and_under_its_usual_alternatives(name):
    base, specify = starter(name).specification, getattr(bs.models, name).specify
    stock, given = arguments(base, {})
    assert (specify(stock, **given).priors, specify(stock, **given).options) == (base.priors, base.options)
    for _, changes in usual_alternatives(base).values():
        stock, given = arguments(base, changes)
        changed = specify(stock, **given)
        assert (changed.priors, changed.options, stock.life_history) != (
            base.priors,
            base.options,
            base.stock.life_history,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"priors": {"Bmsy_B0": 0.25}}, "Bmsy_B0 is not used"),
        ({"priors": {"depletoin": "default"}}, 'no key "depletoin"'),
        ({"life_history": {"resilience": "low"}}, "resilience is not used"),
        ({}, "changes nothing"),
    ],
)
def test_an_alternative_that_would_pass_for_no_effect_is_refused(study, changes, message):
    with pytest.raises(bs.InputError, match=message):
        bs.sensitivity(study.result, {"Idle": changes})


def test_a_saved_result_can_be_studied(study, tmp_path):
    study.result.save(tmp_path / "result.nc")
    again = bs.sensitivity(bs.load(tmp_path / "result.nc"), {"High M": {"priors": {"M": 0.4}}}, usual=False)
    pd.testing.assert_frame_equal(*(x.table.query("change == 'High M'").reset_index(drop=True) for x in (again, study)))


def test_a_model_with_the_users_own_likelihood_is_never_refitted_without_it():
    with starter("depletion") as model:
        pm.Normal("tags", model["B0"], 100, observed=2000)
    with pytest.raises(bs.InputError, match="cannot be built again"):
        bs.sensitivity(bs.fit(model, seed=1, draws=2000), {"DeLury": {"model": {"method": "delury"}}})


def test_the_prior_check_shows_what_rejection_removes():
    model = bs.models.sss(small_stock(), depletion_year=2015, priors={"depletion": Beta(mean=0.3, sd=0.15)})
    table = bs.prior_check(model, seed=1)["q05"]
    assert table["depletion", "feasible"] > 1.5 * table["depletion", "stated"]
    assert table["OFL", "implied"] > 0


def test_the_tornado_has_a_bar_across_each_inputs_medians(study):
    ax = bs.plots.tornado(study)
    medians = study.rows().query("analysis == 'move' and input == 'depletion'")["q50"]
    position = [label.get_text() for label in ax.get_yticklabels()].index("depletion")
    (bar,) = [bar for bar in ax.patches if bar.get_center()[1] == pytest.approx(position)]
    assert (bar.get_x(), bar.get_x() + bar.get_width()) == pytest.approx((medians.min(), medians.max()))
