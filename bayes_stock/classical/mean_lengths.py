"""Total mortality from mean length: Beverton-Holt, Ehrhardt-Ault and Gedamke-Hoenig in one formula."""

import math
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes_stock.errors import InputError
from bayes_stock.stock import Stock

YEARS_PER_CHANGE, MOST_CHANGES = 4, 4
_FOREVER = 1e5
_LOG_Z_RANGE = (math.log(1e-3), math.log(50))


def predicted_mean_length(
    years: Any, Z: Any, change_years: Any, linf: Any, k: Any, Lc: Any, max_length: Any = None
) -> Any:
    """The mean length of the fish from `Lc` to `max_length`, in each year. It takes numbers or tensors.

    Fish reach `Lc` at a constant rate. `Z` has one value before the first change, and one after each.
    """
    oldest = _FOREVER if max_length is None else np.log((linf - Lc) / (linf - max_length)) / k
    # The times since reaching Lc at which a fish's history changes, from the present backward.
    since = [(abs(years - change) - abs(years - change - oldest) + oldest) / 2 for change in reversed(change_years)]
    spans = [later - earlier for earlier, later in pairwise([0.0 * years, *since, oldest])]

    def integral(extra: Any) -> Any:
        total, alive = 0.0, 1.0
        for rate, span in zip((z + extra for z in reversed(Z)), spans, strict=True):
            total, alive = total - alive * np.expm1(-rate * span) / rate, alive * np.exp(-rate * span)
        return total

    return linf - (linf - Lc) * integral(k) / integral(0.0)


def require_informative(stock: Stock, Lc: float, changes: int, max_length: float | None) -> None:
    """Refuse mean lengths that no positive, finite mortality could give, or too few for the changes."""
    stock.require("mean_length", "mean_length")
    stock.life_history.require("mean_length", "linf", "k")
    linf, lengths = stock.life_history.linf or 0.0, stock.mean_length["mean_length"]
    if not Lc < (max_length or linf) <= linf or max_length == linf:
        raise InputError(f"[model] Lc, any max_length, and linf ({linf:g}) should rise in that order. Correct them.")
    greatest = (
        predicted_mean_length(0.0, [1e-9], [], linf, stock.life_history.k, Lc, max_length) if max_length else linf
    )
    name = "the mean of an immortal stock up to max_length" if max_length else "linf"
    for year, length in lengths[(lengths >= greatest) | (lengths <= Lc)].items():
        side = f"not above Lc ({Lc:g})" if length <= Lc else f"not below {name} ({greatest:.4g})"
        raise InputError(
            f"[stock] mean_length is {length:g} in year {year}, {side}, so no mortality can explain it. Check the "
            "growth curve and the unit, and average only fish above Lc."
        )
    if not 0 <= changes <= min(MOST_CHANGES, len(lengths) // YEARS_PER_CHANGE):
        raise InputError(
            f"[model] changes is {changes}. Give at most {MOST_CHANGES}, and no more than one for each "
            f"{YEARS_PER_CHANGE} years of mean length."
        )


def mean_length(stock: Stock, *, Lc: float, changes: int = 0, max_length: float | None = None) -> pd.DataFrame:
    """Maximum-likelihood estimates of Z, per year, from mean lengths.

    Parameters
    ----------
    stock
        It needs `mean_length`, and `linf` and `k`.
    Lc
        The length from which fish are fully selected and were averaged.
    changes
        How many times Z changed (Gedamke-Hoenig). With none, this is the Beverton-Holt estimator.
    max_length
        The greatest length that is caught (Ehrhardt-Ault).

    Returns
    -------
    pandas.DataFrame
        ``estimate`` and ``se`` for ``Z_1``, ``Z_2``, ... and ``change_year_1``, ...; then ``sigma``, the
        standard deviation for one fish, and the ``AIC`` without its constant.
    """
    require_informative(stock, Lc, changes, max_length)
    table, growth = stock.mean_length, (stock.life_history.linf, stock.life_history.k, Lc, max_length)
    years, observed = table.index.to_numpy(float), table["mean_length"].to_numpy()
    weight = np.sqrt(table["n"].to_numpy()) if "n" in table else 1.0

    def residuals(x: np.ndarray) -> np.ndarray:
        Z, change_years = np.exp(x[: changes + 1]), np.sort(x[changes + 1 :])
        return weight * (observed - predicted_mean_length(years, Z, change_years, *growth))

    # The likelihood has several peaks in the years of change, so the search starts from a grid of them.
    grid = np.linspace(years[0], years[-1], changes + 5)[1:-1]
    bounds = np.array([_LOG_Z_RANGE] * (changes + 1) + [(years[0] - 1, years[-1])] * changes).T
    fits = [
        scipy.optimize.least_squares(
            residuals, [*[-1.0] * (changes + 1), *start], bounds=bounds, xtol=1e-12, ftol=1e-12
        )
        for start in combinations(grid, changes)
    ]
    best = min(fits, key=lambda fit: fit.cost)
    variance, count = 2 * best.cost / len(years), len(best.x)
    se = np.sqrt(variance * np.diag(np.linalg.pinv(best.jac.T @ best.jac))) if len(years) > count else np.nan * best.x
    Z, order = np.exp(best.x[: changes + 1]), changes + 1 + np.argsort(best.x[changes + 1 :])
    rows = {f"Z_{j + 1}": (z, z * se[j]) for j, z in enumerate(Z)}
    rows |= {f"change_year_{j}": (best.x[at], se[at]) for j, at in enumerate(order, start=1)}
    if len(years) > count:
        AIC = len(years) * (np.log(variance + 1e-300) + 1) + 2 * (count + 1)
        rows |= {"sigma": (np.sqrt(variance), np.nan), "AIC": (AIC, np.nan)}
    return pd.DataFrame(rows.values(), pd.Index(rows, name="quantity"), ["estimate", "se"])
