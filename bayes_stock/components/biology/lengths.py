"""The lengths of each sex and age through the year."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.growth import length_distribution
from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor

# The mean and sd of one sex's length at each age, when a share of the year has passed.
Growth = Callable[[float], tuple[Values, Values]]


class Lengths:
    """The age-length keys of a stock. Each is worked out only for the times at which something needs it.

    `edges` bound the length bins. The first and last bins take any smaller and larger fish.
    """

    def __init__(self, sexes: Sequence[Growth], edges: np.ndarray) -> None:
        self.sexes, self.edges, self.midpoints = sexes, edges, (edges[1:] + edges[:-1]) / 2
        self.key = cache(self._key)

    def mean_and_sd(self, time: float) -> tuple[Tensor, Tensor]:
        """By (sex, age)."""
        mean, sd = (pt.stack([*map(as_tensor, x)]) for x in zip(*(sex(time) for sex in self.sexes), strict=True))
        return mean, sd

    def _key(self, time: float) -> Tensor:
        """The share of each sex and age in each bin."""
        return pt.stack([length_distribution(*sex(time), self.edges[1:-1]) for sex in self.sexes])

    def mean(self, by_length: np.ndarray, time: float) -> Tensor:
        """The mean at each sex and age of something that is known by bin, or by (sex, bin)."""
        return (self.key(time) @ as_tensor(by_length)[..., None])[..., 0]
