"""The scorecard's tables, from its fits, their advice and the rules' estimates. Every fit counts, healthy or not."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from case_studies.scorecard.cases import AGES, CATCH, EVERYTHING, INDEX, LENGTHS
from case_studies.scorecard.errors import P_STARS, over_official
from case_studies.scorecard.fits import LEVELS, MEDIAN, QUANTITIES

_OF_GRADE = {"A": (AGES, EVERYTHING), "B": (LENGTHS,), "C": (INDEX,), "D": (CATCH,)}
_FEWEST_STOCKS = 3
_LOW, _HIGH = (int(abs(LEVELS - level).argmin()) for level in (0.05, 0.95))


def _ratio_and_sd(ratios: pd.Series, prefix: str) -> dict[str, float]:
    logs = np.log(ratios[ratios > 0].astype(float))
    return {f"{prefix}ratio": np.exp(logs.median()), f"{prefix}log_sd": logs.std()}


def _accuracy(fits: pd.DataFrame, quantity: str) -> dict[str, float]:
    ratios = over_official(fits, quantity)
    if len(ratios) < _FEWEST_STOCKS:
        return {}
    fits = fits.loc[ratios.index]
    official, levels = fits[f"official_{quantity}"], fits[f"level_{quantity}"]
    scores = {"stocks": len(fits)} | _ratio_and_sd(ratios.str[MEDIAN], "")
    scores |= _ratio_and_sd(fits[f"corrected_{quantity}"] / official, "corrected_")
    scores |= _ratio_and_sd(fits[f"rule_{quantity}"] / official, "rule_")
    scores["posterior_90"] = ((ratios.str[_LOW] <= 1) & (ratios.str[_HIGH] >= 1)).mean()
    scores["inside_90"] = levels.between(0.05, 0.95).mean()
    return scores | {f"above_at_{p}": (levels < p).mean() for p in P_STARS if quantity == "OFL"}


def events(fits: pd.DataFrame, event: str) -> pd.DataFrame:
    """The ``stated`` chance of overfishing or of being overfished, and whether it was officially ``so``."""
    quantity = "fishing" if event == "overfishing" else "status"
    fits = fits.loc[over_official(fits, quantity).index]
    official = fits[f"official_{quantity}"]
    return pd.DataFrame(
        {"stated": fits[f"p_{event}"], "so": official > 1 if event == "overfishing" else official < 0.5}
    )


def _chances(fits: pd.DataFrame, event: str) -> dict[str, float]:
    """The base rate's Brier score is that of these stocks' own share, which no forecaster would know beforehand."""
    known = events(fits, event)
    if len(known) < _FEWEST_STOCKS:
        return {}
    stated, so = known["stated"], known["so"]
    return {
        "stocks": len(known),
        "in_trouble": so.sum(),
        "brier": ((stated - so) ** 2).mean(),
        "base_brier": so.mean() * (1 - so.mean()),
        "found": (stated[so] > 0.5).mean(),
        "false_alarms": (stated[~so] > 0.5).mean(),
        "reassured": (stated[so] < 0.1).mean(),
    }


def _by(fits: pd.DataFrame, keys: list[str], score: Callable[[pd.DataFrame], dict[str, float]]) -> pd.DataFrame:
    rows = [dict(zip(keys, key, strict=True)) | x for key, own in fits.groupby(keys, sort=False) if (x := score(own))]
    return pd.DataFrame(rows, columns=None if rows else keys).set_index(keys)


def accuracy(fits: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return _by(fits, ["data", "model"], lambda own: _accuracy(own, quantity))


def chances(fits: pd.DataFrame, event: str) -> pd.DataFrame:
    return _by(fits, ["data", "model"], lambda own: _chances(own, event))


def depleted(fits: pd.DataFrame) -> pd.DataFrame:
    """For the stocks that are officially below half of BMSY."""
    return _by(fits[fits["official_status"] < 0.5], ["data", "model"], _ratios)


def regions(fits: pd.DataFrame) -> pd.DataFrame:
    """For the best model with only catch, and with indices."""
    best = ranked(fits)
    chosen = [
        fits[(fits["data"] == data) & fits["model"].isin(best[x][:1])] for x, data in (("D", CATCH), ("C", INDEX))
    ]
    return pd.concat(_by(own.sort_values("region"), ["data", "model", "region"], _ratios) for own in chosen)


def _ratios(fits: pd.DataFrame) -> dict[str, float]:
    scores = {quantity: _accuracy(fits, quantity) for quantity in QUANTITIES}
    wanted = ("stocks", "ratio", "rule_ratio")
    return {f"{quantity}_{name}": own[name] for quantity, own in scores.items() if own for name in wanted}


def health(tried: pd.DataFrame) -> pd.DataFrame:
    """Of all the cases, with those that a model refused."""

    def score(own: pd.DataFrame) -> dict[str, float]:
        fits = own.dropna(subset="grade")
        shares = {"healthy": fits["healthy"].mean(), "cannot_tell": fits["cannot_tell"].astype(bool).mean()}
        return {"stocks": len(fits), "refused": len(own) - len(fits), **shares, "seconds": fits["seconds"].median()}

    return _by(tried, ["data", "model"], score)


def ranked(fits: pd.DataFrame) -> dict[str, list[str]]:
    """Each grade's models, best first, by their mean absolute log error on the figures that all of them estimated."""
    errors = pd.concat(
        fits.assign(quantity=x, error=np.log(over_official(fits, x).map(lambda q: q[MEDIAN]).astype(float)).abs())
        for x in QUANTITIES
    )
    best = {}
    for grade, data in _OF_GRADE.items():
        table = errors[errors["data"].isin(data)].pivot_table("error", ["stock", "quantity"], "model")
        best[grade] = list(table.dropna().mean().sort_values().index)
    return best
