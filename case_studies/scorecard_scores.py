"""From the scorecard's fits to each model's error, and to its scores with that error.

A fit's ``OFL`` and ``status`` are its quantiles at `LEVELS`, over the official figure. So the right answer is 1.
"""

from functools import cache
from typing import Any

import numpy as np
import official
import pandas as pd
from fitted_priors import FOLDS, fold
from scorecard_fits import LEVELS

from bayes_stock.advice.model_error import CATCH_ONLY, OTHERS, Spread, widened

FEWEST_STOCKS, _OVERFISHED_HELD = 5, 0.85
_QUANTITIES, _LEVELS, _MEDIAN = ("OFL", "status"), np.array(LEVELS), LEVELS.index(0.5)
_TRIED = np.arange(0, 2.5, 0.01)


def _with_error(quantiles: np.ndarray, below: Any, above: Any) -> np.ndarray:
    return widened(quantiles, quantiles[:, [_MEDIAN]], _LEVELS, Spread(below, above))


def best_error(quantiles: np.ndarray) -> float:
    """The log sd that gives the quantiles their least pinball loss, which only honest ones can minimise."""

    def loss(error: float) -> float:
        misses = -np.log(_with_error(quantiles, error, error).clip(1e-6))
        return float((misses * (_LEVELS - (misses < 0))).sum())

    return float(min(_TRIED, key=loss))


@cache
def revision_error() -> float:
    """How far an official assessment is from a later one of the same stock and year.

    No model is taken to be nearer the truth than that, however well a few stocks agree with it.
    """
    return best_error(np.exp(official.revisions()[["error"]].to_numpy()) * np.ones(len(LEVELS)))


def _known(fits: pd.DataFrame, quantity: str) -> pd.DataFrame:
    fits = fits.dropna(subset=quantity)
    return fits[np.array([np.isfinite(x).all() for x in fits[quantity]], bool)]


def _error(fits: pd.DataFrame, quantity: str) -> dict[str, float]:
    """No user knows whether their stock is overfished, so the lower limit is made to hold for those stocks too."""
    fits = _known(fits, quantity)
    quantiles, overfished = np.stack(fits[quantity]), fits["overfished"].to_numpy()
    below = above = max(best_error(quantiles), revision_error())
    if overfished.sum() >= FEWEST_STOCKS:
        held = (x for x in _TRIED if np.mean(_with_error(quantiles[overfished], x, x)[:, 0] <= 1) >= _OVERFISHED_HELD)
        below = max(above, next(held, _TRIED[-1]))
    return {f"{quantity}_below": float(below), f"{quantity}_above": above}


def model_errors(fits: pd.DataFrame) -> pd.DataFrame:
    """For each kind of fit that has enough stocks, and for any other. Each stock counts once, at the defaults."""
    fits = fits[~fits["source"].str.contains("managed")].dropna(subset="kind")
    groups = {kind: x for kind, x in fits.groupby("kind", sort=False) if len(_known(x, "OFL")) >= FEWEST_STOCKS}
    groups |= {OTHERS + CATCH_ONLY * only: x for only, x in fits.groupby(fits["kind"].str.endswith(CATCH_ONLY))}
    rows = {
        kind: _error(x, "OFL") | _error(x, "status") | {"stocks": len(_known(x, "OFL"))} for kind, x in groups.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("kind")


def with_held_out_errors(fits: pd.DataFrame) -> pd.DataFrame:
    """Each fit with the model error that the other folds of species give."""
    fits = fits.dropna(subset="kind")
    folds, parts, enough = fits["species"].map(fold), [], model_errors(fits).index
    for number in range(FOLDS):
        errors, own = model_errors(fits[folds != number]), fits[folds == number]
        kinds = [
            x if x in errors.index.intersection(enough) else OTHERS + CATCH_ONLY * x.endswith(CATCH_ONLY)
            for x in own["kind"]
        ]
        parts.append(own.join(errors.loc[kinds].drop(columns="stocks").set_axis(own.index)))
    return pd.concat(parts).sort_index()


def _inside(quantiles: np.ndarray, width: float) -> float:
    low, high = (quantiles[:, np.argmin(abs(_LEVELS - x))] for x in ((1 - width) / 2, (1 + width) / 2))
    return float(np.mean((low <= 1) & (high >= 1)))


def _scores(fits: pd.DataFrame, quantity: str) -> dict[str, float]:
    alone = np.stack(fits[quantity])
    errors = (fits[[f"{quantity}_{side}"]].to_numpy() for side in Spread._fields)
    both, medians = _with_error(alone, *errors), alone[:, _MEDIAN]
    found = {"stocks": len(fits), "ratio": np.median(medians), "log_sd": np.log(medians).std(ddof=len(fits) > 1)}
    found |= {"posterior_50": _inside(alone, 0.5), "posterior_90": _inside(alone, 0.9)}
    found |= {"inside_50": _inside(both, 0.5), "inside_90": _inside(both, 0.9)}
    if quantity == "OFL":
        found |= {f"above_at_{p}": np.mean(both[:, LEVELS.index(p)] > 1) for p in (0.45, 0.25)}
        found["published_ratio"] = fits["OFL_over_published"].median()
    return found | {name: fits[name].astype(float).mean() for name in ("healthy", "cannot_tell")}


def scores(fits: pd.DataFrame) -> pd.DataFrame:
    """By quantity, kind of fit and set of stocks. Every fit counts, healthy or not."""
    rows = {}
    for kind, own in with_held_out_errors(fits).groupby("kind", sort=False):
        once = own[~own["source"].str.contains("managed")]
        sets = {"all": once} if once["source"].nunique() > 1 else {}
        sets |= dict(list(own.groupby("source", sort=False)))
        sets["overfished"] = once[once["overfished"]]
        for quantity in _QUANTITIES:
            known = {name: _known(some, quantity) for name, some in sets.items()}
            if "all" in known and known["all"]["source"].nunique() == 1:
                del known["all"]
            rows |= {(quantity, kind, name): _scores(some, quantity) for name, some in known.items() if len(some)}
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["quantity", "model", "stocks scored"]))
    return pd.concat([table.loc[[quantity]] for quantity in _QUANTITIES])
