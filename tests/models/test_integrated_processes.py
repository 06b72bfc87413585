"""The processes of `integrated`, given as plain tables, against a plain model at known parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import at_fixed_values
from scipy import special, stats

import bayes_stock as bs
from bayes_stock.components.kinds.sample_likelihood import STRAY
from case_studies.studies import plain_processes as plain
from case_studies.studies.plain_processes import AGES, LENGTHS, WEIGHTS, YEARS

pytestmark = pytest.mark.filterwarnings("ignore::bayes_stock.AssessmentWarning")

SCORES = np.random.default_rng(1).normal(size=len(AGES) + len(YEARS))
MULTIPLIERS = np.exp(0.5 * SCORES - 0.125)
KNOWN = {"M": 0.3, "steepness": plain.STEEPNESS, "R0": plain.R0, "sigma_R": 0.5}
BY_LENGTH = {"selectivity": "logistic", "by": "length"}
DISCARDING = BY_LENGTH | {"retention": "logistic"}

TRAWL = plain.Fleet(lambda year, season: 0.1 + 0.03 * (year - 2000), lambda year: plain.logistic(26, 9))
OF_TRAWL = {"selectivity_half_trawl": 26, "selectivity_width_trawl": 9}
DISCARDING_TRAWL = replace(TRAWL, kept=lambda year: plain.retention(33, 2.5, 0.9), dying=lambda year: 0.4)
OF_RETENTION = {"retention_half_trawl": 33, "retention_width_trawl": 2.5, "retention_most_trawl": special.logit(0.9)}
OF_DISCARDING_TRAWL = OF_TRAWL | OF_RETENTION | {"discard_mortality_trawl": 0.4}
SURVEY = plain.logistic(18, 6)
OF_SURVEY = {"selectivity_half_survey": 18, "selectivity_width_survey": 6}
OF_INDEX = OF_SURVEY | {"q": 0.5, "sigma_index": 0.2}


def close(expected):
    return pytest.approx(np.asarray(expected) if np.ndim(expected) else expected, rel=1e-7)


def by_year(**columns):
    return pd.DataFrame(columns, pd.Index(YEARS, name="year"))


def rows(**columns):
    return pd.DataFrame(columns)


def stock(**tables):
    return bs.Stock(**{"life_history": bs.LifeHistory(**plain.TRAITS), **tables})


def model(tables, priors, **options):
    options |= {"start": "unfished", "length_bins": (0, 80, 4)}
    return bs.models.integrated(stock(**tables), priors=KNOWN | priors, **options)


def fixed(built, **free):
    assert {x.name for x in built.free_RVs} == {"recruitment_raw", *free}
    return at_fixed_values(built, recruitment_raw=SCORES, **free)


def trawled(life, priors, tables=(), **options):
    """The plain history of a stock with one fleet, and the model's values from its catch."""
    truth = plain.History(life, {"trawl": TRAWL}, MULTIPLIERS)
    tables = {"catch": by_year(trawl=truth.total("trawl", "retained")), **dict(tables)}
    return truth, fixed(model(tables, OF_TRAWL | priors, **{"fleets": {"trawl": BY_LENGTH}, **options}))


def shares(numbers):
    """Those that a sample is expected to have, with the few strays that every class is allowed."""
    numbers = np.asarray(numbers)
    return (numbers / numbers.sum(axis=-1, keepdims=True) + STRAY) / (1 + STRAY * numbers.shape[-1])


def surveyed(truth, time):
    return np.array([(truth.alive(year, time) * SURVEY * WEIGHTS).sum() for year in YEARS])


def measured(*years):
    """Samples of 105 fish, for a test that only asks what is expected of them."""
    return pd.DataFrame(5, pd.Index(years, name="year"), LENGTHS)


# Discards, catch in numbers, and each kind of sample.

