"""A stock whose F is estimated in every year, laid out so that NUTS moves through it quickly.

The posterior is the same in each layout.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_stock import components as c
from bayes_stock.models.ages import stock_recruit
from bayes_stock.models.framework.factory import resolved
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.priors import Fixed, LogNormal
from bayes_stock.priors.choice import PriorOverrides
from bayes_stock.stock import Stock

_ANY_SCALE = LogNormal(median=1, log_sd=3)


def _shows_most_cohorts(stock: Stock) -> bool:
    ages = stock.age_composition
    return stock.index_at_age is not None or (ages is not None and len(ages) > len(stock.catch) / 2)


def parameters(stock: Stock, priors: PriorOverrides | None) -> Parameters:
    """With few ages, the stock's size is not sampled, but follows from its catch."""
    free = [name for name in ("R0", "B0") if not isinstance(resolved(priors).get(name), Fixed)]
    return Parameters(priors, derived=["initial_depletion", *([] if _shows_most_cohorts(stock) else free)])


def population(stock: Stock, fishery: c.Fishery, curve: c.StockRecruit, parameters: Parameters) -> c.Population:
    """The stock under an F that is a random walk, with the priors on its size, its start and its recruitment."""
    R0 = parameters.R0 if parameters.B0 is None else parameters.B0 / fishery.unfished.spawning
    centre = _typical_log_recruits(stock, fishery, curve, R0, parameters.mean_F) if _shows_most_cohorts(stock) else None
    (F, landed), initial_F = c.random_walk_F(stock.catch, parameters.mean_F, parameters.sigma_F), parameters.initial_F
    if parameters.initial_F_ratio is not None:
        initial_F = parameters.initial_F_ratio * F[np.flatnonzero(stock.catch)[0]]
    deviations = stock_recruit.deviations(stock, stock.catch.index, parameters, centre=centre)
    found = c.population(fishery, curve, F=F, R0=1.0 if R0 is None else R0, deviations=deviations, initial_F=initial_F)
    return _scaled_to_catch(stock, landed, found, parameters) if R0 is None else found


def _scaled_to_catch(stock: Stock, landed: c.Tensor, per_R0: c.Population, parameters: Parameters) -> c.Population:
    """Given F, the catch is proportional to R0.

    Sampling R0's departure from what the catch calls for spares the sampler the curved ridge between the two.
    """
    scale, fished = c.parameter("catch_scale_raw", _ANY_SCALE), np.flatnonzero(stock.catch)
    R0 = scale * np.exp(np.log(landed / per_R0.catch[fished]).mean())
    found = replace(per_R0, R0=R0, catch=R0 * per_R0.catch, catch_by_fleet=R0 * per_R0.catch_by_fleet)
    name, size = ("R0", R0) if "R0" in parameters.priors else ("B0", found.B0)
    c.move_prior(name, parameters.priors[name], size, size / scale, scale, _ANY_SCALE)
    return found


def _typical_log_recruits(
    stock: Stock, fishery: c.Fishery, curve: c.StockRecruit, R0: c.Tensor, mean_F: c.Tensor
) -> c.Tensor:
    """The curve's recruitment from the stock that would give the mean catch at the mean F."""
    fished = fishery.per_recruit(mean_F)
    B_B0 = c.known("mean_catch", stock.catch.mean()) / fished.catch * fished.spawning / (R0 * fishery.unfished.spawning)
    return np.log(R0 * (abs(curve.recruits(B_B0)) + 0.01))
