"""Total mortality from the decline in numbers with age."""

import numpy as np
import pandas as pd

from bayes_stock.classical.regression import fit_line
from bayes_stock.errors import InputError
from bayes_stock.stock import Stock


def catch_curve(stock: Stock, *, first_age: int | None = None, last_age: int | None = None) -> pd.DataFrame:
    """Regression and Chapman-Robson estimates of Z, per year, from the age samples of all years pooled.

    Parameters
    ----------
    stock
        It needs `age_composition`.
    first_age, last_age
        The fully selected ages. By default, from the commonest age to the last column. If that is marked
        as a plus group, the regressions leave it out, and Chapman-Robson's takes its fish as that age or older.

    Returns
    -------
    pandas.DataFrame
        ``Z`` and ``Z_se`` by method. The weighted regression takes the first one's fitted log counts as
        weights. The corrected Chapman-Robson estimate removes the small-sample bias, and the overdispersed
        one also scales its error by the lack of fit.
    """
    stock.require("catch_curve", "age_composition")
    samples = stock.age_composition.drop(columns="n")
    pooled = samples.mul(stock.age_composition["n"] / samples.sum(axis=1), axis=0).sum()
    pooled.index = pooled.index.astype(int)
    used = pooled.loc[pooled.idxmax() if first_age is None else first_age : last_age]
    counts, age = used.to_numpy(), np.arange(len(used))
    is_open = (used.index == stock.plus_group("age_composition")) & (counts > 0)
    seen = (counts > 0) & ~is_open
    if seen.sum() < 3:
        raise InputError("A catch curve needs fish at three fully selected ages or more. Check first_age and last_age.")

    plain = fit_line(age[seen], np.log(counts[seen]))
    weighted = fit_line(age[seen], np.log(counts[seen]), plain.intercept + plain.slope * age[seen])

    n, total = counts.sum(), counts @ age
    # Fish in a plus group are on average S/(1 - S) years older than it, at the most likely survival S.
    total += counts @ is_open * total / (n - counts @ is_open)
    survival = total / (n + total - 1)
    Z_se = np.sqrt(survival * (survival - (total - 1) / (n + total - 2))) / survival
    corrected = -np.log(survival) - (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1))
    expected = n * np.where(is_open, 1, 1 - survival) * survival**age
    dispersion = ((counts - expected) ** 2 / expected).sum() / (len(counts) - 1)
    rows = {
        "regression": (-plain.slope, plain.slope_se),
        "weighted_regression": (-weighted.slope, weighted.slope_se),
        "chapman_robson": (-np.log(survival), Z_se),
        "chapman_robson_corrected": (corrected, -np.expm1(-corrected) / np.sqrt(n * np.exp(-corrected))),
        "chapman_robson_overdispersed": (corrected, (1 - survival) * np.sqrt(dispersion / (n * survival))),
    }
    return pd.DataFrame(rows.values(), pd.Index(rows, name="method"), ["Z", "Z_se"])
