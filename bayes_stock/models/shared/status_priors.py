"""The priors that hold a stock to the size and status of assessed ones, unless its data say otherwise.

An index that is flat, or ages that show little fishing, fit a stock of any size above some least one. A prior that is
wide on the size then puts most of the posterior on stocks that fishing has hardly touched. The prior on MSY ties the
size to the whole catch history. Those on recent fishing and on the final biomass tie it to today's catch, which matters
when a stock is less productive than it once was.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.priors import Fixed
from bayes_stock.priors.catch_history import OF_STATUS, RECENT_YEARS, is_closed
from bayes_stock.priors.choice import PriorChoice
from bayes_stock.stock import Stock
from bayes_stock.stock.indices.index_zeros import with_zeros
from bayes_stock.stock.life_history.schedules import lengths_at_age, schedules

_SMOOTHED_VALUES, _COLLAPSED_BELOW = 3, 0.2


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


def choose_status(stock: Stock, priors: PriorChoice) -> None:
    """The user's priors on recent F/FMSY and the final B/BMSY, or else the catalogue's. Call it after all others.

    Those are for a stock that is still fished, and of whose size and status the user has said nothing. Few of the
    stocks that they were fitted to had collapsed, and that on B/BMSY would hold such a stock up.
    """
    wanted = [name for name in OF_STATUS if not priors.declined(name)]
    has_q = any(name.partition("_")[0] == "q" for name in priors.chosen)
    is_told = has_q or "MSY" not in priors.defaults or priors.given("depletion")
    by_default = not is_told and not is_closed(stock.catch)
    for name in wanted:
        applies = by_default and not (name == "final_B_Bmsy" and _has_collapsed(stock))
        usual = priors.from_history(name) if applies else None
        if priors.given(name) and priors.given("K", "B0", "R0") and isinstance(priors.take(name), Fixed):
            del priors.chosen[name]
            priors.set_aside(name, "it follows from the stock's size and the other parameters")
        elif usual or priors.given(name):
            priors.take_distribution(name, "Fix the stock's size instead", usual)
    if "recent_F_Fmsy" in priors.chosen and not stock.catch.iloc[-RECENT_YEARS:].any():
        raise InputError(f"[priors] has recent_F_Fmsy, and the last {RECENT_YEARS} years have no catch. Remove it.")


def _has_collapsed(stock: Stock) -> bool:
    """Whether the typical index ends far below its peak."""
    if stock.index is None:
        return False
    means = [with_zeros(stock, name).rolling(_SMOOTHED_VALUES, min_periods=1).mean() for name in stock.index]
    return bool(np.median([x.iloc[-1] / x.max() for x in means]) < _COLLAPSED_BELOW)


def catch_in_weight(stock: Stock) -> pd.Series | None:
    """The stock's catch, or else its catch at length times the weight of a fish of each length."""
    if stock.catch is not None or stock.catch_at_length is None:
        return stock.catch
    life, catch = stock.life_history, stock.catch_at_length
    length, weight = lengths_at_age(life)[0], schedules(life).weight[0]
    grown = np.maximum.accumulate(length)
    return catch @ np.exp(np.interp(catch.columns.to_numpy(float), grown, np.log(weight.clip(weight.max() * 1e-6))))
