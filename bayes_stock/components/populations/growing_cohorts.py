"""Yearly cohorts that grow through a series of length samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor
from bayes_stock.components.graph.variables import RAW
from bayes_stock.components.populations.deviations import recruitment_deviations
from bayes_stock.kernels.samples.length_frequencies import normal_mixture, normal_mixture_adjoint

_normal_mixture = KernelOp(normal_mixture, "(n,c),(n,c),(n,c),(b)->(n,b)", normal_mixture_adjoint, 3, False)

# The years since a cohort passed the reference length. Those far from it are taken in blocks, which begin here.
_FIRSTS = np.array([-14, -10, -7, *range(-5, 9), 10, 14, 22], float)
_SIZES = np.diff(_FIRSTS, append=200)
_WIDEST, _STAGES = 16, 30


class GrowingCohorts(NamedTuple):
    """One cohort's mean passes the `reference` length at the same `time` in every year.

    That time is well determined whatever `linf` and `k` are, as the time at which length was zero is not. Fish differ
    in length by the CV `cv`, and in their dates of birth by the sd `spread`, in years.
    """

    linf: Tensor
    k: Tensor
    cv: Tensor
    spread: Tensor
    reference: float
    time: Tensor

    def mean(self, since: Tensor) -> Tensor:
        """The mean length so many years after it passed the reference."""
        return self.linf - (self.linf - self.reference) * pt.exp(-self.k * since)

    def variance(self, length: Tensor, blurred: np.ndarray | float = 0.0) -> Tensor:
        """Of length in a cohort of this mean. `blurred` is any further variance of age."""
        return (self.cv * length) ** 2 + (self.spread**2 + blurred) * (self.k * (self.linf - length)) ** 2

    def numbers(self, years: np.ndarray, times: np.ndarray, edges: np.ndarray, Z: Tensor, sigma_R: Tensor) -> Tensor:
        """In proportion to the fish by (sample, bin). Each cohort's strength is a variable of the current model."""
        single, widths = _SIZES == 1, np.diff(edges)
        cohorts = (years[:, None] - _FIRSTS).astype(int)
        every = np.unique(cohorts[:, single])
        strengths = pt.concatenate([recruitment_deviations(every, sigma_R), np.ones(1)])
        strengths = strengths[np.where(single, np.searchsorted(every, cohorts), len(every))]

        # The numbers in a block, and its mean age, are those of a geometric series.
        lost, lost_in_block = -pt.expm1(-Z), -pt.expm1(-Z * _SIZES)
        older = (1 / lost - 1 - _SIZES * (1 / lost_in_block - 1)) * ~single
        since = times[:, None] - self.time + _FIRSTS
        length = self.mean(since + older)
        # A cohort fades out as its length goes back through zero.
        numbers = strengths * lost_in_block * pt.exp(-Z * since - pt.softplus(-50 * length / self.reference))
        length = pt.maximum(length, 0.0)
        variance = self.variance(length, (_SIZES.clip(max=_WIDEST) ** 2 - 1) / 12) + np.median(widths) ** 2 / 12
        return _normal_mixture(numbers, length, pt.sqrt(variance), edges[1:] - widths / 2) * widths


def merged_cohorts(
    edges: np.ndarray, knots: np.ndarray, linf: Tensor, cv: Tensor, Z_K: Tensor, sigma: Tensor
) -> Tensor:
    """In proportion to the fish by (1, bin), where cohorts run together. Ages are in units of 1/k, so k has no part.

    Strong and weak cohorts leave lognormal bumps about the `knots`, which are variables of the current model.
    """
    grown, widths = np.linspace(0, 1, _STAGES + 1), np.diff(edges)
    alive = pt.concatenate([pt.exp(Z_K * np.log1p(-grown[:-1])), np.zeros(1)])
    length = linf * (grown[1:] + grown[:-1]) / 2
    nearness = pt.exp(-(((length[:, None] - knots) / (knots[1] - knots[0])) ** 2)) / (np.pi / 2) ** 0.25
    strengths = pt.exp(sigma * (nearness * pm.Normal("recruitment" + RAW, shape=len(knots))).sum(axis=1))
    # An sd of over half a stage's width makes the stages run together too.
    sd = pt.sqrt((cv * length) ** 2 + (0.6 * linf / _STAGES) ** 2)
    numbers = (alive[:-1] - alive[1:]) * strengths
    return _normal_mixture(numbers[None], length[None], sd[None], edges[1:] - widths / 2) * widths
