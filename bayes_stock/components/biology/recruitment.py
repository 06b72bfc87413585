"""Stock-recruit curves."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor
from bayes_stock.errors import InputError
from bayes_stock.kernels.ages import recruit_curves, recruit_forms
from bayes_stock.kernels.ages.recruit_forms import compensatory_form, form_of


class Feasibility(IntEnum):
    """Whether a curve can be used between zero biomass and B0, and if not, why."""

    FEASIBLE = 0
    UNREACHABLE = 1
    """No compensating curve of this form has the reference points that were asked for."""
    POLE_OR_NEGATIVE = 2
    """Recruitment is infinite or negative at some biomass."""
    RISING_AT_ZERO = 3
    """Recruitment rises without limit as the stock vanishes."""


@dataclass(frozen=True)
class StockRecruit:
    """A curve with its parameters. Make one with `stock_recruit` or `leading_parameters`."""

    srr: str
    shape: Tensor
    _strength: Tensor
    _reached: Tensor = np.True_

    @property
    def _form(self) -> recruit_forms.Form:
        return form_of(self.srr)

    def recruits(self, B_B0: Values) -> Tensor:
        """R/R0 at a spawning biomass. Unlike the dynamics, it does not set negative values to zero."""
        return recruit_curves.recruits(self._form, as_tensor(B_B0), self._strength, self.shape)

    def equilibrium_biomass(self, spr: Values) -> Tensor:
        """B/B0 at a spawning potential ratio (Punt & Cope 2017, Table 3). R/R0 is this over `spr`."""
        form = compensatory_form(self.srr, "single equilibrium")
        return recruit_curves.equilibrium_biomass(form, as_tensor(spr), self._strength, self.shape)

    @property
    def steepness(self) -> Tensor:
        """R/R0 at 20% of B0."""
        return self.recruits(0.2)

    @property
    def compensation_ratio(self) -> Tensor:
        """Recruits per spawner as the stock vanishes, relative to unfished."""
        form = compensatory_form(self.srr, "compensation ratio")
        return recruit_curves.inverse_link(form, self._linked_at_zero, self.shape)

    @property
    def _linked_at_zero(self) -> Tensor:
        if self._form.basis == recruit_forms.POWER:
            return pt.switch(self.shape > 0, self._strength, -np.inf * pt.sign(self._strength))
        return self._strength

    @property
    def is_feasible(self) -> Tensor:
        """Whether the curve can be used."""
        return pt.eq(self.feasibility, int(Feasibility.FEASIBLE))

    @property
    def feasibility(self) -> Tensor:
        """The curve's `Feasibility`, as an integer."""
        form, shape = self._form, self.shape
        pole = rising = np.False_
        if form.link in (recruit_forms.RECIPROCAL, recruit_forms.ROOT):
            pole = self._linked_at_zero > 1 + 1e-12
        elif form.basis == recruit_forms.POWERED_DEPLETION:
            pole = shape <= 0
        if form.link == recruit_forms.IDENTITY:
            rising = shape < -1
        elif form.depensatory or (form.link, form.basis) == (recruit_forms.LOG, recruit_forms.POWER):
            rising = shape < 0
        reached = (pt.abs(self._strength) < np.inf) & self._reached
        verdict = pt.switch(rising, int(Feasibility.RISING_AT_ZERO), int(Feasibility.FEASIBLE))
        verdict = pt.switch(pole, int(Feasibility.POLE_OR_NEGATIVE), verdict)
        return pt.switch(reached, verdict, int(Feasibility.UNREACHABLE))


def stock_recruit(
    srr: str = "beverton_holt",
    *,
    steepness: Values | None = None,
    compensation_ratio: Values | None = None,
    shape: Values | None = None,
) -> StockRecruit:
    """One of the 13 curves of Punt & Cope (2017, Table 2), by its steepness or its compensation ratio.

    Parameters
    ----------
    srr
        With two parameters: ``"beverton_holt"``, ``"ricker"``. With a shape: ``"pella_tomlinson"``,
        ``"shepherd"``, ``"deriso"``, ``"ricker_power"``, ``"taylor"``. With a shape, and able to be
        depensatory: ``"bh_power"``, ``"myers"``, ``"general_bh_b"``, ``"gamma"``, ``"general_ricker_a"``,
        ``"general_ricker_b"``.
    steepness
        R/R0 at 20% of B0.
    compensation_ratio
        Recruits per spawner as the stock vanishes, relative to unfished.
    shape
        The paper's γ.
    """
    form = form_of(srr)
    if (steepness is None) == (compensation_ratio is None):
        raise InputError("A stock-recruit curve needs either steepness or compensation_ratio. Give one of them.")
    if (shape is None) == form.shaped:
        raise InputError(f'The curve "{srr}" {"needs a" if shape is None else "has no"} shape.')
    shape = as_tensor(1.0 if shape is None else shape)
    if steepness is not None:
        return StockRecruit(srr, shape, recruit_curves.strength(form, as_tensor(steepness), shape))
    compensatory_form(srr, "compensation ratio")
    strength = recruit_curves.link(form, as_tensor(compensation_ratio), shape)
    # With a negative power of biomass, the ratio is infinite whatever the strength.
    return StockRecruit(srr, shape, strength, shape > 0 if form.basis == recruit_forms.POWER else np.True_)
