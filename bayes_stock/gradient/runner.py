"""A list of instructions as a function that gives a log density and its gradient."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_stock.gradient.encoding import LINE
from bayes_stock.kernels.sampling import instructions

Gradient = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Runner(NamedTuple):
    """The point goes in the first of the `values`. The density and then its gradient are left in the slots `results`.

    It works in its `values`, so each thread needs its own.
    """

    code: np.ndarray
    indices: np.ndarray
    layouts: np.ndarray
    values: np.ndarray
    results: np.ndarray

    def copy(self) -> Runner:
        """With values of its own, which begin at the start of a line of the processor's cache."""
        room = np.empty(len(self.values) + LINE)
        values = room[-(room.ctypes.data // room.itemsize) % LINE :][: len(self.values)]
        values[:] = self.values
        return self._replace(values=values)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self.values[: len(self.results) - 1] = x
        instructions.run(self.code, self.indices, self.layouts, self.values)
        results = self.values.take(self.results)
        return float(results[0]), results[1:]
