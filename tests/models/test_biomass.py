"""The models of one biomass: production, DB-SRA and Kimura's reduction."""

import numpy as np
import pandas as pd
import pytest
from helpers import CATCH, assert_gradients_match, real, reference, small_stock
from scipy import optimize, stats

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import Beta, GammaPrecision, LogNormal, Uniform


def plain_hybrid(catch, K, Umsy, b, delay):
    """DB-SRA's biomass in Fletcher's form, as the fishmethods package documents it."""
    n = optimize.brentq(lambda n: n ** (1 / (1 - n)) - b, 1e-3, 50)
    g, MSY = n ** (n / (n - 1)) / (n - 1), Umsy * b * K
    join = 0 if b >= 0.5 else 0.5 * b * K if b <= 0.3 else (0.75 * b - 0.075) * K

    def production(B):
        if join <= B:
            return g * MSY * (B / K - (B / K) ** n)
        return B * (production(join) / join + (1 - n) * g * MSY * join ** (n - 2) * K**-n * (B - join))

    B = [K]
    for t, caught in enumerate(catch):
        B.append(B[t] + (production(B[t - delay]) if t >= delay else 0) - caught)
    return np.array(B)


def draws_of(result, count=15):
    posterior = result.posterior.isel(chain=0)
    return [{name: x.to_numpy()[()] for name, x in posterior.isel(draw=i).items()} for i in range(count)]


@pytest.mark.parametrize("peak", [0.2, 0.3, 0.37, 0.5, 0.7])
def test_production_peaks_where_it_is_asked_to(peak):
    curve, x = c.ProductionCurve(0.4, c.ProductionCurve.shape_for(peak)), np.linspace(0.001, 1, 1000)
    surplus, Umsy = c.evaluate([curve.surplus(x), curve.Umsy])
    assert (x[surplus.argmax()], surplus.max(), surplus[-1]) == pytest.approx((peak, Umsy * peak, 0), abs=1e-9)


def test_the_named_curves_are_schaefers_and_foxs():
    x = np.linspace(0.05, 1.2, 9)
    assert c.evaluate(c.ProductionCurve(0.4).surplus(x)) == pytest.approx(0.4 * x * (1 - x))
    assert c.evaluate(c.ProductionCurve(0.4, 1.000001).surplus(x)) == pytest.approx(-0.4 * x * np.log(x), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("size", "value"), [("K", 9000.0), ("depletion", 0.15), ("pressure", 0.2)])
def test_biomass_gradients_match_finite_differences(size, value, seed):
    rng = np.random.default_rng(seed)
    values = {"catch": CATCH.to_numpy() * (rng.random(25) > 0.1), "shocks": rng.lognormal(0, 0.03, 26), "size": value}
    values |= {"r": 0.4, "shape": rng.uniform(0.6, 3), "join": 0.25, "initial": 0.9}

    def build(catch, shocks, r, shape, join, initial, **given):
        curve, shared = c.ProductionCurve(r, shape, join), {"shocks": shocks, "initial": initial, "weights": CATCH}
        history = c.biomass_dynamics(curve, catch, delay=seed % 3, **shared, **{size: given["size"]})
        return [history.K, history.B_B0]

    assert_gradients_match(build, values, rng)


def test_kimura_gradients_match_finite_differences():
    values = {"catch": CATCH.to_numpy(), "B0": 8000.0, "M": 0.2, "depletion": 0.3}
    assert_gradients_match(lambda **x: list(c.constant_recruitment(**x)), values, np.random.default_rng(1))


def test_dbsra_matches_a_plain_version_draw_by_draw():
    priors = {"M": LogNormal(median=0.1, log_sd=0.3), "depletion": Beta(mean=0.25, sd=0.12)}
    result = bs.fit(bs.models.dbsra(small_stock(), priors=priors), seed=1, draws=400)
    assert result.options["delay"] == 5
    for x in draws_of(result, 40):
        Z = x["Fmsy"] + x["M"]
        Umsy = x["Fmsy"] / Z * -np.expm1(-Z)
        B = plain_hybrid(CATCH, x["K"], Umsy, x["Bmsy_B0"], 5)
        assert x["biomass"] == pytest.approx(B, rel=1e-7)
        assert (x["OFL"], x["depletion"]) == pytest.approx((Umsy * B[-1], B[-1] / x["K"]), rel=1e-7)


def test_dbsra_matches_fishmethods_on_cowcod():
    peer, result = reference("dbsra_cowcod.json"), bs.fit(real.cowcod(), seed=1)
    for name in ("K", "MSY", "OFL"):
        assert result.summary().loc[name, "q50"] == pytest.approx(peer["quantiles_of_accepted"][name]["50%"], rel=0.05)
    assert result.diagnostics().accepted_fraction == pytest.approx(peer["acceptance_rate"], abs=0.02)


def test_every_kimura_draw_satisfies_the_three_equations():
    model = bs.models.kimura_sra(small_stock(), priors={"B0": LogNormal(median=9000, log_sd=0.2)})
    for x in draws_of(bs.fit(model, seed=1, draws=400)):
        B, F, M = x["biomass"], x["F"][:-1], x["M"]
        assert B[:-1] * F / (F + M) * -np.expm1(-F - M) == pytest.approx(CATCH.to_numpy())
        assert B[1:] == pytest.approx(B[:-1] * np.exp(-F - M) + x["annual_recruitment"])
        assert (B[0], B[-1] / B[0]) == pytest.approx((x["B0"], x["depletion"]))


