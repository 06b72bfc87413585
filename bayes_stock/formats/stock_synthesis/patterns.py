"""Stock Synthesis's patterns of selectivity and retention, at the control file's values."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_stock.formats.stock_synthesis.files.selectivity_section import ALL_DISCARDED, Curve
from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.stock import selectivity_shapes as shapes_of
from bayes_stock.stock.selectivity_shapes import rising

LOGISTIC, DOUBLE_NORMAL, SPLINE = (1, 12), (2, 20, 23, 24), (27, 42)
UNUSED = -999


def points(source: Source, by: str) -> np.ndarray:
    return source.life.lengths if by == "length" else np.arange(source.data.max_age + 1.0)


def selectivity(source: Source, curve: Curve, year: int) -> np.ndarray:
    """By (sex, length bin or age)."""
    x, own, male = points(source, curve.by), *([p.in_year(year).value for p in y] for y in (curve.own, curve.male))
    if curve.mirrors is not None:
        found = selectivity(source, source.control.curves[curve.by][curve.mirrors], year)
        return found * (between(curve, x, own) if own else 1)
    with np.errstate(all="ignore"):
        found = np.array([_of_sex(source, curve, x, own, male, sex) for sex in source.life.sexes])
        if curve.male_form in (1, 2):
            found[2 - curve.male_form] *= shapes_of.dogleg(x, *male)
            found /= found.max()
    found = np.nan_to_num(found, posinf=0).clip(0) * (x >= curve.youngest)
    return found / max(found.max(), 1)


def between(curve: Curve, x: np.ndarray, own: list[float]) -> np.ndarray:
    at = x if curve.by == "age" else np.arange(1, len(x) + 1)
    return (at >= int(own[0])) & (at <= (int(own[1]) if own[1] > 0 or curve.by == "age" else np.inf))


def _of_sex(source: Source, curve: Curve, x: np.ndarray, p: list[float], male: list[float], sex: int) -> np.ndarray:
    pattern, offset = curve.pattern, male if curve.male_form == 4 - sex else []
    if pattern in (0, 10, 11):
        return 1.0 * (between(curve, x, p) if p else x >= (pattern == 10))
    if pattern in LOGISTIC:
        shift, wider, scale = offset[:3] or (0, 0, 1)
        return scale * shapes_of.logistic(x, p[0] + shift, np.float64(p[1] + wider))
    if pattern in DOUBLE_NORMAL:
        return _double_normal(source, curve, x, p, offset or [0, 0, 0, 0, 1])
    if pattern == 22:
        end = p[0] + (0.99 * source.life.edges[-1] - p[0]) * rising(p[1])
        return np.exp(-(np.minimum(x - p[0], 0) ** 2) / np.exp(p[2]) - np.maximum(x - end, 0) ** 2 / np.exp(p[3]))
    if pattern == 16:
        return np.exp(-(np.minimum(x - x[-1] * rising(p[0]), 0) ** 2) / np.exp(p[1]))
    if pattern in (9, 19):
        found = shapes_of.double_logistic(x, p[0], p[1], p[0] * p[5] + p[2], p[3])
        found[: max(int(p[4]) - (pattern == 9), 0)] = 0
        return found / found.max()
    if pattern in (25, 26):
        short = p[0] * (x[0] + p[1] * (x[-1] - x[0]) - x)
        return np.exp(p[2] * short - np.logaddexp(np.log1p(-p[2]), np.log(p[2]) + short))
    if pattern in (8, 13, 18):
        return _double_logistic(x, p, slopes=np.exp([p[3], p[6]]) if pattern == 8 else np.array([p[3], p[6]]))
    if pattern == 21:
        return np.interp(source.life.edges, [0, *p[: curve.special]], [0, *p[curve.special :]])
    if pattern in (14, 45):
        return _logits(curve, x, p, sex, source.data.sexes)
    logs = _logarithms(curve, x, p[2:] if pattern in (41, 42, 43) else p, sex, source.data.sexes)
    return np.exp(logs - logs.max()) * (np.exp(p[3]) if pattern == 44 and sex else 1)


def span_of_dome(source: Source, curve: Curve, p: list[float]) -> tuple[float, float]:
    """The ages or lengths at which a double normal's limbs meet their levels."""
    x, by_length = points(source, curve.by), curve.by == "length"
    last = min(max(-1000 - int(p[5]) - by_length, 0), len(x) - 1) if p[5] < -1000 else len(x) - 1
    sampled = source.data.length_bins[:1] if by_length and p[4] >= -1000 else ()
    first = min(int(np.searchsorted(source.life.edges, sampled[0])), last) if sampled else 0
    return float(x[first]), float(x[last])


