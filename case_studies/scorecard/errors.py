"""From the scorecard's fits to each grade's model error, and to the advice that each fit gives with it.

A fit's ``OFL``, ``status`` (B/BMSY) and ``fishing`` (F/FMSY) are its posterior's quantiles at `LEVELS`.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize

from bayes_stock.advice.model_error import Miss, ModelError, Spread, widened
from case_studies import official
from case_studies.scorecard.fits import LEVELS, MEDIAN, QUANTITIES

_TRIED = np.arange(0, 2.5, 0.01)
# The sds of normal priors on the logarithm of a bias and on its slope, which keep a few stocks from setting them.
_BIAS_SDS = np.array([0.3, 0.6])
# A slope of size 1 undoes all that a fit says of the level of fishing or of the stock. A greater one would reverse it.
_BOUNDS = [(None, None), (-1, 1)]
P_STARS = (0.45, 0.25)


def best_spread(quantiles: np.ndarray, weights: np.ndarray) -> Spread:
    """On each side, the log sd that gives the least pinball loss, which only honest quantiles can minimise.

    The `quantiles` are by fit and level, over the official figure.
    """
    losses = []
    for log_sd in _TRIED:
        wider = widened(quantiles, quantiles[:, [MEDIAN]], LEVELS, Spread(log_sd, log_sd))
        misses = -np.log(wider.clip(1e-6))
        losses.append(weights @ (misses * (LEVELS - (misses < 0))))
    sides = np.split(np.array(losses), [MEDIAN], axis=1)
    return Spread(*(float(_TRIED[side.sum(axis=1).argmin()]) for side in sides))


@cache
def revision_error() -> float:
    """How far an official assessment is from a later one of the same stock and year.

    No model is taken to be nearer the truth than that, however well a few stocks agree with it.
    """
    ratios = np.exp(official.revisions()[["error"]].to_numpy())
    both_ways = np.vstack([ratios, 1 / ratios]) * np.ones(len(LEVELS))
    return best_spread(both_ways, np.ones(len(both_ways))).below


def over_official(fits: pd.DataFrame, quantity: str) -> pd.Series:
    """The quantiles over the official figure, for the fits that have both."""
    ratios = (fits[quantity] / fits[f"official_{quantity}"].where(lambda x: x > 0)).dropna()
    return ratios[np.array([x[MEDIAN] > 0 for x in ratios], bool)]


def _measurable(fits: pd.DataFrame, quantity: str) -> pd.Series:
    """The catch is known, so where there is no official OFL its error is the reverse of that in F/FMSY."""
    ratios = over_official(fits, quantity)
    if quantity != "OFL":
        return ratios
    mirrored = over_official(fits, "fishing").drop(ratios.index, errors="ignore").map(lambda x: 1 / x[::-1])
    return pd.concat([ratios, mirrored])


def _bias(medians: np.ndarray, estimates: np.ndarray, weights: np.ndarray) -> Miss:
    """A regression of the median, with Laplace's distribution for the errors."""

    def loss(line: np.ndarray) -> float:
        corrected = medians * Miss(ratio=np.exp(line[0]), slope=line[1]).shift(estimates)
        scale = np.average(abs(np.log(corrected)), weights=weights)
        return float(weights.sum() * np.log(scale + 0.01) + ((line / _BIAS_SDS) ** 2).sum() / 2)

    if not len(medians):
        return Miss()
    intercept, slope = optimize.minimize(loss, [0.1, -0.1], method="Nelder-Mead", bounds=_BOUNDS).x
    return Miss(ratio=float(np.exp(intercept)), slope=float(slope))


def _miss(fits: pd.DataFrame, quantity: str) -> dict[str, object]:
    """Each stock has the same weight, however many models were fitted to it."""
    ratios = _measurable(fits, quantity)
    if ratios.empty:
        return {"miss": Miss(Spread(revision_error(), revision_error())), "within": np.nan, "stocks": 0}
    fits, quantiles = fits.loc[ratios.index], np.stack(list(ratios))
    weights = 1 / fits.groupby("stock")["stock"].transform("size").to_numpy()
    estimates = (fits["status"].str[MEDIAN] if quantity == "status" else fits["recent_F_Fmsy"]).to_numpy()
    usual = ~fits["has_own_size"].to_numpy(bool)
    bias = _bias(quantiles[usual, MEDIAN], estimates[usual], weights[usual])
    shifts = np.where(usual, bias.shift(estimates), 1)
    spread = Spread(*np.maximum(best_spread(quantiles * shifts[:, None], weights), revision_error()).tolist())
    within = np.quantile(abs(np.log(quantiles[:, MEDIAN])), 2 / 3, weights=weights, method="inverted_cdf")
    return {"miss": bias._replace(spread=spread), "within": np.exp(within), "stocks": fits["stock"].nunique()}


def model_errors(fits: pd.DataFrame) -> pd.DataFrame:
    """By grade and quantity: the ``miss``, the factor that two medians in three are ``within``, and the ``stocks``."""
    rows = {(grade, x): _miss(own, x) for grade, own in fits.groupby("grade") for x in QUANTITIES}
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["grade", "quantity"])


def _advice(fit: pd.Series, misses: dict[str, Miss]) -> dict[str, float]:
    if fit["has_own_size"]:
        misses = {quantity: Miss(miss.spread) for quantity, miss in misses.items()}
    error = ModelError.of(misses, fit["recent_F_Fmsy"])
    advice = {"p_overfished": error.p_below(fit["status"], 0.5)}
    advice["p_overfishing"] = 1 - error.fishing.chance_below(fit["fishing"], 1)
    for quantity, own in (("OFL", error.OFL), ("status", error.of_status(fit["status"])), ("fishing", error.fishing)):
        advice[f"level_{quantity}"] = own.chance_below(fit[quantity], fit[f"official_{quantity}"])
        advice[f"corrected_{quantity}"] = own.shift * fit[quantity][MEDIAN]
    return advice


def with_advice(fits: pd.DataFrame) -> pd.DataFrame:
    """Each fit with the model error that the other folds of species give its grade.

    That adds its two chances, its ``corrected`` medians, and the ``level`` at which each official figure lies.
    """
    rows = {}
    for (fold, grade), own in fits.groupby(["fold", "grade"]):
        others = fits[(fits["fold"] != fold) & (fits["grade"] == grade)]
        misses = {quantity: _miss(others, quantity)["miss"] for quantity in QUANTITIES}
        rows |= {key: _advice(fit, misses) for key, fit in own.iterrows()}
    return fits.join(pd.DataFrame.from_dict(rows, "index"))
