"""The rarer processes of `integrated`, one at a time, against a plain model at known parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import at_fixed_values
from scipy import integrate, optimize, special, stats
from test_integrated_processes import (
    BY_LENGTH,
    DISCARDING,
    DISCARDING_TRAWL,
    KNOWN,
    MULTINOMIAL,
    MULTIPLIERS,
    OF_DISCARDING_TRAWL,
    OF_INDEX,
    OF_SURVEY,
    OF_TRAWL,
    SCORES,
    SHOCKS,
    SURVEY,
    TRAWL,
    TWO_SEASONS,
    by_season,
    by_year,
    close,
    fixed,
    model,
    rows,
    shares,
    stock,
    surveyed,
    trawled,
)

import bayes_stock as bs
from case_studies.studies import plain_processes as plain
from case_studies.studies.plain_processes import AGES, LENGTHS, WEIGHTS, YEARS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

USUAL = plain.History(plain.Life(), {"trawl": TRAWL}, MULTIPLIERS)
TRAWL_AND_SURVEY = {"trawl": BY_LENGTH, "survey": BY_LENGTH}


def landings(truth):
    """Every fleet's, as the tables of a stock."""
    if len(truth.life.seasons) > 1:
        return by_season(truth)
    return {"catch": by_year(**{name: truth.total(name, "retained") for name in truth.fleets})}


def assert_same_stock(values, truth):
    assert values["B0"] == close(truth.B0)
    assert values["B_B0"] == close(truth.B_B0)


# Growth, natural mortality and sex.


@pytest.mark.parametrize("shape", [0.8, 3])
def test_growth_that_ceases_is_the_sum_of_a_rate_that_falls_logistically(shape):
    def grown(age, turn):
        """Maunder et al. (2018), from 8 cm at 9 cm a year."""
        return 8 + integrate.quad(lambda x: 9 * special.expit(shape * (turn - x)), 0, age, epsabs=1e-11)[0]

    turn = optimize.brentq(lambda x: grown(60, x) - 55, 0, 20)
    curve = {age: grown(age, turn) for age in np.arange(0, 12, 0.5)}

    def length(year, time, sex):
        """Within a year, fish leave the curve, and grow at its mean rate over the year ahead of them."""
        return np.array([curve[age] + time * (curve[age + time + 1] - curve[age + time]) for age in AGES])

    priors = {"length_young": 8, "length_old": 55, "k": 9, "growth_shape": shape}
    truth, values = trawled(plain.Life(length), priors, growth={"curve": "cessation", "ages": [0]})
    assert values["length_at_age"][0] == close([curve[age] for age in AGES])
    assert_same_stock(values, truth)


@pytest.mark.parametrize(
    ("life", "options"),
    [
        (plain.Life(), {}),
        (plain.Life(seasons=TWO_SEASONS), {"seasons": [3, 9]}),
        (
            plain.Life(seasons=TWO_SEASONS, settlement=(0.0, 0.25), batches=lambda year: (0.6, 0.4)),
            {"seasons": [3, 9], "settlement": [(0.0, 0.6), (0.25, 0.4)]},
        ),
    ],
    ids=["one season", "two seasons", "two batches"],
)
def test_M_runs_straight_between_ages_since_settlement_and_is_flat_outside_them(life, options):
    def M(year, time, sex):
        return np.interp(AGES + time, [1, 3.5, 8], [(0.6, 0.25, 0.35), (0.6, 0.4, 0.35)][sex])

    truth = plain.History(replace(life, M=M, sexes=(0.5, 0.5)), {"trawl": TRAWL}, MULTIPLIERS)
    priors = OF_TRAWL | {"M": 0.6, "M_2": 0.25, "M_3": 0.35, "M_2_male": 0.4}
    options = options | {"mortality": {"curve": "linear", "ages": [1, 3.5, 8]}, "fleets": {"trawl": BY_LENGTH}}
    assert_same_stock(fixed(model(landings(truth), priors, **options)), truth)


