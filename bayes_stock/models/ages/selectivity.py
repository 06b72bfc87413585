"""What one fleet or survey selects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_stock import components as c
from bayes_stock.models.ages.biology import Sizes


@dataclass(frozen=True)
class Selectivity:
    """Selectivity by (sex, period, age), times any by (sex, period, length). `starts` are its periods' first years."""

    sizes: Sizes
    starts: np.ndarray
    at_age: c.Tensor
    at_length: c.Tensor | None = None

    def periods(self, years: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, years, side="right") - 1

    def selected(self, time: float, each: np.ndarray | float = 1.0) -> c.Tensor:
        """The share of each age that it selects at a time in the year, with each length counted as `each`."""
        if self.at_length is None or (lengths := self.sizes.lengths) is None:
            return self.at_age
        return self.at_age * ((self.at_length * each) @ lengths.key(time).mT)

    def weighed(self, time: float, years: np.ndarray, positions: np.ndarray, in_catch: bool) -> c.Tensor:
        """Selectivity times the weight of the fish selected, by (year, sex, age). `positions` are those of `years`."""
        sizes, periods = self.sizes, self.periods(years)
        if self.at_length is not None and sizes.weight_at_length is not None:
            return self.selected(time, sizes.weight_at_length[:, None])[:, periods].swapaxes(0, 1)
        weight = sizes.catch_weight if in_catch else sizes.stock_weight(time)
        return self.selected(time)[:, periods].swapaxes(0, 1) * c.in_years(weight, positions)