LINE = plain.Fleet(
    F=lambda year, season: 0.15,
    selected=lambda year: plain.logistic(32, 8),
    kept=lambda year: plain.retention(36, 2, 0.95) * (1 - plain.retention(55, 3, 1)),
    dying=lambda year: 1 - plain.retention(30, 4, 0.8),
)
OF_LINE = {"selectivity_half_line": 32, "selectivity_width_line": 8, "retention_most_line": special.logit(0.95)}
OF_LINE |= {"retention_half_line": 36, "retention_width_line": 2}
OF_LINE |= {"retention_fall_half_line": 55, "retention_fall_width_line": 3}
OF_LINE |= {"discard_half_line": 30, "discard_width_line": 4, "discard_mortality_line": 0.2}
SHRIMP = plain.Fleet(lambda year, season: 0.05, lambda year: plain.logistic(12, 5), lambda year: 0.0)
OF_SHRIMP = {"selectivity_half_shrimp": 12, "selectivity_width_shrimp": 5}
MIXED = plain.History(plain.Life(), {"trawl": DISCARDING_TRAWL, "line": LINE, "shrimp": SHRIMP}, MULTIPLIERS)

DISCARDS = pd.concat(
    [
        rows(year=[2003, 2008], fleet="trawl", discards=[90, 140], cv=0.2, last_year=[np.nan, 2010]),
        rows(year=[2004, 2011], fleet="line", discards=[0.4, 0.5], se=0.05),
        rows(year=[2005], fleet="observer", discards=[700], cv=0.3),
    ]
)
LENGTH_COUNTS = np.random.default_rng(2).multinomial(200, shares(MIXED.caught("trawl", "retained", 2006).sum((0, 1))))
AGED_FISH = rows(year=2007, fleet="survey", length=[26, 26, 42, 42, 42], age=[1, 2, 3, 5, 10], count=[9, 21, 8, 10, 2])
WEIGHT_CLASSES = np.array([0.0, 0.5, 1.0, 2.0])
MEAN_SIZES = pd.concat(
    [
        rows(year=[2002], fleet="trawl", weight=1.1, cv=0.1),
        rows(year=[2009], fleet="observer", length=30, se=2),
        rows(year=2009, fleet="trawl", age=[2, 6], length=[33, 47], n=[25, 16]),
    ]
)
MIXED_TABLES = {
    "catch": by_year(
        trawl=MIXED.total("trawl", "retained"),
        line=MIXED.total("line", "retained", each=1),
        shrimp=MIXED.total("shrimp", "dead"),
    ),
    "index": by_year(survey=surveyed(MIXED, 0.5)),
    "discards": DISCARDS,
    "length_composition": {"trawl": measured(2006) * 0 + LENGTH_COUNTS, "observer": measured(2001, 2010)},
    "age_composition": {"line": pd.DataFrame(5, pd.Index([2005], name="year"), AGES)},
    "length_at_age": AGED_FISH,
    "weight_composition": rows(year=2008, fleet="line", weight=WEIGHT_CLASSES, count=[10, 40, 40, 10]),
    "mean_sizes": MEAN_SIZES,
}
MULTINOMIAL = {"likelihood": "multinomial"}
MIXED_FLEETS = {
    "trawl": DISCARDING | MULTINOMIAL,
    "line": BY_LENGTH | MULTINOMIAL | {"retention": "dome", "catch_in": "numbers", "discards_in": "share"},
    "shrimp": BY_LENGTH | {"retention": "none"},
    "observer": MULTINOMIAL | {"of": "trawl", "part": "discarded"},
    "survey": BY_LENGTH | MULTINOMIAL,
}
MIXED_PRIORS = OF_DISCARDING_TRAWL | OF_LINE | OF_SHRIMP | OF_INDEX


@pytest.fixture(scope="module")
def mixed():
    return fixed(model(MIXED_TABLES, MIXED_PRIORS, fleets=MIXED_FLEETS))


def test_the_stock_loses_its_landings_and_the_discards_that_die(mixed):
    assert mixed["B_B0"] == close(MIXED.B_B0)
    assert mixed["expected index"] == close(0.5 * surveyed(MIXED, 0.5))
    for position, name in enumerate(MIXED.fleets):
        dead, landed = MIXED.total(name, "dead"), MIXED.total(name, "retained")
        assert mixed["dead_catch"][:, position] == close(dead)
        assert mixed["dead_discards"][:, position] == close(dead - landed)


