"""Whether `integrated` recovers the parameters of each of its processes, from data of the same form as the model.

The stocks are simulated by plain_processes.py, with 11 ages and 12 years. Each has a trawl's catch, a survey's index,
200 lengths a year from each, and 100 of the survey's ages. A scenario adds a process or two, and the data that show
them. R0, q and the recruits are always estimated. Any parameter that is not in the table is known.

A prior's centre misses the truth by a random draw with the prior's own sd, so 90% of the intervals should hold the
truth. The priors alone would do that too, so "width" gives each interval's width over that of its prior's, in
logarithms if that is lognormal. Shares have a uniform prior.

Run from the repository's root: python -m case_studies.studies.process_recovery --out process_recovery
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import bayes_stock as bs
from bayes_stock.priors import LogNormal, Normal, Prior, Uniform
from case_studies.studies import command_line as studies
from case_studies.studies import plain_processes as plain
from case_studies.studies.plain_processes import AGES, LENGTHS, WEIGHTS, YEARS

Rng = np.random.Generator

SIGMA_R, Q, SIGMA_INDEX, MEASURED, AGED = 0.5, 0.5, 0.15, 200, 100
TRAWL = plain.Fleet(lambda year, season: 0.1 + 0.03 * (year - YEARS[0]), lambda year: plain.logistic(26, 9))
OF_TRAWL = {"selectivity_half_trawl": 26, "selectivity_width_trawl": 9}
SURVEY = plain.logistic(18, 6)
KNOWN = {"M": 0.3, "steepness": plain.STEEPNESS, "sigma_R": SIGMA_R, "sigma_index": SIGMA_INDEX}
KNOWN |= {"selectivity_half_survey": 18, "selectivity_width_survey": 6}
FLEET = {"selectivity": "logistic", "by": "length", "likelihood": "multinomial"}
SAMPLING = {"full": {}, "quick": {"draws": 50, "chains": 1, "tune": 30, "target_accept": 0.6}}

# The sds of the priors. Any parameter that is not named here is lognormal.
LOG_SD, LOG_SD_OF_SCALE = 0.4, 1.0
SCALES, SHARES = ("R0", "q", "q_survey", "q_trawl"), ("discard_mortality_trawl", "sex_change_most")
NORMAL_SDS = {"retention_most_trawl": 1.5, "settlement_log_odds_2": 1.0, "M_slope": 0.3}
NORMAL_SDS |= {"selectivity_half_survey_turn": 2.0} | {f"selectivity_value_{x}_trawl": 1.5 for x in (1, 2, 4)}


@dataclass(frozen=True)
class Scenario:
    """`estimated` has true values, and `trawl` and `options` have the model's settings that are not the usual ones."""

    tables: dict[str, Any]
    estimated: dict[str, float]
    known: dict[str, float] = field(default_factory=dict)
    trawl: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


def history(rng: Rng, trawl: plain.Fleet = TRAWL, **life: Any) -> plain.History:
    multipliers = rng.lognormal(-(SIGMA_R**2) / 2, SIGMA_R, len(AGES) + len(YEARS))
    return plain.History(plain.Life(**life), {"trawl": trawl}, multipliers)


def by_year(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, pd.Index(YEARS, name="year"))


def rows(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns)


def counted(numbers: np.ndarray, fish: int, rng: Rng) -> np.ndarray:
    """A random sample, of the same shape as the numbers."""
    return rng.multinomial(fish, numbers.ravel() / numbers.sum()).reshape(numbers.shape)


def usual_tables(truth: plain.History, rng: Rng, survey: Callable = lambda year: SURVEY) -> dict[str, Any]:
    """The catch, the index, and the samples. The trawl's lengths are of its last season."""
    index, lengths, ages = [], [], []
    last, sexes = len(truth.life.seasons) - 1, len(truth.life.sexes)
    for year in YEARS:
        seen = truth.alive(year, 0.5) * survey(year)
        landed = truth.caught("trawl", "retained", year, [last])
        index.append(Q * (seen * WEIGHTS).sum() * rng.lognormal(0, SIGMA_INDEX))
        ages.append(rows(year=year, fleet="survey", age=AGES, count=counted(seen.sum(axis=(0, 2)), AGED, rng)))
        for fleet, fish in (("survey", seen), ("trawl", landed)):
            by_sex = counted(fish.reshape((sexes, -1, len(LENGTHS))).sum(axis=1), MEASURED, rng)
            for sex, counts in zip("FM" if sexes == 2 else "U", by_sex, strict=True):
                lengths.append(rows(year=year, fleet=fleet, sex=sex, length=LENGTHS, count=counts))
    return {
        "catch": by_year(trawl=truth.total("trawl", "retained")),
        "index": by_year(survey=index),
        "length_composition": pd.concat(lengths),
        "age_composition": pd.concat(ages),
    }


