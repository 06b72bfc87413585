"""Biomass in each year as a free state, tied to the year before by lognormal process error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.linalg import helmert

from bayes_stock.components.graph.kernel_ops import Size, Tensor, Values, as_tensor
from bayes_stock.components.graph.variables import RAW
from bayes_stock.components.populations.one_biomass import ProductionCurve
from bayes_stock.kernels.biomass.biomass_history import surplus

# Below this B/K, the logarithm of what is left follows its tangent, so that a collapse has a finite density.
_LEAST_LEFT = 1e-3
_YEARS_PER_KNOT = 10


class _Bridged(Transform):
    """Has NUTS move log biomass only at knots, and in between the process errors as multiples of their sd.

    Data fix the slow changes in biomass, and the process fixes the quick ones. Moving either kind in the other's
    manner makes a funnel with `sigma`. The posterior is the same.
    """

    name = "bridged"

    def __init__(self, steps: int) -> None:
        self.spans = [len(part) for part in np.array_split(range(steps), -(-steps // _YEARS_PER_KNOT))]
        self.knots = np.cumsum([0, *self.spans])
        self.between = np.setdiff1d(range(steps + 1), self.knots)

    def _by_span(self, values: Tensor, fewer: int = 0) -> list[tuple[int, Tensor]]:
        """For each length of span, its values with a row for each span. A span has `fewer` values than years."""
        found, start = [], 0
        for span, same in groupby(self.spans):
            shape = (len(list(same)), span - fewer)
            found.append((span, values[start : (start := start + shape[0] * shape[1])].reshape(shape)))
        return found

    def _expected_steps(self, levels: Tensor, removed: Tensor) -> Tensor:
        """Roughly the yearly changes in log biomass that lead from knot to knot: a line, bent by the catch."""
        slopes = ((levels[1:] - levels[:-1]) / np.array(self.spans))[np.repeat(range(len(self.spans)), self.spans)]
        x = pt.exp(levels[0] + pt.cumsum(slopes, axis=0) - slopes)
        return slopes - self._centred(self._centred(removed[1:]) / x)

    def _centred(self, values: Tensor) -> Tensor:
        return pt.concatenate([(x - x.sum(axis=1, keepdims=True) / span).ravel() for span, x in self._by_span(values)])

    def forward(self, log_x: Tensor, *inputs: Tensor) -> Tensor:
        removed, initial, sigma = inputs[2:5]
        errors = (log_x[1:] - log_x[:-1] - self._expected_steps(log_x[self.knots], removed)) / sigma
        scores = [pt.dot(rows, helmert(span).T).ravel() for span, rows in self._by_span(errors)]
        return log_x[0].set((log_x[0] - pt.log(initial)) / sigma)[self.between].set(pt.concatenate(scores))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        removed, initial, sigma = inputs[2:5]
        levels = value[self.knots][0].set(pt.log(initial) + sigma * value[0])
        errors = [pt.dot(rows, helmert(span)).ravel() for span, rows in self._by_span(value[self.between], fewer=1)]
        steps = self._expected_steps(levels, removed) + sigma * pt.concatenate(errors)
        return pt.cumsum(pt.concatenate([levels[:1], steps]), axis=0)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (1 + len(self.between)) * pt.log(inputs[4]) - np.log(self.spans).sum() / 2


def biomass_states(curve: ProductionCurve, catch: Values, K: Values, initial: Values, sigma: Values) -> Tensor:
    """B/K by ``year``, as free variables of the current model with lognormal process error.

    Each year's median is what the year before leaves, and the first year's is `initial`.
    """
    # The leading zero makes the catch as long as the states.
    removed = pt.concatenate([[0.0], as_tensor(catch) / K])
    settings = removed, as_tensor(initial), as_tensor(sigma), curve.r, curve.shape - 1, curve.join
    states = pm.CustomDist(
        "log_B_B0" + RAW,
        *settings,
        logp=_states_logp,
        random=_draw_states,
        support_point=lambda rv, size, removed, initial, *_: pt.zeros_like(removed) + pt.log(0.75 * initial),
        signature="(y),(),(),(),(),()->(y)",
        default_transform=_Bridged(len(pm.modelcontext(None).coords["year"]) - 1),
        dims="year",
    )
    return pt.exp(states)


def _log_left(log_x: Values, removed: Values, curve: Sequence[Values], maximum: Callable[..., Tensor]) -> Values:
    left = (x := np.exp(log_x)) + surplus(x, *curve) - removed
    kept = maximum(left, _LEAST_LEFT)
    return np.log(kept) + (left - kept) / _LEAST_LEFT


def _states_logp(log_x: Tensor, removed: Tensor, initial: Tensor, sigma: Tensor, *curve: Tensor) -> Tensor:
    expected = _log_left(log_x[..., :-1], removed[..., 1:], [x[..., None] for x in curve], pt.maximum)
    later = pm.Normal.logp(log_x[..., 1:], expected, sigma[..., None])
    return pm.Normal.logp(log_x[..., 0], pt.log(initial), sigma) + later.sum(axis=-1)


def _draw_states(
    removed: np.ndarray,
    initial: np.ndarray,
    sigma: np.ndarray,
    *curve: np.ndarray,
    rng: np.random.Generator,
    size: Size = None,
) -> np.ndarray:
    batch = np.broadcast_shapes(removed.shape[:-1], *map(np.shape, (initial, sigma, *curve))) if size is None else size
    log_x = np.asarray(sigma)[..., None] * rng.normal(size=(*batch, removed.shape[-1]))
    log_x[..., 0] += np.log(initial)
    with np.errstate(all="ignore"):
        for t in range(1, log_x.shape[-1]):
            log_x[..., t] += _log_left(log_x[..., t - 1], removed[..., t], curve, np.maximum)
    return log_x
