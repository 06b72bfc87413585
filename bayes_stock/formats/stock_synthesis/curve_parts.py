"""The parameters of a logistic or a double normal, as ours are in one year."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_stock.formats.imported import Stated
from bayes_stock.formats.stock_synthesis.files.parameters import Parameter
from bayes_stock.formats.stock_synthesis.files.selectivity_section import Curve
from bayes_stock.formats.stock_synthesis.patterns import LOGISTIC, UNUSED, plateau, points, rising
from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.formats.stock_synthesis.stated_priors import ANY, POSITIVE, SHARE, stated

NO_DOME = 1e4
_NEGLIGIBLE = 0.02


class Part(NamedTuple):
    """`prior` is None for our default. It is made `of` these parameters of the folder's."""

    prior: Stated | None
    of: tuple[Parameter, ...] = ()


def _part(given: Parameter, scale: Callable[[Any], Any] = lambda x: x, within: tuple[float, float] = POSITIVE) -> Part:
    prior = stated(given, scale, within)
    # A fixed value outside our range, such as a peak below age 0, stands at its edge.
    return Part(max(prior, 1e-6) if isinstance(prior, float) and within == POSITIVE else prior, (given,))


def _sd(x: Any) -> Any:
    return np.sqrt(np.exp(np.minimum(x, 600)) / 2)


def parts(source: Source, curve: Curve, year: int) -> dict[str, Part]:
    own, male = ([x.in_year(year) for x in each] for each in (curve.own, curve.male))
    if curve.pattern in LOGISTIC:
        found = {"half": _part(own[0]), "width": _part(own[1])}
    else:
        found = {"peak": _part(own[0]), "rise": _part(own[2], _sd)} | _dome(source, curve, own)
    if curve.male_form in (1, 2):
        return found | dogleg(curve)
    return _with_sexes(found, curve, own, male) if male else found


def dogleg(curve: Curve) -> dict[str, Part]:
    """Stands in for any difference between the sexes that we lack."""
    differs = any(x.ever_estimated or x.value for x in curve.male[1:]) or curve.pattern in (44, 45)
    return {"male_scale": Part(None)} if differs else {}


def _dome(source: Source, curve: Curve, own: list[Parameter]) -> dict[str, Part]:
    """Stock Synthesis stretches a limb to meet its floor at the last bin, so a wide one with a floor still falls."""
    peak, top, _, fall, first, last = own
    span, found = float(np.ptp(points(source, curve.by))), {}
    floor = (lambda x: np.clip(x, 0, 1)) if curve.pattern == 23 else rising
    if first.value > UNUSED and (first.estimated or rising(first.value) > 1e-3):
        found["first"] = _part(first, rising, SHARE)
    has_floor = last.value > UNUSED
    flat = (
        (not top.estimated and rising(top.value) > 1 - _NEGLIGIBLE)
        or (has_floor and not last.estimated and floor(last.value) > 1 - _NEGLIGIBLE / 2)
        or (not has_floor and not fall.estimated and _sd(fall.value) > 5 * span)
    )
    if flat:
        return {"fall": Part(NO_DOME)} | found
    stretched = has_floor and not fall.estimated and _sd(fall.value) > span / 3
    found["fall"] = Part(None, (fall,)) if stretched else _part(fall, _sd)
    if not top.estimated and (not peak.estimated or rising(top.value) < _NEGLIGIBLE):
        # An estimated peak's starting value is not ours to use, and here it hardly matters.
        at = (peak.low + peak.high) / 2 if peak.estimated else peak.value
        found["top"] = Part(round(max(plateau(source, curve.by, at, top.value), 0.0), 3), (top,))
    else:
        found["top"] = Part(None, (top,))
    if has_floor and (last.estimated or floor(last.value) > 1e-3):
        found["last"] = _part(last, floor, SHARE)
    return found


def _with_sexes(found: dict[str, Part], curve: Curve, own: list[Parameter], male: list[Parameter]) -> dict[str, Part]:
    """Ours are the female's parameters and the male's offsets. With the form 4, the folder's are the other way."""
    sign = 1 if curve.male_form == 3 else -1

    def ratio(x: Any) -> Any:
        return np.exp(sign * x / 2)

    offsets = [("male_shift", next(iter(found)), male[0], _part(male[0], lambda x: sign * x, ANY))]
    if curve.pattern in LOGISTIC:
        known = not (own[1].estimated or male[1].estimated) and min(own[1].value, own[1].value + male[1].value) > 0
        wider = (1 + male[1].value / own[1].value) ** sign if known else None
        offsets.append(("male_rise", "width", male[1], Part(wider, (own[1], male[1]) if known else (male[1],))))
    else:
        offsets.append(("male_rise", "rise", male[1], _part(male[1], ratio)))
        offsets += [("male_fall", "fall", male[2], _part(male[2], ratio))] * (found["fall"].prior != NO_DOME)
    found = dict(found)
    for name, base, offset, part in offsets:
        if not (offset.estimated or offset.value):
            continue
        found[name], given = part, found[base]
        if sign < 0 and isinstance(given.prior, float) and isinstance(part.prior, float):
            hers = given.prior - part.prior if name == "male_shift" else given.prior / part.prior
            found[base] = Part(max(hers, 1e-6), (*given.of, offset))
        elif sign < 0:
            found[base] = Part(None, (*given.of, offset))
    if male[-1].estimated or not math.isclose(male[-1].value, 1):
        found["male_scale"] = _part(male[-1], lambda x: np.maximum(x, 1e-6) ** sign)
    return found
