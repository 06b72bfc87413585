"""The parts of the graph that the age-structured models share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_stock import components as c
from bayes_stock.models.ages.age_priors import Harvest, Selectivity
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.observing import IndexOf
from bayes_stock.priors import Fixed
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.life_history.yearly import YEARLY, spawning_time, yearly


def fishery(
    life_history: LifeHistory, parameters: Parameters, selectivity: Selectivity | None, harvest: Harvest, max_F: float
) -> c.Fishery:
    """The biology, with the fishery's selectivity."""
    biology = c.Biology.of(life_history, parameters.M, parameters.M_male, parameters.life_history(life_history))
    if selectivity == "table":
        male = "selectivity_male" if life_history.tabulated("selectivity_male") else "selectivity"
        columns = ["selectivity", male][: 1 + (parameters.M_male is not None or life_history.differs_by_sex)]
        selected = c.known("selectivity_at_age", life_history.at_age[columns].T)
    elif selectivity == "knife_edge":
        selected = c.knife_edge_selectivity(biology.ages, parameters.selectivity_a50)
    elif selectivity == "logistic":
        selected = c.logistic_selectivity(biology.ages, parameters.selectivity_a50, parameters.selectivity_slope)
    elif selectivity == "domed":
        rising = parameters.selectivity_a50, parameters.selectivity_slope
        selected = c.domed_selectivity(biology.ages, *rising, parameters.selectivity_dome)
    else:
        selected = biology.maturity
    return c.Fishery(biology, selected, harvest, c.known("max_F", max_F))


def with_yearly_biology(
    stock: Stock, years: pd.Index, biology: c.Biology, M: c.Tensor, sexes: int = 1
) -> tuple[c.Biology, c.Tensor]:
    """With whatever changes by year, and the weight of a fish in the stock. The yearly tables serve both sexes."""
    life_history, females = stock.life_history, np.eye(sexes)[:, :1]
    tables = {name: yearly(stock, name, years, life_history.ages) for name in YEARLY if name != "F_before_spawning"}
    # The model reports a "fecundity" of its own.
    labels = {name: name for name in tables} | {"fecundity": "yearly_fecundity"}
    known = {name: c.known(labels[name], table)[:, None, :] for name, table in tables.items() if table is not None}
    known = {name: table * np.ones((sexes, 1)) for name, table in known.items()} if sexes > 1 else known
    stock_weight, changes = known.get("stock_weight", biology.weight), {}
    if "catch_weight" in known:
        changes["weight"] = known["catch_weight"]
    if "natural_mortality" in known:
        changes["M"] = known["natural_mortality"] * (M / life_history.adult_M)
    if "fecundity" in known:
        changes["fecundity"] = known["fecundity"]
    elif known.keys() & {"stock_weight", "maturity"} and not life_history.tabulated("fecundity"):
        # A mature female's output may follow her length, and not her weight.
        assert biology.maturity is not None
        output = biology.fecundity / biology.maturity.clip(1e-300, 1) if life_history.fecundity_a else stock_weight
        changes["fecundity"] = output * known.get("maturity", biology.maturity)
    if "fecundity" in changes and sexes > 1:
        changes["fecundity"] *= females
    if "M_before_spawning" in known:
        # The fishery has one spawning time, which is that of F. The rest of M before spawning thins the spawners.
        changes["spawning_time"] = time = spawning_time(stock, years)
        rest = changes.get("M", biology.M) * (known["M_before_spawning"] - time)
        changes["fecundity"] = changes.get("fecundity", biology.fecundity) * np.exp(-rest)
    return replace(biology, **changes), stock_weight


def given_curve(srr: str, parameters: Parameters) -> c.StockRecruit:
    """The stock-recruit curve, where its own parameters have the priors."""
    steepness, ratio = parameters.steepness, parameters.compensation_ratio
    return c.stock_recruit(srr, steepness=steepness, compensation_ratio=ratio, shape=parameters.srr_shape)


def curve_of(srr: str, fishery: c.Fishery, parameters: Parameters) -> c.StockRecruit:
    """The stock-recruit curve, from its own parameters or from the leading ones."""
    if "Fmsy_M" in parameters.priors:
        return c.leading_parameters(srr, fishery, parameters.Fmsy_M * parameters.M, parameters.Bmsy_B0)
    return given_curve(srr, parameters)


def productivity(srr: str, fishery: c.Fishery, parameters: Parameters) -> tuple[c.StockRecruit, c.Tensor]:
    """The stock-recruit curve and FMSY, from whichever pair has the priors. Both pairs are reported."""
    curve = curve_of(srr, fishery, parameters)
    if "Fmsy_M" in parameters.priors:
        Fmsy = parameters.Fmsy_M * parameters.M
    else:
        Fmsy = c.Fmsy(fishery, curve)
        c.caution(
            "Fmsy",
            Fmsy < fishery.max_F,
            "yield still rises at max_F, so FMSY and the OFL rest on that limit",
            "This happens when steepness is high and fish spawn before they are caught. Put the prior on Fmsy_M.",
            most=0.9,
        )
    if parameters.steepness is None or parameters.srr_shape is not None:
        c.require(
            "curve_is_feasible",
            curve.is_feasible,
            f"the {srr} curve could not meet its priors without a pole or negative recruitment",
            'Move the priors on productivity, or use srr="ricker_power", which meets the widest range.',
        )
    c.report(steepness=curve.steepness, compensation_ratio=curve.compensation_ratio, Fmsy_M=Fmsy / parameters.M)
    if parameters.Bmsy_B0 is not None:
        c.report(srr_shape=curve.shape)
    return curve, Fmsy


