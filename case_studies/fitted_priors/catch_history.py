"""The default priors on size and status, fitted to official assessments.

It writes priors/regressions/catch_history.toml, and needs BAYES_STOCK_DATA.

A model rejects the depletions that the catch cannot have left, so a prior that matched the official figures would give
a posterior that did not. The prior on depletion is therefore fitted through the catch-only production model. Those on
recent F/FMSY and the final B/BMSY multiply what a model's other priors imply, so they are fitted through the production
model with indices. Each stock is fitted once under a wide prior, and its draws are weighted for any other.
"""

import warnings
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import bayes_stock as bs
from bayes_stock.advice.fitted_stock import flat
from bayes_stock.errors import InputError
from bayes_stock.priors.catch_history import OF_STATUS, TAILS, History, Slopes
from case_studies import official
from case_studies.scorecard.cases import Case, with_indices
from case_studies.scorecard.fits import like_the_official

CENTRE = ["intercept", "log_recent", "log_mean", "managed", "unmanaged"]
FOLDS = 5
# No unmanaged stock has an assessment. These stocks stand in as they were before the US law of 1996 on overfishing.
BEFORE_MANAGEMENT = 1995
_PROPOSAL, _DRAWS = stats.beta(0.7, 1.0), 1000
_WIDE = bs.priors.LogStudentT(median=1, log_scale=0.8, df=TAILS)
# The held-out score hardly changes from 0.35 to 0.7, so this scale is not fitted.
_STATUS_SCALE = 0.5


def fold(species: str) -> int:
    """By the start of its second name, which outlasts a move to another genus."""
    return zlib.crc32(species.replace("suckleyi", "acanthias").split()[-1][:5].encode()) % FOLDS


def _catch_only(catch: pd.Series, resilience: str | None) -> dict[str, np.ndarray] | None:
    """Draws of depletion, B/BMSY and the OFL, under a prior that favours no depletion much."""
    stock = bs.Stock(catch=catch, life_history=bs.LifeHistory(resilience=resilience))
    priors = {"depletion": bs.priors.Beta(mean=_PROPOSAL.mean(), sd=_PROPOSAL.std())}
    try:
        with warnings.catch_warnings(action="ignore", category=bs.AssessmentWarning):
            model = bs.models.production(stock, curve="flexible", priors=priors)
            found = bs.fit(model, seed=1, draws=_DRAWS, cores=1, progress=False).posterior
    except InputError:
        return None
    wanted = {"depletion": found["depletion"], "status": found["B_Bmsy"][..., -1], "OFL": found["OFL"]}
    return {name: draws.to_numpy().ravel() for name, draws in wanted.items()}


@cache
def cases() -> pd.DataFrame:
    """A row for each stock under each kind of management that it stands for."""
    rows, drawn = [], {}
    for stock in (*official.stock_smart(), *official.ram_legacy()):
        years = {None: stock.year, "unmanaged": BEFORE_MANAGEMENT}
        years |= {"managed": stock.year} if stock.source == "Stock SMART" else {}
        for management, year in ((kind, year) for kind, year in years.items() if stock.has(year)):
            catch = stock.catch_before(year)
            if (key := (stock.name, year)) not in drawn:
                drawn[key] = _catch_only(catch, stock.resilience)
            row = {"fold": fold(stock.species), "status": stock.status[year], "MSY": stock.MSY / catch.max()}
            row["OFL"] = stock.OFL if year == stock.year else np.nan
            rows.append(row | {"draws": drawn[key]} | History(catch, management).features())
    return pd.DataFrame(rows)


def _as_slopes(found: np.ndarray) -> dict[str, dict[str, float]]:
    return {"centre": dict(zip(CENTRE, found[:-1].tolist(), strict=True)), "spread": {"intercept": float(found[-1])}}


def _as_constants(centre: float, spread: float) -> dict[str, dict[str, float]]:
    return {"centre": {"intercept": float(centre)}, "spread": {"intercept": float(spread)}}


def _ranked_score(rows: pd.DataFrame, quantity: str) -> Callable[[np.ndarray], float]:
    """The continuous ranked probability score of a logarithm, summed over stocks, for any log weights of the draws."""
    draws = _stacked(rows, quantity)
    known = (rows[quantity] > 0).to_numpy() & (draws > 0).all(axis=1)
    errors = np.log(draws[known] / rows.loc[known, [quantity]].to_numpy())
    order = errors.argsort(axis=1)
    errors = np.take_along_axis(errors, order, 1)

    def score(log_weights: np.ndarray) -> float:
        weights = special.softmax(np.take_along_axis(log_weights[known], order, 1), axis=1)
        levels = weights.cumsum(axis=1) - weights / 2
        return float(2 * (weights * errors * ((errors > 0) - levels)).sum())

    return score


