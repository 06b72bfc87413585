"""Stock Synthesis's shapes of selectivity and retention, in its own parameters (Methot & Wetzel 2013, Appendix A).

`x` has the ages or lengths, as an array. A parameter may be a number or a tensor.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

# A slope at the end of a spline that is above this asks for no curvature there instead.
FREE_END = 1e29


def rising(x: Any) -> Any:
    """1 / (1 + exp(−x)), in a form that does not overflow."""
    sign = 1.0 - 2.0 * (x < 0)
    small = np.exp(-sign * x)
    return ((x >= 0) + (x < 0) * small) / (1 + small)


def logistic(x: np.ndarray, half: Any, width: Any) -> Any:
    """It reaches 95% at `half` + `width`."""
    return rising(np.log(19.0) * (x - half) / width)


class Dome(NamedTuple):
    """A double normal. `top`, `first` and `last` are logits, and `rise` and `fall` are ln(2 × variance).

    A limb that has no level for its end goes on as a normal curve. `scale` is the height of the top.
    """

    peak: Any
    top: Any
    rise: Any
    fall: Any
    first: Any = None
    last: Any = None
    scale: Any = 1.0


def double_normal(x: np.ndarray, dome: Dome, start: float, end: float, tapers: bool = True) -> Any:
    """Its limbs are stretched to meet their levels at `start` and `end`.

    It is flat after `end`. If it `tapers`, it goes as the square of x below `start`.
    """
    peak, top, rise, fall, first, last, scale = dome
    step = x[len(x) // 2] - x[len(x) // 2 - 1]
    shoulder = peak + step + (0.99 * end - peak - step) * rising(top)
    within = x.clip(start if tapers else None, end)

    def limb(at: Any, middle: Any, width: Any) -> Any:
        """Its fall from 1."""
        return -np.expm1(-((at - middle) ** 2) / np.exp(width))

    up, down = limb(within, peak, rise), limb(within, shoulder, fall)
    if first is not None:
        up = (1 - rising(first) / scale) * up / limb(start, peak, rise)
    if last is not None:
        down = (1 - rising(last)) * down / (limb(end, shoulder, fall) + 1e-300)
    after, beyond = (rising(20 * (within - at) / (1 + abs(within - at))) for at in (peak, shoulder))
    selected = scale * (1 - up * (1 - after) - down * after * beyond)
    return selected * np.minimum(x / start, 1) ** 2 if tapers and start > x[0] else selected


def double_logistic(x: np.ndarray, half: Any, slope: Any, fall_half: Any, fall_slope: Any) -> Any:
    return rising(slope * (x - half)) * rising(-fall_slope * (x - fall_half))


def spline_weights(x: np.ndarray, knots: list[float], free_ends: tuple[bool, bool]) -> np.ndarray:
    """A cubic spline at x is this matrix times its values at the knots, followed by its slopes at the two ends.

    It is flat from the first x beyond the last knot.
    """
    from scipy.interpolate import CubicSpline

    units = np.eye(len(knots) + 2)
    ends = tuple((2, 0 * slope) if free else (1, slope) for free, slope in zip(free_ends, units[-2:], strict=True))
    return CubicSpline(knots, units[:-2], bc_type=ends)(np.minimum(x, min(x[x > knots[-1]], default=x[-1])))


def dogleg(x: np.ndarray, at: Any, first: Any, middle: Any, last: Any) -> Any:
    """One sex's selectivity over the other's. Its logarithm is two straight lines that meet `at` an age or length."""
    before = first + (middle - first) * (x - x[0]) / (at - x[0] + 1e-12)
    after = middle + (last - middle) * (x - at) / (x[-1] - at + 1e-12)
    return np.exp((at >= x) * before + (at < x) * after)


def share_kept(x: np.ndarray, half: Any, width: Any, most: Any) -> Any:
    """`width` is the reciprocal of the slope of its logit, and `most` is the logit of its greatest value."""
    return rising(most) * rising((x - half) / width)


def share_dying(x: np.ndarray, half: Any, width: Any, least: Any) -> Any:
    """Of the discards. It falls from 1 to `least`."""
    return 1 - (1 - least) * rising((x - half) / width)