def ages_at_length(rng: Rng) -> Scenario:
    """Richards's growth. Every third year, ten fish of each length are aged, in the place of the random samples."""
    true = {"length_young": 15, "length_old": 54, "k": 0.3, "growth_shape": 0.6}
    truth = history(rng, length=lambda year, time, sex: plain.richards(AGES + time, *true.values()))
    aged = []
    for year in YEARS[2::3]:
        (fish,) = truth.alive(year, 0.5)
        for at in range(3, 15):
            aged.append(
                rows(year=year, fleet="survey", length=LENGTHS[at], age=AGES, count=counted(fish[:, at], 10, rng))
            )
    tables = usual_tables(truth, rng) | {"age_composition": None, "length_at_age": pd.concat(aged)}
    return Scenario(tables, true, OF_TRAWL, options={"growth": {"curve": "richards", "ages": [1, 8]}})


def lorenzen(rng: Rng) -> Scenario:
    M = plain.lorenzen(0.3, age=4)
    tables = usual_tables(history(rng, M=lambda year, time, sex: M), rng)
    return Scenario(tables, OF_TRAWL | {"M": 0.3}, options={"mortality": {"curve": "lorenzen", "ages": [4]}})


def discards(rng: Rng) -> Scenario:
    """Observers give the amount discarded, and the mean weight of those fish."""
    truth = history(rng, replace(TRAWL, kept=lambda year: plain.retention(33, 2.5, 0.9), dying=lambda year: 0.4))
    amounts = truth.total("trawl", "discarded")
    mean_weights = amounts / truth.total("trawl", "discarded", each=1)
    tables = usual_tables(truth, rng)
    tables["discards"] = rows(year=YEARS, fleet="trawl", discards=rng.lognormal(np.log(amounts), 0.15), cv=0.15)
    tables["mean_sizes"] = rows(year=YEARS, fleet="observers", weight=rng.normal(mean_weights, 0.03), se=0.03)
    true = {"retention_half_trawl": 33, "retention_width_trawl": 2.5, "retention_most_trawl": special.logit(0.9)}
    true |= OF_TRAWL | {"discard_mortality_trawl": 0.4}
    trawl = {"retention": "logistic", "discard_errors": "lognormal"}
    return Scenario(tables, true, trawl=trawl, options={"fleets": {"observers": {"of": "trawl", "part": "discarded"}}})


def settlement(rng: Rng) -> Scenario:
    """Two seasons, with a batch of recruits at the start of each. The model is told that the batches are equal."""
    trawl = replace(TRAWL, F=lambda year, season: (0.1, 0.03 * (year - 1999))[season])
    seasons = (0.0, 0.5), (0.5, 1.0)
    truth = history(rng, trawl, seasons=seasons, settlement=(0.0, 0.5), batches=lambda year: (0.7, 0.3))
    tables = usual_tables(truth, rng)
    tables["length_composition"]["time"] = 0.5
    tables["length_composition"].loc[lambda x: x["fleet"] == "trawl", "time"] = 0.75
    tables["catch_by_season"] = pd.concat(
        rows(year=YEARS, time=start, fleet="trawl", catch=truth.total("trawl", "retained", seasons=[season]))
        for season, (start, _) in enumerate(seasons)
    )
    true = OF_TRAWL | {"settlement_log_odds_2": np.log(0.3 / 0.7)}
    options = {"seasons": [6, 6], "settlement": [(0.0, 0.5), (0.5, 0.5)]}
    return Scenario(tables, true, trawl={"whole_season": True}, options=options)