def test_males_that_change_sex_begin_to_spawn_and_then_grow_and_die_as_females():
    life = plain.Life(
        length=lambda year, time, sex: plain.von_bertalanffy(AGES + time, linf=(60, 52)[sex]),
        M=lambda year, time, sex: (0.3, 0.36)[sex],
        sexes=(0.1, 0.9),
        changing=plain.changing_sex(4, 1.5, 0.7) * (AGES >= 2),
        becomes="female",
    )
    priors = {"sex_change_age": 4, "sex_change_sd": 1.5, "sex_change_most": 0.7, "female_share": 0.1}
    priors |= {"linf_male": 52, "M_male": 0.36, "theta_length": 1}
    sexed = pd.concat([rows(year=2010, fleet="trawl", sex=sex, length=LENGTHS, count=5) for sex in "FM"])
    truth, values = trawled(life, priors, {"length_composition": sexed}, sex_change={"to": "female", "first_age": 2})
    assert_same_stock(values, truth)
    by_sex = truth.caught("trawl", "retained", 2010).sum(axis=1).ravel()
    assert values["expected lengths_trawl_by_sex"].ravel() == close(210 * shares(by_sex))


# Settlement and recruitment.

STATED = np.array([0.5, 0.3, 0.2])
# At the start of each season, and within the second.
THREE_BATCHES = plain.Life(seasons=TWO_SEASONS, settlement=(0.0, 0.25, 0.5), batches=lambda year: STATED)


def with_odds(*log_odds):
    weights = STATED * np.exp(log_odds)
    return weights / weights.sum()


def settling(truth, priors, **options):
    """The model of a stock with three batches, whose survey measures fish late in the year."""
    lengths = rows(year=np.repeat([2001, 2006, 2007], len(LENGTHS)), length=np.tile(LENGTHS, 3))
    tables = landings(truth) | {"length_composition": lengths.assign(fleet="survey", time=0.75, count=5)}
    tables["life_history"] = bs.LifeHistory(**plain.TRAITS, min_age=truth.life.first_age)
    options |= {"seasons": [3, 9], "settlement": list(zip(truth.life.settlement, STATED, strict=True))}
    fleets = {"trawl": BY_LENGTH, "survey": BY_LENGTH | MULTINOMIAL}
    return model(tables, OF_TRAWL | OF_SURVEY | priors, fleets=fleets, **options)


def assert_same_batches(values, truth):
    assert_same_stock(values, truth)
    seen = [(truth.alive(year, 0.75) * SURVEY).sum(axis=(0, 1)) for year in (2001, 2006, 2007)]
    assert values["expected lengths_survey"][:, 0] == close(105 * shares(seen))


@pytest.mark.parametrize(
    ("changes", "priors"),
    [
        ({}, {}),
        ({"settlement": (0.25, 0.5, 0.75)}, {}),
        ({"sexes": (0.6, 0.4), "M": lambda year, time, sex: (0.3, 0.4)[sex]}, {"female_share": 0.6, "M_male": 0.4}),
    ],
    ids=["from spawning", "after spawning", "two sexes"],
)
def test_each_batch_of_recruits_grows_and_dies_from_its_own_settlement(changes, priors):
    truth = plain.History(replace(THREE_BATCHES, **changes), {"trawl": TRAWL}, MULTIPLIERS)
    assert_same_batches(fixed(settling(truth, priors)), truth)


def test_as_many_recruits_settle_within_a_season_when_M_has_changed():
    life = replace(THREE_BATCHES, M=lambda year, time, sex: 0.3 if year < 2006 else 0.6)
    truth = plain.History(life, {"trawl": TRAWL}, MULTIPLIERS)
    built = settling(truth, {"M_2006": 0.6}, parameters={"M": {"blocks": [2006]}}, unfished_biology="first")
    assert_same_batches(fixed(built), truth)


def test_log_odds_multiply_the_shares_of_batches_whether_they_are_fixed_or_estimated():
    life = replace(THREE_BATCHES, batches=lambda year: with_odds(-0.4, 0, 1.2))
    truth = plain.History(life, {"trawl": TRAWL}, MULTIPLIERS)
    priors = {"settlement_log_odds_1": -0.4, "settlement_log_odds_3": bs.priors.Normal(mean=0, sd=1)}
    assert_same_batches(fixed(settling(truth, priors), settlement_log_odds_3=np.float64(1.2)), truth)


