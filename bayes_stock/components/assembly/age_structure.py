"""The parts of the graph that the age-structured models share."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_stock import components as c
from bayes_stock.components.assembly import observing
from bayes_stock.priors import Fixed
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.stock.yearly import YEARLY, yearly

Parameters = Mapping[str, Any]


def parameters(priors: Any, derived: Collection[str] = ()) -> dict[str, Any]:
    """A variable for each prior, but for those on `derived` quantities."""
    return {name: c.parameter(name, prior) for name, prior in priors.items() if name not in derived}


def typical(priors: Any, name: str) -> float:
    return float(priors[name].centre)


def selectivity_curve(kind: str, ages: Any, p: Parameters, prefix: str = "selectivity") -> Any:
    """Selectivity at age, from the parameters whose names begin with `prefix`."""
    a50 = p[f"{prefix}_a50"]
    if kind == "knife_edge":
        return c.knife_edge_selectivity(ages, a50)
    if kind == "logistic":
        return c.logistic_selectivity(ages, a50, p[f"{prefix}_slope"])
    return c.domed_selectivity(ages, a50, p[f"{prefix}_slope"], p[f"{prefix}_dome"])


def fishery(life_history: LifeHistory, p: Parameters, selectivity: Any, harvest: Any, max_F: float) -> Any:
    """The biology, with the fishery's selectivity."""
    biology = c.Biology.of(life_history, p["M"], p.get("M_male"))
    if selectivity == "maturity":
        selected = biology.maturity
    elif selectivity == "table":
        male = "selectivity_male" if life_history.tabulated("selectivity_male") else "selectivity"
        columns = ["selectivity", male][: 1 + ("M_male" in p or life_history.differs_by_sex)]
        selected = c.known("selectivity_at_age", life_history.at_age[columns].T)
    else:
        selected = selectivity_curve(selectivity, biology.ages, p)
    return c.Fishery(biology, selected, harvest, c.known("max_F", max_F))


def with_yearly_biology(stock: Stock, years: Any, fishery: Any, M: Any) -> tuple[Any, Any]:
    """The fishery with any biology that changes by year, and the weight of a fish in the stock."""
    life_history, biology = stock.life_history, fishery.biology
    tables = {name: yearly(stock, name, years, life_history.ages) for name in YEARLY}
    known = {name: c.known(name, table)[:, None, :] for name, table in tables.items() if table is not None}
    stock_weight, changes = known.get("stock_weight", biology.weight), {}
    if "catch_weight" in known:
        changes["weight"] = known["catch_weight"]
    if "natural_mortality" in known:
        changes["M"] = known["natural_mortality"] * (M / life_history.adult_M)
    if known.keys() & {"stock_weight", "maturity"} and not life_history.tabulated("fecundity"):
        changes["fecundity"] = stock_weight * known.get("maturity", biology.maturity)
    return replace(fishery, biology=replace(biology, **changes)), stock_weight


def given_curve(srr: str, p: Parameters) -> Any:
    """The stock-recruit curve, where its own parameters have the priors."""
    given = {"steepness": p.get("steepness"), "compensation_ratio": p.get("compensation_ratio")}
    return c.stock_recruit(srr, shape=p.get("srr_shape"), **given)


def productivity(srr: str, fishery: Any, p: Parameters) -> tuple[Any, Any]:
    """The stock-recruit curve and FMSY, from whichever pair has the priors. Both pairs are reported."""
    if "Fmsy_M" in p:
        Fmsy = p["Fmsy_M"] * p["M"]
        curve = c.leading_parameters(srr, fishery, Fmsy, p.get("Bmsy_B0"))
    else:
        curve = given_curve(srr, p)
        Fmsy = c.Fmsy(fishery, curve)
        c.caution(
            "Fmsy",
            Fmsy < fishery.max_F,
            "yield still rises at max_F, so FMSY and the OFL rest on that limit",
            "This happens when steepness is high and fish spawn before they are caught. Put the prior on Fmsy_M.",
            most=0.9,
        )
    if "steepness" not in p or "srr_shape" in p:
        c.require(
            "curve_is_feasible",
            curve.is_feasible,
            f"the {srr} curve could not meet its priors without a pole or negative recruitment",
            'Move the priors on productivity, or use srr="ricker_power", which meets the widest range.',
        )
    c.report(steepness=curve.steepness, compensation_ratio=curve.compensation_ratio, Fmsy_M=Fmsy / p["M"])
    if "Bmsy_B0" in p:
        c.report(srr_shape=curve.shape)
    return curve, Fmsy


