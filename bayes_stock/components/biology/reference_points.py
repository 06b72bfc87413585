"""Equilibria and reference points. All are differentiable by the biology, selectivity and curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.fishery import Settling
from bayes_stock.components.biology.recruitment import StockRecruit
from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values, as_tensor
from bayes_stock.kernels.ages import reference_rates as conditions
from bayes_stock.kernels.ages.recruit_forms import Form, compensatory_form

_reference_F = KernelOp(conditions.reference_F, conditions.SIGNATURE)


class Equilibrium(NamedTuple):
    """A stock at a constant F. `recruits`, `biomass` and `catch` are per unit of R0."""

    spr: Tensor
    B_B0: Tensor
    recruits: Tensor
    biomass: Tensor
    catch: Tensor


def equilibrium(fishery: Settling, curve: StockRecruit, F: Values) -> Equilibrium:
    """Where the stock settles under a constant F. At `Fmsy`, this gives MSY and BMSY."""
    fished = fishery.per_recruit(F)
    spr = fished.spawning / fishery.unfished.spawning
    B_B0 = curve.equilibrium_biomass(spr)
    recruits = B_B0 / spr
    return Equilibrium(spr, B_B0, recruits, recruits * fished.spawning, recruits * fished.catch)


def Fmsy(fishery: Settling, curve: StockRecruit) -> Tensor:
    """The F at the first peak of equilibrium yield, or the fishery's `max_F` if yield still rises there."""
    form = compensatory_form(curve.srr, "single equilibrium")
    return _solve(fishery, conditions.MSY, 0.0, form, curve._strength, curve.shape)[0]


def Fmax(fishery: Settling) -> Tensor:
    """The F at the peak of yield per recruit, or NaN if there is none below the fishery's `max_F`."""
    return _or_nan(*_solve(fishery, conditions.YIELD_SLOPE, 0.0))


def F01(fishery: Settling) -> Tensor:
    """F0.1, where the slope of yield per recruit is a tenth of its first. NaN if that is above `max_F`."""
    return _or_nan(*_solve(fishery, conditions.YIELD_SLOPE, 0.1))


def F_at_spr(fishery: Settling, spr: Values) -> Tensor:
    """Fx%: the F that leaves the share `spr` of spawning output per recruit. NaN if that is above `max_F`."""
    return _or_nan(*_solve(fishery, conditions.SPR, spr))


def F_toward_spr(fishery: Settling, spr: Values) -> Tensor:
    """`F_at_spr`, or the fishery's `max_F` if even that leaves more."""
    return _solve(fishery, conditions.SPR, spr)[0]


def _or_nan(F: Tensor, found: Tensor) -> Tensor:
    return pt.switch(found, F, np.nan)


_UNUSED_FORM = Form(0, 0, False)


def _solve(
    fishery: Settling, kind: int, level: Values, form: Form = _UNUSED_FORM, strength: Values = 0.0, shape: Values = 0.0
) -> tuple[Tensor, Tensor]:
    unfished_spawning = 0.0 if fishery._is_unfished_at_zero else fishery.unfished.spawning
    condition = kind, level, strength, shape, fishery.max_F, unfished_spawning
    F, per_slope = _reference_F(*fishery._one_year, fishery._settings(form), *condition)
    fished, unfished = fishery.per_recruit(F)[1:], fishery.unfished[1:]
    miss = conditions.overshoot(kind, as_tensor(level), form, strength, shape, fished, unfished)
    # A Newton step from the root leaves its value, and gives it the implicit function's gradient.
    return F - miss * per_slope, pt.neq(per_slope, 0)