def _double_normal(source: Source, curve: Curve, x: np.ndarray, p: list[float], offset: list[float]) -> np.ndarray:
    first, last = (value if value > UNUSED else None for value in p[4:6])
    if last is not None:
        # Pattern 23 has the level itself, where the others have its logit.
        last = special.logit(np.clip(last + offset[3], 0, 1)) if curve.pattern == 23 else last + offset[3]
    dome = shapes_of.Dome(p[0] + offset[0], p[1], p[2] + offset[1], p[3] + offset[2], first, last, offset[4])
    found = shapes_of.double_normal(x, dome, *span_of_dome(source, curve, p), tapers=curve.by == "length")
    found[: max(-1000 - int(p[4]) - (curve.by == "length"), 0)] = 0
    return found


def _double_logistic(x: np.ndarray, p: list[float], slopes: np.ndarray) -> np.ndarray:
    def limb(start: float, end: float, middle: float, slope: float) -> np.ndarray:
        """From 0 to 1, through a half at the `middle`, a logit of the way."""
        turn = start + rising(middle) * (end - start)
        low, high = rising(slope * (start - turn)) * 0.9999, rising(slope * (end - turn)) * 1.0001
        power = np.log(0.5) / np.log((0.5 - low) / (high - low))
        return ((rising(slope * (x.clip(start, end) - turn)) - low) / (high - low)) ** power

    up = p[1] + (1 - p[1]) * limb(x[0], p[0], p[2], slopes[0])
    down = 1 + (rising(p[4]) - 1) * limb(p[0] + p[7], x[-1], p[5], slopes[1])
    return np.select([x < p[0], x > p[0] + p[7]], [up, down], 1.0)


def _carried(values: list[float], female: list[float] | None = None) -> np.ndarray:
    """-999 repeats the value before, and a male's -1000 is the female's."""
    found = [0.0]
    for j, value in enumerate(values):
        found.append(value if value > UNUSED else female[j] if female and value == -1000 else found[-1])
    return np.array(found[1:])


def _own_values(curve: Curve, p: list[float], sex: int, sexes: int) -> np.ndarray:
    """Those of one sex in patterns 44 and 45."""
    female, male = p[2 + sexes :][: curve.special], p[2 + sexes + curve.special :]
    return _carried(male, female) if sex else _carried(female)


def _logits(curve: Curve, x: np.ndarray, p: list[float], sex: int, sexes: int) -> np.ndarray:
    if curve.pattern == 14:
        return rising(_carried(p) + 9 - max(p))
    logits = np.interp(x, p[0] + np.arange(curve.special), _own_values(curve, p, sex, sexes))
    return rising(logits + 8 - logits[int(p[1]) : int(p[2]) + 1].mean()) * (x >= p[0]) * np.exp(p[3] * sex)


