"""Extended survivors analysis, as the FLXSA package implements it, and its residual bootstrap."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_stock.classical.regression import fit_line
from bayes_stock.classical.virtual_population import Catches, Cohorts, rebuild
from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.stock import Stock

_TOLERANCE, _MOST_ITERATIONS = 1e-8, 2000
# The power model joins once the numbers have roughly settled, and only for an age with this many years.
_FIRST_POWER_ITERATION, _LEAST_POWER_YEARS = 5, 5
# Cohorts, their log survivors, and the weights of those.
_Vote = tuple[np.ndarray, np.ndarray | float, np.ndarray | float]


def xsa(
    stock: Stock,
    *,
    recruit_age: int | None = None,
    plateau_age: int | None = None,
    min_se: float = 0.3,
    shrinkage_se: float = 0.5,
    shrinkage_years: int = 5,
    shrinkage_ages: int = 5,
    shrink_recruits: bool = True,
    taper_years: float = 20,
    taper_power: float = 3,
    max_iterations: int | None = None,
    exact: bool = False,
    M: float | None = None,
) -> Cohorts:
    """XSA: each cohort's survivors are a weighted mean of what the surveys and the shrinkage predict.

    FLXSA's name for each setting is in brackets.

    Parameters
    ----------
    stock
        It needs `catch_at_age` and `index_at_age`. Surveys of a plus group, or after the last catch, are not used.
    recruit_age
        [rage] Up to this age, an index is a power of the numbers. By default none is.
    plateau_age
        [qage] Above this age, catchability stays as it is there. By default it is free at every age.
    min_se
        [min.nse] The least standard error of a survey's log prediction.
    shrinkage_se, shrinkage_years, shrinkage_ages
        [fse, shk.yrs, shk.ages] The last year's F is drawn toward the mean of the years before, and the oldest
        age's toward that of the ages before, with this standard error. A large one, such as 2, weakens that.
    shrink_recruits
        [shk.n] Draw the survivors up to `recruit_age` toward their mean over the years.
    taper_years, taper_power
        [tsrange, tspower] A survey made t years before the last has the weight (1 − (t/years)^power)^power.
    max_iterations
        [maxit] Stop here, with a warning if the survivors still move. By default it runs until they do not.
    exact, M
        [vpa] As in `cohort_analysis`.
    """
    stock.require("xsa", "catch_at_age", "index_at_age")
    if not (
        min_se > 0
        and shrinkage_se > 0
        and min(shrinkage_years, shrinkage_ages, max_iterations or 1) >= 1
        and taper_years > 2
    ):
        raise InputError("xsa needs positive standard errors, shrinkage over 1 or more, and taper_years above 2.")
    data = Catches(stock, M, exact)
    years, ages = data.table.index, data.table.columns[: data.catch.shape[1]]
    ago = (years[-1] - years.to_numpy()) / taper_years
    taper = np.where(ago < 1, np.abs(1 - ago**taper_power) ** taper_power if taper_power else 1.0, 0.0)
    surveys = {
        name: np.log(_true_ages(stock, name).reindex(years, columns=ages).to_numpy()) for name in stock.index_at_age
    }
    recruits = np.asarray(ages <= (-1 if recruit_age is None else recruit_age))
    plateau = len(ages) if plateau_age is None else max(plateau_age - ages[0], int(recruits.sum()))
    # Cohorts are counted from the oldest in the first year, so the last year's are the last, from old to young.
    cohort = np.arange(len(years))[:, None] + np.arange(len(ages))[::-1]

    survivors = np.log(np.maximum(np.append(data.catch[:, -1], data.catch[-1, -2::-1]), 1e-6 * data.catch.mean()))
    for iteration in range(max_iterations or _MOST_ITERATIONS):
        numbers, F = rebuild(data, np.exp(survivors[::-1][: len(ages)]), np.exp(survivors[: len(years)]))
        log_numbers, later_F, later_Z = np.log(numbers), _to_the_end(F), _to_the_end(F + data.M)
        powered = recruits & (iteration >= _FIRST_POWER_ITERATION)
        residuals, votes = {}, list[_Vote]()
        for name, log_index in surveys.items():
            at_start = log_index + stock.timing(name, 0.5) * (F + data.M)
            predicted, se = _calibrate(at_start, log_numbers, taper, powered, plateau)
            residuals[name] = pd.DataFrame(predicted - log_numbers, years, ages).dropna(how="all")
            # A survey counts for less the more of the cohort has been caught since.
            votes.append((cohort, predicted - later_Z, taper[:, None] * np.exp(-later_F) / np.maximum(se, min_se) ** 2))
        if not any(np.nansum(weight * np.isfinite(value)) for _, value, weight in votes):
            raise InputError(f"[stock] index_at_age has too few values in the last {taper_years:g} years for XSA.")
        every = np.arange(len(survivors))
        votes.append((every, _shrunk(data, F, shrinkage_years, shrinkage_ages), shrinkage_se**-2))
        for age in np.flatnonzero(recruits[:-1] & shrink_recruits):
            mean, variance = _moments(log_numbers[:, age + 1], taper)
            votes.append((every[-1 - age], mean, 1 / variance))
        previous, survivors = survivors, _weighted_means(votes, len(survivors))
        if np.isnan(survivors).any():
            raise InputError("[stock] has a cohort with no survey and no last catch. Leave out the youngest age.")
        moved = np.abs(survivors - previous).max()
        if iteration > _FIRST_POWER_ITERATION and moved < _TOLERANCE:
            return data.result(numbers, F, residuals)
    if max_iterations:
        note = f"XSA stopped at max_iterations, with survivors still moving by up to {moved:.2%} in each."
        warnings.warn(note, AssessmentWarning, stacklevel=2)
        return data.result(numbers, F, residuals)
    raise InputError("XSA did not converge. Lower shrinkage_se or plateau_age, or recruit_age if you gave one.")


def _true_ages(stock: Stock, survey: str) -> pd.DataFrame:
    """A survey's numbers without its own plus group, which is not one cohort."""
    table = stock.index_at_age[survey]
    return table.loc[:, table.columns != stock.plus_group("index_at_age", survey)]


