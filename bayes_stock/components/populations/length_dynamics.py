"""A stock from which the recorded catch at length is taken directly (Wor et al. 2018)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.at_age import Biology, latest
from bayes_stock.components.biology.fishery import Fishery, first_and_later_cohorts
from bayes_stock.components.biology.recruitment import StockRecruit
from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values, as_tensor
from bayes_stock.components.populations.age_dynamics import Population
from bayes_stock.errors import InputError
from bayes_stock.kernels.ages import length_history as kernel

_length_history = KernelOp(
    kernel.length_history,
    "(a),(a),(a,l),(a),(y),(t,l),(),(),(),(),(q)->(y,a),(y),(t,l),(t,a),(t)",
    kernel.length_history_adjoint,
    differentiable=8,
)
_spr_targets = KernelOp(kernel.spr_targets, "(s,a),(t,a),(s,a),(s,a),(r),(),()->(t),(t)")

# Added to the shares caught, so that a year without catch has a flat selectivity.
_TRACE = 1e-12


@dataclass(frozen=True)
class LengthPopulation:
    """A stock's history. Fishing is a pulse at the start of each year.

    Attributes
    ----------
    R0, numbers, B_B0
        As in `Population`, with numbers by (year, age).
    exploitation_at_length, exploitation_at_age
        The share of the fish that was caught, by year.
    strain
        By year, the sum over the length bins of the squared log ratio of recorded to delivered catch.
    """

    biology: Biology
    lengths: Tensor
    R0: Tensor
    numbers: Tensor
    B_B0: Tensor
    exploitation_at_length: Tensor
    exploitation_at_age: Tensor
    strain: Tensor

    @property
    def catch_at_length(self) -> Tensor:
        """The numbers delivered, by year and length bin."""
        return (self.numbers[:-1] @ self.lengths) * self.exploitation_at_length

    @property
    def selectivity_at_length(self) -> Tensor:
        """By year, with a mean of 1 over the length bins (Eq. T3.11)."""
        shares = self.exploitation_at_length + _TRACE
        return shares / shares.mean(axis=1, keepdims=True)

    @property
    def selectivity_at_age(self) -> Tensor:
        """By year, from that year and the one before, with a mean of 1 over the ages (Eq. T4.7)."""
        shares = self.exploitation_at_age + _TRACE
        both = shares + pt.concatenate([shares[:1], shares[:-1]])
        return both / both.mean(axis=1, keepdims=True)

    def targets(self, curve: StockRecruit, spr: Values, max_F: Values = 20.0) -> tuple[Tensor, Tensor]:
        """By year, the exploitation rate that leaves `spr`, and its equilibrium yield (Eqs. T4.13, T4.14).

        They have no gradient.
        """
        biology, settings = self.biology, Fishery(self.biology, 1.0)._settings()
        M, weight, fecundity = (latest(x) for x in (biology.M, biology.weight, biology.fecundity))
        F, per_recruit = _spr_targets(M, self.selectivity_at_age, weight, fecundity, settings, spr, max_F)
        return -pt.expm1(-F), self.R0 * curve.equilibrium_biomass(spr) / spr * per_recruit

    def with_last_selectivity(self, curve: StockRecruit, max_F: Values) -> Population:
        """The history as a `Population`, whose fishery has the last selectivity at age, scaled to peak at 1.

        A year's F is the one at which that fishery would have taken the year's catch from the year's stock.
        """
        biology, last = self.biology, self.selectivity_at_age[-1]
        # Discrete harvest is at mid-year. The pulse is at the start, when more fish are alive.
        earlier = replace(biology, weight=biology.weight * pt.exp(biology.M / 2))
        fishery = Fishery(earlier, last / last.max(), "discrete", max_F)
        biomass = self.numbers[:-1] * biology.weight[0]
        catch = (biomass * self.exploitation_at_age).sum(axis=1)
        share = catch / ((biomass * fishery.selectivity[0]).sum(axis=1) + 1e-300)
        F = -pt.log1p(-pt.minimum(share, -pt.expm1(-max_F)))
        found = pt.as_tensor(np.True_)
        return Population(fishery, curve, self.R0, self.B_B0, F, catch, found, found, self.numbers[:, None] / self.R0)


def length_population(
    biology: Biology,
    curve: StockRecruit,
    lengths: Values,
    catch: Values,
    R0: Values,
    *,
    deviations: Values | None = None,
    initial_recruitment: Values = 1.0,
    limit: Values = 1.0,
    sharpness: int = 12,
) -> LengthPopulation:
    """Run a one-sex stock from its unfished state through a history of catch at length.

    Parameters
    ----------
    lengths
        The share of each age in each length bin, from `length_distribution`.
    catch, R0
        Numbers caught by year and length bin, and unfished recruitment in the same unit.
    deviations
        As in `population`.
    initial_recruitment
        Mean recruitment before the first year, relative to R0.
    limit, sharpness
        A catch that is the share u of its bin takes the share u/(1 + (u/limit)^sharpness)^(1/sharpness).
    """
    if biology.spawning_time:
        raise InputError(
            "length_population spawns at the start of the year, before its pulse. Leave out spawning_time."
        )
    catch, lengths, R0 = as_tensor(catch), as_tensor(lengths), as_tensor(R0)
    fishery = Fishery(biology, 1.0)
    unfished = fishery.unfished
    start, multipliers = first_and_later_cohorts(unfished.numbers, catch[:, 0], deviations, biology.plus_group)
    numbers, *histories = _length_history(
        pt.exp(-biology.M[0]),
        biology.fecundity[0] / unfished.spawning,
        *(lengths, start[0] * initial_recruitment, multipliers, catch / R0),
        *(curve._strength, curve.shape, limit, sharpness, fishery._settings(curve._form)),
    )
    return LengthPopulation(biology, lengths, R0, R0 * numbers, *histories)
