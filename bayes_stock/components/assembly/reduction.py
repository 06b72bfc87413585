"""Stock reduction under NUTS: the catch is exact, mean F is sampled, and R0 is solved for.

With R0 sampled instead, the posterior lies against the cliff below which the stock cannot deliver its catch.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_stock import components as c
from bayes_stock.components.assembly import age_priors, age_structure, observing
from bayes_stock.components.assembly.factory import Options
from bayes_stock.errors import InputError
from bayes_stock.priors import Fixed, Prior
from bayes_stock.priors.choice import PriorChoice
from bayes_stock.stock import Stock

_SIZES = ("mean_F", "depletion", "R0", "B0")
# F may pass max_F, at a cost, so that the density has no wall there. At this multiple of it, F stops.
_CEILING = 4
NUDGE = 1e-6


def prepare(stock: Stock, priors: PriorChoice, options: Options, default_size: str) -> None:
    """The priors and options that `sra` and `ccsra` share."""
    stock.life_history.require_biology()
    age_priors.choose_mortality(stock.life_history, priors)
    age_priors.choose_selectivity(stock.life_history, priors, options)
    age_priors.choose_productivity(priors, options.srr)
    age_priors.choose_depletion_year(stock, options)
    priors.take("sigma_R")
    size = priors.one_of(*_SIZES, default=default_size)
    chosen = priors.take(size, age_priors.about_M(priors.chosen["M"]) if size == "mean_F" else None)
    if size == "mean_F" and chosen.centre >= options.max_F:
        raise InputError(f"[priors] mean_F is centred above max_F, {options.max_F:g}. Lower it, or raise max_F.")
    if stock.index is not None:
        observing.choose_index_priors(stock, priors)
        observing.choose_measures(stock, options)
        age_priors.choose_survey(stock, stock.life_history, priors, options)
    age_priors.require_smooth_selectivity(priors, options)


def parameters(priors: Any) -> dict[str, Any]:
    """A variable for each prior, but for one on the stock's size that mean F stands in for."""
    if _derived_size(priors) is None:
        return age_structure.parameters(priors)
    sampled = {name: prior for name, prior in priors.items() if name not in _SIZES}
    return age_structure.parameters({**sampled, "mean_F": age_priors.about_M(priors["M"])})


def _derived_size(priors: Mapping[str, Prior]) -> str | None:
    return next((name for name in _SIZES[1:] if name in priors and not isinstance(priors[name], Fixed)), None)


def population(stock: Stock, fishery: Any, curve: Any, priors: Any, p: Mapping[str, Any], depletion_year: Any) -> Any:
    """The stock through its catch history, with the prior on its size."""
    years, catch = stock.catch.index, c.known("catch", stock.catch, "catch_year")
    at = c.known("depletion_at", depletion_year - years[0], dtype="int64")
    shared = {"catch": catch, "deviations": age_structure.deviations(stock.life_history, years, priors, p)}
    shared |= {"depletion_at": at, "max_F": _CEILING * fishery.max_F}
    size = {name: p[name] for name in _SIZES[:3] if name in p} or {"R0": p["B0"] / fishery.unfished.spawning}
    found = c.population(fishery, curve, **shared, **size)

    def sizes(history: Any) -> dict[str, Any]:
        mean_F = (history.F * catch).sum() / catch.sum()
        return {"mean_F": mean_F, "depletion": history.B_B0[at], "R0": history.R0, "B0": history.B0}

    here = sizes(found)
    c.report(**here)
    if name := _derived_size(priors):
        # The Jacobian is a difference from a slightly larger stock, so that it has a gradient of its own.
        larger = sizes(c.population(fishery, curve, **shared, R0=found.R0 * (1 + NUDGE)))
        slope = (larger[name] - here[name]) / (larger["mean_F"] - here["mean_F"])
        c.move_prior(name, priors[name], here[name], slope, p["mean_F"], age_priors.about_M(priors["M"]))

    c.reweight_prior("limit_on_F", -np.log1p((found.F / fishery.max_F) ** 10).sum())
    c.require("size_is_found", found.on_target, "no stock had the size drawn", "Widen the prior on the stock's size.")
    advice = "The data want a stock too small for its catch. Check the catch, the selectivity and the prior on M."
    c.caution("catch", found.delivered, "the stock could not deliver the recorded catch", advice, most=0.001)
    c.caution(
        "max_F",
        found.F.max() < 0.9 * fishery.max_F,
        "the catch could only be delivered with an F near or above max_F",
        "That limit shapes the result. Compare fits with other values of it.",
        most=0.9,
    )
    if "mean_F" in priors and not isinstance(priors["mean_F"], Fixed):
        c.caution(
            "size",
            found.B_B0[-1] < 0.8,
            "the stock ends above 80% of B0",
            "So lightly fished a stock could be any size, and there the prior on mean_F sets the OFL.",
            most=1.0,
        )
    return found
