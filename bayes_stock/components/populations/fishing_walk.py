"""Yearly fishing mortality as a random walk."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_stock.components.graph.kernel_ops import Tensor, Values
from bayes_stock.components.graph.notes import notes
from bayes_stock.components.graph.variables import RAW, known


class _Levels(Transform):
    """Has NUTS move a walk's levels, which the catches determine one by one, and not its steps."""

    name = "levels"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.cumsum(value, axis=-1)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.concatenate([value[..., :1], value[..., 1:] - value[..., :-1]], axis=-1)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.zeros_like(value)


def random_walk_F(catch: pd.Series, mean_F: Values, sigma: Values) -> tuple[Tensor, Tensor]:
    """F by year, as variables of the current model, and the catches above zero. F is zero wherever `catch` is.

    Over the other years its logarithm is a random walk whose steps have the standard deviation `sigma`, and
    its mean, weighted by catch, is `mean_F`.
    """
    fished = np.flatnonzero(catch)
    landed = known("landed", np.asarray(catch)[fished])
    steps = pm.Normal("F_step" + RAW, sigma=sigma, shape=len(fished) - 1, default_transform=_Levels())
    notes().start_shifts[steps.name] = pt.log(landed[1:] / landed[0])
    shape = pt.exp(pt.concatenate([[0.0], pt.cumsum(steps, axis=0)]))
    return pt.zeros(len(catch))[fished].set(mean_F * shape / (shape * (landed / landed.sum())).sum()), landed


def walk(name: str, years: np.ndarray, sigma: Values) -> Tensor:
    """Multipliers for two or more `years`, as variables of the current model. Their geometric mean is 1.

    Their logarithm is a random walk, whose step over one year has the standard deviation `sigma`.
    """
    steps = np.sqrt(np.diff(years)) * pm.Normal(f"{name}_step{RAW}", shape=len(years) - 1)
    levels = pt.concatenate([[0.0], pt.cumsum(steps, axis=0)])
    return pt.exp(sigma * (levels - levels.sum() / len(years)))
