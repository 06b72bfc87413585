import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from helpers import at_fixed_values, starter
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_stock as bs
from bayes_stock.checks.peeling import peeled
from bayes_stock.components.graph.kernel_ops import KernelOp
from bayes_stock.components.kinds.sample_likelihood import STRAY
from bayes_stock.gradient.density import Posterior
from bayes_stock.models.integrated.fleet_samples import sample_sets
from case_studies.studies import plain_fleets as plain

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

YEARS = pd.RangeIndex(2000, 2020, name="year")
LIFE_HISTORY = bs.LifeHistory(**plain.TRAITS)
GEARS = {"trawl": plain.logistic(34, 7), "net": plain.dome(38, 4, 8), "later trawl": plain.logistic(28, 7)}
SURVEY = plain.logistic(22, 6)
# The trawl's mesh changes in 2012, which the plain model takes as another fleet.
F = pd.DataFrame({"trawl": np.linspace(0.01, 0.3, 20), "net": np.linspace(-0.1, 0.2, 20).clip(0)}, YEARS)
F = F.assign(**{"later trawl": F["trawl"] * (YEARS >= 2012), "trawl": F["trawl"] * (YEARS < 2012)})
SCORES = np.random.default_rng(1).normal(size=41)
TRUTH = plain.history(F, GEARS, 0.2, 0.7, 5000, np.exp(0.5 * SCORES - 0.125))
CATCH = TRUTH.catch.assign(trawl=lambda x: x["trawl"] + x["later trawl"])[["trawl", "net"]]
AGEING = pd.DataFrame(0.8 * np.eye(21) + 0.2 * np.eye(21)[plain.AGES.clip(1) - 1], pd.Index(plain.AGES, name="age"))
FLEETS = {"trawl": {"blocks": [2012], "varying": ["half"]}, "net": {"selectivity": "double_normal"}}
SELECTIVITY = {"half_trawl": 34, "width_trawl": 7, "half_trawl_2012": 28, "half_survey": 22, "width_survey": 6}
SELECTIVITY |= {"peak_net": 38, "rise_net": 4, "fall_net": 8}
KNOWN = {"M": 0.2, "steepness": 0.7, "sigma_R": 0.5, "R0": 5000, "q": 0.5, "theta_length": 1, "theta_age": 1}
KNOWN |= {"sigma_index": 0.2, **{f"selectivity_{key}": value for key, value in SELECTIVITY.items()}}
SEEN = {
    "trawl": pd.concat([TRUTH.lengths(GEARS["trawl"])[10:12], TRUTH.lengths(GEARS["later trawl"])[12:14]]),
    "net": TRUTH.lengths(GEARS["net"])[-2:],
    "survey": TRUTH.lengths(SURVEY, survey=True)[::9],
}
READ = TRUTH.ages(GEARS["net"])[-3:] @ AGEING.to_numpy()


def stock(**changes):
    rng = np.random.default_rng(1)
    tables = {
        "catch": CATCH,
        "index": (SEEN["survey"] @ plain.WEIGHTS).to_frame("survey"),
        "length_composition": {name: plain.sampled(numbers, 150, rng) for name, numbers in SEEN.items()},
        "age_composition": {"net": plain.sampled(READ, 150, rng)},
        "ageing_error": AGEING,
        "life_history": LIFE_HISTORY,
    }
    return bs.Stock(**tables | changes)


def model(priors=(), data=None, **options):
    options = {"fleets": FLEETS, "length_bins": (0, 84, 2), **options}
    return bs.models.integrated(data or stock(), priors=KNOWN | dict(priors), **options)


def expected_counts(numbers):
    shares = numbers.div(numbers.sum(axis=1), axis=0).to_numpy()
    return 150 * (shares + STRAY) / (1 + STRAY * shares.shape[1])


@pytest.fixture(scope="module")
def at_truth():
    return at_fixed_values(model(), recruitment_raw=SCORES)


def test_the_stock_and_its_samples_are_those_of_a_plain_model(at_truth):
    assert at_truth["B_B0"] == pytest.approx(TRUTH.B_B0, rel=1e-9)
    assert at_truth["expected index"] == pytest.approx(0.5 * SEEN["survey"] @ plain.WEIGHTS, rel=1e-9)
    for fleet, numbers in SEEN.items():
        assert at_truth[f"expected lengths_{fleet}"][:, 0] == pytest.approx(expected_counts(numbers), rel=1e-8)
    assert at_truth["expected ages_net"][:, 0] == pytest.approx(expected_counts(READ), rel=1e-8)


