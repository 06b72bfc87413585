"""Which cohorts a stock has. Choosing priors needs this, so it needs no PyMC."""

from collections.abc import Sequence

import numpy as np

from bayes_stock.stock import LifeHistory


def cohorts(life_history: LifeHistory, years: Sequence[int]) -> np.ndarray:
    """The years of recruitment, from that of the oldest fish in the first year of catch to that after the last."""
    return np.arange(years[0] - len(life_history.ages) + 1, years[-1] + 2)