def test_a_catch_in_numbers_is_taken_by_the_F_that_lands_that_many_fish(mixed):
    most_killed = (MIXED.life.key(2000, 0.5) @ LINE.share("dead", 2000)).max()
    assert mixed["F_by_fleet"][:, 1] == close([0.15 * most_killed] * len(YEARS))


def test_discards_include_those_that_survive_and_may_be_a_mean_over_years(mixed):
    discarded = MIXED.total("trawl", "discarded")
    expected = [discarded[3], discarded[8:11].mean()]
    assert mixed["expected discards_trawl"] == close(expected)
    assert mixed["log-likelihood discards_trawl"] == close(stats.norm.logpdf([90, 140], expected, [18, 28]))


def test_the_share_discarded_is_by_number_where_the_catch_is(mixed):
    share = MIXED.total("line", "discarded", each=1) / MIXED.total("line", "all", each=1)
    assert mixed["expected discards_line"] == close(share[[4, 11]])


def test_samples_are_of_the_fish_kept_unless_they_are_of_the_discards(mixed):
    discarded = [MIXED.caught("trawl", "discarded", year).sum(axis=(0, 1)) for year in (2001, 2010)]
    assert mixed["expected lengths_observer"][:, 0] == close(105 * shares(discarded))
    assert mixed["expected ages_line"][0, 0] == close(55 * shares(MIXED.caught("line", "retained", 2005).sum((0, 2))))


def test_the_likelihood_may_be_multinomial(mixed):
    expected = shares(MIXED.caught("trawl", "retained", 2006).sum(axis=(0, 1)))
    assert mixed["log-likelihood lengths_trawl"] == close([stats.multinomial.logpmf(LENGTH_COUNTS, 200, expected)])


def test_ages_at_length_are_the_shares_of_the_ages_among_the_fish_of_that_length(mixed):
    (fish,) = MIXED.alive(2007, 0.5)
    expected = [30 * shares(fish[:, LENGTHS == 26].ravel()), 20 * shares(fish[:, LENGTHS == 42].ravel())]
    assert mixed["expected ages_at_length_survey"][:, 0] == close(expected)


def test_a_length_bin_is_shared_between_the_weight_classes_that_it_spans(mixed):
    at_length = MIXED.caught("line", "retained", 2008).sum(axis=(0, 1))
    assert mixed["expected weights_line"][0, 0] == close(100 * shares(plain.by_weight(at_length, WEIGHT_CLASSES)))


def test_mean_sizes_are_those_of_the_fish_sampled(mixed):
    kept = MIXED.caught("trawl", "retained", 2002).sum(axis=(0, 1))
    assert mixed["expected mean_weights_trawl"] == close([np.average(WEIGHTS, weights=kept)])
    discarded = MIXED.caught("trawl", "discarded", 2009).sum(axis=(0, 1))
    assert mixed["expected mean_lengths_observer"] == close([np.average(LENGTHS, weights=discarded)])


def test_a_mean_length_at_age_has_the_standard_error_of_that_many_selected_fish(mixed):
    of_age = MIXED.caught("trawl", "retained", 2009)[0, [2, 6]]
    means = [np.average(LENGTHS, weights=fish) for fish in of_age]
    variances = np.array([np.cov(LENGTHS, aweights=fish, ddof=0) for fish in of_age])
    expected = stats.norm.logpdf([33, 47], means, np.sqrt(variances / [25, 16]))
    assert mixed["expected mean_lengths_at_age_trawl"] == close(means)
    assert mixed["log-likelihood mean_lengths_at_age_trawl"] == close(expected)


