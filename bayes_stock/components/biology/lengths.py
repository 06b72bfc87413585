"""The lengths of each group of fish at each age, through the year."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import pytensor.tensor as pt

from bayes_stock.components.biology.yearly import Yearly, combined
from bayes_stock.components.graph.kernel_ops import KernelOp, Values, as_tensor
from bayes_stock.kernels.samples.length_keys import length_key, length_key_adjoint

_key = KernelOp(length_key, "(p,g,a),(p,g,a),(b)->(p,g,a,b)", length_key_adjoint, 2, reuses_outputs=False)


class Lengths:
    """The age-length keys of a stock. Each is worked out only for the times at which something needs it.

    `mean_and_sd` takes a share of the year, and gives each by (group, age). `edges` bound the length bins, of which the
    first and last take any smaller and larger fish.
    """

    def __init__(self, mean_and_sd: Callable[[float], tuple[Yearly, Yearly]], edges: np.ndarray) -> None:
        self.mean_and_sd, self.edges, self.midpoints = cache(mean_and_sd), edges, (edges[1:] + edges[:-1]) / 2
        self.key = cache(self._key)

    def _key(self, time: float) -> Yearly:
        """The share of each group and age in each bin."""
        tops = np.append(self.edges[1:-1], np.inf)
        return combined(lambda mean, sd: _key(*pt.broadcast_arrays(mean, sd), tops), *self.mean_and_sd(time))

    def mean(self, by_length: Values, time: float) -> Yearly:
        """The mean at each group and age of something that is known by bin, or by (group, bin)."""
        return self.key(time).map(lambda key: (key @ as_tensor(by_length)[..., None])[..., 0])

    def yearly_mean(self, by_length: Yearly, time: float) -> Yearly:
        """The same for something by (group, bin) that may change with the years."""
        key = self.key(time)
        if key.rows is None:
            return by_length.map(lambda x: (x.swapaxes(0, 1) @ key.values[0].mT).swapaxes(0, 1))
        return combined(lambda shares, x: (shares @ x[..., None])[..., 0], key, by_length)
