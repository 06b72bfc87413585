"""Catch-curve stock reduction analysis."""

from typing import TYPE_CHECKING

from bayes_stock import components as c
from bayes_stock.models.ages import age_structure, reduction
from bayes_stock.models.ages.age_priors import Harvest, MaxF, Selectivity
from bayes_stock.models.framework.factory import Chosen, factory
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.observing import AgeLikelihood, IndexOf
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    import pymc as pm


def _prepare(
    stock: Stock,
    priors: PriorChoice,
    srr: str,
    depletion_year: int | None,
    selectivity: Selectivity | None,
    index_of: IndexOf,
    max_F: float,
    age_likelihood: AgeLikelihood,
) -> Chosen:
    stock.require("ccsra", "catch", "age_composition")
    chosen = reduction.prepare(stock, priors, srr, depletion_year, selectivity, index_of, max_F, default_size="mean_F")
    observing.samples_within(stock, "age_composition", stock.life_history)
    observing.require_catch_in_sampled_years(stock)
    observing.choose_age_likelihood(priors, age_likelihood)
    return chosen


@factory(_prepare, uses=("catch", "age_composition", "index", "index_se"))
def ccsra(
    stock: Stock,
    *,
    srr: str = "beverton_holt",
    depletion_year: int | None = None,
    selectivity: Selectivity = "logistic",
    age_likelihood: AgeLikelihood = "multinomial",
    index_of: IndexOf = None,
    harvest: Harvest = "baranov",
    max_F: MaxF = 3.0,
    priors: PriorOverrides | None = None,
) -> "pm.Model":
    """Catch-curve stock reduction analysis (Thorson & Cope 2015).

    Recent ages in the catch inform fishing mortality, so no prior on depletion is needed.

    Parameters
    ----------
    stock
        It needs catch, ages from one year or more, and a life history. An index is fitted too, if there is one.
    age_likelihood
        ``"dirichlet_multinomial"`` estimates how much less than their sample sizes the ages are worth.
    srr, depletion_year, selectivity, index_of, harvest, max_F
        As in `sra`.
    priors
        Those of `sra`, and ``dirichlet_theta``.
    """
    with c.stock_model(stock.catch.index) as model:
        parameters = reduction.parameters(priors)
        fishery = age_structure.fishery(stock.life_history, parameters, selectivity, harvest, max_F)
        curve, Fmsy = age_structure.productivity(srr, fishery, parameters)
        population = reduction.population(stock, fishery, curve, parameters, depletion_year)
        age_structure.observe_catch_ages(stock, population, parameters)
        age_structure.observe_indices(stock, population, parameters, index_of)
        c.report_status(population, Fmsy)
        parameters.weigh_by_status()
    return model
