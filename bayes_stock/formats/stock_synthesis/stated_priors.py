"""A parameter's fixed value or prior, on the scale of one of ours."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_stock.formats.imported import Stated
from bayes_stock.formats.stock_synthesis.files.parameters import Parameter

_SYMMETRIC, _BETA, _LOGNORMAL, _UNBIASED, _GAMMA, _NORMAL = range(1, 7)
_POINTS = 4000
POSITIVE, SHARE, ANY = (0.0, math.inf), (0.0, 1.0), (-math.inf, math.inf)


def has_prior(parameter: Parameter) -> bool:
    """One that is nearly flat between the bounds is a way of giving none."""
    kind, sd, span = parameter.prior_kind, parameter.prior_sd, parameter.high - parameter.low
    if not (kind and sd > 0 and span > 0):
        return False
    if kind in (_LOGNORMAL, _UNBIASED):
        # Stock Synthesis drops one whose parameter may be 0.
        return sd < 10 and parameter.low > 0
    if kind == _BETA:
        return sd**2 < (parameter.prior - parameter.low) * (parameter.high - parameter.prior)
    return sd > 0.5 if kind == _SYMMETRIC else sd < span and (kind == _NORMAL or parameter.prior > 0)


def stated(
    parameter: Parameter, scale: Callable[[Any], Any] = lambda x: x, within: tuple[float, float] = POSITIVE
) -> Stated | None:
    """None if it is estimated without a prior. `scale` rises or falls, and our parameter lies `within` a range."""
    if not parameter.estimated:
        return float(scale(parameter.value))
    if not has_prior(parameter):
        return None
    with np.errstate(all="ignore"):
        x = np.linspace(parameter.low, parameter.high, 5)
        y = np.asarray(scale(x), float)
        lower, upper = max(min(y[0], y[-1]), within[0]), min(max(y[0], y[-1]), within[1])
        if not lower < upper:
            return None
        found = _same_family(parameter, x, y, scale) or _matched(parameter, scale, within, lower, upper)
    if found is None:
        return None
    if found["dist"] == "beta" and found["sd"] ** 2 >= (found["mean"] - lower) * (upper - found["mean"]):
        return None
    bounds = {"lower": float(lower), "upper": float(upper)}
    return found | {key: x for key, x in bounds.items() if math.isfinite(x)}


def _is_linear(x: np.ndarray, y: np.ndarray) -> bool:
    return bool(np.isfinite(y).all() and np.allclose(np.diff(y) / np.diff(x), (y[-1] - y[0]) / (x[-1] - x[0]), 1e-6, 0))


def _same_family(parameter: Parameter, x: np.ndarray, y: np.ndarray, scale: Callable[[Any], Any]) -> dict | None:
    kind, centre, sd, span = parameter.prior_kind, parameter.prior, parameter.prior_sd, x[-1] - x[0]
    slope = abs(y[-1] - y[0]) / span
    if _is_linear(x, y):
        if kind in (_NORMAL, _BETA):
            return {"dist": "normal" if kind == _NORMAL else "beta", "mean": float(scale(centre)), "sd": sd * slope}
        if kind == _SYMMETRIC:
            return {"dist": "beta", "mean": float(y[2]), "sd": slope * span / (2 * math.sqrt(2 * sd + 3))}
        if kind != _GAMMA and abs(scale(0.0)) < 1e-12:
            median = math.exp(min(centre - (kind == _UNBIASED) * sd**2 / 2, 300))
            return {"dist": "lognormal", "median": float(scale(median)), "log_sd": sd}
    if kind == _NORMAL and _is_linear(x, np.log(y)):
        return {"dist": "lognormal", "median": float(scale(centre)), "log_sd": sd * abs(np.log(y[-1] / y[0])) / span}
    return None


def _matched(
    parameter: Parameter, scale: Callable[[Any], Any], within: tuple[float, float], lower: float, upper: float
) -> dict | None:
    """A distribution of ours with the same mean and variance."""
    low, high = parameter.low, parameter.high
    if parameter.prior_kind in (_NORMAL, _GAMMA):
        reach = 12 * parameter.prior_sd
        low, high = max(low, parameter.prior - reach), min(high, parameter.prior + reach)
    x = low + (high - low) * (np.arange(_POINTS) + 0.5) / _POINTS
    y, logs = np.asarray(scale(x), float), _log_density(parameter, x)
    if not (kept := np.isfinite(logs) & (y > lower) & (y < upper)).any():
        return None
    y, weights = y[kept], np.exp(logs[kept] - logs[kept].max())
    mean = float(np.average(y, weights=weights))
    if not (sd := math.sqrt(np.average((y - mean) ** 2, weights=weights))) > 0:
        return None
    if within[0] < 0 or math.isfinite(within[1]):
        return {"dist": "beta" if math.isfinite(within[1]) else "normal", "mean": mean, "sd": sd}
    variance = math.log1p((sd / mean) ** 2)
    return {"dist": "lognormal", "median": mean * math.exp(-variance / 2), "log_sd": math.sqrt(variance)}


def _log_density(parameter: Parameter, x: np.ndarray) -> np.ndarray:
    kind, centre, sd = parameter.prior_kind, parameter.prior, parameter.prior_sd
    below, above = x - parameter.low, parameter.high - x
    if kind == _NORMAL:
        return -(((x - centre) / sd) ** 2) / 2
    if kind == _SYMMETRIC:
        return sd * np.log(below * above)
    if kind == _BETA:
        share = (centre - parameter.low) / (parameter.high - parameter.low)
        size = (centre - parameter.low) * (parameter.high - centre) / sd**2 - 1
        return (size * share - 1) * np.log(below) + (size * (1 - share) - 1) * np.log(above)
    if kind == _GAMMA:
        return ((centre / sd) ** 2 - 1) * np.log(x) - x * centre / sd**2
    return -(((np.log(x) - centre + (kind == _UNBIASED) * sd**2 / 2) / sd) ** 2) / 2 - np.log(x)


def about(value: float, log_sd: float) -> Stated:
    """For biology that the folder estimates without a prior."""
    return {"dist": "lognormal", "median": float(value), "log_sd": log_sd}


def times(prior: Stated, factor: float) -> Stated:
    """That of the parameter multiplied by a positive number."""
    if not isinstance(prior, dict):
        return float(prior) * factor
    return {key: x if key in ("dist", "log_sd") else float(x) * factor for key, x in prior.items()}
