"""Priors on depletion, from a stock's vulnerability or from the shape of its catch history."""

from __future__ import annotations

import math
import tomllib

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.priors.distributions import Beta, LogNormal, Prior, Uniform
from bayes_stock.runtime.locations import bundled
from bayes_stock.stock import Stock

FEWEST_YEARS = 10
# The pooled estimate of Thorson et al. 2012.
TYPICAL_BMSY_B0 = 0.4


def depletion_from_vulnerability(vulnerability: float) -> Beta:
    """A prior on depletion from the vulnerability score of a productivity-susceptibility analysis, 1.5 to 2.55.

    It follows lines through Table 1 of Cope et al. (2015), for 17 US west coast stocks in 2000, before their catches
    were cut. Set `depletion_year` to the like moment for your stock.
    """
    if not isinstance(vulnerability, int | float) or not 1.5 <= vulnerability <= 2.55:
        raise InputError(f"vulnerability is {vulnerability!r}. The relation is known only from 1.5 to 2.55.")
    mean = 1 / (1 + math.exp(1.70 * vulnerability - 2.85))
    source = f"for vulnerability = {vulnerability:g} (derived): Cope et al. 2015, Fish. Res. 171:101, Table 1"
    return Beta(mean=mean, sd=0.070 + 0.396 * mean, source=source)


def catch_features(catch: pd.Series) -> dict[str, float]:
    """The shape of a catch history, whatever its unit."""
    relative = (catch / catch.max()).to_numpy()
    logs = np.log(relative + 0.01)
    return {
        "intercept": 1.0,
        "log_last": logs[-1],
        "log_recent": logs[-5:].mean(),
        "log_mean": math.log(relative.mean()),
        "log_start": logs[:3].mean(),
        "trend": 10 * np.polyfit(range(FEWEST_YEARS), logs[-FEWEST_YEARS:], 1)[0],
        "since_peak": 1 - (relative.argmax() + 1) / len(relative),
        "log_years": math.log(len(relative) / 40),
    }


def predicted_status(features: dict[str, float], fitted: dict[str, dict[str, float]]) -> LogNormal:
    """B/BMSY, with the logarithms of its median and of its log sd linear in the features."""
    found = {key: math.exp(sum(x * features[name] for name, x in slopes.items())) for key, slopes in fitted.items()}
    return LogNormal(median=found["median"], log_sd=found["log_sd"])


def _history(stock: Stock, year: int | None) -> pd.Series:
    stock.require("depletion_from_catch", "catch")
    catch = stock.catch.loc[: None if year is None else year - 1]
    if len(catch := catch[catch.cumsum() > 0]) < FEWEST_YEARS:
        raise InputError(f"A prior from the catch history needs {FEWEST_YEARS} years of it. Give another on depletion.")
    return catch


def _regression(catch: pd.Series, target: str) -> LogNormal:
    fitted = tomllib.loads((bundled("priors") / "regressions" / "status.toml").read_text(encoding="utf-8"))
    source = f"from the catch up to {catch.index[-1]} (fitted): regression on the RAM Legacy database, version 2.5"
    return predicted_status(catch_features(catch), fitted[target]).replace(source=source)


def status_from_catch(stock: Stock, *, year: int | None = None) -> LogNormal:
    """B/BMSY after the last catch, or at the start of `year`, from a regression on assessed stocks."""
    return _regression(_history(stock, year), "B_Bmsy")


def depletion_from_catch(stock: Stock, *, year: int | None = None, method: str = "ram_legacy") -> Prior:
    """A prior on depletion from the catch history. Catch says little about status, so it is wide.

    Parameters
    ----------
    year
        The model's `depletion_year`, if that is not the year after the last catch. Only earlier catches are used.
    method
        ``"ram_legacy"`` is a regression on assessed stocks. ``"catch_ratio"`` is Martell and Froese's rule, which
        is far too sure of itself: see the manual.
    """
    refuse_unknown([method], ("ram_legacy", "catch_ratio"), "depletion_from_catch", "method")
    catch = _history(stock, year)
    if method == "catch_ratio":
        lower, upper = (0.01, 0.4) if catch.iloc[-1] < 0.5 * catch.max() else (0.3, 0.7)
        return Uniform(lower=lower, upper=upper, source="the rule of Martell & Froese 2013, as in DLMtool")
    status = _regression(catch, "depletion")
    return status.replace(median=TYPICAL_BMSY_B0 * status.median, upper=1.0)
