"""The age-structured models that NUTS fits."""

import numpy as np
import pandas as pd
import pytest
from helpers import CATCH, LIFE_HISTORY, assert_gradients_match, data, real, reference, small_stock, starter
from oracle import recruits
from scipy import stats

import bayes_stock as bs
from bayes_stock import components as c
from bayes_stock.priors import Beta, LogNormal

AGES = pd.DataFrame([[0, 1, 4, 12, 25, 22, 15, 9, 6, 3, 3]], [2024])
INDEX = pd.Series([1.0, 0.8, np.nan, 0.6], [2005, 2010, 2015, 2020], name="cpue")


@pytest.mark.parametrize(("folder", "case"), [("brook_trout", "BrookTroutTH"), ("rock_bass", "rockbass")])
def test_classical_catch_curves_match_their_peers(folder, case):
    peer = reference("classical.json")["results"]["catch_curve"][case]
    stock = bs.Stock(age_composition=data(f"{folder}/age_frequency.csv"))
    ours = bs.classical.catch_curve(stock, first_age=min(peer["ages_used"]), last_age=max(peer["ages_used"]))
    names = ["regression", "regression_weighted", "ChapmanRobson_original", "ChapmanRobson_Hoenigetal"]
    for row, name in zip(ours.to_numpy(), [*(f"FSA_{x}" for x in names), "fishmethods_Chapman_Robson_CB"], strict=True):
        assert list(row) == pytest.approx([peer[name]["Z"], peer[name]["Z_se"]], rel=1e-6)


def test_the_catch_curve_recovers_Z_from_a_steady_stock():
    age = np.arange(16)
    counts = np.rint(4000 * stats.logistic.cdf(2 * (age - 3)) * np.exp(-0.5 * age))
    model = bs.models.catch_curve(bs.Stock(age_composition=pd.DataFrame([counts], [2020])), priors={"sigma_R": 0})
    found = bs.fit(model, seed=1, method="map").summary()["q50"]
    assert list(found[["Z", "selectivity_a50"]]) == pytest.approx([0.5, 3], rel=0.05)


def test_without_data_nuts_on_mean_F_gives_the_posterior_that_independent_draws_do():
    priors = {"depletion": Beta(mean=0.45, sd=0.12), "sigma_R": 0, "steepness": Beta(mean=0.6, sd=0.08)}
    by_nuts, drawn = (
        bs.fit(factory(small_stock(), priors=priors), seed=1, draws=3000) for factory in (bs.models.sra, bs.models.sss)
    )
    assert by_nuts.settings["method"] == "nuts"
    for name in ("depletion", "B0", "OFL"):
        ours, exact = (np.log(result.posterior[name].to_numpy()) for result in (by_nuts, drawn))
        assert (ours.mean(), ours.std()) == pytest.approx((exact.mean(), exact.std()), abs=0.12 * exact.std())


@pytest.mark.slow
@pytest.mark.long
def test_ccsra_is_healthy_on_a_stock_where_the_authors_code_failed():
    from case_studies.studies.plain_simulator import PRIORS

    data("../reference/ccsra")
    assert bs.fit(bs.models.ccsra(real.ccsra_reference(1), priors=PRIORS), seed=1).diagnostics().ok


def test_roughy_matches_haddons_fit():
    found = bs.fit(real.orange_roughy("discrete", sigma_R=0), seed=1, method="map").summary()["q50"]
    assert found["B0"] == pytest.approx(18014, rel=0.03)


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet_multinomial"])
def test_the_likelihood_of_ages_is_scipys(likelihood):
    counts, numbers = np.array([3, 0, 9, 5]), np.array([[7.0, 1, 2, 4, 2, 1]])
    shares = 0.9999 * np.array([1, 2, 4, 3]) / 10 + 0.0001 / 4
    with c.stock_model() as model:
        samples = pd.DataFrame([[17, *counts]], [2000], ["n", 1, 2, 3, 4])
        c.observe_ages("ages", samples, numbers, 0, None if likelihood == "multinomial" else 2.0)
    peer = (
        stats.multinomial(17, shares) if likelihood == "multinomial" else stats.dirichlet_multinomial(34 * shares, 17)
    )
    assert c.evaluate(model.logp()) == pytest.approx(peer.logpmf(counts))


