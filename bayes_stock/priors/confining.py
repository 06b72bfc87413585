"""A prior that is given only as bounds: the default, between those."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeGuard

from bayes_stock.errors import InputError
from bayes_stock.priors.distributions import Beta, LogNormal, LogUniform, Normal, Prior, Uniform

# A bound that is this many standard deviations from the centre cuts nothing off, and would only slow the sampler.
_FAR = 5.0


def is_only_bounds(given: object) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(given, Mapping) and bool(given) and given.keys() <= {"lower", "upper"}


def confined(default: Prior, bounds: Mapping[str, Any], span: tuple[float, float]) -> Prior:
    """`span` is the parameter's range. A default that is centred outside the bounds gives way to a flat prior."""
    for key in (key for key, x in bounds.items() if isinstance(x, bool) or not isinstance(x, int | float)):
        raise InputError(f"{key} is {bounds[key]!r}. Give a number.")
    lower, upper = max(bounds.get("lower", -math.inf), span[0]), min(bounds.get("upper", math.inf), span[1])
    if not lower < upper:
        raise InputError(f"no value from {span[0]:g} to {span[1]:g} is between its lower and upper bounds. Move them.")
    if isinstance(default, Normal | LogNormal) and lower < default.centre < upper:
        return _cut(default, lower, upper)
    if (lower, upper) == span:
        return default
    if not math.isfinite(upper - lower):
        raise InputError(f"its default, {default}, cannot take that bound. Give both bounds, or a distribution.")
    if isinstance(default, Beta) and lower <= (default.lower or 0) and upper >= (default.upper or 1):
        return default
    own = (default.lower, default.upper) if isinstance(default, Normal | LogNormal) else (None, None)
    within = max(lower, lower if own[0] is None else own[0]), min(upper, upper if own[1] is None else own[1])
    lower, upper = within if within[0] < within[1] else (lower, upper)
    flat = LogUniform if isinstance(default, LogNormal | LogUniform) and lower > 0 else Uniform
    return flat(lower=lower, upper=upper, source="assumed by bayes-stock: flat between the bounds that were given")


def _cut(default: Normal | LogNormal, lower: float, upper: float) -> Prior:
    if isinstance(default, Normal):
        least, most = default.mean - _FAR * default.sd, default.mean + _FAR * default.sd
    else:
        least, most = (default.median * math.exp(sign * _FAR * default.log_sd) for sign in (-1, 1))
    changes = {"lower": lower} if lower > max(least, -math.inf if default.lower is None else default.lower) else {}
    changes |= {"upper": upper} if upper < min(most, math.inf if default.upper is None else default.upper) else {}
    return default.replace(**changes)
