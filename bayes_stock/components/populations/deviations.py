"""Recruitment's deviations from the stock-recruit curve, and other process noise."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_stock.components.graph.kernel_ops import Size, Tensor, Values, as_tensor
from bayes_stock.components.graph.variables import RAW

_NAME = "recruitment" + RAW


class _Stretched(Transform):
    """Leaves low scores as they are, and spreads high ones out like exp(rate × score)."""

    name, only_for_sampling = "stretched", True

    def __init__(self, rate: float) -> None:
        self.rate = np.float64(rate)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.expm1(pt.exp(self.rate * value))) / self.rate

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.softplus(self.rate * value)) / self.rate

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.sigmoid(self.rate * value) / pt.softplus(self.rate * value))


def recruitment_deviations(
    cohorts: Sequence[int] | np.ndarray,
    sigma: Values,
    *,
    autocorrelation: Values | None = None,
    centre: Values | None = None,
    stretch: float = 0.0,
    sum_to_zero: tuple[int, int] | None = None,
) -> Tensor:
    """Lognormal multipliers of recruitment with a mean of 1, as variables of the current model.

    Parameters
    ----------
    cohorts
        The consecutive years in which they recruit.
    sigma, autocorrelation
        The standard deviation of the logarithms, and their correlation from one year to the next.
    centre
        If the data determine most cohorts, give the logarithm of the curve's typical recruitment. The sampler
        then moves log recruitments, and not multiples of `sigma`. The posterior is the same.
    stretch
        If the data determine the sum of neighbouring cohorts better than each, give about 0.7 × `sigma`. The
        sampler then moves strong cohorts on a scale closer to their numbers. The posterior is the same.
    sum_to_zero
        The first and last of some cohorts whose deviations are taken from their own mean.
    """
    pm.modelcontext(None).add_coord("cohort", np.asarray(cohorts))
    if centre is None:
        deviation = sigma * pm.Normal(_NAME, dims="cohort", default_transform=_Stretched(stretch) if stretch else None)
        if autocorrelation is not None:
            deviation = correlated(deviation, as_tensor(autocorrelation), len(cohorts), pt.concatenate)
    else:
        mean = pt.zeros(len(cohorts)) + (centre - sigma**2 / 2)
        settings = mean, as_tensor(sigma), as_tensor(0.0 if autocorrelation is None else autocorrelation)
        methods = {"logp": _ar1_logp, "random": _draw_ar1, "support_point": lambda rv, size, mean, *_: mean}
        deviation = pm.CustomDist(_NAME, *settings, **methods, signature="(n),(),()->(n)", dims="cohort") - mean
    if sum_to_zero is not None:
        within = 1.0 * np.isin(cohorts, range(sum_to_zero[0], sum_to_zero[1] + 1))
        deviation = deviation - within * (within * deviation).sum() / within.sum()
    return pt.exp(pm.Deterministic("recruitment_deviation", deviation, dims="cohort") - sigma**2 / 2)


def lognormal_noise(name: str, sigma: Values, dims: str | None = None) -> Tensor:
    """Independent multipliers with a median of 1, as variables of the current model."""
    return pt.exp(sigma * pm.Normal(name + RAW, dims=dims))


def correlated(
    shocks: Tensor | np.ndarray, correlation: Values, count: int, concatenate: Callable[..., Tensor]
) -> Values:
    """A stationary AR(1) series, with the variance of `shocks`. Each pass doubles the lags that have been added."""
    series = concatenate([shocks[..., :1], np.sqrt(1 - correlation**2) * shocks[..., 1:]], axis=-1)
    lag, memory = 1, correlation
    while lag < count:
        series = concatenate([series[..., :lag], series[..., lag:] + memory * series[..., :-lag]], axis=-1)
        lag, memory = 2 * lag, memory * memory
    return series


def _ar1_logp(value: Tensor, mean: Tensor, sigma: Tensor, correlation: Tensor) -> Tensor:
    series, sigma, correlation = value - mean, sigma[..., None], correlation[..., None]
    later = pm.Normal.logp(series[..., 1:], correlation * series[..., :-1], sigma * pt.sqrt(1 - correlation**2))
    return pm.Normal.logp(series[..., :1], 0.0, sigma).sum(axis=-1) + later.sum(axis=-1)


def _draw_ar1(
    mean: np.ndarray, sigma: np.ndarray, correlation: np.ndarray, rng: np.random.Generator, size: Size = None
) -> np.ndarray:
    shocks = sigma[..., None] * rng.normal(size=mean.shape if size is None else (*size, mean.shape[-1]))
    return mean + correlated(shocks, correlation[..., None], mean.shape[-1], np.concatenate)
