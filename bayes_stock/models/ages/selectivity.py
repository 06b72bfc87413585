"""What one fleet or survey selects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import mul

import numpy as np

from bayes_stock import components as c
from bayes_stock.components.biology.yearly import Yearly, combined


@dataclass(frozen=True)
class Selectivity:
    """Selectivity by (group, age), times any by (group, length bin). `sexes` has each group's.

    `weight_at_age` takes a time in the year. A fleet that selects by length takes the heavier fish of an age, which is
    allowed for if there is a `weight_at_length`.
    """

    sexes: tuple[str, ...]
    at_age: Yearly
    weight_at_age: Callable[[float], Yearly]
    at_length: Yearly | None = None
    lengths: c.Lengths | None = None
    weight_at_length: np.ndarray | None = None
    _known: dict[tuple[str, float], Yearly] = field(default_factory=dict, init=False, compare=False)

    def times(self, shares: Yearly, by: str) -> Selectivity:
        """Of only this share of the fish of each age, or of each length."""
        if by == "age":
            return replace(self, at_age=combined(mul, self.at_age, shares))
        return replace(self, at_length=shares if self.at_length is None else combined(mul, self.at_length, shares))

    def selected(self, time: float) -> Yearly:
        """The share of each age that it selects at a time in the year."""
        if self.at_length is None:
            return self.at_age
        return self._once("selected", time, lambda: self.summed(time, np.ones(1)))

    def weighed(self, time: float) -> Yearly:
        """That share times the weight of the fish selected."""
        if self.at_length is None or (weights := self.weight_at_length) is None:
            return combined(mul, self.selected(time), self.weight_at_age(time))
        return self._once("weighed", time, lambda: self.summed(time, weights))

    def summed(self, time: float, each: np.ndarray) -> Yearly:
        """`selected`, with the fish of each length counted as `each`."""
        assert self.lengths is not None
        return combined(mul, self.at_age, self.lengths.yearly_mean(self.by_length.map(lambda x: x * each), time))

    @property
    def by_length(self) -> Yearly:
        assert self.lengths is not None
        return self.at_length or Yearly.constant(np.ones((len(self.sexes), len(self.lengths.midpoints))))

    def groups(self, sexes: tuple[str, ...]) -> np.ndarray:
        """A row for each of these sexes, with 1 for the groups in it."""
        return np.array([[own in (sex, "unsexed") or sex == "unsexed" for own in self.sexes] for sex in sexes], float)

    def _once(self, what: str, time: float, find: Callable[[], Yearly]) -> Yearly:
        if (what, time) not in self._known:
            self._known[what, time] = find()
        return self._known[what, time]
