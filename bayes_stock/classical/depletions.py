"""The size of a closed stock from the fall in its catch rate (Edwards et al. 2012, Tables 1 and 2)."""

import numpy as np
import pandas as pd

from bayes_stock.classical.regression import fit_line
from bayes_stock.errors import InputError
from bayes_stock.stock import Stock


def catch_rates(stock: Stock) -> pd.DataFrame:
    """The stock's indices, or else its catch over its effort."""
    stock.require("depletion", "catch", periods=True)
    if stock.index is not None:
        return stock.index
    stock.require("depletion", "effort", periods=True)
    return (stock.catch / stock.effort).dropna().to_frame("catch_rate")


def so_far(series: pd.Series, midpoint: bool) -> pd.Series:
    """The sum up to the start or the middle of each period, and of the next. It is unknown after a missing value."""
    series = pd.concat([series, pd.Series({series.index[-1] + 1: 0.0})])
    return series.cumsum(skipna=False) - series * (0.5 if midpoint else 1)


def depletion(stock: Stock) -> pd.DataFrame:
    """Leslie's and DeLury's regressions, on the catch over the effort, or Leslie's on each index.

    Returns
    -------
    pandas.DataFrame
        The first biomass ``B0``, in the unit of catch, and ``q``, with their standard errors. The ``midpoint``
        rows count half of each period's own catch or effort. A row whose line does not fall is left out.
    """
    rates, rows, lines = catch_rates(stock), {}, {}
    for name, rate in rates.items():
        lines["leslie" + f"_{name}" * (rates.shape[1] > 1)] = (stock.catch, rate.dropna())
    if stock.index is None and stock.effort.notna().all():
        lines["delury"] = (stock.effort, np.log(rate[rate > 0]))
    for method, (removed, y) in lines.items():
        for suffix in ("", "_midpoint"):
            line = fit_line(so_far(removed, bool(suffix))[y.index].to_numpy(), y.to_numpy())
            if (q := -line.slope) > 0:
                B0 = (np.exp(line.intercept) if method == "delury" else line.intercept) / q
                gradient = np.array([B0 if method == "delury" else 1 / q, B0 / q])
                rows[method + suffix] = (B0, np.sqrt(gradient @ line.covariance @ gradient), q, line.slope_se)
    if not rows:
        raise InputError(
            "[stock] The catch rate does not fall as the catch adds up, so it says nothing of the stock's size. "
            "Depletion needs three periods or more, and a closed stock that fishing has visibly reduced."
        )
    return pd.DataFrame(rows.values(), pd.Index(rows, name="method"), ["B0", "B0_se", "q", "q_se"])