def cohorts(life_history: LifeHistory, years: Sequence[int]) -> np.ndarray:
    """The years of recruitment, from that of the oldest fish in the first year to that after the last catch."""
    return np.arange(years[0] - len(life_history.ages) + 1, years[-1] + 2)


def deviations(
    life_history: LifeHistory,
    years: Sequence[int],
    parameters: Parameters,
    centre: c.Tensor | None = None,
    stretch: float = 0.0,
    span: tuple[int, int] | None = None,
) -> c.Tensor | None:
    """Multipliers of recruitment for every cohort, or None if sigma_R is fixed at zero. Outside `span` they are 1."""
    if isinstance(sigma := parameters.priors["sigma_R"], Fixed) and sigma.value == 0:
        return None
    every, memory = cohorts(life_history, years), parameters.recruitment_autocorrelation
    free = every if span is None else every[(every >= span[0]) & (every <= span[1])]
    found = c.recruitment_deviations(free, parameters.sigma_R, autocorrelation=memory, centre=centre, stretch=stretch)
    return found if span is None else c.known("steady_recruitment", np.ones(len(every)))[free - every[0]].set(found)


def _survey_selectivity(life_history: LifeHistory, biology: c.Biology, parameters: Parameters) -> c.Tensor:
    if life_history.tabulated("survey_vulnerability"):
        return c.known("survey_vulnerability", life_history.at_age["survey_vulnerability"])
    return c.logistic_selectivity(biology.ages, parameters.survey_a50, parameters.survey_slope)


def observe_indices(
    stock: Stock,
    population: c.Population,
    parameters: Parameters,
    index_of: IndexOf,
    stock_weight: c.Tensor | None = None,
    years: pd.Index | None = None,
) -> None:
    """Fit any indices of biomass. They are at mid-year by default, but for one of spawning biomass."""
    if stock.index is None:
        return
    fishery, biology, kinds = population.fishery, population.fishery.biology, observing.measures(stock, index_of)
    weight = biology.weight if stock_weight is None else stock_weight
    years = stock.catch.index if years is None else years
    usual = {name: biology.spawning_time if kind == "spawning" else 0.5 for name, kind in kinds.items()}

    def counted(name: str, at: np.ndarray | int = -1) -> tuple[c.Tensor, float]:
        kind = kinds[name]
        if kind == "exploitable":
            each = fishery.selectivity * biology.weight
        elif kind.startswith("survey"):
            selected = _survey_selectivity(stock.life_history, biology, parameters)
            each = selected * (weight if kind == "survey" else 0 * weight + 1)
        else:
            each = biology.fecundity if kind == "spawning" else weight
        return each[at] if each.ndim == 3 else each, stock.timing(name, usual[name])

    def measure(name: str, at: np.ndarray) -> c.Tensor:
        timing = observing.times(stock, name, usual[name], at + years[0])
        return (population.numbers(at, timing) * counted(name, at)[0]).sum(axis=(1, 2))

    observing.observe_indices(stock, parameters, years, measure, counted)


def observe_catch_ages(stock: Stock, population: c.Population, parameters: Parameters) -> None:
    """Fit any ages from the catch."""
    if stock.age_composition is not None:
        samples = observing.samples_within(stock, "age_composition", stock.life_history)
        caught = population.catch_at_age(stock.catch.index.get_indexer(samples.index))
        c.observe_ages("age_composition", samples, caught, stock.life_history.ages[0], parameters.dirichlet_theta)


def observe_survey_ages(stock: Stock, population: c.Population, parameters: Parameters, index_of: IndexOf) -> None:
    """Fit any ages from the survey, at the timing of the first index that measures the survey's catch."""
    if stock.survey_age_composition is None:
        return
    life_history = stock.life_history
    samples = observing.samples_within(stock, "survey_age_composition", life_history)
    survey = next((name for name, kind in observing.measures(stock, index_of).items() if kind.startswith("survey")), "")
    timing = observing.times(stock, survey, 0.5, samples.index)
    numbers = population.numbers(stock.catch.index.get_indexer(samples.index), timing)
    sampled = numbers.sum(axis=1) * _survey_selectivity(life_history, population.fishery.biology, parameters)
    c.observe_ages("survey_age_composition", samples, sampled, life_history.ages[0], parameters.survey_dirichlet_theta)


def caution_if_B0_is_unseen(population: c.Population) -> None:
    c.caution(
        "range of biomass",
        population.B_B0.max() > 0.3,
        "the spawning biomass was never above 30% of B0",
        "B0, BMSY and MSY are extrapolated from the stock-recruit curve. Trust them less than F and the OFL.",
        most=1.0,
    )
