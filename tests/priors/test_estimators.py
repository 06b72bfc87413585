"""The catalogue, and the priors that are made from life history, catch, quantiles and earlier fits."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from helpers import CATCH, LIFE_HISTORY, ROOT, data, small_stock
from hypothesis import given
from hypothesis import strategies as st
from oracle import CURVES
from pytensor.graph import clone_replace
from scipy import stats

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import Beta, LogNormal, densities
from bayes_stock.priors.catalogue import Catalogue
from bayes_stock.priors.ranges import range_of
from bayes_stock.stock.life_history.schedules import at_mean_length

# The bay anchovy of Kenchington (2014), as the tests of the FSA package quote it.
ANCHOVY = bs.LifeHistory(longevity=3, linf=12.93, k=0.23, maturity_a50=0.83)


def chosen(priors=None, model="sss", options=None, **traits):
    stock = small_stock(life_history=LIFE_HISTORY.replace(**traits))
    return getattr(bs.models, model).specify(stock, priors=priors, **options or {}).priors


@pytest.mark.parametrize(
    ("method", "extra", "published"),
    [
        ("pauly", {"temperature": 17}, 0.69),
        ("hoenig", {}, 1.42),
        ("jensen", {}, 0.345),
        ("charnov", {"length": 3}, 2.06),
        ("charnov", {"length": 10}, 0.34),
        ("rikhter_efanov", {}, 1.58),
    ],
)
def test_estimators_of_M_give_kenchingtons_figures(method, extra, published):
    assert bs.priors.natural_mortality(ANCHOVY, method, **extra).median == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize(
    ("method", "traits", "extra", "at_one", "powers"),
    [
        ("then", ["longevity"], None, 4.899, [-0.916]),
        ("then_growth", ["k", "linf"], None, 4.118, [0.73, -0.33]),
        ("hewitt_hoenig", ["longevity"], None, 4.22, [-1]),
        ("hamel_cope_growth", ["k"], None, 1.55, [1]),
        ("jensen_maturity", ["maturity_a50"], None, 1.65, [-1]),
        ("lorenzen", [], "weight", 3.0, [-0.288]),
        ("peterson_wroblewski", [], "dry_weight", 1.92, [-0.25]),
    ],
)
def test_the_other_estimators_have_their_published_coefficients_and_take_kg(method, traits, extra, at_one, powers):
    def M(*values):
        weights = {extra: values[0] / 1000} if extra else {}
        return bs.priors.natural_mortality(bs.LifeHistory(**dict(zip(traits, values, strict=False))), method, **weights)

    assert M(*[1.0] * len(powers)).median == pytest.approx(at_one)
    assert [np.log(M(*np.exp(row)).median / at_one) for row in np.eye(len(powers))] == pytest.approx(powers)


@pytest.mark.parametrize(
    ("name", "taxon", "figures"),
    [
        ("steepness", "Sebastidae", {"mean": 0.72, "sd": 0.158}),
        ("steepness", "Pleuronectidae", {"mean": 0.80, "sd": 0.09}),
        ("depletion", "all", {"mean": 0.4, "sd": 0.2}),
        ("Fmsy_M", "all", {"median": 0.87}),
        ("Fmsy_M", "Squaliformes", {"median": 0.41}),
        ("Fmsy_M", "Scorpaeniformes", {"median": 0.67}),
        ("Bmsy_B0", "Pleuronectiformes", {"mean": 0.395, "sd": 0.119}),
        ("Bmsy_B0", "Gadiformes", {"mean": 0.439, "sd": 0.122}),
        ("Bmsy_B0", "Perciformes", {"mean": 0.353, "sd": 0.114}),
        ("Bmsy_B0", "Clupeiformes", {"mean": 0.261, "sd": 0.097}),
        ("Bmsy_B0", "Scorpaeniformes", {"mean": 0.463, "sd": 0.122}),
        ("Bmsy_B0", "all", {"mean": 0.405, "sd": 0.12}),
        ("recruitment_autocorrelation", "all", {"mean": 0.44}),
    ],
)
def test_draws_from_a_published_prior_have_the_sources_figures(name, taxon, figures):
    prior = Catalogue().default(name, bs.LifeHistory(family=taxon)).within(*range_of(name))
    draws = densities.quantiles(prior, np.arange(0.00025, 1, 0.0005))
    found = {"mean": draws.mean(), "sd": draws.std(), "median": np.median(draws)}
    assert {key: found[key] for key in figures} == pytest.approx(figures, rel=0.04)


@pytest.mark.parametrize(
    ("resilience", "span"),
    [("high", [0.6, 1.5]), ("medium", [0.2, 0.8]), ("low", [0.05, 0.5]), ("very low", [0.015, 0.1])],
)
def test_resilience_gives_r_its_published_range(resilience, span):
    prior = chosen(model="production", resilience=resilience)["r"]
    assert densities.quantiles(prior, [0.025, 0.975]) == pytest.approx(span, rel=0.01)


def test_the_catalogue_falls_back_from_family_to_order_to_all_fish():
    sources = [
        chosen(**taxon)["steepness"].source
        for taxon in ({"family": "gadidae", "order": "Gadiformes"}, {"family": "Moridae", "order": "Gadiformes"}, {})
    ]
    assert [source.split()[2] for source in sources] == ["Gadidae", "Gadiformes", "all"]
    with pytest.warns(bs.AssessmentWarning, match="nothing for Gadifromes"):
        bs.models.sss(small_stock(life_history=LIFE_HISTORY.replace(order="Gadifromes")))


@pytest.mark.parametrize("name", ["steepness", "Fmsy_M", "r"])
def test_no_default_is_less_productive_than_the_deepwater_one(name):
    catalogue = Catalogue()
    deep = catalogue.default(name, bs.LifeHistory(deepwater=True, order="Gadiformes"))
    others = [x.for_stock(LIFE_HISTORY, "all").centre for x in catalogue.shelves[0] if x.parameter == name]
    assert deep.centre == min(others)


def test_a_users_catalogue_comes_first_and_its_faults_are_placed(tmp_path):
    entry = (
        '[[entry]]\nparameter = "steepness"\ntaxa = ["all"]\nprior = 0.5\nstatus = "fitted"\ncitation = "our survey"\n'
    )
    (path := tmp_path / "ours.toml").write_text(entry)
    priors = chosen({"catalogue": path}, order="Gadiformes")
    assert (priors["steepness"].centre, priors["steepness"].source[-10:]) == (0.5, "our survey")
    assert "Hamel" in priors["M"].source
    made = [chosen({"r": {"from": "euler_lotka"}, **own}, "production")["r"] for own in ({}, {"catalogue": path})]
    assert made[1].median < made[0].median
    path.write_text(entry.replace("prior = 0.5", 'estimator = "thenn"').replace("steepness", "M"))
    with pytest.raises(bs.InputError, match='Did you mean "then"'):
        chosen({"catalogue": path})
    path.write_text(entry.replace('citation = "our survey"', ""))
    with pytest.raises(bs.InputError, match="entry 1 needs a value for citation"):
        chosen({"catalogue": path})


def test_plain_schedules_are_those_of_the_models():
    biology = c.Biology.of(LIFE_HISTORY, 0.2)
    expected = np.vstack(c.evaluate([biology.weight, biology.fecundity])).T
    assert at_mean_length(LIFE_HISTORY).to_numpy() == pytest.approx(expected)


def test_lorenzens_M_falls_with_age_and_a_prior_sets_its_level():
    life_history = bs.priors.with_lorenzen_mortality(LIFE_HISTORY)
    M, weight = life_history.at_age["M"], at_mean_length(LIFE_HISTORY)["weight"]
    assert M.is_monotonic_decreasing
    assert M.iloc[-1] == pytest.approx(3 * (1000 * weight.iloc[-1]) ** -0.288)


@given(st.floats(0.05, 0.6), st.floats(0.25, 0.95))
def test_euler_lotka_r_is_the_growth_of_a_leslie_matrix(M, h):
    life_history = LIFE_HISTORY.replace(min_age=1)
    fecundity = at_mean_length(life_history)["fecundity"].to_numpy()
    matrix = np.diag(np.full(14, np.exp(-M)), -1)
    matrix[-1, -1] = np.exp(-M)
    matrix[0] = 4 * h / (1 - h) * fecundity / (fecundity @ np.linalg.inv(np.eye(15) - matrix)[:, 0])
    r = bs.priors.euler_lotka_r(life_history, M=M, steepness=h).centre
    assert r == pytest.approx(np.linalg.eigvals(matrix).real.max() - 1, rel=1e-5)


@pytest.mark.parametrize(("log_spawners", "M", "published"), [(2, 0.184, 0.91), (1, 0.368, 0.65)])
def test_steepness_from_life_history_gives_thorson_and_copes_values(log_spawners, M, published):
    prior = bs.priors.steepness_from_life_history(LIFE_HISTORY, spawners_per_spawner=np.exp(log_spawners), M=M)
    assert prior.centre == pytest.approx(published, abs=0.005)


def test_steepness_from_recruits_uses_the_models_own_spawning_per_recruit():
    per_recruit = c.evaluate(c.Fishery(c.Biology.of(LIFE_HISTORY, 0.2), 1.0).unfished.spawning)
    priors = chosen({"M": 0.2, "steepness": {"from": "life_history", "recruits_per_spawning": 6 / per_recruit}})
    assert priors["steepness"].centre == pytest.approx(0.6)


@given(st.floats(0.25, 0.95))
def test_the_analytical_spr_is_where_excess_recruitment_peaks(h):
    x = np.linspace(1e-4, 1, 20001)
    recruits = CURVES["beverton_holt"](x, h, 1)
    best = (recruits - x).argmax()
    assert bs.priors.spr_at_max_excess_recruitment(h) == pytest.approx((x[best] / recruits[best], x[best]), abs=1e-3)


@pytest.mark.parametrize(
    ("score", "mean", "sd"), [(2.53, 0.17, 0.12), (2.08, 0.36, 0.20), (1.71, 0.50, 0.29), (1.53, 0.58, 0.27)]
)
def test_vulnerability_gives_the_priors_of_copes_table(score, mean, sd):
    prior = chosen({"depletion": {"from": "vulnerability", "vulnerability": score}})["depletion"]
    assert (prior.mean, prior.sd) == pytest.approx((mean, sd), abs=0.03)


def test_the_prior_from_catch_ignores_its_unit_and_later_years_and_is_lower_after_a_collapse():
    def quantiles(catch, **options):
        model = bs.models.sss.specify(small_stock(catch=catch), priors={"depletion": {"from": "catch"}}, **options)
        return densities.quantiles(model.priors["depletion"], [0.05, 0.5, 0.95])

    collapsed = CATCH * np.where(CATCH.index < 2018, 1, 0.05)
    assert quantiles(1000 * CATCH) == pytest.approx(quantiles(CATCH))
    assert quantiles(collapsed, depletion_year=2018) == pytest.approx(quantiles(CATCH.loc[:2017]))
    assert (quantiles(collapsed) < quantiles(CATCH)).all()
    assert bs.priors.depletion_from_catch(small_stock(catch=collapsed), method="catch_ratio").upper == 0.4


def test_the_shipped_regression_is_the_one_that_the_data_give():
    import tomllib

    from case_studies.fitted_priors.ram_status import TARGETS, assessed_stocks, regress

    data("ram_legacy_status")
    shipped, stocks = tomllib.loads((ROOT / "priors/regressions/status.toml").read_text()), assessed_stocks()
    for key, upper in TARGETS.items():
        assert regress(stocks, upper)["median"] == pytest.approx(shipped[key]["median"], abs=0.002)


@pytest.mark.parametrize(
    "given", [{"dist": "lognormal"}, {"dist": "beta"}, {"dist": "normal", "lower": 0.05, "upper": 1}]
)
def test_a_prior_by_quantiles_has_them(given):
    prior = chosen({"depletion": {"quantiles": {"0.1": 0.15, "0.9": 0.45}, **given}})["depletion"]
    draws = bs.fit(bs.models.sss(small_stock(), priors={"depletion": prior}), seed=1, draws=3000).group("prior")
    assert np.quantile(draws["depletion"], [0.1, 0.9]) == pytest.approx([0.15, 0.45], abs=0.015)


@pytest.mark.parametrize("dist", ["lognormal", "normal", "beta"])
def test_quantiles_hold_after_the_cut_at_the_parameters_range(dist):
    prior = chosen({"steepness": {"dist": dist, "quantiles": {"0.05": 0.4, "0.95": 0.95}}})["steepness"]
    assert densities.quantiles(prior, [0.05, 0.95]) == pytest.approx([0.4, 0.95], abs=0.002)


def test_an_earlier_posterior_makes_a_prior_unless_it_failed():
    model = bs.models.sss(
        small_stock(), priors={"M": LogNormal(median=0.2, log_sd=0.1), "depletion": Beta(mean=0.6, sd=0.05)}
    )
    result = bs.fit(model, seed=1, draws=3000)
    M, depletion = bs.priors.from_posterior(result, "M"), bs.priors.from_posterior(result, "B_B0", year=2025)
    assert (M.median, M.log_sd, depletion.mean, depletion.sd) == pytest.approx((0.2, 0.1, 0.6, 0.05), rel=0.04)
    with pytest.warns(bs.AssessmentWarning), pytest.raises(bs.InputError, match="failed its diagnostics"):
        bs.priors.from_posterior(bs.fit(model, seed=1, draws=20), "M")


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"M": {"from": "thenn"}}, 'Did you mean "then"'),
        ({"M": {"from": "pauly"}}, "needs a positive temperature"),
        ({"M": {"from": "then", "length": 30}}, "does not use length"),
        ({"depletion": {"from": "vulnerability"}}, "needs a value for vulnerability"),
        ({"depletion": {"from": "vulnerability", "vulnerability": 3}}, "only from 1.5 to 2.55"),
        ({"M": {"quantiles": {"0.05": 0.3, "0.95": 0.1}}}, "whose values rise"),
        ({"M": {"quantiles": {"0.05": 0.1, "0.5": 0.29, "0.95": 0.3}}}, "No lognormal has these quantiles"),
        ({"depletion": {"from": "catch", "year": "2020"}}, "without quotes"),
        ({"sigma_R": {"from": "then"}}, "only M, r, steepness and depletion"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(priors, message):
    with pytest.raises(bs.InputError, match=message):
        chosen(priors)


def test_nested_taxa_have_the_density_and_predictions_of_their_multivariate_normal():
    taxa = pd.DataFrame({"order": list("ABAAAB"), "family": list("pqrppq"), "species": list("uvwuxv")})
    with c.stock_model(stock=range(6)) as model:
        new = c.Taxonomy(taxa).trait("x", 0.0, 1.0)[1]
    sds, values = {"stock": 0.3, "order": 0.5, "family": 0.7, "species": 0.4}, np.array([0.2, -1, 1.5, 0.4, 0.9, -0.6])
    shared = {rank: sds[rank] ** 2 * (taxa[rank].to_numpy()[:, None] == taxa[rank].to_numpy()) for rank in taxa}
    covariance = sum(shared.values()) + 0.3**2 * np.eye(6)
    given = {f"x_sd_{rank}": sd for rank, sd in sds.items()} | {"x_mean": 0.1, "x_raw": values, "x_new_raw": 1.0}
    point = {model[name]: pt.constant(value, dtype="float64") for name, value in given.items()}
    logp, predicted = c.evaluate(clone_replace([pm.logp(model["x_raw"], model["x_raw"], warn_rvs=False), new], point))
    assert logp == pytest.approx(stats.multivariate_normal(np.full(6, 0.1), covariance).logpdf(values))
    with_new = (shared["order"] + shared["family"])[0]
    slopes = np.linalg.solve(covariance, with_new)
    expected = 0.1 + slopes @ (values - 0.1) + np.sqrt(covariance[0, 0] - slopes @ with_new)
    assert predicted[model.coords["taxon"].index("p")] == pytest.approx(expected)


def simulated_stocks(count, rng):
    """Ricker stocks whose log compensation ratio, log sigma_R and atanh autocorrelation are normal."""
    scores, rows = stats.norm.ppf((np.arange(count) + 0.5) / count), []
    sigmas = 0.5 * np.exp(0.45 * rng.permutation(scores))
    correlations = np.tanh(np.arctanh(0.4) + 0.45 * rng.permutation(scores))
    for stock, (log_ratio, sigma, correlation) in enumerate(zip(2.2 + 0.5 * scores, sigmas, correlations, strict=True)):
        error = rng.normal(0, sigma)
        # A trend in spawners would be confounded with the autocorrelation, and 40 stocks could not pin the tails.
        for year, x in enumerate(rng.uniform(0.05, 1, 30)):
            rows.append((stock, year, 500 * x, 250 * x * np.exp(log_ratio * (1 - x) + error - sigma**2 / 2), 2.0))
            error = correlation * error + rng.normal(0, sigma * np.sqrt(1 - correlation**2))
    return pd.DataFrame(rows, columns=["stock", "year", "spawners", "recruits", "spawners_per_recruit"])


@pytest.mark.slow
def test_the_meta_analysis_recovers_the_distribution_of_simulated_stocks():
    result = bs.fit(bs.models.meta_analysis(simulated_stocks(40, np.random.default_rng(1))), seed=1, draws=12_000)
    assert result.diagnostics().ok
    new = result.posterior.sel(taxon="all")
    ratios = np.exp(2.2 + 0.5 * np.array([-1.2816, 0, 1.2816]))
    assert np.quantile(new["steepness"], [0.1, 0.5, 0.9]) == pytest.approx(ratios / (4 + ratios), abs=0.04)
    assert [new[name].median() for name in ("sigma_R", "recruitment_autocorrelation")] == pytest.approx(
        [0.5, 0.4], abs=0.06
    )


def test_the_meta_analysis_refuses_recruits_in_the_wrong_unit():
    table = simulated_stocks(6, np.random.default_rng(1))
    table.loc[table["stock"] == 3, "recruits"] *= 1000
    with pytest.raises(bs.InputError, match='Stock "3" would replace its spawners'):
        bs.models.meta_analysis(table)
