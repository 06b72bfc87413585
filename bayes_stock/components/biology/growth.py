"""Growth, weight and maturity."""

from collections.abc import Callable

import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor
from bayes_stock.stock import LifeHistory
from bayes_stock.stock.life_history import life_curves, schedules


def von_bertalanffy(ages: Values, linf: Values, k: Values, t0: Values = 0.0) -> Tensor:
    """Mean length at each age, in the unit of `linf`. It is zero before `t0`."""
    return life_curves.von_bertalanffy(as_tensor(ages), linf, k, t0, pt)


def length_sd(length: Values, linf: Values, cv: Values) -> Tensor:
    """Standard deviation of length at each age, given mean `length` from the youngest age on.

    `cv` is one number, or a pair: the CV at the youngest age and at `linf`, linear in length between them.
    """
    return life_curves.length_sd(as_tensor(length), linf, cv)


def length_distribution(length: Values, sd: Values, edges: Values) -> Tensor:
    """The share of each age (rows) in each length bin (columns), for normally distributed lengths.

    `edges` are the boundaries between the bins. The first and last bins are open-ended.
    """
    return life_curves.length_distribution(as_tensor(length), as_tensor(sd), as_tensor(edges), pt)


def mean_over_lengths(function: Callable[[Tensor], Tensor], length: Values, sd: Values | None = None) -> Tensor:
    """The mean of a function of length at each age. Without `sd`, its value at the mean length."""
    return life_curves.mean_over_lengths(function, as_tensor(length), None if sd is None else as_tensor(sd), pt)


def weight_at_length(length: Values, a: Values, b: Values) -> Tensor:
    """``a * length ** b``."""
    return life_curves.weight_at_length(as_tensor(length), a, b)


def ogive(x: Values, x50: Values, x95: Values) -> Tensor:
    """The logistic curve, against age or length, that reaches 50% at `x50` and 95% at `x95`."""
    return life_curves.ogive(as_tensor(x), x50, x95, pt)


def lengths_at_age(life_history: LifeHistory, sex: str = "") -> tuple[Tensor, Tensor | None]:
    """Mean length at age and its standard deviation, if known. `sex` is "" or "_male"."""
    mean, sd = schedules.lengths_at_age(life_history, sex, pt)
    return as_tensor(mean), None if sd is None else as_tensor(sd)