def test_an_index_is_fitted_at_its_timing_with_its_own_errors():
    stock = small_stock(index=INDEX, index_se=INDEX * 0 + 0.3, index_timing=0)
    model = bs.models.sra(stock, index_of="spawning", priors={"q": 1e-4, "sigma_index": 0.4, "sigma_R": 0})
    result = bs.fit(model, seed=1, method="map")
    biomass = result.posterior["biomass"].sel(year=[2005, 2010, 2020])
    expected = stats.lognorm.logpdf(INDEX.dropna(), 0.5, scale=1e-4 * biomass)
    assert result.idata["log_likelihood"]["index"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"index": INDEX.replace(0.8, -1)}, 'year 2010 in column "cpue" is -1'),
        ({"index": INDEX.rename(lambda year: year + 40)}, "no value within the years of catch"),
        ({"index": INDEX, "index_se": INDEX.drop(2010)}, "no value for year 2010"),
        ({"age_composition": AGES / AGES.sum(axis=1).item()}, 'Add a column "n"'),
        ({"life_history": LIFE_HISTORY.replace(max_age=8, plus_group=False)}, 'year 2024 in column "9", above max_age'),
        ({"catch": CATCH * (CATCH.index < 2024)}, "ages for year 2024, whose catch is 0"),
    ],
)
def test_bad_observations_are_refused_with_their_place(tables, message):
    with pytest.raises(bs.InputError, match=message):
        bs.models.ccsra(small_stock(**{"age_composition": AGES, **tables}))


def test_ages_beyond_the_plus_group_join_it():
    model = bs.models.ccsra(small_stock(age_composition=AGES, life_history=LIFE_HISTORY.replace(max_age=8)))
    assert list(model["age_composition_observed"].get_value()[0, -2:]) == [9, 12]


def test_one_index_value_informs_the_size_only_with_a_prior_on_q():
    stock = small_stock(index=pd.Series({2020: 6000.0}))
    with pytest.warns(bs.AssessmentWarning, match="one value and a free q"):
        bs.models.sra(stock)
    priors = {"q": LogNormal(median=1, log_sd=0.01), "sigma_index": 0.01, "sigma_R": 0}
    model = bs.models.sra(stock, index_of="spawning", priors=priors)
    assert bs.fit(model, seed=1, method="map").posterior["biomass"].sel(year=2020) == pytest.approx(6000, rel=0.01)


@pytest.mark.filterwarnings("ignore:The diagnostics failed")
def test_scaa_fits_its_catch_and_finds_the_starters_stock():
    result = bs.fit(starter("scaa"), seed=1, draws=800, chains=2, tune=300)
    landed = result.idata["posterior_predictive"]["catch"].median(["chain", "draw"])
    assert landed.to_numpy() == pytest.approx(result.stock.catch.to_numpy(), rel=0.25)
    assert result.summary().loc["B0", "q05"] < 12582 < result.summary().loc["B0", "q95"]


def length_case(rng):
    ages, bins = np.arange(8), 6
    weight = (1 - np.exp(-0.3 * (ages + 1))) ** 3
    lengths = rng.dirichlet(np.ones(bins), len(ages))
    catch = rng.uniform(0, 0.4, (10, bins)) * (rng.random((10, bins)) > 0.2)
    values = {
        "M": 0.3,
        "h": 0.7,
        "R0": 1.0,
        "deviations": rng.lognormal(0, 0.3, 18),
        "lengths": lengths,
        "catch": catch,
    }

    def build(M, h, R0, deviations, lengths, catch):
        biology, lengths = c.Biology(M, weight, weight * (ages > 2), 1), lengths / lengths.sum(axis=1, keepdims=True)
        history = c.length_population(biology, c.stock_recruit(steepness=h), lengths, catch, R0, deviations=deviations)
        return [history.numbers, history.B_B0, history.exploitation_at_length, history.strain]

    return weight * (ages > 2), values, build


@pytest.mark.parametrize("seed", range(3))
def test_length_dynamics_match_a_plain_version_and_finite_differences(seed):
    rng = np.random.default_rng(seed)
    fecundity, x, build = length_case(rng)
    now = np.exp(-0.3 * np.arange(8))
    now[-1] /= 1 - np.exp(-0.3)
    B0, history = now @ fecundity, []
    now = now * np.append(x["deviations"][7:0:-1], 1)
    for year, catch in enumerate(x["catch"]):
        history.append(now)
        u = catch / (now @ x["lengths"])
        left = now * np.exp(-0.3) * (1 - x["lengths"] @ (u / (1 + u**12) ** (1 / 12)))
        born = recruits("beverton_holt", now @ fecundity / B0, 0.7, 1) * x["deviations"][8 + year]
        now = np.array([born, *left[:-2], left[-2:].sum()])
    assert c.evaluate(build(**x)[0]) == pytest.approx(np.array([*history, now]), rel=1e-9)
    assert_gradients_match(build, x, rng, tolerance=1e-5)