def deviations(life_history: LifeHistory, years: Any, priors: Any, p: Parameters, **sampling: Any) -> Any:
    """Multipliers of recruitment for every cohort, or None if sigma_R is fixed at zero."""
    if isinstance(priors["sigma_R"], Fixed) and priors["sigma_R"].value == 0:
        return None
    cohorts = np.arange(years[0] - len(life_history.ages) + 1, years[-1] + 2)
    return c.recruitment_deviations(
        cohorts, p["sigma_R"], autocorrelation=p.get("recruitment_autocorrelation"), **sampling
    )


def survey_selectivity(life_history: LifeHistory, population: Any, p: Parameters) -> Any:
    if life_history.tabulated("survey_vulnerability"):
        return c.known("survey_vulnerability", life_history.at_age["survey_vulnerability"])
    return selectivity_curve("logistic", population.fishery.biology.ages, p, "survey")


def observe_indices(
    stock: Stock, population: Any, p: Parameters, index_of: Any, stock_weight: Any = None, years: Any = None
) -> None:
    """Fit any indices of biomass. They are at mid-year by default, but for one of spawning biomass."""
    if stock.index is None:
        return
    fishery = population.fishery
    weight = fishery.biology.weight if stock_weight is None else stock_weight

    def counted(name: str, at: Any = -1) -> tuple[Any, float]:
        kind = index_of[name]
        if kind == "exploitable":
            each = fishery.selectivity * fishery.biology.weight
        elif kind.startswith("survey"):
            each = survey_selectivity(stock.life_history, population, p) * (
                weight if kind == "survey" else 0 * weight + 1
            )
        else:
            each = fishery.biology.fecundity if kind == "spawning" else weight
        return each[at] if each.ndim == 3 else each, stock.timing(name, 0.0 if kind == "spawning" else 0.5)

    def measure(name: str, at: Any) -> Any:
        each, timing = counted(name, at)
        return (population.numbers(at, timing) * each).sum(axis=(1, 2))

    observing.observe_indices(stock, p, stock.catch.index if years is None else years, measure, counted)


def observe_catch_ages(stock: Stock, life_history: LifeHistory, population: Any, p: Parameters) -> None:
    samples = observing.samples_within(stock, "age_composition", life_history)
    caught = population.catch_at_age(stock.catch.index.get_indexer(samples.index))
    c.observe_ages("age_composition", samples, caught, life_history.ages[0], p.get("dirichlet_theta"))


def observe_survey_ages(stock: Stock, population: Any, p: Parameters, index_of: Any) -> None:
    """Fit the survey's ages, at the timing of the first index that measures the survey's catch."""
    life_history = stock.life_history
    samples = observing.samples_within(stock, "survey_age_composition", life_history)
    survey = next((name for name, kind in (index_of or {}).items() if kind.startswith("survey")), "")
    numbers = population.numbers(stock.catch.index.get_indexer(samples.index), stock.timing(survey, 0.5))
    sampled = numbers.sum(axis=1) * survey_selectivity(life_history, population, p)
    c.observe_ages("survey_age_composition", samples, sampled, life_history.ages[0], p.get("survey_dirichlet_theta"))


def caution_if_B0_is_unseen(population: Any) -> None:
    c.caution(
        "range of biomass",
        population.B_B0.max() > 0.3,
        "the spawning biomass was never above 30% of B0",
        "B0, BMSY and MSY are extrapolated from the stock-recruit curve. Trust them less than F and the OFL.",
        most=1.0,
    )