def test_reference_points_and_the_ofl_are_at_the_recent_mix_of_fleets(at_truth):
    best = pd.Series({fleet: (plain.key(0.5) @ gear).max() for fleet, gear in GEARS.items()})
    mix = (F[-3:].sum() * best) / (F[-3:].sum() * best).sum()
    assert at_truth["fleet_mix"] == pytest.approx(mix[["later trawl", "net"]], rel=1e-8)

    def yields(total, years):
        rates = pd.concat([F, pd.DataFrame(dict(total * mix / best), range(2020, 2020 + years))])
        multipliers = np.append(np.exp(0.5 * SCORES - 0.125), np.ones(years))
        return plain.history(rates, GEARS, 0.2, 0.7, 5000, multipliers).catch.sum(axis=1)

    settled = [yields(at_truth["Fmsy"] * factor, 400) for factor in (0.97, 1, 1.03)]
    assert settled[1][2020] == pytest.approx(at_truth["OFL"], rel=1e-8)
    assert settled[1].iloc[-1] == pytest.approx(at_truth["MSY"], rel=1e-6)
    assert settled[0].iloc[-1] < settled[1].iloc[-1] > settled[2].iloc[-1]


def test_two_sexes_that_are_alike_are_one_stock(at_truth):
    rows = stock().length_samples.query("fleet == 'survey'").drop(columns=["time", "n"])
    sexed = pd.concat([rows.assign(sex=sex, count=rows["count"] / 2) for sex in "FM"])
    priors = {"M_male": 0.2, "linf_male": 60, "selectivity_male_scale_survey": 1 / 3}
    priors |= {"selectivity_half_trawl_2012": 28}
    fleets = {"trawl": FLEETS["trawl"] | {"by": "length"}, "net": FLEETS["net"] | {"by": "length"}}
    data = stock(length_composition=sexed)
    found = at_fixed_values(model(priors, data, fleets=fleets), recruitment_raw=SCORES)
    assert found["B_B0"] == pytest.approx(at_truth["B_B0"], rel=1e-9)
    assert found["B0"] == pytest.approx(at_truth["B0"] / 2)
    by_sex = pd.concat([3 * SEEN["survey"], SEEN["survey"]], axis=1)
    assert found["expected lengths_survey_by_sex"].reshape(3, -1) == pytest.approx(expected_counts(by_sex), rel=1e-8)
    fleets["survey"] = {"sexes_apart": ["length"]}
    apart = at_fixed_values(model(priors, data, fleets=fleets), recruitment_raw=SCORES)
    for sex in ("females", "males"):
        assert apart[f"expected lengths_survey_of_{sex}"][:, 0] == pytest.approx(expected_counts(SEEN["survey"]) / 2)


@pytest.mark.parametrize("srr", ["ricker", "ricker_power"])
def test_priors_on_leading_parameters_are_met_at_the_fleets_mix(srr):
    leading = {"Fmsy_M": 0.8} | ({"Bmsy_B0": 0.45} if srr == "ricker_power" else {})
    priors = {name: value for name, value in KNOWN.items() if name != "steepness"} | leading
    found = at_fixed_values(
        bs.models.integrated(stock(), fleets=FLEETS, srr=srr, priors=priors), recruitment_raw=SCORES
    )
    assert found["Fmsy"] == pytest.approx(0.16)
    assert found["Bmsy"] / found["B0"] == pytest.approx(leading.get("Bmsy_B0", found["Bmsy_B0"]))
    recent = found["F_by_fleet"][-3:].sum(axis=0)
    assert found["fleet_mix"] == pytest.approx(recent / recent.sum(), abs=0.05)


def test_a_fished_start_stays_where_it_is_under_its_own_catch():
    rates = pd.DataFrame({"trawl": 0.1}, range(300))
    settled = plain.history(rates, GEARS, 0.2, 0.9, 5000, np.ones(321))
    catch, best = settled.catch["trawl"].iloc[-1], (plain.key(0.5) @ GEARS["trawl"]).max()
    priors = {"M": 0.2, "steepness": 0.9, "sigma_R": 0, "R0": 5000, "initial_F": 0.1 * best}
    priors |= {"selectivity_half_trawl": 34, "selectivity_width_trawl": 7}
    data = bs.Stock(catch=pd.DataFrame({"trawl": catch}, YEARS), life_history=LIFE_HISTORY)
    options = {"fleets": {"trawl": {"selectivity": "logistic", "by": "length"}}, "length_bins": (0, 84, 2)}
    found = at_fixed_values(bs.models.integrated(data, priors=priors, **options))
    assert found["B_B0"] == pytest.approx(settled.B_B0[-1], rel=1e-5)
    assert found["initial_catch"] == pytest.approx(catch, rel=1e-5)


