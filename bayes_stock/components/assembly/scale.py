"""The prior on MSY, which holds a stock to the size that its catches suggest unless its data say otherwise.

An index that is flat, or ages that show little fishing, fit a stock of any size above some least one. A prior that is
wide on the size then puts most of the posterior on stocks that fishing has hardly touched.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_stock.priors import Fixed
from bayes_stock.priors.choice import PriorChoice
from bayes_stock.stock import Stock
from bayes_stock.stock.schedules import lengths_at_age, schedules


def choose(priors: PriorChoice, sizes: Sequence[str], catch: pd.Series | None = None, default: bool = True) -> None:
    """The user's prior on MSY, or else the catalogue's unless they gave a prior on one of the `sizes`.

    `catch` is in weight, for a stock that does not have it so.
    """
    if priors.declined("MSY"):
        return
    if priors.given("MSY"):
        if not priors.given(*sizes):
            priors.take_distribution("MSY", f"Fix {sizes[0]} instead")
        elif isinstance(priors.take("MSY"), Fixed):
            del priors.chosen["MSY"]
            priors.set_aside("MSY", f"it follows from {priors.given(*sizes)[0]} and the other parameters")
    elif default and not priors.given(*sizes) and (usual := priors.from_history("MSY", catch)):
        priors.take_distribution("MSY", f"Fix {sizes[0]} instead", usual)


def catch_in_weight(stock: Stock) -> pd.Series | None:
    """The stock's catch, or else its catch at length times the weight of a fish of each length."""
    if stock.catch is not None or stock.catch_at_length is None:
        return stock.catch
    life, catch = stock.life_history, stock.catch_at_length
    length, weight = lengths_at_age(life)[0], schedules(life).weight[0]
    grown = np.maximum.accumulate(length)
    return catch @ np.exp(np.interp(catch.columns.to_numpy(float), grown, np.log(weight.clip(weight.max() * 1e-6))))