@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize(("unfished_biology", "unfished_year"), [("first", 2000), ("last", 2012)])
def test_the_shares_of_batches_are_those_of_the_year_of_spawning(first_age, unfished_biology, unfished_year):
    def batches(year):
        return with_odds(0, 1.5 * (year >= 2006), 0.7 * SHOCKS[year] if 2003 <= year <= 2008 else 0)

    life = replace(THREE_BATCHES, batches=batches, first_age=first_age)
    truth = plain.History(life, {"trawl": TRAWL}, MULTIPLIERS[first_age:], unfished_year)
    changes = {"settlement_log_odds_2": {"blocks": [2006]}}
    changes["settlement_log_odds_3"] = {"deviations": "independent", "years": [2003, 2008]}
    priors = {"settlement_log_odds_2_2006": 1.5, "settlement_log_odds_3_sd": 0.7}
    built = settling(truth, priors, parameters=changes, unfished_biology=unfished_biology)
    scores = {"settlement_log_odds_3_deviation_raw": SHOCKS.loc[2003:2008].to_numpy()}
    assert_same_batches(at_fixed_values(built, recruitment_raw=SCORES[first_age:], **scores), truth)


@pytest.mark.parametrize("first_age", [0, 1])
def test_a_regime_multiplies_the_recruits_that_are_spawned_in_its_years_and_leaves_B0(first_age):
    spawned_in = np.arange(1990, 2013 - first_age)
    regime = np.where((spawned_in >= 2003) & (spawned_in <= 2006), np.exp(-0.6), 1)
    truth = plain.History(plain.Life(first_age=first_age), {"trawl": TRAWL}, MULTIPLIERS[first_age:] * regime)
    tables = landings(truth) | {"life_history": bs.LifeHistory(**plain.TRAITS, min_age=first_age)}
    options = {"fleets": {"trawl": BY_LENGTH}, "parameters": {"recruitment_regime": {"blocks": [[2003, 2006]]}}}
    built = model(tables, OF_TRAWL | {"recruitment_regime_2003": -0.6}, **options)
    assert_same_stock(at_fixed_values(built, recruitment_raw=SCORES[first_age:]), truth)


# The catch.


def test_a_fleets_own_weights_hold_until_it_has_others_and_serve_a_survey_too():
    early, late, in_survey = 0.1 + 0.2 * AGES, 0.15 + 0.15 * AGES, 0.05 + 0.25 * AGES
    given = [(2002, "trawl", early), (2007, "trawl", late), (2000, "survey", in_survey)]
    weights = pd.concat([rows(year=year, fleet=fleet, age=AGES, weight=x) for year, fleet, x in given])
    before, after = (USUAL.total("trawl", "retained", each=x[:, None]) for x in (early, late))
    index = np.array([(USUAL.alive(year, 0.5) * SURVEY * in_survey[:, None]).sum() for year in YEARS])
    tables = {"catch": by_year(trawl=[*before[:7], *after[7:]]), "index": by_year(survey=index)}
    values = fixed(model(tables | {"weight_by_fleet": weights}, OF_TRAWL | OF_INDEX, fleets=TRAWL_AND_SURVEY))
    assert_same_stock(values, USUAL)
    assert values["expected index"] == close(0.5 * index)


@pytest.mark.parametrize(
    ("se", "sigma"),
    [([0.3] * 4 + [0] * 8, 0), ([0] * 12, 0.1), ([0.3] * 4 + [0] * 8, 0.1)],
    ids=["se", "sigma", "both"],
)
def test_the_true_catch_is_lognormal_about_the_recorded_one_with_errors_added_in_quadrature(se, sigma):
    sd, scores = np.hypot(se, sigma), SHOCKS.loc[:2011].to_numpy()
    true = USUAL.total("trawl", "retained")
    recorded = true / np.exp(sd * scores)
    stated = rows(year=YEARS, fleet="trawl", catch=recorded, se=np.where(se, se, np.nan))
    priors = OF_TRAWL | ({"sigma_catch_trawl": sigma} if sigma else {})
    built = model({"catch": by_year(trawl=recorded), "catch_by_season": stated}, priors, fleets={"trawl": BY_LENGTH})
    values = fixed(built, catch_error_raw=scores[sd > 0])
    assert_same_stock(values, USUAL)
    assert values["dead_catch"][:, 0] == close(true)