def test_without_an_index_production_is_drawn_independently_and_scales_with_the_unit():
    tonnes, kilos = (
        bs.fit(bs.models.production(small_stock(catch=CATCH * unit), curve="pella_tomlinson"), seed=1, draws=400)
        for unit in (1, 1000)
    )
    assert tonnes.settings["method"] == "independent"
    assert kilos.ofl().to_numpy() == pytest.approx(1000 * tonnes.ofl().to_numpy())
    x = draws_of(tonnes)[0]
    assert (x["Fmsy"], x["B_B0"][-1]) == pytest.approx((x["Fmsy_M"] * x["M"], x["depletion"]))


def schaefer(K, r):
    B = [K + 0 * r]
    for caught in CATCH:
        B.append(np.maximum(B[-1] + r * B[-1] * (1 - B[-1] / K) - caught, 1e-9))
    return np.array(B)


INDEX = pd.Series(schaefer(9000, 0.3)[:-1] * np.random.default_rng(1).lognormal(0, 0.2, 25), CATCH.index)


def test_solving_for_K_gives_the_posterior_that_a_grid_over_K_does():
    priors = {"K": LogNormal(median=12000, log_sd=0.5), "r": LogNormal(median=0.3, log_sd=0.4)}
    fixed = {"sigma_process": 0, "sigma_index": 0.2, "initial_depletion": 1}
    result = bs.fit(bs.models.production(small_stock(index=INDEX), priors=priors | fixed), seed=1, draws=4000)
    log_K, log_r = np.meshgrid(np.linspace(8, 11.5, 700), np.linspace(-3, 0.3, 300))
    B = schaefer(np.exp(log_K), np.exp(log_r))
    residuals = np.log(INDEX.to_numpy())[:, None, None] - np.log(B[:-1])
    log_density = -25 * residuals.var(axis=0) / (2 * 0.2**2) - 1e9 * (B[-1] < 0.01 * B[0])
    log_density += stats.norm.logpdf(log_K, np.log(12000), 0.5) + stats.norm.logpdf(log_r, np.log(0.3), 0.4)
    weights = np.exp(log_density - log_density.max())
    for name, values in (("K", log_K), ("r", log_r)):
        mean, drawn = np.average(values, weights=weights), np.log(result.posterior[name])
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert (drawn.mean(), drawn.std()) == pytest.approx((mean, sd), abs=0.1 * sd)


def test_the_prior_of_a_state_space_model_follows_its_process():
    priors = {"K": 20000, "r": 0.3, "sigma_process": 0.05, "sigma_index": GammaPrecision(shape=3, rate=0.1, upper=0.2)}
    prior = bs.fit(bs.models.production(small_stock(index=INDEX), priors=priors), seed=1, method="laplace").idata[
        "prior"
    ]
    B = prior["biomass"].to_numpy()[0]
    errors = np.log(B[:, 1:] / (B[:, :-1] * (1 + 0.3 * (1 - B[:, :-1] / 20000)) - CATCH.to_numpy()))
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.05), abs=0.002)
    precision = stats.gamma(3, scale=10)
    shares = precision.sf(prior["sigma_index"].to_numpy().ravel() ** -2) / precision.sf(0.2**-2)
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.slow
def test_production_matches_jabba_on_albacore():
    peer, result = (
        reference("jabba.json")["cases"]["albacore"]["pooled_over_runs"],
        bs.fit(real.albacore_as_jabba(), seed=1),
    )
    assert result.diagnostics().ok
    ours = {name: result.posterior[name] for name in ("K", "r", "MSY")}
    for name, draws in (ours | {"B_Bmsy_final": result.posterior["B_Bmsy"].sel(year=1989)}).items():
        assert float(draws.median()) == pytest.approx(peer[name]["q50"], rel=0.05)


@pytest.mark.parametrize(
    ("model", "stock", "arguments", "message"),
    [
        ("kimura_sra", {}, {}, "needs B0"),
        ("dbsra", {"life_history": bs.LifeHistory(longevity=20)}, {}, "needs maturity_a50"),
        ("production", {}, {"priors": {"r": 0.3, "Fmsy_M": 1}}, "both r and Fmsy_M"),
        ("production", {"index": INDEX}, {"priors": {"depletion": 0.4}}, "depletion cannot be fixed"),
        ("production", {"catch": CATCH.rename_axis("day")}, {}, "catch is by period"),
    ],
)
def test_input_that_a_biomass_model_cannot_use_is_refused(model, stock, arguments, message):
    with pytest.raises(bs.InputError, match=message):
        getattr(bs.models, model)(small_stock(**stock), **arguments)


@pytest.mark.filterwarnings("ignore:The diagnostics failed")
@pytest.mark.slow
def test_the_two_ways_of_sampling_process_error_give_one_posterior():
    stock = small_stock(index=INDEX)
    first, second = (
        bs.fit(bs.models.production(stock, non_centred=form, priors={"r": 0.3}), seed=1, draws=4000).posterior
        for form in (False, True)
    )
    for name in ("K", "sigma_process", "OFL"):
        one, other = np.log(first[name].to_numpy()), np.log(second[name].to_numpy())
        assert one.mean() == pytest.approx(other.mean(), abs=0.2 * other.std())


def test_a_posterior_outside_its_priors_bounds_fails():
    priors = {"K": Uniform(lower=1000, upper=3000), "r": 0.3, "sigma_process": 0}
    with pytest.warns(bs.AssessmentWarning, match="K is outside its prior's bounds"):
        bs.fit(bs.models.production(small_stock(index=INDEX), priors=priors), seed=1, method="map")


def test_a_depletion_just_above_that_of_the_unfished_stock_is_not_reached():
    curve = c.ProductionCurve(0.3, 2.0)
    for depletion, reached in ((0.99995, True), (1.00005, False)):
        assert c.evaluate(c.biomass_dynamics(curve, np.ones(10), depletion=depletion).on_target) == reached