def _stacked(rows: pd.DataFrame, name: str) -> np.ndarray:
    return np.stack([draws[name] for draws in rows["draws"]])


def _best(rows: pd.DataFrame, quantities: list[str], log_weights: Callable[..., np.ndarray], start: list) -> np.ndarray:
    """The figures of a prior under which the weighted draws best predict the official quantities."""
    scores = [_ranked_score(rows, quantity) for quantity in quantities]

    def loss(figures: np.ndarray) -> float:
        weights = log_weights(figures)
        return sum(score(weights) for score in scores) / len(rows)

    return optimize.minimize(loss, start).x


def _depletion(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    rows = rows.dropna(subset="draws")
    x, depletion = rows[CENTRE].to_numpy(), _stacked(rows, "depletion")
    logs, proposed = np.array([np.log(depletion), np.log1p(-depletion)]), _PROPOSAL.logpdf(depletion)

    def log_weights(slopes: np.ndarray) -> np.ndarray:
        mean = special.expit(x @ slopes[:-1])
        shapes = np.array([mean, 1 - mean]) * np.exp(-slopes[-1])
        return ((shapes[..., None] - 1) * logs).sum(axis=0) - proposed

    return _as_slopes(_best(rows, ["status", "OFL"], log_weights, [*np.zeros(len(CENTRE)), -1.0]))


def _with_indices(case: Case) -> dict[str, np.ndarray] | None:
    """Draws under the wide prior on recent F/FMSY alone. None for a stock that would not get the default priors."""
    try:
        with warnings.catch_warnings(action="ignore", category=bs.AssessmentWarning):
            stock, arguments, _ = case.inputs()
            if OF_STATUS[0] not in bs.models.production.specify(stock, **arguments).priors:
                return None
            priors = arguments.get("priors", {}) | {"recent_F_Fmsy": _WIDE, "final_B_Bmsy": "none"}
            model = bs.models.production(stock, **arguments | {"priors": priors})
            result = bs.fit(model, seed=1, cores=1, progress=False)
    except InputError:
        return None
    draws = like_the_official(case, result, None)
    draws["recent_F_Fmsy"] = flat(result.posterior["recent_F_Fmsy"])
    draws["final_B_Bmsy"] = flat(result.posterior["B_Bmsy"])[:, -1]
    return {name: x[np.linspace(0, len(x) - 1, _DRAWS).astype(int)] for name, x in draws.items()}


@cache
def indexed_cases() -> pd.DataFrame:
    rows = [
        {"fold": fold(case.species), "draws": _with_indices(case), **case.official._asdict()}
        for case in with_indices("production")
    ]
    return pd.DataFrame(rows).dropna(subset="draws")


def _status(rows: pd.DataFrame) -> Slopes:
    logs = np.log([_stacked(rows, name) for name in OF_STATUS])
    proposed = stats.t.logpdf(logs[0], TAILS, np.log(_WIDE.median), _WIDE.log_scale)

    def log_weights(centres: np.ndarray) -> np.ndarray:
        return stats.t.logpdf(logs, TAILS, centres[:, None, None], _STATUS_SCALE).sum(axis=0) - proposed

    centres = _best(rows, ["status", "fishing"], log_weights, [0.0, 0.0])
    return {name: _as_constants(x, np.log(_STATUS_SCALE)) for name, x in zip(OF_STATUS, centres, strict=True)}


def _MSY(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By maximum likelihood, with Student's t for the errors in the logarithm."""
    rows = rows[rows["MSY"] > 0]
    x, y = rows[CENTRE].to_numpy(), np.log(rows["MSY"].to_numpy())

    def loss(slopes: np.ndarray) -> float:
        return -float(stats.t.logpdf(y, TAILS, x @ slopes[:-1], np.exp(slopes[-1])).mean())

    return _as_slopes(optimize.minimize(loss, np.zeros(len(CENTRE) + 1)).x)


def slopes(without: int | None = None) -> Slopes:
    """Fitted to every species, or without those of one fold."""
    with_catch, with_index = (rows[rows["fold"] != without] for rows in (cases(), indexed_cases()))
    return {"depletion": _depletion(with_catch), "MSY": _MSY(with_catch), **_status(with_index)}


if __name__ == "__main__":
    text = "# Written by case_studies/fitted_priors. bayes_stock/priors/catch_history.py has the formulas.\n"
    for parameter, parts in slopes().items():
        for part, found in parts.items():
            text += f"\n[{parameter}.{part}]\n" + "".join(f"{name} = {slope:.4f}\n" for name, slope in found.items())
    (Path(__file__).parents[2] / "priors" / "regressions" / "catch_history.toml").write_text(text)
    print(text)
