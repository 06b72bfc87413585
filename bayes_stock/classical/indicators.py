"""Plain indicators of status, which need no model (Edwards et al. 2012)."""

import numpy as np
import pandas as pd

from bayes_stock.classical.regression import fit_line
from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.stock import Stock


def _index(stock: Stock, name: str | None, purpose: str) -> pd.Series:
    stock.require(purpose, "index")
    if name is None and stock.index.shape[1] > 1:
        raise InputError(f"The stock has several indices. Give index as one of: {', '.join(stock.index)}.")
    refuse_unknown([name or stock.index.columns[0]], stock.index, "[stock] index", "column")
    return stock.index[name or stock.index.columns[0]].dropna()


def index_trend(stock: Stock, *, index: str | None = None, width: float = 3.0) -> pd.DataFrame:
    """An index smoothed by local straight lines through its logarithm.

    Parameters
    ----------
    index
        Its name, if the stock has several.
    width
        The standard deviation, in years, of the normal weights around each year.

    Returns
    -------
    pandas.DataFrame
        By year: ``index``, ``smoothed``, that ``relative`` to its first value, and ``trend``, the change in its
        logarithm per year.
    """
    observed = _index(stock, index, "index_trend")
    if len(observed) < 3 or not width > 0:
        raise InputError("index_trend needs an index with three values or more, and a positive width.")
    years, logs = observed.index.to_numpy(), np.log(observed.to_numpy())
    every = pd.RangeIndex(years[0], years[-1] + 1, name="year")
    lines = [fit_line(years - year, logs, np.exp(-(((years - year) / width) ** 2) / 2) + 1e-12) for year in every]
    smoothed = np.exp([line.intercept for line in lines])
    columns = {"smoothed": smoothed, "relative": smoothed / smoothed[0], "trend": [line.slope for line in lines]}
    return pd.DataFrame({"index": observed.reindex(every), **columns}, every)


def surplus_production(stock: Stock, *, q: float, index: str | None = None) -> pd.DataFrame:
    """Each year's change in biomass plus its catch, where biomass at the start of a year is the index over `q`.

    Returns
    -------
    pandas.DataFrame
        By year: ``biomass``, ``catch``, ``production`` and its ``rate`` per unit of biomass. Production is NaN
        unless the index has both that year and the next.
    """
    stock.require("surplus_production", "catch")
    if not q > 0:
        raise InputError(f"q is {q:g}. Give the index per unit of biomass: 1 if the index is a biomass.")
    biomass = (_index(stock, index, "surplus_production") / q).reindex(stock.catch.index)
    production = biomass.shift(-1) - biomass + stock.catch
    if production.isna().all():
        raise InputError("surplus_production needs an index in two years running.")
    table = {"biomass": biomass, "catch": stock.catch, "production": production, "rate": production / biomass}
    return pd.DataFrame(table).dropna(subset="biomass")


def size_indicators(stock: Stock, *, M: float | None = None, optimum_length: float | None = None) -> pd.DataFrame:
    """Froese's three indicators, as shares of each year's `catch_at_length`.

    Parameters
    ----------
    stock
        It needs `catch_at_length`, which may be a sample, and `maturity_l50`.
    M, optimum_length
        One of them. Without the second, it is the length at which a cohort weighs most: linf·b/(b + M/k), with
        b from `weight_b` or else 3.

    Returns
    -------
    pandas.DataFrame
        By year: ``mature``, above `maturity_l50`; ``optimum``, within 10% of the optimum length; and
        ``mega_spawners``, above that. A bin that spans a limit is split in proportion. A share is NaN if its limit is
        within a last bin that includes all longer fish.
    """
    stock.require("size_indicators", "catch_at_length")
    life, catch = stock.life_history, stock.catch_at_length
    life.require("size_indicators", "maturity_l50", *(("linf", "k") if optimum_length is None else ()))
    if (M is None) == (optimum_length is None) or not (M or optimum_length or 0) > 0:
        raise InputError("size_indicators needs either M or optimum_length, above 0. Give one of them.")
    b = life.weight_b or 3.0
    optimum = optimum_length or life.linf * b / (b + M / life.k)  # type: ignore[operator]
    bins = catch.columns.to_numpy(float)
    inner = (bins[1:] + bins[:-1]) / 2
    edges = np.array([2 * bins[0] - inner[0], *inner, 2 * bins[-1] - inner[-1]])

    def above(length: float | None) -> pd.Series:
        if stock.plus_group("catch_at_length") and (length or 0) > edges[-2]:
            return above(edges[-2]).where(catch.iloc[:, -1] == 0)
        return catch @ np.clip((edges[1:] - length) / np.diff(edges), 0, 1) / catch.sum(axis=1)

    shares = {"mature": above(life.maturity_l50), "optimum": above(0.9 * optimum) - above(1.1 * optimum)}
    return pd.DataFrame({**shares, "mega_spawners": above(1.1 * optimum)})