def _logarithms(curve: Curve, x: np.ndarray, p: list[float], sex: int, sexes: int) -> np.ndarray:
    count = curve.special
    if curve.pattern in (6, 43):
        return np.interp(x, [min(x[0], p[0] - 1e-9), *np.linspace(p[0], p[1], count)], [-10, *p[2:]])
    if curve.pattern == 44:
        logs = np.concatenate([[0], _own_values(curve, p, sex, sexes).cumsum()])
        return np.interp(x, p[0] + np.arange(count + 1), logs, left=-np.inf)
    if curve.pattern in SPLINE:
        knots, values = p[3 : 3 + count], p[3 + count :]
        if min(np.diff(knots)) <= 0:
            # Stock Synthesis is to place the knots.
            return np.zeros(len(x))
        is_free = p[1] > shapes_of.FREE_END, p[2] > shapes_of.FREE_END
        logs = shapes_of.spline_weights(x, knots, is_free) @ [*values, *p[1:3]]
        return np.where((x < knots[0]) & (p[0] >= 10), -np.inf, logs)
    logs = np.concatenate([[0], _carried(p[1:]).cumsum()])
    logs = np.interp(x, np.arange(len(logs)), logs, right=logs[-1] if count >= 0 else -np.inf)
    return np.where(x < unselected_ages(p), -np.inf, logs)


def unselected_ages(values: list[float]) -> int:
    """How many of the youngest a random walk leaves out."""
    return next((j for j, x in enumerate(values) if x != -1000), len(values))


def retention_of(source: Source, fleet: int) -> Curve | None:
    """The curve that has the fleet's retention, which may be another fleet's."""
    curve = next((x[fleet] for x in source.control.curves.values() if x[fleet].discarding), None)
    return retention_of(source, -curve.discarding - 1) if curve and curve.discarding < 0 else curve


def _spread(values: np.ndarray, by: str) -> np.ndarray:
    return values[:, None, :] if by == "length" else values[:, :, None]


def kept_and_dying(source: Source, fleet: int, year: int) -> tuple[np.ndarray, np.ndarray]:
    """The share of the catch that is kept, and of the discards that dies. Both broadcast to (sex, age, length)."""
    curve, everything = retention_of(source, fleet), np.ones((1, 1, 1))
    if curve is None or not curve.retention:
        return everything * (curve is None or curve.discarding != ALL_DISCARDED), everything
    x, is_male = points(source, curve.by), np.array(source.life.sexes)[:, None]
    p, q = ([y.in_year(year).value for y in each] for each in (curve.retention, curve.discard_mortality))

    def ogive(half: float, width: float, shift: float) -> np.ndarray:
        return _spread(rising((x - half - is_male * shift) / (width or 1e-9)), curve.by)

    kept = rising(p[2]) * ogive(p[0], p[1], p[3]) * (1 - ogive(*p[4:]) if p[4:] else 1)
    return kept, 1 - max(1 - q[2], 0) * ogive(q[0], q[1], q[3]) if q else everything


def selected(source: Source, fleet: int, year: int) -> np.ndarray:
    """The chance that a fish of each (sex, age) is of each length in the middle of the year, and is selected."""
    by_length, by_age = (selectivity(source, source.control.curves[by][fleet], year) for by in ("length", "age"))
    return source.life.mid_year_key * _spread(by_length, "length") * _spread(by_age, "age")


def root(source: Source, by: str, fleet: int) -> int:
    """The fleet whose curve this one mirrors, or else itself."""
    mirrored = source.control.curves[by][fleet].mirrors
    return fleet if mirrored is None else root(source, by, mirrored)


def shapes(source: Source, fleet: int) -> list[Curve]:
    """The curves by length and by age that shape its catch, which may be other fleets'."""
    found = []
    for by, curves in source.control.curves.items():
        if not (mirrored := curves[root(source, by, fleet)]).is_flat:
            found.append(mirrored)
        elif _mirrors_in_range(source, curves[fleet]):
            found.append(curves[fleet])
    return found


def _mirrors_in_range(source: Source, curve: Curve) -> bool:
    return curve.pattern == 5 and (curve.own[0].value > 1 or 0 < curve.own[1].value < len(source.life.edges))
