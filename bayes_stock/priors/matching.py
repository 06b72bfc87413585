"""Priors that match some quantiles, or the draws of an earlier fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from scipy import special

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.priors import densities
from bayes_stock.priors.distributions import Beta, Fixed, LogNormal, Normal, Prior
from bayes_stock.priors.ranges import range_of

if TYPE_CHECKING:
    from bayes_stock.results.result import Result

_WORST_MATCH = 0.02


def from_quantiles(
    quantiles: Mapping[Any, float],
    dist: str = "lognormal",
    *,
    lower: float | None = None,
    upper: float | None = None,
    source: str | None = None,
) -> Prior:
    """The distribution with these quantiles, such as ``{0.05: 0.1, 0.95: 0.3}``.

    `dist` is ``"lognormal"``, ``"normal"`` or ``"beta"``. The quantiles are those left after cutting it off at
    `lower` and `upper`, which for a beta default to 0 and 1.
    """
    refuse_unknown([dist], ("lognormal", "normal", "beta"), "A prior by quantiles", "dist")
    try:
        levels, values = np.array(sorted((float(level), float(x)) for level, x in quantiles.items())).T
    except (AttributeError, TypeError, ValueError):
        raise InputError('quantiles should map shares to values, as in { "0.05" = 0.1, "0.95" = 0.3 }.') from None
    if dist == "beta":
        lower, upper = lower or 0.0, 1.0 if upper is None else upper
    least = lower if lower is not None else 0.0 if dist == "lognormal" else -np.inf
    ordered = [least, *values, np.inf if upper is None else upper]
    if len(levels) < 2 or not (np.diff([0, *levels, 1]) > 0).all() or not (np.diff(ordered) > 0).all():
        raise InputError("quantiles needs two shares or more between 0 and 1, whose values rise inside the bounds.")
    shared: dict[str, Any] = {
        "lower": lower or (None if dist == "lognormal" else lower),
        "upper": upper,
        "source": source or "given by the user, as quantiles",
    }
    low, width = lower or 0.0, (upper or 1.0) - (lower or 0.0)
    scale: Any = {"lognormal": np.log, "normal": np.asarray, "beta": lambda x: special.logit((x - low) / width)}[dist]
    slope, centre = np.polyfit(special.ndtri(levels), scale(values), 1)

    def candidate(x: np.ndarray) -> Prior:
        middle, spread = centre + slope * x[0], slope * np.exp(x[1])
        if dist != "beta":
            named = (
                {"median": np.exp(middle), "log_sd": spread} if dist == "lognormal" else {"mean": middle, "sd": spread}
            )
            return (LogNormal if dist == "lognormal" else Normal)(**named, **shared)
        share = special.expit(middle)
        variance = share * (1 - share) / (1 + 1 / (spread**2 * share * (1 - share)))
        return Beta(mean=low + width * share, sd=width * variance**0.5, **shared)

    def misses(x: np.ndarray) -> np.ndarray:
        return (scale(densities.quantiles(candidate(x), levels)) - scale(values)) / np.ptp(scale(values))

    best = scipy.optimize.least_squares(misses, [0.0, 0.0], bounds=(-4, 4))
    if np.abs(best.fun).max() > _WORST_MATCH:
        nearest = ", ".join(f"{x:.3g}" for x in densities.quantiles(candidate(best.x), levels))
        raise InputError(f"No {dist} has these quantiles: the nearest has {nearest}. Give two, or change dist.")
    return candidate(best.x)


def from_draws(draws: np.ndarray, name: str, source: str) -> Prior:
    """A distribution with the moments of some draws: a beta if the parameter's range has two ends."""
    values, (low, high) = np.ravel(draws), range_of(name)
    if not np.ptp(values):
        return Fixed(values[0], source=source)
    if name == "steepness" and values.max() <= 1:
        high = 1.0
    inside = values[(values > low) & (values < high)]
    if len(inside) < 0.8 * len(values):
        raise InputError(
            f"Over a fifth of the values of {name} are outside {low:g} to {high:g}, so they make no prior."
        )
    if np.isfinite(high - low):
        return Beta(mean=inside.mean(), sd=inside.std(), lower=low, upper=high, source=source)
    if low >= 0:
        logs = np.log(inside)
        return LogNormal(median=np.exp(logs.mean()), log_sd=logs.std(), lower=low or None, source=source)
    return Normal(mean=inside.mean(), sd=inside.std(), source=source)


def from_posterior(result: Result, quantity: str, **place: Any) -> Prior:
    """A prior that matches one quantity of an earlier result.

    It leaves out that quantity's correlations with the others, but for those among the ``linf``, ``k`` and ``t0`` of a
    `growth` result. Do not fit the same data again under it.

    Parameters
    ----------
    result
        From `fit` or `load`.
    quantity, place
        Its name, and which one of them if there are several, as in ``taxon="Gadidae"`` or ``year=2010``.
    """
    refuse_unknown([quantity], map(str, result.posterior.data_vars), "The earlier result", "quantity")
    if not result.diagnostics().ok or result.settings["method"] == "map":
        raise InputError("The earlier result failed its diagnostics or is only a mode, so it makes no prior. Refit it.")
    draws = result.posterior[quantity]
    if set(place) != set(dims := [str(dim) for dim in draws.dims[2:]]):
        raise InputError(f"{quantity} is by {', '.join(dims) or 'nothing'}. Give exactly that, to pick one.")
    for dim, label in place.items():
        labels = {str(known): known for known in draws[dim].to_numpy()}
        refuse_unknown([str(label)], labels, "The earlier result", dim)
        place[dim] = labels[str(label)]
    which = "".join(f" for {label}" for label in place.values())
    source = f"the posterior of {quantity}{which}, from {result.model} on {result.stock.name}"
    prior = from_draws(
        draws.sel(place).to_numpy(), "depletion" if quantity in ("B_B0", "final_depletion") else quantity, source
    )
    return _with_its_curve(prior, quantity, result) if result.specification.method == "growth" else prior


def _with_its_curve(prior: Prior, quantity: str, result: Result) -> Prior:
    """A parameter of growth, with its correlations with the others."""
    curve = {x: result.posterior[x].to_numpy().ravel() for x in ("linf", "k", "t0") if x in result.posterior}
    curve = {name: x if name == "t0" else np.log(x) for name, x in curve.items() if np.ptp(x)}
    if quantity not in curve:
        return prior
    others = {name: float(np.corrcoef(curve[quantity], x)[0, 1]) for name, x in curve.items() if name != quantity}
    return prior.replace(correlations=others or None)
