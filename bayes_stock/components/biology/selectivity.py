"""Selectivity against age or length. Each curve peaks at 1."""

import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor
from bayes_stock.stock.life_history import life_curves


def greatest(values: Tensor, axis: int | tuple[int, ...]) -> Tensor:
    """The maximum, with its axes kept. PyTensor's own has a gradient that counts every one of several equal values."""
    tied = pt.eq(values, values.max(axis=axis, keepdims=True)).astype("float64")
    return (values * tied).sum(axis=axis, keepdims=True) / tied.sum(axis=axis, keepdims=True)


def logistic_selectivity(x: Values, x50: Values, slope: Values) -> Tensor:
    """Half selected at `x50`. `slope` is the rise in log odds per year, or per unit of length."""
    return life_curves.logistic(as_tensor(x), x50, slope, pt)


def knife_edge_selectivity(x: Values, first: Values) -> Tensor:
    """None below `first`, and all from there on. It has no gradient by `first`."""
    return (as_tensor(x) >= first).astype("float64")


def double_normal_selectivity(
    x: Values, peak: Values, rise: Values, fall: Values, top: Values = 0.0, first: Values = 0.0, last: Values = 0.0
) -> Tensor:
    """Two halves of normal curves, whose sds are `rise` and `fall`, with a plateau from `peak` to `peak` + `top`.

    They level off at `first` for the smallest fish, and at `last` for the largest.
    """
    short, beyond = pt.maximum(peak - as_tensor(x), 0.0) / rise, pt.maximum(as_tensor(x) - peak - top, 0.0) / fall
    return (first + (1 - first) * pt.exp(-0.5 * short**2)) * (last + (1 - last) * pt.exp(-0.5 * beyond**2))


def stepped_selectivity(steps: Values) -> Tensor:
    """Free at each age. `steps` are the changes in its logarithm from one age to the next, along the last axis."""
    steps = as_tensor(steps)
    logs = pt.concatenate([pt.zeros((*steps.shape[:-1], 1)), pt.cumsum(steps, axis=-1)], axis=-1)
    return pt.exp(logs - greatest(logs, -1))


def domed_selectivity(x: Values, x50: Values, slope: Values, dome: Values) -> Tensor:
    """Thompson's curve (Wor et al. 2018, Eq. T4.4). It is logistic at `dome` = 0, and falls faster toward 1."""
    return life_curves.domed(as_tensor(x), x50, slope, as_tensor(dome), pt)