def test_a_weight_of_0_drops_a_source_and_another_scales_its_information(mixed):
    weights = {
        "trawl": {"lengths": 0, "sizes_at_age": 0, "discards": 4},
        "line": {"discards": 0, "ages": 0, "weights": 0},
        "observer": {"mean_sizes": 0, "lengths": 0.2},
        "survey": {"index": 0, "ages_at_length": 0},
    }
    fleets = {name: fleet | {"weights": weights.get(name, {})} for name, fleet in MIXED_FLEETS.items()}
    weighted = fixed(model(MIXED_TABLES, MIXED_PRIORS, fleets=fleets))
    left = {name.removeprefix("log-likelihood ") for name in weighted if name.startswith("log-likelihood")}
    assert left == {"discards_trawl", "discards_observer", "lengths_observer", "mean_weights_trawl"}
    assert weighted["expected lengths_observer"] == close(0.2 * mixed["expected lengths_observer"])
    twice_as_precise = stats.norm.logpdf([90, 140], mixed["expected discards_trawl"], [9, 14])
    assert weighted["log-likelihood discards_trawl"] == close(twice_as_precise)


# Seasons.

TWO_SEASONS = ((0.0, 0.25), (0.25, 1.0))
SEASONAL_TRAWL = replace(DISCARDING_TRAWL, F=lambda year, season: (0.2, 0.02 * (year - 1999))[season])


def by_season(truth):
    """The trawl's landings, as the tables of a stock."""
    landed = [truth.total("trawl", "retained", seasons=[season]) for season in (0, 1)]
    parts = [rows(year=YEARS, month=month, fleet="trawl", catch=x) for month, x in zip((2, 9), landed, strict=True)]
    return {"catch": by_year(trawl=sum(landed)), "catch_by_season": pd.concat(parts)}


@pytest.fixture(scope="module", params=[1 / 12, 0.25, 0.5], ids=["February", "April", "July"])
def seasonal(request):
    """Fish spawn within the first season, at the start of the second, or within that."""
    life = plain.Life(seasons=TWO_SEASONS, spawning_time=request.param)
    truth = plain.History(life, {"trawl": SEASONAL_TRAWL}, MULTIPLIERS)
    tables = by_season(truth) | {"index": by_year(winter=np.ones(len(YEARS)), autumn=1.0)}
    tables["index_timing"] = {"winter": 1 / 6, "autumn": 0.75}
    tables["discards"] = rows(year=[2003, 2006, 2009], month=[3, 10, np.nan], fleet="trawl", discards=400, cv=0.3)
    fleets = {"trawl": DISCARDING | {"discards_in": "numbers", "discard_errors": "lognormal"}, "winter": BY_LENGTH}
    fleets["autumn"] = {"selectivity": "winter", "measures": "numbers"}
    priors = OF_DISCARDING_TRAWL | {"q": 0.5, "sigma_index": 0.2}
    priors |= {"selectivity_half_winter": 18, "selectivity_width_winter": 6}
    return truth, fixed(model(tables, priors, fleets=fleets, seasons=[3, 9], spawning_time=request.param))


def test_fish_spawn_and_are_surveyed_after_the_deaths_of_the_year_so_far(seasonal):
    truth, values = seasonal
    assert values["B0"] == close(truth.B0)
    assert values["B_B0"][:-1] == close(truth.B_B0[:-1])
    assert values["expected index_winter"] == close(0.5 * surveyed(truth, 1 / 6))
    assert values["expected index_autumn"] == close([0.5 * (truth.alive(x, 0.75) * SURVEY).sum() for x in YEARS])


def test_dated_discards_are_those_of_their_season_and_others_those_of_the_year(seasonal):
    truth, values = seasonal
    when = {2003: [0], 2006: [1], 2009: [0, 1]}
    expected = [truth.caught("trawl", "discarded", year, seasons).sum() for year, seasons in when.items()]
    assert values["expected discards_trawl"] == close(expected)
    assert values["log-likelihood discards_trawl"] == close(stats.lognorm.logpdf(400, 0.3, scale=expected))
    assert values["dead_discards"][:, 0] == close(0.4 * truth.total("trawl", "discarded"))