@pytest.mark.parametrize(
    ("months", "rates"),
    [(None, {"initial_F_trawl": 0.2}), ([3, 9], {"initial_F_trawl_1": 0.4, "initial_F_trawl_2": 0.1})],
    ids=["one season", "two seasons"],
)
def test_an_initial_catch_is_the_landings_of_a_stock_that_had_settled_at_the_fleets_own_F(months, rates):
    life = plain.Life(seasons=TWO_SEASONS) if months else plain.Life()
    # An initial F is a rate for a whole year.
    before = np.diff(life.seasons).ravel() * list(rates.values())
    trawl = replace(DISCARDING_TRAWL, F=lambda year, season: before[season] if year < 2000 else 0.1)
    truth = plain.History(life, {"trawl": trawl}, MULTIPLIERS, was_fished=True)
    fleets = {"trawl": DISCARDING | {"initial_catch": [[season + 1, 300, 0.2] for season in range(len(before))]}}
    options = {"fleets": fleets, "seasons": months, "start": "equilibrium", "length_bins": (0, 80, 4)}
    values = fixed(
        bs.models.integrated(stock(**landings(truth)), priors=KNOWN | OF_DISCARDING_TRAWL | rates, **options)
    )
    assert_same_stock(values, truth)

    landed = np.array([(truth.caught("trawl", "retained", 1999, [x]) * WEIGHTS).sum() for x in range(len(before))])
    assert values["initial_catch"] == close(landed.sum())
    # A tenth of the stated catch is added to both sides, so that a tiny yield cannot rule the fit.
    expected = stats.lognorm.logpdf(300, 0.2, scale=(landed + 30) / 1.1)
    assert values["log-likelihood catch_before_first_year"] == close(expected)


# Selectivity, and parameters that follow others.


def test_blocks_that_add_each_depart_from_the_first_value_and_not_from_the_last_block():
    def half(year):
        return 26 + 4 * (2003 <= year <= 2005) - 3 * (year >= 2008)

    trawl = replace(TRAWL, selected=lambda year: plain.logistic(half(year), 9))
    truth = plain.History(plain.Life(), {"trawl": trawl}, MULTIPLIERS)
    changes = {"selectivity_half_trawl": {"blocks": [[2003, 2005], 2008], "block_form": "add"}}
    priors = OF_TRAWL | {"selectivity_half_trawl_change_2003": 4, "selectivity_half_trawl_change_2008": -3}
    values = fixed(model(landings(truth), priors, fleets={"trawl": BY_LENGTH}, parameters=changes))
    assert values["selectivity_trawl"][0] == close([trawl.selected(year) for year in (2000, 2003, 2006, 2008)])
    assert_same_stock(values, truth)


@pytest.mark.parametrize("ratio", [None, 1.3])
def test_a_parameter_that_is_a_ratio_to_another_follows_its_changes(ratio):
    def half(year):
        return 26 if year < 2006 else 30

    trawl = replace(TRAWL, selected=lambda year: plain.logistic(half(year), 9))
    line = plain.Fleet(lambda year, season: 0.15, lambda year: plain.logistic((ratio or 1) * half(year), 5))
    truth = plain.History(plain.Life(), {"trawl": trawl, "line": line}, MULTIPLIERS)
    changes = {"selectivity_half_trawl": {"blocks": [2006]}}
    changes["selectivity_half_line"] = {"ratio_to": "selectivity_half_trawl"}
    priors = OF_TRAWL | {"selectivity_half_trawl_2006": 30, "selectivity_width_line": 5}
    priors |= {"selectivity_half_line_ratio": ratio} if ratio else {}
    values = fixed(model(landings(truth), priors, fleets={"trawl": BY_LENGTH, "line": BY_LENGTH}, parameters=changes))
    assert values["selectivity_line"][0] == close([line.selected(year) for year in (2000, 2006)])
    assert_same_stock(values, truth)


