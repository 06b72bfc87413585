"""Anything that may change from year to year, worked out once for each set of years in which it is the same."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor


@dataclass(frozen=True, eq=False)
class Yearly:
    """`values` has a first axis of periods. `rows` has each year's period, or is None if there is only one.

    The years run from the first catch to the year after the last.
    """

    values: Tensor
    rows: np.ndarray | None = None

    @classmethod
    def constant(cls, value: Values) -> Yearly:
        return cls(as_tensor(value)[None])

    def periods(self, years: np.ndarray) -> np.ndarray:
        """The rows of the years at these positions."""
        return np.zeros(len(years), int) if self.rows is None else self.rows[years]

    def in_year(self, year: int) -> Tensor:
        return self.values[0 if self.rows is None else int(self.rows[year])]

    def in_years(self, years: np.ndarray) -> Tensor:
        """With a row for each of these years, or one for all."""
        return self.values if self.rows is None else self.values[self.rows[years]]

    def map(self, function: Callable[[Tensor], Tensor]) -> Yearly:
        """`function` must keep the first axis."""
        return Yearly(function(self.values), self.rows)

    def ending_with_mean(self, years: np.ndarray) -> Yearly:
        """With its mean over these years in the place of the last year's value."""
        if self.rows is None:
            return self
        periods = self.rows[years]
        if not np.ptp(periods):
            return Yearly(self.values, np.append(self.rows[:-1], periods[0]))
        mean = self.values[periods].mean(axis=0, keepdims=True)
        count = self.rows.max() + 1
        return Yearly(pt.concatenate([self.values[:count], mean]), np.append(self.rows[:-1], count))


def in_order(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each year's period, where years with equal rows of `labels` share one, and the first year of each period."""
    _, firsts, periods = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return np.argsort(order)[periods.ravel()], firsts[order]


def combined(function: Callable[..., Tensor], *parts: Yearly) -> Yearly:
    """A function of several, for each of their combinations. Any that is constant has a first axis of 1."""
    changing = [part.rows for part in parts if part.rows is not None]
    if not changing:
        return Yearly(function(*(part.values for part in parts)))
    rows, firsts = in_order(np.column_stack(changing))
    return Yearly(function(*(part.in_years(firsts) for part in parts)), rows)


def stacked(parts: list[Yearly], axis: int) -> Yearly:
    """Side by side, along a new axis that is not the first."""
    return combined(lambda *values: pt.stack(pt.broadcast_arrays(*values), axis=axis), *parts)