def test_weights_may_be_by_year_and_selectivity_free_by_age():
    weights = pd.DataFrame(np.outer(np.linspace(1, 1.5, 20), (plain.AGES + 1) / 10), YEARS, plain.AGES)
    life_history = bs.LifeHistory(max_age=20, maturity_a50=4, maturity_a95=6)
    data = bs.Stock(catch=CATCH["trawl"], stock_weight=weights, life_history=life_history)
    fleets = {"trawl": {"selectivity": "free", "ages": (2, 20), "flat_from": 4}}
    priors = {"M": 0.2, "steepness": 0.7, "sigma_R": 0, "R0": 8000, "selectivity_step_trawl": np.log(2)}
    found = at_fixed_values(bs.models.integrated(data, fleets=fleets, priors=priors))
    selected = np.array([0, 0, 0.25, 0.5, *[1] * 17])
    assert found["selectivity_trawl"].ravel() == pytest.approx(selected)
    c, table = bs.components, np.vstack([weights, weights[-3:].mean()])[:, None]
    biology = c.Biology(0.2, table, table * c.ogive(plain.AGES, 4, 6))
    # The first year's fish are lighter than those that set B0, so they spawn fewer than R0 recruits.
    x, start = table[0, 0, 0] / table[-1, 0, 0], np.exp(-0.2 * plain.AGES)
    start[[0, -1]] *= 2.8 * x / (0.3 + 2.5 * x), 1 / (1 - np.exp(-0.2))
    fishery, curve = c.Fishery(biology, selected), c.stock_recruit(steepness=0.7)
    same = c.population(fishery, curve, catch=CATCH["trawl"], R0=8000, start=start[None])
    assert found["biomass"] == pytest.approx(c.evaluate(same.biomass), rel=1e-9)


def test_the_gradient_is_right_with_everything_estimated_and_no_kernel_changes_its_inputs(monkeypatch):
    def perform(op, node, inputs, storage):
        copies = [value.copy() if value.ndim else float(value) for value in inputs]
        for cell, result in zip(storage, op.kernel(*copies), strict=True):
            cell[0] = np.asarray(result)
        assert all(np.array_equal(x, y, equal_nan=True) for x, y in zip(copies, inputs, strict=True))

    monkeypatch.setattr(KernelOp, "perform", perform)
    about = {"linf": 60, "k": 0.17, "linf_male": 55, "length_cv": 0.1, "length_cv_old": 0.08, "M_male_ratio": 1.2}
    priors = {name: bs.priors.LogNormal(median=value, log_sd=0.05) for name, value in about.items()} | {"M": 0.2}
    fleets = {"trawl": {"blocks": [2012], "yearly": (2011, 2013), "estimate": ["male_shift"]}}
    fleets["net"] = {"selectivity": "double_normal", "estimate": ["top", "first", "last", "male_fall"]}
    built = bs.models.integrated(stock(), fleets=fleets, start="fished", plus_group_Z=0.2, priors=priors)
    posterior = Posterior(built)
    assert not posterior.compiled_because
    function, x = posterior.new_function(), posterior.start(1)
    step = 1e-5 * np.random.default_rng(1).normal(size=len(x))
    assert function(x)[1] @ step == pytest.approx((function(x + step)[0] - function(x - step)[0]) / 2, rel=1e-5)


def test_the_likelihood_is_dirichlet_multinomial(at_truth):
    counts, shares = stock().length_samples.query("fleet == 'net'")["count"], expected_counts(SEEN["net"]) / 150
    expected = stats.dirichlet_multinomial.logpmf(counts.to_numpy().reshape(2, -1), 150 * shares, 150)
    assert at_truth["log-likelihood lengths_net"] == pytest.approx(expected, rel=1e-7)


@given(widths=st.lists(st.sampled_from([1.0, 2.0, 2.5, 4.0]), min_size=3, max_size=12), first=st.integers(0, 30))
def test_the_edges_of_bins_are_found_again_from_their_midpoints(tmp_path_factory, widths, first):
    edges, path = first + np.cumsum([0, *widths, widths[-1]]), tmp_path_factory.getbasetemp() / "edges.csv"
    pd.DataFrame([[0, *[7] * len(widths)]], pd.Index([2010], name="year"), edges[:-1]).to_csv(path)
    data = bs.Stock(catch=CATCH, length_composition=bs.read_table(path, edges="lower"))
    assert sample_sets(data, {}, False, [])[0].edges == pytest.approx(edges)


