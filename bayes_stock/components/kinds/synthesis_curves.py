"""Stock Synthesis's selectivity curves, in its own parameters and with wide default priors.

Each may differ by sex, either in its own parameters or by a dogleg.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_stock import components as c
from bayes_stock.components.kinds.selectivity_curve import (
    AS_FEMALES,
    DefaultPrior,
    Fish,
    Scale,
    SelectivityCurve,
    scaled,
)
from bayes_stock.priors import Normal, Prior
from bayes_stock.priors.choice import ASSUMED
from bayes_stock.stock import selectivity_shapes as shapes

_DOGLEG = ("dogleg_at", "dogleg_first", "dogleg_middle", "dogleg_last")
_STEP = Normal(mean=0, sd=1.5, source=ASSUMED + "at most twentyfold from one age to the next")


class _Synthesis(SelectivityCurve):
    """Its function takes the fish, a mask of the sex that has the offsets, and its parts."""

    def _bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _is_signed(self, part: str) -> bool:
        return part not in ("half", "width", "peak", "other_scale")

    def _selected(self, fish: Fish, parts: Mapping[str, Any]) -> Any:
        is_other = 1.0 * (np.arange(fish.sexes) == (fish.offset_sex == "male"))[:, None, None]
        own = {name: value for name, value in parts.items() if name not in _DOGLEG}
        selected = self.function(fish, is_other, **own)
        if "dogleg_at" not in parts:
            return selected
        ratio = shapes.dogleg(fish.x, *(parts.get(name, 0.0) for name in _DOGLEG))
        return _to_one(selected * (1 - is_other + is_other * ratio), (0, 2))


def _to_one(selected: Any, axis: int | tuple[int, ...] = -1) -> Any:
    return selected / c.greatest(selected, axis)


def _wide(mean: float, sd: float) -> Prior:
    return Normal(mean=mean, sd=sd, source=ASSUMED + "wide")


def _about(of_length: float, of_age: float, spread: float) -> DefaultPrior:
    """A wide normal prior. Its mean is a share of the scale, and so is its sd."""

    def prior(scale: Scale) -> Prior:
        by_length = scale.by == "length"
        mean, sd = (of_length if by_length else of_age), spread * (1 if by_length else 3)
        source = f"{ASSUMED}wide, and scaled to {scale.basis}"
        return Normal(mean=mean * scale.size, sd=sd * scale.size, source=source)

    return prior


def _limb(of_length: float, of_age: float, log_sd: float) -> DefaultPrior:
    """That of ln(2 × variance), where the limb's sd has the prior that it has in `double_normal`."""

    def prior(scale: Scale) -> Prior:
        sd = scaled(of_length, of_age, log_sd, is_width=True)(scale)
        least = math.log(2 * vars(sd)["lower"] ** 2)
        return Normal(mean=math.log(2 * sd.centre**2), sd=2 * log_sd, lower=least, source=sd.source)

    return prior


def _logistic(fish: Fish, is_other: Any, half: Any, width: Any, **other: Any) -> Any:
    half, width = half + is_other * other.get("other_half", 0), width + is_other * other.get("other_width", 0)
    return shapes.logistic(fish.x, half, width) * (1 + is_other * (other.get("other_scale", 1) - 1))


def _double_normal(fish: Fish, is_other: Any, other_scale: Any = None, **parts: Any) -> Any:
    own = {name: value for name, value in parts.items() if not name.startswith("other_")}
    own |= {name: value + is_other * parts[f"other_{name}"] for name, value in own.items() if f"other_{name}" in parts}
    scale = 1.0 if other_scale is None else 1 + is_other * (other_scale - 1)
    start, end = fish.span or (fish.x[0], fish.x[-1])
    return shapes.double_normal(fish.x, shapes.Dome(**own, scale=scale), start, end)


def _double_logistic(fish: Fish, _: Any, half: Any, slope: Any, fall_half: Any, fall_slope: Any, gap: Any = 0) -> Any:
    return _to_one(shapes.double_logistic(fish.x, half, slope, fall_half + gap * half, fall_slope) * fish.is_selected)


def _curve(
    name: str, function: Callable[..., Any], priors: Mapping[str, DefaultPrior], **more: Any
) -> SelectivityCurve:
    of_dogleg = {"dogleg_at": _about(0.5, 1, 0.25), **dict.fromkeys(_DOGLEG[1:], _wide(0, 1))}
    optional = {**more.pop("_optional", {}), **of_dogleg}
    return _Synthesis(name, function, priors, _optional=optional, _is_built_in=True, **more)


_curve(
    "ss_logistic",
    _logistic,
    {"half": scaled(0.5, 1.0), "width": scaled(0.12, 0.5, 0.75, is_width=True)},
    _optional={"other_half": _about(0, 0, 0.15), "other_width": _about(0, 0, 0.03), "other_scale": AS_FEMALES},
    _starts={"half": 0.2},
)
_curve(
    "ss_double_normal",
    _double_normal,
    {"peak": scaled(0.65, 1.5), "top": _wide(-2, 2), "rise": _limb(0.15, 0.5, 0.75), "fall": _limb(0.5, 3.0, 1.0)},
    _optional={
        "first": _wide(-3, 2.5),
        "last": _wide(0, 2.5),
        "other_peak": _about(0, 0, 0.15),
        **dict.fromkeys(("other_rise", "other_fall", "other_last"), _wide(0, 1.5)),
        "other_scale": AS_FEMALES,
    },
    _starts={"peak": 0.5},
)
_curve(
    "ss_double_logistic",
    _double_logistic,
    {"half": _about(0.5, 1, 0.25), "slope": _wide(1, 2), "fall_half": _about(1, 3, 0.5), "fall_slope": _wide(0.5, 1)},
    _optional={"gap": _wide(0, 1)},
)


def spline(knots: Sequence[float] = ()) -> SelectivityCurve:
    """Its logarithm is a cubic spline through ``value_1`` and so on. An end without a slope has no curvature."""
    values, slopes = [f"value_{i + 1}" for i in range(len(knots))], ["first_slope", "last_slope"]

    def function(fish: Fish, _: Any, **parts: Any) -> Any:
        weights = shapes.spline_weights(fish.x, list(knots), (slopes[0] not in parts, slopes[1] not in parts))
        logs = sum(
            parts[name] * column for name, column in zip(values + slopes, weights.T, strict=True) if name in parts
        )
        return np.exp(logs - c.greatest(logs, -1))

    optional = dict.fromkeys(slopes, lambda scale: _wide(0, 5 / scale.size))
    return _curve("spline", function, dict.fromkeys(values, _wide(0, 3)), _optional=optional, _is_listed=not knots)


def walk(ages: range = range(0)) -> SelectivityCurve:
    """Its logarithm changes by ``step_AGE`` at each of these ages."""

    def function(fish: Fish, _: Any, **steps: Any) -> Any:
        logs = sum(steps[f"step_{age}"] * (fish.x >= age) for age in ages)
        return _to_one(np.exp(logs) * fish.is_selected)

    return _curve("walk", function, {f"step_{age}": _STEP for age in ages}, _by_length=False, _is_listed=not ages)


spline()
walk()
