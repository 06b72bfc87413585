"""Priors and data as PyMC variables. Their values can be swapped without compiling again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_stock.components.graph.gamma_precision import GammaPrecisionDistribution
from bayes_stock.components.graph.kernel_ops import Tensor, Values
from bayes_stock.components.graph.notes import notes
from bayes_stock.components.graph.overrides import overridden
from bayes_stock.errors import located
from bayes_stock.priors import (
    Beta,
    Fixed,
    GammaPrecision,
    LogNormal,
    LogStudentT,
    LogUniform,
    Prior,
    Uniform,
    correlation,
)
from bayes_stock.priors.densities import rounded_bounds
from bayes_stock.priors.distributions import as_prior

# The ending of a variable that is sampled in place of a parameter, on another scale.
RAW = "_raw"


def known(name: str, value: Values, dims: str | tuple[str, ...] | None = None, dtype: str = "float64") -> Tensor:
    """A fixed input. Inside a model it is `pm.Data`, unless the model has that name already."""
    value = np.array(value, dtype=dtype)
    model = pm.Model.get_context(error_if_none=False)
    if model is None or model.name_for(name) in model.named_vars:
        return pytensor.shared(value, name=name)
    return pm.Data(name, value, dims=dims)


def setting_name(parameter: str, setting: str) -> str:
    """The name of the `pm.Data` that holds one of a prior's numbers."""
    return f"{parameter}_prior_{setting}"


class Density(NamedTuple):
    """A prior as a PyMC distribution, and the map from that to the parameter if they differ."""

    kind: Any
    settings: dict[str, Tensor]
    to_parameter: Callable[[Tensor], Tensor] | None = None
    from_parameter: Callable[[Tensor], Tensor] = lambda value: value
    log_slope: Callable[[Tensor], Tensor] = lambda value: 0.0

    def logp(self, value: Tensor) -> Tensor:
        """The log density at a value of the parameter."""
        return pm.logp(self.kind.dist(**self.settings), self.from_parameter(value)) + self.log_slope(value)


_LOGARITHMIC = (pt.exp, pt.log, lambda value: -pt.log(value))


def density(name: str, prior: Prior) -> Density:
    """The density of a prior that is not fixed."""
    if isinstance(prior, Beta) and (prior.lower is None or prior.upper is None):
        prior = prior.within(-np.inf, np.inf)
    numbers = prior.model_dump(exclude={"source", "correlations"}, exclude_none=True)
    given = {key: known(setting_name(name, key), value) for key, value in numbers.items()}
    bounds: dict[str, Tensor] = {key: given[key] for key in ("lower", "upper") if key in given}
    if isinstance(prior, Uniform):
        return Density(pm.Uniform, bounds)
    if isinstance(prior, GammaPrecision):
        return Density(GammaPrecisionDistribution(), given)
    if isinstance(prior, LogStudentT):
        settings = {"nu": given["df"], "mu": pt.log(given["median"]), "sigma": given["log_scale"]}
        return Density(pm.StudentT, settings, *_LOGARITHMIC)
    if isinstance(prior, LogUniform):
        return Density(pm.Uniform, {key: pt.log(bound) for key, bound in bounds.items()}, *_LOGARITHMIC)
    if isinstance(prior, Beta):
        lower, width = given["lower"], given["upper"] - given["lower"]
        return Density(
            pm.Beta,
            {"mu": (given["mean"] - lower) / width, "sigma": given["sd"] / width},
            lambda unit: lower + width * unit,
            lambda value: (value - lower) / width,
            lambda value: -pt.log(width),
        )
    if isinstance(prior, LogNormal):
        settings = {"mu": pt.log(given["median"]), "sigma": given["log_sd"]}
        if not bounds:
            return Density(pm.LogNormal, settings)
        settings |= {key: pt.log(bound) for key, bound in bounds.items()}
        return Density(pm.TruncatedNormal, settings, *_LOGARITHMIC)
    return Density(pm.TruncatedNormal if bounds else pm.Normal, {"mu": given["mean"], "sigma": given["sd"], **bounds})


def log_prior(name: str, prior: Prior, value: Tensor) -> Tensor:
    """A prior's log density at a positive quantity that is derived, and not sampled.

    No transform can keep such a quantity within the prior's bounds, and NUTS cannot follow a wall. So each bound
    is rounded into a tail of the same mass, which falls by a factor of e in at most 2% of the bound.
    """
    lower, upper, width = rounded_bounds(prior)
    inside = pt.clip(value, np.float64(lower), np.float64(upper))
    return density(name, prior).logp(inside) - pt.abs(pt.log(value / inside)) / width


def parameter(name: str, prior: Prior | float, dims: str | tuple[str, ...] | None = None) -> Tensor:
    """A named variable of the current model, with this prior. A number fixes it.

    In a function under `bayes_stock.factory`, a prior of this name that the caller gave takes its place.
    """
    with located(f"[priors] {name}"):
        prior = notes().priors[name] = as_prior(overridden(name, prior))
    if isinstance(prior, Fixed):
        value = known(setting_name(name, "value"), prior.value)
        if dims:
            lengths = pm.modelcontext(None).dim_lengths
            value = pt.full([lengths[dim] for dim in np.atleast_1d(dims)], value)
        return pm.Deterministic(name, value, dims=dims)
    return _variable(name, density(name, prior), dims)


def _variable(name: str, given: Density, dims: str | tuple[str, ...] | None = None) -> Tensor:
    kind, settings, to_parameter, *_ = given
    if to_parameter is None:
        return kind(name, **settings, dims=dims)
    return pm.Deterministic(name, to_parameter(kind(name + RAW, **settings, dims=dims)), dims=dims)


def parameters(priors: Mapping[str, Prior]) -> dict[str, Tensor]:
    """A variable of the current model for each prior. One that has correlations is normal given those before it."""
    tied = {name: prior for name, prior in priors.items() if correlation.stated(prior)}
    found = {name: parameter(name, prior) for name, prior in priors.items() if name not in tied}
    named = {name for prior in tied.values() for name in correlation.stated(prior)}
    leading = {name: priors[name] for name in found if name in named}
    moments = {name: correlation.log_moments(prior) for name, prior in leading.items()}
    scores = [(pt.log(found[name]) - np.float64(mean)) / np.float64(sd or 1) for name, (mean, sd) in moments.items()]
    every = correlation.matrix(leading | tied)
    for name, prior in tied.items():
        n, own = len(scores), density(name, prior)
        slopes, (mu, sigma) = np.linalg.solve(every[:n, :n], every[n, :n]), (own.settings[x] for x in ("mu", "sigma"))
        shift = sum(score * slope for score, slope in zip(scores, slopes, strict=True))
        given = {"mu": mu + sigma * shift, "sigma": sigma * np.sqrt(1 - slopes @ every[n, :n])}
        found[name] = value = _variable(name, own._replace(settings=own.settings | given))
        scores.append(((pt.log(value) if isinstance(prior, LogNormal) else value) - mu) / sigma)
    return found