@pytest.mark.parametrize(
    ("knots", "slopes", "ends"),
    [
        ([2, 25, 40, 82], {}, "natural"),
        ([12, 25, 40, 55], {}, "natural"),
        ([12, 25, 40, 55], {"first": 0.3}, ((1, 0.3), "natural")),
        ([12, 25, 40, 55], {"first": 0.3, "last": -0.02}, ((1, 0.3), (1, -0.02))),
    ],
    ids=["over all lengths", "over some", "one slope", "two slopes"],
)
def test_the_logarithm_of_a_spline_selectivity_is_cubic_between_its_knots(knots, slopes, ends):
    logs = [-4, -1, 0, -0.8]
    selected = plain.spline(knots, logs, ends)
    truth = plain.History(plain.Life(), {"trawl": replace(TRAWL, selected=lambda year: selected)}, MULTIPLIERS)
    priors = {f"selectivity_value_{number}_trawl": value for number, value in enumerate(logs, 1)}
    priors |= {f"selectivity_{end}_slope_trawl": slope for end, slope in slopes.items()}
    fleets = {"trawl": {"selectivity": "spline", "by": "length", "knots": knots}}
    values = fixed(model(landings(truth), priors, fleets=fleets))
    assert values["selectivity_trawl"].ravel() == close(selected)
    assert_same_stock(values, truth)


# What is observed, and its errors.


@pytest.fixture(scope="module")
def with_students_t():
    truth = plain.History(plain.Life(), {"trawl": DISCARDING_TRAWL}, MULTIPLIERS)
    sizes = [rows(year=[2002], weight=1.1, se=0.1), rows(year=[2009], age=3, length=45, se=2)]
    tables = landings(truth) | {"index": by_year(survey=np.full(len(YEARS), 2000.0))}
    tables["discards"] = rows(year=[2003], fleet="trawl", discards=90, se=15)
    tables["mean_sizes"] = pd.concat(sizes).assign(fleet="trawl")
    fleets = {"trawl": DISCARDING | {"degrees_of_freedom": {"discards": 3, "mean_sizes": 5, "sizes_at_age": 7}}}
    fleets["survey"] = BY_LENGTH | {"degrees_of_freedom": {"index": 4}}
    return truth, fixed(model(tables, OF_DISCARDING_TRAWL | OF_INDEX, fleets=fleets))


def test_discards_and_mean_sizes_may_each_have_students_t_errors(with_students_t):
    truth, values = with_students_t
    discards = truth.total("trawl", "discarded")[3]
    weight = np.average(WEIGHTS, weights=truth.caught("trawl", "retained", 2002).sum(axis=(0, 1)))
    length = np.average(LENGTHS, weights=truth.caught("trawl", "retained", 2009)[0, 3])
    assert values["log-likelihood discards_trawl"] == close([stats.t.logpdf(90, 3, discards, 15)])
    assert values["log-likelihood mean_weights_trawl"] == close([stats.t.logpdf(1.1, 5, weight, 0.1)])
    assert values["log-likelihood mean_lengths_at_age_trawl"] == close([stats.t.logpdf(45, 7, length, 2)])


def test_an_index_has_its_students_t_errors_in_logarithms(with_students_t):
    truth, values = with_students_t
    of_logarithm = stats.t.logpdf(np.log(2000), 4, np.log(0.5 * surveyed(truth, 0.5)), 0.2)
    assert values["log-likelihood index"] == close(of_logarithm - np.log(2000))


# Each has 100 fish.
SPARSE_COUNTS = {
    2003: [0, 0, 1, 0, 2, 4, 10, 14, 17, 16, 13, 10, 7, 4, 1, 0, 1, 0, 0, 0, 0],
    2009: [0, 0, 0, 0, 0, 9, 14, 22, 20, 15, 9, 5, 2, 2, 2, 0, 0, 0, 0, 0, 0],
}