def uncertain_catch(rng: Rng) -> Scenario:
    """It is in numbers. An index of the trawl's effort shows how large its errors are."""
    truth = history(rng)
    tables = usual_tables(truth, rng)
    tables["catch"] = by_year(trawl=rng.lognormal(np.log(truth.total("trawl", "retained", each=1)), 0.25))
    tables["index"]["trawl"] = rng.lognormal(np.log([100 * TRAWL.F(year, 0) for year in YEARS]), 0.05)
    true = OF_TRAWL | {"sigma_catch_trawl": 0.25, "q_survey": Q, "q_trawl": 100}
    known = {"sigma_index_survey": SIGMA_INDEX, "sigma_index_trawl": 0.05}
    return Scenario(tables, true, known, trawl={"catch_in": "numbers", "measures": "F"})


def weights_and_sizes(rng: Rng) -> Scenario:
    """No lengths are counted. The trawl's fish are weighed, and the survey has mean lengths of 20 fish at each age."""
    truth, classes = history(rng), np.array([0, 0.2, 0.4, 0.6, 0.9, 1.2, 1.6, 2, 2.5, 3])
    weighed, means = [], []
    for year in YEARS:
        landed = plain.by_weight(truth.caught("trawl", "retained", year).sum(axis=(0, 1)), classes)
        weighed.append(rows(year=year, fleet="trawl", weight=classes, count=counted(landed, MEASURED, rng)))
    for year in YEARS[2::3]:
        (seen,) = truth.alive(year, 0.5) * SURVEY
        lengths = [np.average(LENGTHS, weights=counted(seen[age], 20, rng)) for age in AGES[1:9]]
        means.append(rows(year=year, fleet="survey", age=AGES[1:9], length=lengths, n=20))
    tables = usual_tables(truth, rng) | {"length_composition": None}
    tables |= {"weight_composition": pd.concat(weighed), "mean_sizes": pd.concat(means)}
    return Scenario(tables, OF_TRAWL | {name: plain.TRAITS[name] for name in ("linf", "k", "length_cv")})


def block_and_trend(rng: Rng) -> Scenario:
    """The trawl's mesh widens in 2006, and the survey comes to select larger fish."""
    way = stats.norm.cdf(YEARS, 2005, 2)
    half = pd.Series(18 + (25 - 18) * (way - way[0]) / (way[-1] - way[0]), YEARS)
    truth = history(rng, replace(TRAWL, selected=lambda year: plain.logistic(26 if year < 2006 else 32, 9)))
    tables = usual_tables(truth, rng, survey=lambda year: plain.logistic(half[year], 6))
    true = OF_TRAWL | {"selectivity_half_trawl_2006": 32, "selectivity_half_survey": 18}
    true |= {f"selectivity_half_survey_{part}": x for part, x in {"end": 25, "turn": 2005, "duration": 2}.items()}
    changes = {"selectivity_half_trawl": {"blocks": [2006]}, "selectivity_half_survey": {"trend": True}}
    return Scenario(tables, true, options={"parameters": changes})


def deviations_and_covariate(rng: Rng) -> Scenario:
    """The trawl's selectivity differs in each year, and M goes with the temperature."""
    half = dict(zip(YEARS, rng.lognormal(np.log(26), 0.1, len(YEARS)), strict=True))
    temperature = by_year(temperature=np.sin(np.arange(len(YEARS))))
    M = 0.3 * np.exp(0.4 * temperature["temperature"])
    trawl = replace(TRAWL, selected=lambda year: plain.logistic(half.get(year, 26), 9))
    truth = history(rng, trawl, M=lambda year, time, sex: M.get(year, 0.3))
    true = OF_TRAWL | {"selectivity_half_trawl_sd": 0.1, "M_slope": 0.4}
    changes = {"selectivity_half_trawl": {"deviations": "independent", "deviation_form": "multiply"}}
    changes["M"] = {"covariate": "temperature"}
    options = {"parameters": changes, "unfished_biology": "first"}
    return Scenario(usual_tables(truth, rng) | {"covariates": temperature}, true, options=options)


def spline(rng: Rng) -> Scenario:
    knots, logs = [14, 26, 38, 58], [-4, -1, 0, -0.8]
    truth = history(rng, replace(TRAWL, selected=lambda year: plain.spline(knots, logs)))
    true = {f"selectivity_value_{number}_trawl": value for number, value in enumerate(logs, 1)}
    known = {"selectivity_value_3_trawl": true.pop("selectivity_value_3_trawl")}
    return Scenario(usual_tables(truth, rng), true, known, trawl={"selectivity": "spline", "knots": knots})


