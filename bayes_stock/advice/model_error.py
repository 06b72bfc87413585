"""The error that a posterior leaves out, as the scorecard measured it for each model on real stocks.

It is lognormal on each side of the median, which it leaves as it is. On the log scale, each quantile's distance from
the median is the root of the sum of the squares of the posterior's and the error's. That is exact for two lognormals.
"""

from __future__ import annotations

import math
import tomllib
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_stock.results.evidence import has_only_catch
from bayes_stock.results.result import Result
from bayes_stock.runtime.locations import bundled

CATCH_ONLY, OTHERS = ", catch only", "any other"
_LEVELS = np.linspace(0, 1, 2001)[1:-1]


class Spread(NamedTuple):
    """An error's log sd below the median, and above it."""

    below: float = 0.0
    above: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.below or self.above)

    def __str__(self) -> str:
        return f"{self.below:.2f}" + f" below the median and {self.above:.2f} above it" * (self.below != self.above)


class ModelError(NamedTuple):
    """The errors in the OFL and in status, and how many real stocks they were measured on."""

    OFL: Spread
    status: Spread
    stocks: int = 0

    @classmethod
    def of(cls, OFL: Sequence[float], status: Sequence[float], stocks: int = 0) -> ModelError:
        return cls(Spread(*OFL), Spread(*status), stocks)


def kind_of(result: Result) -> str:
    """A model errs in other ways when it has only catch."""
    return result.model + CATCH_ONLY * has_only_catch(result)


@cache
def _measured() -> dict[str, ModelError]:
    text = (bundled("priors") / "regressions" / "model_error.toml").read_text(encoding="utf-8")
    return {kind: ModelError.of(**figures) for kind, figures in tomllib.loads(text).items()}


def measured(result: Result) -> ModelError:
    """An ensemble has the greatest of its members' errors."""
    if result.model == "ensemble" and "model_error" in result.options:
        return ModelError.of(*result.options["model_error"])
    return measured_for(result.model, has_only_catch(result))


def error_of(result: Result, given: float | None) -> ModelError:
    """The log sd that the user gave, or else what was measured."""
    return measured(result) if given is None else ModelError(Spread(given, given), Spread(given, given))


def measured_for(model: str, only_catch: bool) -> ModelError:
    """A model that too few real stocks have tested takes the error of all those with its kind of data."""
    others = _measured()[OTHERS + CATCH_ONLY * only_catch]._replace(stocks=0)
    return _measured().get(model + CATCH_ONLY * only_catch, others)


def widened(quantiles: ArrayLike, median: ArrayLike, levels: ArrayLike, error: Spread) -> np.ndarray:
    """A posterior's `quantiles` at these `levels`, with the error."""
    scores = special.ndtri(levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = np.hypot(np.log(np.divide(quantiles, median)), np.where(scores < 0, *error) * scores)
    return np.where(np.greater(median, 0), median * np.exp(np.sign(scores) * distances), quantiles)


def quantiles_with(draws: ArrayLike, levels: ArrayLike, error: Spread) -> np.ndarray:
    """The same from the draws."""
    found = np.quantile(draws := np.asarray(draws), np.asarray(levels, float))
    return widened(found, np.median(draws), levels, error) if error else found


def chance_below(draws: ArrayLike, value: float, error: Spread) -> float:
    """The reverse of `quantiles_with`."""
    if not error or math.isnan(value):
        return float(np.mean(np.less(draws, value)))
    return float(np.interp(value, quantiles_with(draws, _LEVELS, error), _LEVELS, left=0, right=1)) if value else 0.0


def log_sd(draws: ArrayLike) -> float:
    """A few collapsed draws would rule the sd of the logarithm, so it is read from the quantiles."""
    low, high = np.log(np.quantile(np.asarray(draws), special.ndtr([-1, 1])) + 1e-300)
    return float(high - low) / 2