@pytest.mark.parametrize("months", [None, [3, 9]])
def test_the_ofl_is_the_landings_and_dead_discards_at_fmsy(months):
    life = plain.Life(seasons=TWO_SEASONS) if months else plain.Life()
    past = plain.History(life, {"trawl": SEASONAL_TRAWL}, np.ones(len(SCORES)))
    tables = by_season(past) if months else {"catch": by_year(trawl=past.total("trawl", "retained"))}
    # A fit needs something to estimate, and the q of an index has no bearing on the stock.
    tables["index"] = by_year(trawl=np.ones(len(YEARS)))
    priors = OF_DISCARDING_TRAWL | {"sigma_R": 0, "sigma_index": 0.2}
    result = bs.fit(model(tables, priors, fleets={"trawl": DISCARDING}, seasons=months), method="map", seed=1)

    # FMSY is on the fish that die most, and is shared between the seasons as F was in the last three years.
    recent = np.array([SEASONAL_TRAWL.F(2010, season) for season in range(len(life.seasons))])
    most = max((life.key(2012, np.mean(x)) @ SEASONAL_TRAWL.share("dead", 2012)).max() for x in life.seasons)
    next_F = float(result.posterior["Fmsy"].mean()) / most * recent / recent.sum()
    fleet = replace(SEASONAL_TRAWL, F=lambda year, x: next_F[x] if year == 2012 else SEASONAL_TRAWL.F(year, x))
    future = plain.History(life, {"trawl": fleet}, np.ones(len(SCORES)))
    landings, discards = ((future.caught("trawl", part, 2012) * WEIGHTS).sum() for part in ("retained", "discarded"))

    advice = bs.advise(result, p_star=0.5, sigma=0.5).table.loc[2012]
    assert float(result.posterior["OFL"].mean()) == close(landings + 0.4 * discards)
    assert advice["OFL"] == close(landings + 0.4 * discards)
    assert advice["landings"] + advice["dead_discards"] == close(landings + 0.4 * discards)
    # With seasons, the advice divides its catch by schedules that only approximate the year.
    if not months:
        assert advice["dead_discards"] == close(0.4 * discards)


# Growth, natural mortality and sex.


def test_richards_growth_is_schnutes_curve_through_the_lengths_at_two_ages():
    def length(year, time, sex):
        return plain.richards(AGES + time, 15, 54, 0.3, 0.6)

    priors = {"length_young": 15, "length_old": 54, "k": 0.3, "growth_shape": 0.6}
    truth, values = trawled(plain.Life(length), priors, growth={"curve": "richards", "ages": [1, 8]})
    assert values["length_at_age"][0, 1:] == close(length(2000, 0, 0)[1:])
    assert values["B0"] == close(truth.B0)
    assert values["B_B0"] == close(truth.B_B0)


def test_lorenzens_M_is_inverse_to_length_and_has_its_stated_value_at_the_reference_age():
    M = plain.lorenzen(0.3, age=4)
    truth, values = trawled(plain.Life(M=lambda *_: M), {}, mortality={"curve": "lorenzen", "ages": [4]})
    assert values["dynamics M"].ravel() == close(M)
    assert values["B_B0"] == close(truth.B_B0)


def test_females_that_change_sex_stop_spawning_and_then_grow_and_die_as_males():
    life = plain.Life(
        length=lambda year, time, sex: plain.von_bertalanffy(AGES + time, linf=(60, 66)[sex]),
        M=lambda year, time, sex: (0.3, 0.36)[sex],
        sexes=(0.9, 0.1),
        changing=plain.changing_sex(5, 2, 0.6) * (AGES >= 2),
    )
    priors = {"sex_change_age": 5, "sex_change_sd": 2, "sex_change_most": 0.6, "female_share": 0.9}
    priors |= {"linf_male": 66, "M_male": 0.36, "theta_length": 1}
    sexed = pd.concat([rows(year=2010, fleet="trawl", sex=sex, length=LENGTHS, count=5) for sex in "FM"])
    truth, values = trawled(life, priors, {"length_composition": sexed}, sex_change={"to": "male", "first_age": 2})
    assert values["B0"] == close(truth.B0)
    assert values["B_B0"] == close(truth.B_B0)
    by_sex = truth.caught("trawl", "retained", 2010).sum(axis=1).ravel()
    assert values["expected lengths_trawl_by_sex"].ravel() == close(210 * shares(by_sex))


