"""A list of instructions as a function that gives a log density and its gradient."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self.values[: len(self.results) - 1] = x
        instructions.run(self.code, self.indices, self.layouts, self.values)
        results = self.values.take(self.results)
        return float(results[0]), results[1:]
