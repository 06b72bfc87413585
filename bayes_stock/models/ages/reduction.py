"""Stock reduction under NUTS: the catch is exact, mean F is sampled, and R0 is solved for.

With R0 sampled instead, the posterior lies against the cliff below which the stock cannot deliver its catch.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from bayes_stock import components as c
from bayes_stock.errors import InputError
from bayes_stock.models.ages import age_priors, stock_recruit
from bayes_stock.models.framework.factory import Chosen, resolved
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import catch_only, observing, status_priors
from bayes_stock.models.shared.observing import IndexOf
from bayes_stock.priors import Fixed, Prior
from bayes_stock.priors.choice import PriorChoice, PriorOverrides
from bayes_stock.stock import Stock

_SIZES = ("mean_F", "depletion", "R0", "B0")
# F may pass max_F, at a cost, so that the density has no wall there. At this multiple of it, F stops.
_CEILING = 4
NUDGE = 1e-6


def prepare(
    stock: Stock,
    priors: PriorChoice,
    srr: str,
    depletion_year: int | None,
    selectivity: str | None,
    index_of: IndexOf,
    max_F: float,
    default_size: str,
) -> Chosen:
    """The priors and options that `sra` and `ccsra` share."""
    stock.life_history.require_biology()
    age_priors.choose_mortality(stock.life_history, priors)
    selectivity = age_priors.choose_selectivity(stock.life_history, priors, selectivity)
    age_priors.choose_productivity(priors, srr)
    depletion_year = age_priors.choose_depletion_year(stock, depletion_year)
    priors.take("sigma_R")
    choose_size(priors, default_size, max_F)
    if measures := observing.measures(stock, index_of):
        observing.choose_index_priors(stock, priors)
        age_priors.choose_survey(stock, priors, measures)
    status_priors.choose_status(stock, priors)
    age_priors.require_smooth(priors, age_priors.curve_named(selectivity))
    return Chosen(depletion_year=depletion_year, selectivity=selectivity, index_of=measures or None)


def choose_size(priors: PriorChoice, default: str, max_F: float) -> None:
    """The one prior that sets the stock's size, and that on MSY. A prior on depletion needs no help from it."""
    status_priors.choose(priors, _SIZES[::-1], default=default == "mean_F")
    size = priors.one_of(*_SIZES, default=default)
    chosen = priors.take(size, age_priors.about_M(priors.chosen["M"]) if size == "mean_F" else None)
    if size == "mean_F" and chosen.centre >= max_F:
        raise InputError(f"[priors] mean_F is centred above max_F, {max_F:g}. Lower it, or raise max_F.")


def parameters(priors: PriorOverrides | None, later: Collection[str] = ()) -> Parameters:
    """A variable for each prior, but for one on the stock's size that mean F stands in for, and those made `later`."""
    if _derived_size(chosen := resolved(priors)) is None:
        return Parameters(priors, later)
    return Parameters(priors, (*_SIZES, *later), stand_ins={"mean_F": age_priors.about_M(chosen["M"])})


def _derived_size(priors: dict[str, Prior]) -> str | None:
    return next((name for name in _SIZES[1:] if name in priors and not isinstance(priors[name], Fixed)), None)


def population(
    stock: Stock,
    fishery: Any,
    curve: c.StockRecruit,
    parameters: Parameters,
    depletion_year: int | None,
    start: c.Tensor | None = None,
    taken: c.Tensor | None = None,
    deviations: c.Tensor | None = None,
) -> c.Population:
    """The stock through its catch history, with the prior on its size.

    A fishery of several fleets gives the catch that each has `taken`, and its own `start` and `deviations`.
    """
    (catch, at), priors = catch_only.known_catch(stock, depletion_year), parameters.priors
    if taken is None:
        taken, deviations = catch, stock_recruit.deviations(stock, stock.catch.index, parameters)
    history = partial(c.population, fishery, curve, catch=taken, deviations=deviations, start=start)
    of_size = partial(history, depletion_at=at, max_F=_CEILING * fishery.max_F)
    R0 = parameters.R0 if parameters.B0 is None else parameters.B0 / fishery.unfished.spawning
    found = of_size(R0=R0, depletion=parameters.depletion, mean_F=parameters.mean_F)

    def sizes(history: c.Population) -> dict[str, c.Tensor]:
        mean_F = (history.F * catch).sum() / catch.sum()
        return {"mean_F": mean_F, "depletion": history.B_B0[at], "R0": history.R0, "B0": history.B0}

    here = sizes(found)
    c.report(**here)
    if name := _derived_size(priors):
        # The Jacobian is a difference from a slightly larger stock, so that it has a gradient of its own.
        larger = sizes(of_size(R0=found.R0 * (1 + NUDGE)))
        slope = (larger[name] - here[name]) / (larger["mean_F"] - here["mean_F"])
        c.move_prior(name, priors[name], here[name], slope, parameters.mean_F, age_priors.about_M(priors["M"]))

    # The limit is on each fleet. Their Fs are of different ages, so their sum may be far above that on any fish.
    of_limit = c.as_tensor(found.F_by_fleet) / fishery.max_F
    c.reweight_prior("limit_on_F", -np.log1p(of_limit**10).sum())
    c.require("size_is_found", found.on_target, "no stock had the size drawn", "Widen the prior on the stock's size.")
    advice = "The data want a stock too small for its catch. Check the catch, the selectivity and the prior on M."
    c.caution("catch", found.delivered, "the stock could not deliver the recorded catch", advice, most=0.001)
    c.caution(
        "max_F",
        of_limit.max() < 0.9,
        "the catch could only be delivered with an F near or above max_F",
        "That limit shapes the result. Compare fits with other values of it.",
        most=0.9,
    )
    if "mean_F" in priors and not isinstance(priors["mean_F"], Fixed):
        c.caution(
            "size",
            found.B_B0[-1] < 0.8,
            "the stock ends above 80% of B0",
            "So lightly fished a stock could be any size, and there the priors on its size set the OFL.",
            most=1.0,
        )
    return found
