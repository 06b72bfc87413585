"""The default priors on depletion and MSY, fitted to official assessments.

It writes priors/regressions/catch_history.toml. Run with BAYES_STOCK_DATA set: python case_studies/fitted_priors.py

A model rejects the depletions that the catch cannot have left, so a prior that matched the official figures would give
a posterior that did not. The prior on depletion is therefore fitted through the catch-only production model.
"""

import warnings
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import official
import pandas as pd
from scipy import optimize, special, stats

import bayes_stock as bs
from bayes_stock.errors import InputError
from bayes_stock.priors.catch_history import MSY_TAILS, History, Slopes

CENTRE = ["intercept", "log_recent", "log_mean", "managed", "unmanaged"]
FOLDS = 5
# No unmanaged stock has an assessment. These stocks stand in as they were before the US law of 1996 on overfishing.
BEFORE_MANAGEMENT = 1995
_PROPOSAL, _DRAWS = stats.beta(0.7, 1.0), 1000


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


def _ranked_score(rows: pd.DataFrame, quantity: str) -> Callable[[np.ndarray], float]:
    """The continuous ranked probability score of a logarithm, summed over stocks, for any slopes of the prior."""
    rows = rows[rows[quantity] > 0].dropna(subset="draws")
    depletion, draws = (np.stack([x[name] for x in rows["draws"]]) for name in ("depletion", quantity))
    order = draws.argsort(axis=1)
    depletion, errors = (np.take_along_axis(x, order, 1) for x in (depletion, np.log(draws / rows[[quantity]].values)))
    x, logs = rows[CENTRE].to_numpy(), np.array([np.log(depletion), np.log1p(-depletion)])
    proposed = _PROPOSAL.logpdf(depletion)

    def score(slopes: np.ndarray) -> float:
        mean = special.expit(x @ slopes[:-1])
        shapes = np.array([mean, 1 - mean]) * np.exp(-slopes[-1])
        weights = special.softmax(((shapes[..., None] - 1) * logs).sum(axis=0) - proposed, axis=1)
        levels = weights.cumsum(axis=1) - weights / 2
        return float(2 * (weights * errors * ((errors > 0) - levels)).sum())

    return score


def _depletion(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """The slopes under which the model best predicts the official B/BMSY and OFL, found by weighting its draws."""
    parts = [_ranked_score(rows, quantity) for quantity in ("status", "OFL")]
    found = optimize.minimize(lambda x: sum(part(x) for part in parts) / len(rows), [*np.zeros(len(CENTRE)), -1.0])
    return _as_slopes(found.x)


def _MSY(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By maximum likelihood, with Student's t for the errors in the logarithm."""
    rows = rows[rows["MSY"] > 0]
    x, y = rows[CENTRE].to_numpy(), np.log(rows["MSY"].to_numpy())

    def loss(slopes: np.ndarray) -> float:
        return -float(stats.t.logpdf(y, MSY_TAILS, x @ slopes[:-1], np.exp(slopes[-1])).mean())

    return _as_slopes(optimize.minimize(loss, np.zeros(len(CENTRE) + 1)).x)


def slopes(without: int | None = None) -> Slopes:
    """Fitted to every species, or without those of one fold."""
    rows = cases()[cases()["fold"] != without]
    return {"depletion": _depletion(rows), "MSY": _MSY(rows)}


if __name__ == "__main__":
    text = "# Written by case_studies/fitted_priors.py. bayes_stock/priors/catch_history.py has the formulas.\n"
    for parameter, parts in slopes().items():
        for part, found in parts.items():
            text += f"\n[{parameter}.{part}]\n" + "".join(f"{name} = {slope:.4f}\n" for name, slope in found.items())
    (Path(__file__).parents[1] / "priors" / "regressions" / "catch_history.toml").write_text(text)
    print(text)
