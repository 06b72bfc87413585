"""Growth, maturity and selectivity curves. `xp` is `pytensor.tensor` for a graph, and by default NumPy's like of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

# An even grid integrates a steep ogive better than Gauss-Hermite nodes, which are sparse near the mean.
_SCORES = np.linspace(-6, 6, 241)
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# Fewer of those points, for a mean that is worked out again for every draw.
COARSE = slice(40, 201, 8)


class _NumPy:
    switch = staticmethod(np.where)

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def softplus(self, x: Any) -> Any:
        return np.logaddexp(0.0, x)

    def sigmoid(self, x: Any) -> Any:
        return np.exp(-self.softplus(-x))

    def erfc(self, x: Any) -> Any:
        from scipy import special

        return special.erfc(x)


NUMPY = _NumPy()


def von_bertalanffy(ages: Any, linf: Any, k: Any, t0: Any, xp: Any = NUMPY) -> Any:
    return linf * -xp.expm1(-k * xp.maximum(ages - t0, 0.0))


def length_sd(length: Any, linf: Any, cv: Any, least: Any = None) -> Any:
    if isinstance(cv, tuple | list):
        least = length[0] if least is None else least
        cv = cv[0] + (cv[1] - cv[0]) * (length - least) / (linf - least)
    return cv * length


def length_distribution(length: Any, sd: Any, edges: Any, xp: Any = NUMPY) -> Any:
    scores = (edges - length[..., None]) / xp.maximum(sd, 1e-12)[..., None]
    # The share below an edge is 0 or 1, give or take its nearer tail. Differences of tails keep their precision.
    is_above = (scores > 0) * np.float64(1)
    toward_middle = 1 - 2 * is_above
    tail = toward_middle * xp.erfc(-toward_middle * scores / np.sqrt(2)) / 2
    inner = (is_above[..., 1:] - is_above[..., :-1]) + (tail[..., 1:] - tail[..., :-1])
    first, last = is_above[..., :1] + tail[..., :1], (1 - is_above[..., -1:]) - tail[..., -1:]
    return xp.concatenate([first, inner, last], axis=-1)


def mean_over_lengths(
    function: Callable[[Any], Any], length: Any, sd: Any, xp: Any = NUMPY, points: slice = slice(None)
) -> Any:
    if sd is None:
        return function(length)
    scores, masses = _SCORES[points], _MASSES[points] / _MASSES[points].sum()
    return (function(xp.maximum(length[..., None] + sd[..., None] * scores, 1e-12)) * masses).sum(axis=-1)


def weight_at_length(length: Any, a: Any, b: Any) -> Any:
    return a * length**b


def logistic(x: Any, x50: Any, slope: Any, xp: Any = NUMPY) -> Any:
    return xp.sigmoid(slope * (x - x50))


def ogive(x: Any, x50: Any, x95: Any, xp: Any = NUMPY) -> Any:
    return logistic(x, x50, np.log(19) / (x95 - x50), xp)


def domed(x: Any, x50: Any, slope: Any, dome: Any, xp: Any = NUMPY) -> Any:
    dome, short = xp.maximum(dome, 1e-300), slope * (x50 - x)
    peak = dome * xp.log(dome) + (1 - dome) * xp.log1p(-dome)
    return xp.exp(dome * short - xp.softplus(short) - peak)