def sex_change(rng: Rng) -> Scenario:
    """All fish begin as females, and the fish that are measured are sexed."""
    true = {"sex_change_age": 4, "sex_change_sd": 1.5, "sex_change_most": 0.5}
    truth = history(rng, sexes=(1.0, 0.0), changing=plain.changing_sex(*true.values()))
    options = {"sex_change": {"to": "male"}}
    return Scenario(usual_tables(truth, rng), true, OF_TRAWL | {"female_share": 1}, options=options)


SCENARIOS = {
    simulate.__name__: simulate
    for simulate in (
        *(ages_at_length, lorenzen, discards, settlement, uncertain_catch),
        *(weights_and_sizes, block_and_trend, deviations_and_covariate, spline, sex_change),
    )
}


def prior_near(name: str, truth: float, rng: Rng) -> Prior:
    if name in SHARES:
        return Uniform(lower=0, upper=1)
    if name in NORMAL_SDS:
        return Normal(mean=rng.normal(truth, NORMAL_SDS[name]), sd=NORMAL_SDS[name])
    log_sd = LOG_SD_OF_SCALE if name in SCALES else LOG_SD
    return LogNormal(median=rng.lognormal(np.log(truth), log_sd), log_sd=log_sd)


def model_of(scenario: Scenario, priors: Mapping[str, Prior]) -> pm.Model:
    stock = bs.Stock(life_history=bs.LifeHistory(**plain.TRAITS), **scenario.tables)
    fleets = {"trawl": FLEET | scenario.trawl, "survey": FLEET} | scenario.options.get("fleets", {})
    options = scenario.options | {"fleets": fleets, "start": "unfished", "length_bins": (0, 80, 4)}
    return bs.models.integrated(stock, priors=KNOWN | scenario.known | dict(priors), **options)


def width_over_priors(low: float, high: float, prior: Prior) -> float:
    """Of two 90% intervals."""
    if isinstance(prior, Uniform):
        return (high - low) / 0.9
    in_sds = np.log(high / low) / prior.log_sd if isinstance(prior, LogNormal) else (high - low) / prior.sd
    return in_sds / (2 * stats.norm.ppf(0.95))


def assess(name: str, seed: int, sampling: str) -> dict[str, Any]:
    rng = np.random.default_rng([seed, list(SCENARIOS).index(name)])
    scenario = SCENARIOS[name](rng)
    true = scenario.estimated | {"R0": plain.R0} | ({} if "q_survey" in scenario.estimated else {"q": Q})
    priors = {parameter: prior_near(parameter, value, rng) for parameter, value in true.items()}
    result = bs.fit(model_of(scenario, priors), method="nuts", seed=seed, cores=1, progress=False, **SAMPLING[sampling])
    estimates = []
    for parameter, value in true.items():
        low, median, high = np.quantile(result.posterior[parameter], [0.05, 0.5, 0.95])
        estimate = {"scenario": name, "parameter": parameter, "truth": value, "median": median, "5%": low, "95%": high}
        estimate |= {"covered": low <= value <= high, "width": width_over_priors(low, high, priors[parameter])}
        estimates.append(estimate)
    return {"healthy": result.diagnostics().ok, "estimates": estimates}


def main() -> None:
    given = studies.arguments(__doc__, replicates=20, parts=tuple(SCENARIOS))
    seeds, sampling = (range(1), "quick") if given.quick else (range(given.replicates), "full")
    fits = studies.each(given, assess, [(name, seed, sampling) for name in given.parts for seed in seeds])
    estimates = pd.DataFrame(chain.from_iterable(fits["estimates"]))
    by_parameter = estimates.groupby(["scenario", "parameter"], sort=False).mean()
    studies.show("Posterior medians and 90% intervals, as means over the replicates", by_parameter, given, "recovery")
    covered = estimates["covered"]
    print(f"\n{covered.sum()} of {len(covered)} intervals ({covered.mean():.0%}) hold the truth.")
    print(f"{fits['healthy'].sum()} of {len(fits)} fits were healthy.")


if __name__ == "__main__":
    main()
