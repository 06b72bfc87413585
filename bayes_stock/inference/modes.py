"""The posterior's mode, and the normal approximation around it. Both are on the unconstrained scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy
from scipy import linalg

from bayes_stock.errors import InputError
from bayes_stock.gradient.density import Posterior
from bayes_stock.gradient.tape import Gradient
from bayes_stock.priors import Fixed, Prior
from bayes_stock.results.diagnostics import Check, Status

_STARTS = 4
_SCALES = ("sigma_R", "sigma_F", "sigma_process", "sigma_catch", "sigma_oldest_F", "selectivity_sd")
_USE_NUTS = 'Use method="nuts" for advice.'


class Peak(NamedTuple):
    """Where a search ended. `precision` is the Hessian of minus the log density, and `factor` its Cholesky factor."""

    x: np.ndarray
    log_density: float
    precision: np.ndarray
    factor: np.ndarray | None
    reached: bool


def is_scale(name: str) -> bool:
    """Whether a parameter is the sd of yearly deviations. A fleet's own has the fleet's name at its end."""
    return any(name == scale or name.startswith(f"{scale}_") for scale in _SCALES)


def held_scales(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """The sds of yearly deviations. A joint mode would put each at an extreme, whatever the data."""
    return {name: prior for name, prior in priors.items() if is_scale(name) and not isinstance(prior, Fixed)}


def _descend(function: Gradient, start: np.ndarray, factor: np.ndarray | None = None) -> tuple[np.ndarray, float]:
    """BFGS, on a scale where `factor` makes the posterior round. Gives the end, and the log density there."""
    scale = np.eye(len(start)) if factor is None else linalg.lapack.dtrtri(factor, lower=True)[0]

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(start + z @ scale)
        possible = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -scale @ gradient) if possible else (np.inf, np.zeros_like(z))

    # On a round posterior the gradient is the distance from the peak, in sds.
    tolerance = 1e-5 if factor is None else 1e-3
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(loss, np.zeros_like(start), jac=True, method="BFGS", tol=tolerance)
    return start + found.x @ scale, -found.fun


def _examined(function: Gradient, x: np.ndarray) -> Peak:
    step, (value, gradient) = 1e-6, function(x)
    precision = np.array([gradient - function(x + nudge)[1] for nudge in step * np.eye(len(x))]) / step
    factor = cholesky(precision := (precision + precision.T) / 2)
    # What one more Newton step would gain does not depend on the parameters' scales.
    gain = np.inf if factor is None else gradient @ linalg.cho_solve((factor, True), gradient) / 2
    return Peak(x, value, precision, factor, bool(gain < 0.01 and np.isfinite(value)))


def cholesky(precision: np.ndarray) -> np.ndarray | None:
    try:
        return linalg.cholesky(precision, lower=True)
    except (linalg.LinAlgError, ValueError):
        return None


def climb(function: Gradient, start: np.ndarray, factor: np.ndarray | None = None) -> Peak:
    """One search. It is short if `start` and `factor` come from the peak of a similar posterior."""
    return _examined(function, _descend(function, start, factor)[0])


def search(posterior: Posterior, seed: int, agreeing: int = _STARTS) -> tuple[Peak, int]:
    """The best of several searches, and how many ended lower. It stops once `agreeing` of them are at the best."""
    function, ends = posterior.counted_function(), []
    for start in np.random.SeedSequence(seed).generate_state(_STARTS):
        ends.append(_descend(function, posterior.start(start)))
        best, highest = max(ends, key=lambda end: end[1])
        if len(ends) - (lower := sum(value < highest - 0.1 for _, value in ends)) >= agreeing:
            break
    return _examined(function, best), lower


def verdict(peak: Peak) -> Check:
    finding = f"The search {'ended' if peak.reached else 'did not end'} at a peak of the posterior."
    return Check("mode", "pass" if peak.reached else "fail", finding, _USE_NUTS)


def find_mode(posterior: Posterior, seed: int) -> tuple[np.ndarray, np.ndarray | None, list[Check]]:
    """The best of several searches, the Cholesky factor of the precision there if it is a peak, and checks."""
    best, others = search(posterior, seed)
    checks = [verdict(best)]
    if others:
        checks.append(Check("starts", "warning", f"{others} of {_STARTS} searches ended somewhere lower.", _USE_NUTS))
    return best.x, best.factor, checks


def mode_only(posterior: Posterior, seed: int) -> tuple[np.ndarray, list[Check]]:
    """The mode as a single draw."""
    mode, _, checks = find_mode(posterior, seed)
    finding = "A mode has no uncertainty, and with random effects it can lie far from the median."
    return mode[None], [*checks, Check("approximation", "warning", finding, _USE_NUTS)]


def laplace(posterior: Posterior, seed: int, draws: int) -> tuple[np.ndarray, list[Check]]:
    """Draws from the normal approximation. Those at which the posterior has no density are replaced."""
    mode, factor, checks = find_mode(posterior, seed)
    if factor is None:
        raise InputError(f"[fit] The posterior has no smooth peak for Laplace's approximation. {_USE_NUTS}")
    rng, function = np.random.default_rng(seed), posterior.new_function()
    points, log_weights = [], []
    for _ in range(20 * draws):
        scores = rng.normal(size=len(mode))
        point = mode + linalg.solve_triangular(factor, scores, lower=True, trans="T", check_finite=False)
        if np.isfinite(value := function(point)[0]):
            points.append(point)
            log_weights.append(value + scores @ scores / 2)
        if len(points) == draws:
            break
    else:
        raise InputError(f"[fit] Nearly all of Laplace's approximation falls on impossible stocks. {_USE_NUTS}")
    weights = np.exp(np.array(log_weights) - max(log_weights))
    share = weights.sum() ** 2 / (weights @ weights) / draws
    finding = f"Weighted to match the posterior, the approximation's draws would be worth {share:.1%} of their number."
    status: Status = "pass" if share >= 0.25 else "warning" if share >= 0.01 else "fail"
    return np.array(points), [*checks, Check("approximation", status, finding, f"Its intervals are rough. {_USE_NUTS}")]
