"""Selectivity against age or length. Each curve peaks at 1."""

import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor
from bayes_stock.stock import life_curves


def logistic_selectivity(x: Values, x50: Values, slope: Values) -> Tensor:
    """Half selected at `x50`. `slope` is the rise in log odds per year, or per unit of length."""
    return life_curves.logistic(as_tensor(x), x50, slope, pt)


def knife_edge_selectivity(x: Values, first: Values) -> Tensor:
    """None below `first`, and all from there on. It has no gradient by `first`."""
    return (as_tensor(x) >= first).astype("float64")


def domed_selectivity(x: Values, x50: Values, slope: Values, dome: Values) -> Tensor:
    """Thompson's curve (Wor et al. 2018, Eq. T4.4). It is logistic at `dome` = 0, and falls faster toward 1."""
    return life_curves.domed(as_tensor(x), x50, slope, as_tensor(dome), pt)
