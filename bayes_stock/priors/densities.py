"""A prior's quantiles and density, and the priors that result from weakening, strengthening or moving it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bayes_stock.priors.distributions import (
    Beta,
    Fixed,
    GammaPrecision,
    LogNormal,
    LogStudentT,
    LogUniform,
    Normal,
    Prior,
    Uniform,
)


def _beta_total(prior: Beta) -> float:
    """The sum of its two shape parameters."""
    return (prior.mean - (prior.lower or 0.0)) * ((prior.upper or 1.0) - prior.mean) / prior.sd**2 - 1


def _uncut(prior: Prior) -> tuple[Any, Callable[..., np.ndarray], Callable[..., np.ndarray]]:
    """SciPy's distribution of a rising function of the parameter, that function, and its inverse."""
    if isinstance(prior, LogNormal):
        return scipy.stats.norm(math.log(prior.median), prior.log_sd), np.log, np.exp
    if isinstance(prior, LogStudentT):
        return scipy.stats.t(prior.df, math.log(prior.median), prior.log_scale), np.log, np.exp
    if isinstance(prior, GammaPrecision):
        return scipy.stats.invgamma(prior.shape, scale=prior.rate), np.square, np.sqrt
    if isinstance(prior, Normal):
        plain = scipy.stats.norm(prior.mean, prior.sd)
    elif isinstance(prior, LogUniform):
        plain = scipy.stats.loguniform(prior.lower, prior.upper)
    elif isinstance(prior, Uniform):
        plain = scipy.stats.uniform(prior.lower, prior.upper - prior.lower)
    else:
        assert isinstance(prior, Beta)
        lower, width = prior.lower or 0.0, (prior.upper or 1.0) - (prior.lower or 0.0)
        share, total = (prior.mean - lower) / width, _beta_total(prior)
        plain = scipy.stats.beta(share * total, (1 - share) * total, lower, width)
    return plain, np.asarray, np.asarray


def quantiles(prior: Prior, levels: ArrayLike) -> np.ndarray:
    """The values below which the prior has these shares."""
    levels = np.asarray(levels, dtype=float)
    if isinstance(prior, Fixed):
        return np.full(levels.shape, prior.value)
    distribution, forward, back = _uncut(prior)
    bounds = (getattr(prior, "lower", None), getattr(prior, "upper", None))
    with np.errstate(divide="ignore"):
        low, high = (end if x is None else distribution.cdf(forward(x)) for end, x in enumerate(bounds))
    return back(distribution.ppf(low + (high - low) * levels))


def log_ratio(new: Prior, old: Prior, values: np.ndarray) -> np.ndarray:
    """The log density of `new` over that of `old`, up to a constant, where `new` is `old` powered or moved."""
    # A derived quantity can lie a little outside its bounds.
    values = np.clip(values, *quantiles(old, [1e-9, 1 - 1e-9]))
    (wanted, forward, _), (had, _, _) = _uncut(new), _uncut(old)
    return wanted.logpdf(forward(values)) - had.logpdf(forward(values))


def rounded_bounds(prior: Prior) -> tuple[float, float, float]:
    """For a positive quantity that is derived: where each bound gives way to a tail, and that tail's log width."""
    lower, upper = getattr(prior, "lower", None) or 0.0, getattr(prior, "upper", None) or np.inf
    width = min(0.02, 0.05 * np.log(upper / lower)) if lower else 0.02
    return lower * np.exp(width), upper * np.exp(-width), width


def _as_beta(prior: Prior) -> Prior:
    if not isinstance(prior, Uniform):
        return prior
    return Beta(mean=prior.centre, sd=(prior.upper - prior.lower) / 12**0.5, lower=prior.lower, upper=prior.upper)


def powered(prior: Prior, power: float) -> Prior | None:
    """The prior raised to a power on its own scale (log or logit), so that its centre stays. None if it is flat."""
    prior = _as_beta(prior)
    if isinstance(prior, LogNormal):
        return prior.replace(log_sd=prior.log_sd / power**0.5)
    if isinstance(prior, Normal):
        return prior.replace(sd=prior.sd / power**0.5)
    if isinstance(prior, Beta):
        return prior.replace(sd=prior.sd * ((_beta_total(prior) + 1) / (power * _beta_total(prior) + 1)) ** 0.5)
    if isinstance(prior, GammaPrecision):
        return prior.replace(shape=power * prior.shape, rate=power * prior.rate)
    if isinstance(prior, LogStudentT) and (df := power * (prior.df + 1) - 1) > 0:
        return prior.replace(df=df, log_scale=prior.log_scale * (prior.df / df) ** 0.5)
    return None


def moved(prior: Prior, sds: float) -> Prior | None:
    """The prior with its centre moved by about this many of its sds, on its own scale. None if it has no centre."""
    prior = _as_beta(prior)
    if isinstance(prior, LogNormal | LogStudentT):
        spread = prior.log_sd if isinstance(prior, LogNormal) else prior.log_scale
        return prior.replace(median=prior.median * math.exp(sds * spread))
    if isinstance(prior, Normal):
        return prior.replace(mean=prior.mean + sds * prior.sd)
    if isinstance(prior, Beta):
        lower, upper, total = prior.lower or 0.0, prior.upper or 1.0, _beta_total(prior)
        below, above = prior.mean - lower, upper - prior.mean
        odds = below / above * math.exp(sds * prior.sd * (1 / below + 1 / above))
        mean = lower + (upper - lower) * odds / (1 + odds)
        return prior.replace(mean=mean, sd=((mean - lower) * (upper - mean) / (total + 1)) ** 0.5)
    return None