def test_single_fish_are_put_in_bins_that_keep_their_mean():
    lengths = np.random.default_rng(1).normal(40, 8, 500).round(1)
    data = bs.Stock(catch=CATCH["trawl"], length_composition=pd.DataFrame({"year": 2010, "length": lengths}))
    (found,) = sample_sets(data, {}, False, [])
    assert len(found.classes) <= 64
    assert found.counts.sum() == 500
    assert found.counts.ravel() @ found.classes / 500 == pytest.approx(lengths.mean(), abs=0.05)


def test_a_fleet_without_samples_borrows_a_selectivity_and_says_so():
    data = stock(length_composition={"trawl": plain.sampled(SEEN["trawl"], 150, np.random.default_rng(1))})
    found = bs.models.integrated.specify(data.replace(age_composition=None, ageing_error=None), priors={"M": 0.2})
    assert [x["selectivity"] for x in found.options["fleets"].values()] == ["logistic", "trawl", "trawl"]
    assert any('"net" has no samples, so its selectivity is taken as that of "trawl"' in x for x in found.warnings)


@pytest.mark.parametrize(
    ("fleets", "priors", "message"),
    [
        ({"trawll": {}}, {}, 'no fleet "trawll". Did you mean "trawl"'),
        ({"trawl": {"block": [2010]}}, {}, r'\[model.fleets.trawl\].*Did you mean "blocks"'),
        ({"trawl": {"selectivity": "double normal"}}, {}, 'Did you mean "double_normal"'),
        ({"trawl": {"selectivity": "net"}, "net": {"selectivity": "trawl"}}, {}, "trawl mirrors net mirrors trawl"),
        ({"trawl": {"selectivity": "net", "blocks": [2010]}}, {}, "has blocks, which has no part"),
        ({"trawl": {"blocks": [2031]}}, {}, "blocks has 2031. Give years from 2001 to 2019"),
        ({"trawl": {"table": [[1, 0.5], [2, 50]]}}, {}, "shares from 0 to 1"),
        ({"trawl": {"ages": [30, 40]}}, {}, "too few of the ages 0 to 20"),
        ({"trawl": {"estimate": ["male_shift"]}}, {}, "needs two sexes"),
        ({}, {"selectivity_peak_trawl": 40}, 'no parameter "selectivity_peak_trawl"'),
    ],
)
def test_faulty_settings_are_refused_with_their_mend(fleets, priors, message):
    with pytest.raises(bs.InputError, match=message):
        bs.models.integrated.specify(stock(), fleets=fleets, priors={"M": 0.2, **priors})


def test_a_peel_drops_the_blocks_samples_and_priors_of_later_years():
    fleets = FLEETS | {"net": {"selectivity": "double_normal", "blocks": [2018]}}
    priors = {"M": 0.2, "theta_age_net": 2, "selectivity_peak_net_2018": 40, "selectivity_half_trawl_2012": 28}
    base = bs.models.integrated.specify(stock(), fleets=fleets, mix_years=(2017, 2019), priors=priors)
    earlier, given = peeled(base, 2016)
    again = bs.models.integrated.specify(earlier, **given)
    assert earlier.length_samples["year"].max() == 2013
    assert again.options["mix_years"] == (2014, 2016)
    assert again.priors.keys() & priors.keys() == {"M", "selectivity_half_trawl_2012"}


@pytest.mark.long
@pytest.mark.slow
def test_the_starter_is_healthy_and_takes_a_users_own_likelihood():
    with starter("integrated") as built:
        pm.LogNormal("tagging", pt.log(built["F"][-2]), 0.02, observed=0.17)
    with warnings.catch_warnings(action="error", category=bs.AssessmentWarning):
        result = bs.fit(built, seed=1)
    assert float(result.posterior["F"][..., -2].median()) == pytest.approx(0.17, rel=0.02)
    truth = {"selectivity_half_trawl": 34, "selectivity_peak_gillnet": 38, "selectivity_half_survey": 22, "M": 0.2}
    for name, value in (truth | {"final_depletion": 0.322, "theta_length_trawl": 0.5}).items():
        assert abs(float(result.posterior[name].mean()) - value) < 3 * float(result.posterior[name].std())
