"""A stock with one fishery and perhaps one survey, both of which select by age, as most papers' models have it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.components.kinds.selectivity_curve import Fish
from bayes_stock.models.ages import age_priors
from bayes_stock.models.ages.age_priors import Harvest
from bayes_stock.models.ages.biology import MID_YEAR, Sizes, with_covariates, with_yearly_biology
from bayes_stock.models.ages.selectivity import Selectivity
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.observing import IndexOf, Measure
from bayes_stock.runtime.registries import LIKELIHOODS
from bayes_stock.stock import LifeHistory, Stock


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
    sizes = Sizes(sexes, biology.weight, lambda _: stock_weight)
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
    from bayes_stock.kernels.samples.sampled_fish import ALL_YEAR
    from bayes_stock.models.ages import observer

    life_history, years = stock.life_history, stock.catch.index if years is None else years
    measures = observing.measures(stock, index_of)
    tables = [name for name in ages if getattr(stock, name) is not None]
    of_fishery = _by_year(population.fishery.selectivity, sizes, years)
    of_all = of_survey = replace(of_fishery, starts=years[:1].to_numpy(), at_age=_every(sizes, life_history))
    surveys = [name for name, measure in measures.items() if measure.startswith("survey")]
    if surveys or "survey_age_composition" in tables:
        of_survey = replace(of_all, at_age=of_all.at_age * _survey_selectivity(life_history, parameters))
    sources: dict[Measure, observer.Source] = {
        "exploitable": observer.Source(of_fishery, "biomass", True, MID_YEAR),
        "survey": observer.Source(of_survey, "biomass", False, MID_YEAR),
        "survey_numbers": observer.Source(of_survey, "numbers", False, MID_YEAR),
        "total": observer.Source(of_all, "biomass", False, MID_YEAR),
        "spawning": observer.Source(of_all, "spawning", False, population.fishery.biology.spawning_time),
    }
    samples = []
    for name in tables:
        fish, is_catch = observing.age_table(stock, name), name == "age_composition"
        times = np.full(len(fish.years), ALL_YEAR) if is_catch else stock.times([*surveys, ""][0], MID_YEAR, fish.years)
        samples.append(observer.Samples(fish, times, of_fishery if is_catch else of_survey, LIKELIHOODS[likelihood]))
    indices = {name: sources[measure] for name, measure in measures.items()}
    observer.observe(stock, years, population, parameters, indices, samples)


def _every(sizes: Sizes, life_history: LifeHistory) -> c.Tensor:
    return c.as_tensor(np.ones((sizes.sexes, 1, len(life_history.ages))))


def _by_year(selectivity: c.Tensor, sizes: Sizes, years: pd.Index) -> Selectivity:
    """From a fishery's, which is by (sex, age), or by (year, sex, age) up to the year after the last."""
    if selectivity.ndim == 2:
        return Selectivity(sizes, years[:1].to_numpy(), selectivity[:, None])
    return Selectivity(sizes, np.arange(years[0], years[-1] + 2), selectivity.swapaxes(0, 1))


def _survey_selectivity(life_history: LifeHistory, parameters: Parameters) -> c.Tensor:
    if life_history.tabulated("survey_vulnerability"):
        return c.known("survey_vulnerability", life_history.at_age["survey_vulnerability"])
    return curve_at_age(life_history, parameters, "logistic", "survey")
