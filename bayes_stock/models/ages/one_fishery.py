"""A stock with one fishery and perhaps one survey, both of which select by age, as most papers' models have it."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.components.kinds.selectivity_curve import Fish
from bayes_stock.models.ages import age_priors
from bayes_stock.models.ages.age_priors import Harvest
from bayes_stock.models.ages.biology import with_covariates, with_yearly_biology
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.observing import IndexOf, Measure
from bayes_stock.runtime.registries import LIKELIHOODS
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.seasons import MID_YEAR


class Sizes(NamedTuple):
    """The weight of a fish in the catch and in the stock."""

    sexes: int
    catch_weight: c.Tensor
    stock_weight: c.Tensor


class Fished(NamedTuple):
    """The fishery, and how large its fish are."""

    fishery: c.Fishery
    sizes: Sizes


def fishery(
    stock: Stock,
    parameters: Parameters,
    selectivity: str | None,
    harvest: Harvest,
    max_F: float,
    yearly: pd.Index | None = None,
) -> Fished:
    """With `yearly`, the biology follows the stock's tables for those years."""
    life_history = stock.life_history
    biology = c.Biology.of(life_history, parameters.M, parameters.M_male, parameters.life_history(life_history))
    sexes = 1 + (parameters.M_male is not None or life_history.differs_by_sex)
    selected = curve_at_age(life_history, parameters, selectivity or "maturity", sexes=sexes, maturity=biology.maturity)
    stock_weight = biology.weight
    if yearly is not None:
        biology, stock_weight = with_yearly_biology(stock, yearly, biology, parameters.M)
    biology = with_covariates(stock, biology, parameters)
    sizes = Sizes(sexes, biology.weight, stock_weight)
    return Fished(c.Fishery(biology, selected, harvest, c.known("max_F", max_F)), sizes)


def curve_at_age(
    life_history: LifeHistory,
    parameters: Parameters,
    name: str,
    prefix: str = "selectivity",
    sexes: int = 1,
    maturity: c.Tensor | None = None,
) -> c.Tensor:
    """One of the selectivity curves, by (sex, age) or by age."""
    curve = age_priors.curve_named(name)
    parts = {part: parameters.named(f"{prefix}_{part}") for part in curve.priors}
    selected = c.as_tensor(
        curve._selected(Fish(np.array(life_history.ages, float), sexes, life_history, maturity), parts)
    )
    return selected[:, 0] if selected.ndim == 3 else selected


def observe(
    stock: Stock,
    population: c.Population,
    sizes: Sizes,
    parameters: Parameters,
    index_of: IndexOf,
    ages: Collection[str] = (),
    likelihood: str = "multinomial",
    years: pd.Index | None = None,
) -> None:
    """Fit any indices of biomass, and any of the tables of `ages` that the stock has.

    An index is at mid-year by default, but for one of spawning biomass. The survey's ages are at the time of the first
    index that measures its catch.
    """
    from bayes_stock.components.biology.yearly import Yearly
    from bayes_stock.kernels.samples.sampled_fish import ALL_YEAR
    from bayes_stock.models.ages import observer
    from bayes_stock.models.ages.selectivity import Selectivity

    life_history, years = stock.life_history, stock.catch.index if years is None else years
    measures = observing.measures(stock, index_of)
    tables = [name for name in ages if getattr(stock, name) is not None]
    surveys = [name for name, measure in measures.items() if measure.startswith("survey")]

    def by_year(schedule: c.Tensor) -> Yearly:
        return Yearly(schedule, np.arange(len(years) + 1)) if schedule.ndim == 3 else Yearly(schedule[None])

    def selecting(shares: c.Tensor, weight: c.Tensor) -> Selectivity:
        return Selectivity(("unsexed",) * sizes.sexes, by_year(shares), lambda _: by_year(weight))

    every, biology = c.as_tensor(np.ones((sizes.sexes, len(life_history.ages)))), population.fishery.biology
    of_fishery = selecting(population.fishery.selectivity, sizes.catch_weight)
    of_all = of_survey = selecting(every, sizes.stock_weight)
    if surveys or "survey_age_composition" in tables:
        of_survey = selecting(every * _survey_selectivity(life_history, parameters), sizes.stock_weight)
    sources: dict[Measure, observer.Index] = {
        "exploitable": observer.Index(of_fishery.weighed, MID_YEAR),
        "survey": observer.Index(of_survey.weighed, MID_YEAR),
        "survey_numbers": observer.Index(of_survey.selected, MID_YEAR),
        "total": observer.Index(of_all.weighed, MID_YEAR),
        "spawning": observer.Index(lambda _: by_year(biology.fecundity), biology.spawning_time),
    }
    samples = []
    for name in tables:
        fish, is_catch = observing.age_table(stock, name), name == "age_composition"
        times = np.full(len(fish.years), ALL_YEAR) if is_catch else stock.times([*surveys, ""][0], MID_YEAR, fish.years)
        moments, selectivity = observer.Moments(fish.years, times), of_fishery if is_catch else of_survey
        samples.append(observer.Samples(fish, moments, selectivity, LIKELIHOODS[likelihood]))
    indices = {name: sources[measure] for name, measure in measures.items()}
    observer.observe(stock, years, population, parameters, indices, samples)


def _survey_selectivity(life_history: LifeHistory, parameters: Parameters) -> c.Tensor:
    if life_history.tabulated("survey_vulnerability"):
        return c.known("survey_vulnerability", life_history.at_age["survey_vulnerability"])
    return curve_at_age(life_history, parameters, "logistic", "survey")
