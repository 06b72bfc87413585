"""Default priors on a stock's size and status, from regressions of official assessments on their catch histories."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple, TypeAlias

import pandas as pd

from bayes_stock.priors.distributions import Beta, LogStudentT, Prior
from bayes_stock.priors.status import FEWEST_YEARS, catch_features
from bayes_stock.runtime.locations import bundled

ESTIMATOR = "catch_history"
# For each parameter, the slopes of its centre and of its spread.
Slopes: TypeAlias = Mapping[str, Mapping[str, Mapping[str, float]]]
OF_STATUS = ("recent_F_Fmsy", "final_B_Bmsy")
PREDICTED = ("depletion", "MSY", *OF_STATUS)
TAILS = 3
# The years over which ``recent_F_Fmsy`` is a mean.
RECENT_YEARS = 10
_CLOSED_YEARS, _CLOSED_BELOW = 5, 0.01


def is_closed(catch: pd.Series) -> bool:
    """Whether the last years' catch is so small a part of the greatest that fishing has all but stopped."""
    return bool(catch.iloc[-_CLOSED_YEARS:].mean() < _CLOSED_BELOW * catch.max())


class History(NamedTuple):
    """The catch from its first year above zero, in weight, and whether the stock is managed."""

    catch: pd.Series
    management: str | None = None

    @classmethod
    def of(cls, catch: pd.Series | None, management: str | None, before: int | None = None) -> History | None:
        """Up to the start of the year `before`. None if that is shorter than the histories in the regressions."""
        if catch is None:
            return None
        catch = catch.loc[: None if before is None else before - 1]
        return cls(catch, management) if len(catch := catch[catch.cumsum() > 0]) >= FEWEST_YEARS else None

    def features(self) -> dict[str, float]:
        """Those of the catch's shape, and a 0 or 1 for each kind of management."""
        return catch_features(self.catch) | {kind: float(self.management == kind) for kind in ("managed", "unmanaged")}

    def __str__(self) -> str:
        stock = {"managed": "a managed stock", "unmanaged": "an unmanaged stock"}.get(str(self.management))
        return f"{stock or 'a stock whose management is unknown'}, from its catch up to {self.catch.index[-1]}"


@cache
def fitted_slopes() -> Slopes:
    return tomllib.loads((bundled("priors") / "regressions" / "catch_history.toml").read_text(encoding="utf-8"))


def predicted(parameter: str, history: History, slopes: Slopes | None = None) -> Prior:
    """The prior on one of the `PREDICTED` quantities."""
    features, own = history.features(), (slopes or fitted_slopes())[parameter]
    centre, spread = (math.exp(sum(x * features[name] for name, x in own[key].items())) for key in ("centre", "spread"))
    if parameter == "MSY":
        return LogStudentT(median=centre * history.catch.max(), log_scale=spread, df=TAILS)
    if parameter in OF_STATUS:
        return LogStudentT(median=centre, log_scale=spread, df=TAILS)
    # These are the odds of the mean, and the reciprocal of the sum of the beta's two shapes.
    mean = centre / (1 + centre)
    return Beta(mean=mean, sd=math.sqrt(mean * (1 - mean) * spread / (1 + spread)), lower=0, upper=1)