# Parameters that change with the years.

EVERY_YEAR = pd.RangeIndex(2000, 2013)
SHOCKS = pd.Series(np.random.default_rng(3).normal(size=len(EVERY_YEAR)), EVERY_YEAR)
TEMPERATURE = pd.Series(np.sin(np.arange(len(YEARS))), pd.Index(YEARS, name="year"), name="temperature")
CHANGES = {
    "selectivity_half_trawl": {"blocks": [[2003, 2005], 2009]},
    "selectivity_width_trawl": {"trend": True},
    "retention_half_trawl": {"deviations": "ar1", "deviation_form": "add"},
    "retention_width_trawl": {"blocks": [2004, 2008], "block_form": "step"},
    "discard_mortality_trawl": {"blocks": [2006], "block_form": "multiply"},
    "M": {"covariate": "temperature", "deviations": "independent", "years": [2002, 2007]},
    "q": {"deviations": "walk", "years": [2003, 2008], "keep_last": True},
}
OF_CHANGES = {
    **{"selectivity_half_trawl_2003": 30, "selectivity_half_trawl_2009": 22},
    **{"selectivity_width_trawl_end": 5, "selectivity_width_trawl_turn": 2005, "selectivity_width_trawl_duration": 3},
    **{"retention_half_trawl_sd": 2, "retention_half_trawl_correlation": 0.7},
    **{"retention_width_trawl_change_2004": 0.5, "retention_width_trawl_change_2008": 1},
    **{"discard_mortality_trawl_change_2006": np.log(1.5), "M_slope": 0.2, "M_sd": 0.1, "q_sd": 0.15},
}


def yearly_values():
    """What `CHANGES` should make of each parameter, up to the year after the last catch."""
    values = pd.DataFrame(KNOWN | OF_DISCARDING_TRAWL | OF_INDEX, EVERY_YEAR, dtype=float)
    values.loc[2003:2005, "selectivity_half_trawl"] = 30
    values.loc[2009:, "selectivity_half_trawl"] = 22
    way = stats.norm.cdf(np.minimum(EVERY_YEAR, 2011), 2005, 3)
    values["selectivity_width_trawl"] = 9 + (5 - 9) * (way - way[0]) / (way[-1] - way[0])
    deviation = 0.0
    for year in YEARS:
        deviation = 0.7 * deviation + 2 * SHOCKS[year] * (1 if year == 2000 else np.sqrt(1 - 0.7**2))
        values.loc[year, "retention_half_trawl"] += deviation
    values.loc[2004:, "retention_width_trawl"] += 0.5
    values.loc[2008:, "retention_width_trawl"] += 1
    values.loc[2006:, "discard_mortality_trawl"] *= 1.5
    values.loc[:2011, "M"] *= np.exp(0.2 * TEMPERATURE)
    values.loc[2002:2007, "M"] *= np.exp(0.1 * SHOCKS.loc[2002:2007])
    for year in range(2003, 2009):
        values.loc[year:, "q"] *= np.exp(0.15 * SHOCKS[year])
    return values


