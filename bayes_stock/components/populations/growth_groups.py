"""A stock in a steady state, as groups of fish that each grow to their own greatest length (Hordyk et al. 2016)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor, Values, as_tensor
from bayes_stock.kernels.samples.length_frequencies import time_in_bins, time_in_bins_adjoint

_time_in_bins = KernelOp(time_in_bins, "(y,i),(i,g),(i,g)->(y,i)", time_in_bins_adjoint, 2)

# The LBSPR package's groups, in sds from linf. The outer two stand for the fish up to half a step beyond them.
_SCORES = np.linspace(-2, 2, 13)
_REACH, _ROUNDING = 2 + 1 / 6, 0.2
_FOR_EVER = 1e4


@dataclass(frozen=True)
class GrowthGroups:
    """Each group's own `linfs` and its `shares` of the recruits, about the mean `linf`. Time is in units of 1/k.

    `edges` bound the length bins, from 0. Neither they nor `linfs` may depend on a random parameter.
    """

    edges: np.ndarray
    linf: Tensor
    linfs: Tensor
    shares: Tensor

    @classmethod
    def thirteen(cls, edges: np.ndarray, linf: Tensor, cv: Tensor) -> GrowthGroups:
        """As in the LBSPR package, for growth that is known."""
        return cls(edges, linf, linf * (1 + cv * _SCORES), as_tensor(np.exp(-(_SCORES**2) / 2)))

    @classmethod
    def in_every_bin(cls, edges: np.ndarray, linf: Tensor, cv: Tensor, least: float) -> GrowthGroups:
        """A group that ends in each bin above the `least` length, with the same spread as the thirteen.

        Their shares move with `linf`. If the groups moved, the likelihood would jolt as each crossed a bin's edge.
        """
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        scores = (middles[middles > least] / linf - 1) / cv
        inside = pt.sigmoid((_REACH - scores) / _ROUNDING) * pt.sigmoid((_REACH + scores) / _ROUNDING)
        shares = widths[middles > least] * pt.exp(-0.5 * scores**2) * inside + 1e-100
        return cls(edges, linf, as_tensor(middles[middles > least]), shares)

    @property
    def midpoints(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def _stays(self) -> Tensor:
        """The time that each group takes to grow through each bin."""
        left = pt.maximum(self.linfs - self.edges[:, None], 1e-300)
        return pt.switch(left[1:] > 1e-9, pt.log(left[:-1]) - pt.log(left[1:]), np.float64(_FOR_EVER))

    def numbers(self, Z_K: Tensor, each: Values | None = None) -> Tensor:
        """In proportion to the fish by (year, bin), given Z/k by the same. Each (bin, group) may count as `each`."""
        return _time_in_bins(
            Z_K, self.shares * (np.ones((len(self.midpoints), 1)) if each is None else each), self._stays
        )

    def spr(self, Z_K: Tensor, M_K: Tensor, maturity: Callable[[Tensor], Tensor], power: float) -> Tensor:
        """By year. Each group matures at the same share of its own linf, and eggs go by a `power` of length."""
        lengths = self.midpoints[:, None]
        eggs = maturity(lengths * (self.linf / self.linfs)) * lengths**power
        unfished = self.numbers(M_K * np.ones((1, len(lengths))), eggs)
        return self.numbers(Z_K, eggs).sum(axis=1) / unfished.sum()
