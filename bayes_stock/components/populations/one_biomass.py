"""A stock as one biomass, with a production curve or with constant recruitment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.leading_parameters import bernoulli_root
from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values, as_tensor
from bayes_stock.errors import InputError
from bayes_stock.kernels.ages import harvest
from bayes_stock.kernels.biomass import biomass_history as kernel
from bayes_stock.kernels.biomass import kimura

_dynamics = KernelOp(
    kernel.biomass_dynamics, "(t),(y),(),(),(),(),(y),(q)->(y),()", kernel.biomass_dynamics_adjoint, differentiable=6
)
_kimura = KernelOp(kimura.kimura, "(t),(),(),(y),()->(y),(t),()", kimura.kimura_adjoint, differentiable=3)
_baranov_rates = KernelOp(harvest.baranov_rates, "(t),(t),(t)->(t)")


@dataclass(frozen=True)
class ProductionCurve:
    """Yearly surplus production, r·B·(1 − (B/K)^(shape − 1))/(shape − 1).

    Parameters
    ----------
    r
        Per year.
    shape
        2 is Schaefer's curve. Fox's is the limit at 1: give 1.000001.
    join
        The B/K below which a Schaefer curve with the same value and slope takes over.
    """

    r: Values
    shape: Values = 2.0
    join: Values = 0.0

    def __post_init__(self) -> None:
        for name in ("r", "shape", "join"):
            object.__setattr__(self, name, as_tensor(getattr(self, name)))

    @staticmethod
    def shape_for(Bmsy_B0: Values) -> Tensor:
        """The shape that puts the peak at this B/K."""
        # At 1/e the shape would be exactly 1, where the formula is undefined.
        return pt.exp(bernoulli_root(-pt.log(as_tensor(Bmsy_B0)))) + 1e-11

    @property
    def Bmsy_B0(self) -> Tensor:
        """B/K at the peak."""
        return self.shape ** (1 / (1 - self.shape))

    @property
    def Umsy(self) -> Tensor:
        """MSY as a share of BMSY."""
        return self.r / self.shape

    def surplus(self, B_B0: Values) -> Tensor:
        """Production, relative to K."""
        return kernel.surplus(as_tensor(B_B0), self.r, self.shape - 1, self.join)


class Biomass(NamedTuple):
    """A history of biomass at the start of each year, up to the year after the last catch.

    `pressure` is the mean, weighted by catch, of each catch over the biomass that follows it. `delivered` and
    `on_target` are as in `Population`.
    """

    K: Tensor
    B_B0: Tensor
    pressure: Tensor
    delivered: Tensor
    on_target: Tensor


def _one_year(catch: Tensor, position: Values) -> Tensor:
    return pt.concatenate([pt.zeros_like(catch), [0.0]])[position].set(1.0)


def biomass_dynamics(
    curve: ProductionCurve,
    catch: Values,
    *,
    K: Values | None = None,
    depletion: Values | None = None,
    depletion_at: Values = -1,
    pressure: Values | None = None,
    initial: Values = 1.0,
    shocks: Values = 1.0,
    delay: int = 0,
    weights: Values | None = None,
) -> Biomass:
    """Run a stock through its catch history.

    Parameters
    ----------
    K, depletion, pressure
        One of them sets the stock's size. For NUTS use `pressure`: every value of it delivers the catch.
    depletion_at
        The position of the year of `depletion`. By default, the year after the last catch.
    initial, shocks
        The first B/K, and multipliers of the biomass in that year and each later one.
    delay
        Production comes from the biomass this many years before.
    weights
        If `catch` is uncertain, the recorded catch. It takes the place of `catch` in `pressure`.
    """
    sizes = {kernel.PER_K: None if K is None else 1 / K, kernel.DEPLETION: depletion, kernel.PRESSURE: pressure}
    if len(chosen := [key for key, value in sizes.items() if value is not None]) != 1:
        raise InputError("biomass_dynamics needs one of K, depletion and pressure.")
    given, target, catch = chosen[0], as_tensor(sizes[chosen[0]]), as_tensor(catch)
    recorded = catch if weights is None else as_tensor(weights)
    by_catch, by_year = pt.concatenate([[0.0], recorded**2 / recorded.sum()]), _one_year(catch, depletion_at)
    x, per_K = _dynamics(
        *(catch, pt.concatenate([[as_tensor(initial)], pt.ones_like(catch)]) * shocks),
        *(curve.r, curve.shape - 1, curve.join, target, by_catch if given == kernel.PRESSURE else by_year),
        np.array([given, delay]),
    )
    reached = {
        kernel.PER_K: per_K,
        kernel.DEPLETION: (by_year * x).sum(),
        kernel.PRESSURE: per_K * (by_catch / x).sum(),
    }
    # A stock that ends just below its target without any catch has no size.
    on_target = (pt.abs(reached[given] / target - 1) < 1e-4) & (per_K > 0)
    return Biomass(1 / per_K, x, reached[kernel.PRESSURE], pt.all(x > kernel.COLLAPSED), on_target)


def constant_recruitment(
    catch: Values, B0: Values, M: Values, depletion: Values, depletion_at: Values = -1, max_F: Values = 3.0
) -> tuple[Tensor, Tensor, Tensor]:
    """Biomass from `B0` on, F, and the yearly gain in biomass that leaves `depletion` (Kimura's reduction).

    The gain is NaN if the stock would be above `depletion` even without any.
    """
    catch = as_tensor(catch)
    x, F, recruitment = _kimura(catch / B0, M, depletion, _one_year(catch, depletion_at), max_F)
    return B0 * x, F, B0 * recruitment


def share_caught(F: Values, M: Values) -> Tensor:
    """The share of fully selected fish that is caught in a year, by Baranov's equation."""
    return harvest.fates(as_tensor(F), as_tensor(M), False).caught


def F_for_share(shares: Values, M: Values, max_F: Values = 20.0) -> Tensor:
    """The reverse of `share_caught`, for a vector of shares. It has no gradient."""
    return _baranov_rates(shares, pt.full_like(shares, M), pt.full_like(shares, max_F))


def removal_dynamics(catch: Values, share_removed: Values, M: Values = 0.0, recruitment_ratio: Values = 0.0) -> Tensor:
    """Biomass at the start of each period, with the catch taken at mid-period and recruits added at its end.

    Parameters
    ----------
    share_removed
        The greatest share of the stock that the catches so far have taken from what would be there without them.
        It sets the stock's size, and any value below 1 delivers the catch.
    M, recruitment_ratio
        Natural mortality per period, and recruitment relative to what would keep the unfished stock as it is.
    """
    catch, M = as_tensor(catch), as_tensor(M)
    # Amounts are carried back to the start, where they can be summed.
    back = pt.exp(M * pt.arange(catch.shape[0] + 1))
    removed = pt.cumsum(catch * back[:-1] * pt.exp(M / 2), axis=0)
    unfished = 1 + recruitment_ratio * (back - 1)
    B0 = (removed / unfished[:-1]).max() / share_removed
    return (B0 * unfished - pt.concatenate([[0.0], removed])) / back