@pytest.fixture(scope="module")
def changing():
    values = yearly_values()
    trawl = replace(
        TRAWL,
        selected=lambda year: plain.logistic(*values.loc[year, list(OF_TRAWL)]),
        kept=lambda year: plain.retention(*values.loc[year, ["retention_half_trawl", "retention_width_trawl"]], 0.9),
        dying=lambda year: values.loc[year, "discard_mortality_trawl"],
    )
    truth = plain.History(plain.Life(M=lambda year, *_: values.loc[year, "M"]), {"trawl": trawl}, MULTIPLIERS)
    tables = {"catch": by_year(trawl=truth.total("trawl", "retained")), "covariates": TEMPERATURE.to_frame()}
    tables |= {"index": by_year(survey=surveyed(truth, 0.5))}
    options = {"fleets": {"trawl": DISCARDING, "survey": BY_LENGTH}, "parameters": CHANGES, "unfished_biology": "first"}
    scores = {"retention_half_trawl": SHOCKS.loc[:2011], "M": SHOCKS.loc[2002:2007], "q": SHOCKS.loc[2003:2008]}
    built = model(tables, OF_DISCARDING_TRAWL | OF_INDEX | OF_CHANGES, **options)
    return truth, fixed(built, **{f"{name}_deviation_raw": x.to_numpy() for name, x in scores.items()})


@pytest.mark.parametrize("name", [name for name in CHANGES if not name.startswith("selectivity")])
def test_a_parameter_follows_its_blocks_covariate_and_deviations(changing, name):
    assert changing[1][f"{name}_by_year"] == close(yearly_values()[name])


def test_selectivity_follows_its_blocks_and_trend(changing):
    truth, values = changing
    assert values["selectivity_trawl"][0] == close([truth.fleets["trawl"].selected(year) for year in YEARS])


def test_the_stock_its_discards_and_its_index_have_each_years_own_parameters(changing):
    truth, values = changing
    assert values["B_B0"] == close(truth.B_B0)
    assert values["dead_catch"][:, 0] == close(truth.total("trawl", "dead"))
    assert values["expected index"] == close(yearly_values()["q"].loc[:2011] * surveyed(truth, 0.5))


def test_when_growth_changes_each_cohort_goes_on_from_the_length_that_it_had():
    def length(year, time, sex):
        if year < 2005:
            return plain.von_bertalanffy(AGES + time)
        at_start = np.append(plain.von_bertalanffy(0, linf=52), length(year - 1, 1, sex)[:-1])
        return 52 + (at_start - 52) * np.exp(-0.25 * time)

    options = {"parameters": {"linf": {"blocks": [2005]}}, "unfished_biology": "first"}
    truth, values = trawled(plain.Life(length), {"linf_2005": 52}, **options)
    assert values["length_at_age"][0] == close(length(2012, 0, 0))
    assert values["B_B0"] == close(truth.B_B0)


# Bad input.


def trawl_discards(**columns):
    return {"discards": rows(**{"year": [2005], "fleet": "trawl", "discards": 90, "cv": 0.2, **columns})}


