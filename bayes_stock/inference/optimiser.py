"""Climbing to a peak of a log density, and its Hessian there."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_stock.gradient.runner import Gradient

_MOST_HESSIANS, _REMEMBERED = 12, 20
# On the unconstrained scale: the longest step of a search, and the greatest sd that a Hessian is trusted for.
_LONGEST_STEP, WIDEST = 1.0, 2.0
_NUDGE = 1e-6


class Point(NamedTuple):
    x: np.ndarray
    height: float
    gradient: np.ndarray


class Peak(NamedTuple):
    """Where a search has come to.

    `precision` is the Hessian of minus the log density. `root` times its transpose is the inverse of that, where it
    curves downward. `gain` is what one more Newton step would add, which does not depend on the parameters' scales.
    """

    x: np.ndarray
    height: float
    precision: np.ndarray
    root: np.ndarray
    gain: float


def is_possible(value: float, gradient: np.ndarray) -> bool:
    return bool(np.isfinite(value) and np.isfinite(gradient).all())


def climb(function: Gradient, x: np.ndarray, root: np.ndarray, steps: int, close: float) -> Point:
    """L-BFGS, from the covariance whose `root` is given, until less than `close` is left to gain.

    Unlike SciPy's, it backs away from an impossible stock.
    """
    value, gradient = function(x)
    pairs = deque[tuple[np.ndarray, np.ndarray, float]](maxlen=_REMEMBERED)
    for _ in range(steps if is_possible(value, gradient) else 0):
        slopes = gradient @ root
        direction = _direction(slopes, pairs)
        gain = slopes @ direction
        if max(gain, slopes @ slopes) < close / 10:
            break
        step = root @ direction
        length = min(1.0, _LONGEST_STEP / abs(step).max())
        for _ in range(20):
            new_value, new_gradient = function(x + length * step)
            if is_possible(new_value, new_gradient) and new_value > value + 1e-4 * length * gain:
                break
            length *= 0.3
        else:
            break
        moved, turned = length * direction, slopes - new_gradient @ root
        if (product := moved @ turned) > 1e-10 * (turned @ turned):
            pairs.append((moved, turned, product))
        x, value, gradient = x + length * step, new_value, new_gradient
    return Point(x, value, gradient)


def _direction(slopes: np.ndarray, pairs: deque[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    """Newton's step, under the curvature that the remembered steps and changes of slope imply."""
    direction, shares = slopes.copy(), []
    for moved, turned, product in reversed(pairs):
        shares.append(moved @ direction / product)
        direction -= shares[-1] * turned
    if pairs:
        _, turned, product = pairs[-1]
        direction *= product / (turned @ turned)
    for (moved, turned, product), share in zip(pairs, reversed(shares), strict=True):
        direction += (share - turned @ direction / product) * moved
    return direction


def precision_rows(function: Gradient, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows of the Hessian of minus the log density, from differences of the gradient."""
    gradient, positions = function(x)[1], np.arange(len(x))
    changes = np.array([gradient - function(x + _NUDGE * (positions == row))[1] for row in rows])
    return np.where(np.isfinite(changes), changes / _NUDGE, 0.0)


def covariance_root(precision: np.ndarray) -> np.ndarray:
    """Away from a peak, a direction that curves upward is given the scale of that curve."""
    values, vectors = linalg.eigh(precision)
    return vectors / np.sqrt(abs(values).clip(min=WIDEST**-2))


def examined(function: Gradient, point: Point) -> Peak:
    rows = precision_rows(function, point.x, np.arange(len(point.x)))
    precision = (rows + rows.T) / 2
    root = covariance_root(precision)
    return Peak(point.x, point.height, precision, root, float(np.sum((point.gradient @ root) ** 2) / 2))


def search(
    function: Gradient, x: np.ndarray, root: np.ndarray, close: float, is_known: Callable[[Point], bool] | None = None
) -> Peak | None:
    """Climbs in turns, each on the scale of the last Hessian. Gives None on reaching a point that `is_known`."""
    last_height = -np.inf
    for _ in range(_MOST_HESSIANS):
        point = climb(function, x, root, 40 + len(x) // 2, close)
        if is_known and is_known(point):
            return None
        peak = examined(function, point)
        if peak.gain < close or not peak.height >= last_height + close:
            break
        x, root, last_height = peak.x, peak.root, peak.height
    return peak
