import numpy as np
import oracle
import pymc as pm
import pytest
import xarray as xr
from helpers import CATCH, LIFE_HISTORY, PUNT_AND_COPE, UNCOMPILED, data, small_stock
from numpy.testing import assert_allclose

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import Beta, LogNormal


def fit(stock=None, draws=400, **options):
    return bs.fit(bs.models.sss(stock or small_stock(), **options), seed=1, draws=draws)


@pytest.mark.filterwarnings("ignore:The prior on Bmsy_B0")
@pytest.mark.parametrize(
    ("name", "srr", "median", "kept"),
    [
        ("aurora_rockfish", "ricker_power", 13.7, 0.79),
        ("aurora_rockfish", "beverton_holt", 13.6, 0.79),
        ("petrale_sole", "ricker_power", 3070, 0.92),
        ("petrale_sole", "beverton_holt", 3150, 0.95),
    ],
)
def test_real_stocks_agree_with_an_independent_implementation(name, srr, median, kept):
    life_history, priors = PUNT_AND_COPE[name]
    stock = bs.Stock(catch=data(f"{name}/catch.csv"), life_history=life_history)
    result = fit(stock, 4000, srr=srr, depletion_year=2000, priors=priors)
    assert float(result.ofl().median()) == pytest.approx(median, rel=0.1)
    assert result.diagnostics().accepted_fraction == pytest.approx(kept, abs=0.04)


@pytest.mark.parametrize("harvest", ["baranov", "discrete"])
def test_each_draw_is_the_stock_that_a_plain_implementation_finds(harvest):
    priors = {"M_male": LogNormal(median=0.3, log_sd=0.2)}
    draws = fit(srr="ricker_power", depletion_year=2018, harvest=harvest, priors=priors).posterior.isel(chain=0)
    for draw in (draws.isel(draw=i) for i in range(3)):
        M, M_male, Fmsy_M, x, depletion = (float(draw[k]) for k in ("M", "M_male", "Fmsy_M", "Bmsy_B0", "depletion"))
        biology = c.Biology.of(LIFE_HISTORY, M, M_male)
        schedules = c.evaluate([biology.M, biology.maturity, biology.weight, biology.fecundity])
        fish = oracle.Fish(*schedules, discrete=harvest == "discrete")
        curve = ("ricker_power", *fish.ricker_power_for(Fmsy_M * M, x))
        R0 = fish.R0_for(*curve, CATCH.values, depletion, 18)
        numbers, B_B0, F = fish.project(*curve, R0, CATCH.values)
        assert_allclose(draw["B_Bmsy"], B_B0 / x, rtol=1e-5)
        assert_allclose(draw["F_Fmsy"][:-1], F / (Fmsy_M * M), rtol=1e-5)
        assert float(draw["OFL"]) == pytest.approx(fish.landed(Fmsy_M * M, numbers[-1]), rel=1e-5)
        assert float(draw["MSY"]) == pytest.approx(R0 * fish.equilibrium_yield(Fmsy_M * M, *curve), rel=1e-5)


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_ofl_scales_with_the_unit_of_catch(factor):
    tonnes, other = (fit(small_stock(catch=CATCH * x), depletion_year=2015).posterior for x in (1, factor))
    assert_allclose(other["B_B0"], tonnes["B_B0"], rtol=1e-7)
    assert_allclose(other["OFL"], factor * tonnes["OFL"], rtol=1e-7)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores():
    model = bs.models.sss(small_stock(), depletion_year=2015)
    one, three, other = (bs.fit(model, seed=s, draws=900, cores=n) for s, n in ((5, 1), (5, 3), (6, 1)))
    xr.testing.assert_identical(one.posterior, three.posterior)
    assert one.diagnostics() == three.diagnostics()
    assert not np.isin(one.ofl(), other.ofl()).any()


def test_an_unseeded_fit_can_be_repeated_from_its_record():
    model = bs.models.sss(small_stock())
    first = bs.fit(model, draws=400)
    xr.testing.assert_identical(first.ofl(), bs.fit(model, draws=400, seed=first.settings["seed"]).ofl())


def test_collapsed_draws_are_rejected_and_the_shift_in_the_prior_is_reported():
    options = {"depletion_year": 2018, "priors": {"depletion": Beta(mean=0.3, sd=0.15)}}
    rejected, kept = fit(draws=1000, **options), fit(draws=1000, keep_collapsed=True, **options)
    assert rejected.posterior["F"].max() < 3 == kept.posterior["F"].max()
    collapsed = float((kept.posterior["F"].max("year") == 3).mean())
    assert rejected.diagnostics().accepted_fraction == pytest.approx(1 - collapsed, abs=0.04)
    assert rejected.prior_shift().loc["depletion", "shift"] > 0.3
    assert "could not deliver" in repr(kept.diagnostics())


@pytest.mark.parametrize(
    "options",
    [
        {"srr": "shepherd", "priors": {"steepness": 0.7, "srr_shape": 1.2}},
        {"srr": "deriso"},
        {"srr": "taylor"},
        {"srr": "pella_tomlinson", "selectivity": "knife_edge"},
        {"srr": "ricker", "selectivity": "domed"},
        {"priors": {"compensation_ratio": LogNormal(median=8, log_sd=0.3), "selectivity_a50": 3}},
        {"priors": {"sigma_R": 0.6}},
        {"priors": {"M": 0.2, "steepness": 0.7, "depletion": 0.4}},
    ],
)
def test_every_kept_draw_has_its_depletion_whatever_the_options(options):
    draws = fit(**options).posterior
    assert_allclose(draws["B_B0"].sel(year=2025), draws["depletion"], rtol=1e-6)
    assert (draws["OFL"] > 0).all()
    assert_allclose(draws["Bmsy"], draws["Bmsy_B0"] * draws["B0"], rtol=1e-8)


def test_an_ofl_that_rests_on_max_F_fails_the_diagnostics():
    with pytest.warns(bs.AssessmentWarning, match="yield still rises at max_F"):
        assert not fit(priors={"steepness": 1, "selectivity_a50": 9, "depletion": 0.8}).diagnostics().ok


def test_changing_a_prior_in_place_is_recorded():
    with bs.models.sss(small_stock()) as model:
        pm.set_data({"M_prior_median": 0.4, "catch": CATCH.values * 2})
    result = bs.fit(model, seed=1, draws=400)
    assert result.priors["M"].median == 0.4 == pytest.approx(float(result.posterior["M"].median()), rel=0.1)
    assert "changed catch" in result.warnings[0]


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_the_model_works_with_pymcs_own_prior_sampler():
    with bs.models.sss(small_stock(), priors={"depletion": Beta(mean=0.5, sd=0.05)}):
        prior = pm.sample_prior_predictive(50, random_seed=1, compile_kwargs=UNCOMPILED).prior
    assert_allclose(prior["final_depletion"], prior["depletion"], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depletion_year": 2000}, "Choose a year from 2001"),
        ({"depletion_year": 2026}, "to 2025"),
        ({"depletion_yr": 2010}, 'Did you mean "depletion_year"'),
        ({"harvest": "baranof"}, 'Did you mean "baranov"'),
        ({"srr": "myers"}, "can be depensatory"),
        ({"max_F": -1}, "max_F is -1"),
        ({"selectivity": "table"}, "no selectivity column"),
        ({"srr": "ricker_power", "priors": {"steepness": 0.7}}, "needs srr_shape"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.models.sss(small_stock(), **options)