WITH_RETENTION = {"fleets": {"trawl": DISCARDING}}


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (trawl_discards(), {}, r'has data on discards. Give \[model.fleets.trawl\] retention = "logistic"'),
        (trawl_discards(fleet="trawll"), WITH_RETENTION, '"trawll" has discards .* the catch has no column'),
        (trawl_discards(se=5), WITH_RETENTION, "needs a value for se or cv, and only one"),
        (trawl_discards(discards=-90), WITH_RETENTION, "discards is -90. Give a positive number"),
        (trawl_discards(), {"fleets": {"trawl": DISCARDING | {"discards_in": "share"}}}, "A share is at most 1"),
        ({"mean_sizes": rows(year=[2005], fleet="trawl", length=40)}, {}, "lacks a column. .* se or cv or n"),
        ({"catch_by_season": rows(year=[2005], fleet="trawl", catch=9)}, {"seasons": [3, 9]}, "without a month"),
        ({"catch_by_season": rows(year=[2005], month=13, fleet="trawl", catch=9)}, {}, '"13" is not a month'),
        ({}, {"settlement": [(0.0, 0.5), (0.5, 0.4)]}, "shares that do not sum to 1"),
        ({}, {"growth": {"ages": [8, 1]}}, r"\[model.growth\] ages should rise"),
        ({}, {"mortality": {"curve": "lorenzen"}}, "needs both a curve.* and the ages that M is of"),
        ({}, {"parameters": {"steepness": {"trend": True}}}, r"steepness\] cannot change with the years"),
        ({}, {"parameters": {"lnf": {"trend": True}}}, 'Did you mean "linf"'),
        ({}, {"parameters": {"M": {"years": [2002, 2005]}}}, "has years, and no deviations"),
        ({}, {"parameters": {"M": {"blocks": [[2005, 2002]]}}}, "Give the first, and then the last"),
        ({"covariates": TEMPERATURE.to_frame()}, {"parameters": {"M": {"covariate": "temperatur"}}}, "Did you mean"),
    ],
)
def test_faulty_tables_and_options_are_refused_with_their_mend(tables, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.models.integrated.specify(stock(catch=MIXED_TABLES["catch"][["trawl"]], **tables), priors=KNOWN, **options)


# All together.


def simulated_tables(truth, rng):
    """A survey's index, lengths and aged fish, and the trawl's landings, discards and lengths."""

    def counted(numbers, fish):
        return rng.multinomial(fish, numbers / numbers.sum())

    lengths, aged = [], []
    for year in YEARS:
        (seen,) = truth.alive(year, 0.5) * SURVEY
        landed = truth.caught("trawl", "retained", year, seasons=[1]).sum(axis=(0, 1))
        lengths.append(rows(year=year, month=8, fleet="trawl", length=LENGTHS, count=counted(landed, 200)))
        lengths.append(rows(year=year, month=np.nan, fleet="survey", length=LENGTHS, count=counted(seen.sum(0), 200)))
        # As many fish are aged of each length, which would bias a growth curve that was fitted to them directly.
        for at in range(3, 15) if year % 4 == 3 else ():
            aged.append(rows(year=year, fleet="survey", length=LENGTHS[at], age=AGES, count=counted(seen[:, at], 10)))
    discards = truth.total("trawl", "discarded") * rng.lognormal(0, 0.15, len(YEARS))
    return by_season(truth) | {
        "index": by_year(survey=0.5 * surveyed(truth, 0.5) * rng.lognormal(0, 0.2, len(YEARS))),
        "discards": rows(year=YEARS, fleet="trawl", discards=discards, cv=0.15),
        "length_composition": pd.concat(lengths),
        "length_at_age": pd.concat(aged),
    }


@pytest.mark.slow
@pytest.mark.long
def test_growth_retention_and_a_change_of_mesh_are_recovered_from_a_seasonal_fishery():
    trawl = replace(SEASONAL_TRAWL, selected=lambda year: plain.logistic(26 if year < 2006 else 32, 9))
    truth = plain.History(plain.Life(seasons=TWO_SEASONS), {"trawl": trawl}, MULTIPLIERS)
    true = {"linf": 60, "k": 0.25, "retention_half_trawl": 33}
    true |= {"selectivity_half_trawl": 26, "selectivity_half_trawl_2006": 32}
    # Each prior is wide, and centred away from the truth.
    priors = {name: bs.priors.LogNormal(median=1.2 * value, log_sd=0.3) for name, value in true.items()}
    priors = {name: x for name, x in (KNOWN | OF_DISCARDING_TRAWL | OF_INDEX).items() if name != "R0"} | priors
    fleets = {"survey": BY_LENGTH | MULTINOMIAL, "trawl": DISCARDING | MULTINOMIAL}
    fleets["trawl"] |= {"blocks": [2006], "varying": ["half"], "discard_errors": "lognormal", "whole_season": True}
    options = {"seasons": [3, 9], "subseasons": 6, "start": "unfished", "length_bins": (0, 80, 4)}
    data = stock(**simulated_tables(truth, np.random.default_rng(1)))
    built = bs.models.integrated(data, fleets=fleets, priors=priors, **options)
    posterior = bs.fit(built, seed=1, draws=300, chains=1, tune=150, progress=False).posterior
    for name, value in (true | {"R0": plain.R0}).items():
        assert abs(float(posterior[name].mean()) - value) < 3 * float(posterior[name].std()), name
    # The priors alone would pass that, so the data must also have narrowed them.
    for name, value in true.items():
        assert float(posterior[name].std()) < 0.1 * value, name
