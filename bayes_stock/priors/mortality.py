"""Natural mortality from life history. Lengths are in cm, weights in kg, and rates per year."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.priors.distributions import LogNormal
from bayes_stock.stock import LifeHistory
from bayes_stock.stock.life_history.schedules import at_mean_length

# Hamel & Cope's residual sds, for the estimators whose own are not known.
_BY_LONGEVITY, _BY_OTHERS = 0.44, 0.90
_FSA = ", as in the FSA package"


class _Estimator(NamedTuple):
    needs: tuple[str, ...]
    median: Callable[..., float]
    citation: str
    log_sd: float = _BY_OTHERS
    own_spread: bool = False


def _pauly(linf: float, k: float, temperature: float) -> float:
    return 10**-0.0066 * linf**-0.279 * k**0.6543 * temperature**0.4634


def _lorenzen(weight: float | pd.Series) -> float | pd.Series:
    return 3.0 * (1000 * weight) ** -0.288


_HAMEL_COPE = "Hamel & Cope 2022, Fish. Res. 256:106477"
_THEN = "Then et al. 2015, ICES J. Mar. Sci. 72:82" + _FSA
_JENSEN = "Jensen 1996, Can. J. Fish. Aquat. Sci. 53:820, as in the Natural Mortality Tool"
_LORENZEN = "Lorenzen 1996, J. Fish Biol. 49:627, as in the fishmethods package"
ESTIMATORS = {
    "hamel_cope": _Estimator(("longevity",), lambda age: 5.40 / age, _HAMEL_COPE, 0.31, True),
    "hamel_cope_growth": _Estimator(("k",), lambda k: 1.55 * k, _HAMEL_COPE, 0.85, True),
    "then": _Estimator(("longevity",), lambda age: 4.899 * age**-0.916, _THEN, _BY_LONGEVITY),
    "then_growth": _Estimator(("k", "linf"), lambda k, linf: 4.118 * k**0.73 * linf**-0.33, _THEN),
    "hoenig": _Estimator(
        ("longevity",), lambda age: math.exp(1.46) * age**-1.01, "Hoenig 1983, Fish. Bull. 82:898" + _FSA, _BY_LONGEVITY
    ),
    "hewitt_hoenig": _Estimator(
        ("longevity",), lambda age: 4.22 / age, "Hewitt & Hoenig 2005, Fish. Bull. 103:433" + _FSA, _BY_LONGEVITY
    ),
    "pauly": _Estimator(("linf", "k", "temperature"), _pauly, "Pauly 1980, J. Cons. 39:175" + _FSA),
    "jensen": _Estimator(("k",), lambda k: 1.5 * k, _JENSEN),
    "jensen_maturity": _Estimator(("age_at_maturity",), lambda age: 1.65 / age, _JENSEN),
    "rikhter_efanov": _Estimator(
        ("age_at_maturity",), lambda age: 1.521 * age**-0.72 - 0.155, "Rikhter & Efanov 1976, ICNAF Res. Doc." + _FSA
    ),
    "charnov": _Estimator(
        ("k", "linf", "length"),
        lambda k, linf, length: k * (length / linf) ** -1.5,
        "Charnov et al. 2013, Fish Fish. 14:213" + _FSA,
    ),
    "peterson_wroblewski": _Estimator(
        ("dry_weight",),
        lambda weight: 1.92 * (1000 * weight) ** -0.25,
        "Peterson & Wroblewski 1984, Can. J. Fish. Aquat. Sci. 41:1117, as in the fishmethods package",
    ),
    "lorenzen": _Estimator(("weight",), _lorenzen, _LORENZEN),
}
FROM_LIFE_HISTORY = [
    name for name, x in ESTIMATORS.items() if set(x.needs) <= {"longevity", "k", "linf", "age_at_maturity"}
]


def can_estimate(life_history: LifeHistory, method: str) -> bool:
    """Whether one of the estimators `FROM_LIFE_HISTORY` has its traits, and gives a positive M from them."""
    estimator = ESTIMATORS[method]
    traits = [getattr(life_history, name) for name in estimator.needs]
    return all(isinstance(x, int | float) and x > 0 for x in traits) and estimator.median(*traits) > 0


def natural_mortality(
    life_history: LifeHistory,
    method: str = "hamel_cope",
    *,
    temperature: float | None = None,
    length: float | None = None,
    weight: float | None = None,
    dry_weight: float | None = None,
    log_sd: float | None = None,
) -> LogNormal:
    """A prior on M from one empirical estimator.

    Do not multiply several together: they share their data, so the product would be too narrow.

    Parameters
    ----------
    method
        From longevity: ``"hamel_cope"``, ``"then"``, ``"hoenig"``, ``"hewitt_hoenig"``. From growth:
        ``"hamel_cope_growth"``, ``"then_growth"``, ``"jensen"``, ``"pauly"``. From maturity: ``"jensen_maturity"``,
        ``"rikhter_efanov"``. From size: ``"charnov"``, ``"lorenzen"``, ``"peterson_wroblewski"``.
    temperature
        Mean water temperature in °C, for Pauly's.
    length, weight, dry_weight
        Of a typical adult, in cm and kg, for Charnov's, Lorenzen's, and Peterson and Wroblewski's.
    log_sd
        In place of the estimator's own, or of Hamel and Cope's residual sd where that is not known.
    """
    refuse_unknown([method], ESTIMATORS, "natural_mortality", "method")
    estimator = ESTIMATORS[method]
    extra = {"temperature": temperature, "length": length, "weight": weight, "dry_weight": dry_weight}
    for name in (name for name, value in extra.items() if value is not None and name not in estimator.needs):
        raise InputError(f'The estimator "{method}" does not use {name}. Remove it.')
    inputs = {name: extra[name] if name in extra else getattr(life_history, name) for name in estimator.needs}
    for name, value in inputs.items():
        if not isinstance(value, int | float) or not value > 0:
            where = "beside it" if name in extra else "under [life_history]"
            raise InputError(
                f'The estimator "{method}" needs a positive {name.replace("age_at_", "")}. Give it {where}.'
            )
    if not (median := estimator.median(*inputs.values())) > 0:
        raise InputError(f'The estimator "{method}" gives no positive M for so late a maturity. Use "hamel_cope".')
    basis = ", ".join(f"{name} = {value:.3g}" for name, value in inputs.items())
    spread = "the user's spread" if log_sd else "published" if estimator.own_spread else "spread assumed"
    source = f"for {basis} ({spread}): {estimator.citation}"
    return LogNormal(median=median, log_sd=log_sd or estimator.log_sd, source=source)


def with_lorenzen_mortality(life_history: LifeHistory) -> LifeHistory:
    """The life history with Lorenzen's M for the weight at the middle of each age.

    A prior on M then sets its level in adults. Without one, the level is taken as known.
    """
    weight = at_mean_length(life_history)["weight"]
    middle = (weight + weight.shift(-1).fillna(weight)) / 2
    if not (middle > 0).all():
        raise InputError("[life_history] gives some ages no weight, so Lorenzen's M is infinite. Raise min_age.")
    table = pd.DataFrame(index=weight.index) if life_history.at_age is None else life_history.at_age
    return life_history.replace(at_age=table.assign(M=np.asarray(_lorenzen(middle))))