def _to_the_end(rates: np.ndarray) -> np.ndarray:
    """Each cell's rate plus those of its cohort in all later years."""
    total = rates.copy()
    for age in reversed(range(rates.shape[1] - 1)):
        total[:-1, age] += total[1:, age + 1]
    return total


def _moments(values: np.ndarray, weights: np.ndarray, mean: float | None = None) -> tuple[float, float]:
    """The weighted mean, unless it is given, and the variance about it."""
    mean = weights @ values / weights.sum() if mean is None else mean
    return mean, weights @ (values - mean) ** 2 / (weights.sum() - 1)


def _calibrate(
    log_index: np.ndarray, log_numbers: np.ndarray, taper: np.ndarray, powered: np.ndarray, plateau: int
) -> tuple[np.ndarray, np.ndarray]:
    """The log numbers that a survey predicts, by year and age, and their standard errors."""
    predicted, se, log_q = np.full(log_index.shape, np.nan), np.full(log_index.shape, np.nan), None
    for age, (index, numbers) in enumerate(zip(log_index.T, log_numbers.T, strict=True)):
        seen = np.isfinite(index) & (taper > 0)
        x, y, weights = numbers[seen], index[seen], taper[seen]
        if (total := weights.sum()) <= 1:
            continue
        log_q, variance = _moments(y - x, weights, log_q if age > plateau else None)
        predicted[:, age], se[:, age] = index - log_q, np.sqrt(variance * (1 + 1 / total))
        if powered[age] and len(x) >= _LEAST_POWER_YEARS and total > 2:
            line, (mean, spread) = fit_line(x, y, weights), _moments(y, weights)
            predicted[:, age] = (index - line.intercept) / line.slope
            leverage = 1 / total + (index - mean) ** 2 / (spread * (total - 1))
            se[:, age] = np.sqrt(weights @ (predicted[seen, age] - x) ** 2 / (total - 2) * (1 + leverage))
    return predicted, se


def _shrunk(data: Catches, F: np.ndarray, years: int, ages: int) -> np.ndarray:
    """Each cohort's log survivors if its last F were the mean of the neighbouring ones."""
    with np.errstate(all="ignore"):
        by_year, by_age = (x.sum(axis=0) / (x > 0).sum(axis=0) for x in (F[:, -1 - ages : -1].T, F[-1 - years : -1]))
        oldest, last = data.survivors_at(by_year, np.s_[:, -1], True), data.survivors_at(by_age, -1, True)
        return np.log(np.append(oldest, last[-2::-1]))


def _weighted_means(votes: list[_Vote], cohorts: int) -> np.ndarray:
    """By cohort. Values that are not finite have no vote."""
    flat = [np.reshape(np.broadcast_arrays(*vote), (3, -1)) for vote in votes]
    cohort, value, weight = (joined := np.hstack(flat))[:, np.isfinite(joined).all(axis=0)]
    with np.errstate(invalid="ignore"):
        top, bottom = (np.bincount(cohort.astype(int), part, cohorts) for part in (weight * value, weight))
        return top / bottom


def xsa_bootstrap(
    stock: Stock, *, replicates: int = 200, seed: int = 1, F_ages: tuple[int, int] | None = None, **settings: Any
) -> pd.DataFrame:
    """XSA repeated on surveys whose residuals are drawn again, with replacement, within each survey and age.

    The catch and M are taken as exact, so its spread is too narrow. `settings` are those of `xsa`, without a
    `recruit_age`. `F_ages` are the first and last age of the mean F.

    Returns
    -------
    pandas.DataFrame
        `Cohorts.summary` by replicate and year.
    """
    if replicates < 1:
        raise InputError(f"replicates is {replicates}. Ask for 1 or more.")
    if settings.get("recruit_age") is not None and settings["recruit_age"] >= stock.catch_at_age.columns[0]:
        raise InputError("xsa_bootstrap takes each index as proportional to the numbers. Remove recruit_age.")
    fitted, rng, summaries = xsa(stock, **settings), np.random.default_rng(seed), {}
    for replicate in range(replicates):
        surveys = {}
        for name, residuals in fitted.residuals.items():
            table = stock.index_at_age[name].copy()
            for age, column in residuals.items():
                if len(known := column.dropna()):
                    table.loc[known.index, age] *= np.exp(rng.choice(known - known.mean(), len(known)) - known)
            surveys[name] = table
        summaries[replicate] = xsa(stock.replace(index_at_age=surveys), **settings).summary(F_ages)
    return pd.concat(summaries, names=["replicate"])