@pytest.mark.parametrize(
    ("settings", "ends"),
    [
        ({"tails": 0}, [(2, 16), (5, 14)]),
        ({"tails": 0.025}, [(4, 13), (5, 13)]),
        ({"tails": 0, "last_joined": 5}, [(2, 15), (5, 14)]),
    ],
)
def test_each_samples_tails_are_merged_until_they_hold_more_than_a_share(settings, ends):
    """`ends` has each sample's first and last classes that are left."""
    lengths = pd.DataFrame(SPARSE_COUNTS, LENGTHS).T.rename_axis("year")
    fleets = {"trawl": BY_LENGTH | MULTINOMIAL | {"samples": {"length": settings}}}
    values = fixed(model(landings(USUAL) | {"length_composition": {"trawl": lengths}}, OF_TRAWL, fleets=fleets))
    expected = []
    for (year, counts), (first, last) in zip(SPARSE_COUNTS.items(), ends, strict=True):
        starts = [0, *range(first + 1, last + 1)]
        caught = np.add.reduceat(USUAL.caught("trawl", "retained", year).sum(axis=(0, 1)), starts)
        expected.append(stats.multinomial.logpmf(np.add.reduceat(counts, starts), 100, shares(caught)))
    assert values["log-likelihood lengths_trawl"] == close(expected)


# Fish spawn in April, so that an index of spawning differs from one of the year's start.
SPRING = plain.History(plain.Life(spawning_time=0.25), {"trawl": TRAWL}, MULTIPLIERS)
MEASURES = {
    "numbers": [(SPRING.alive(year, 0.5) * SURVEY).sum() for year in YEARS],
    "spawning": SPRING.B0 * np.array(SPRING.B_B0[:-1]),
    "depletion": SPRING.B_B0[:-1],
    "recruits": [SPRING.alive(year, 0)[0, 0].sum() for year in YEARS],
    "recruitment_deviation": np.exp(0.5 * SCORES[AGES[-1] : -1]),
    "F": [TRAWL.F(year, 0) for year in YEARS],
}


@pytest.mark.parametrize(("measures", "power"), [*((x, 0) for x in MEASURES), ("numbers", -0.4)])
def test_an_index_is_in_proportion_to_what_it_measures(measures, power):
    name = "trawl" if measures == "F" else "survey"
    tables = landings(SPRING) | {"index": by_year(**{name: np.ones(len(YEARS))})}
    priors = OF_TRAWL | {"q": 0.5, "sigma_index": 0.2} | ({"q_power": power} if power else {})
    priors |= OF_SURVEY if name == "survey" else {}
    fleets = {"trawl": BY_LENGTH} | {name: BY_LENGTH | {"measures": measures}}
    values = fixed(model(tables, priors, fleets=fleets, spawning_time=0.25))
    assert values["expected index"] == close(0.5 * np.array(MEASURES[measures]) ** (1 + power))


@pytest.mark.parametrize("later_M", [0.3, 0.5])
def test_a_proxy_for_FMSY_leaves_its_share_of_a_recruits_spawning_under_the_latest_biology(later_M):
    life = plain.Life(M=lambda year, time, sex: 0.3 if year < 2006 else later_M)
    options = {"parameters": {"M": {"blocks": [2006]}}, "unfished_biology": "first", "Fmsy_spr": 0.4}
    _, values = trawled(life, {"M_2006": later_M}, **options)
    selected, output = life.key(2012, 0.5)[0] @ TRAWL.selected(2012), plain.WEIGHTS * plain.logistic(35, 8)

    def per_recruit(F):
        Z = later_M + F * selected / selected.max()
        numbers = np.exp(Z - Z.cumsum())
        numbers[-1] /= 1 - np.exp(-Z[-1])
        return numbers[1:] @ life.key(2012, 0.0)[0, 1:] @ output

    assert per_recruit(values["Fmsy"]) / per_recruit(0.0) == pytest.approx(0.4, rel=1e-6)
