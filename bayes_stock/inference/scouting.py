"""Where the chains start: around the posterior's peaks, which a few quick searches find.

These searches need only come close, since the warm-up corrects them. `modes.py` has the exact ones.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from pytensor.graph.traversal import ancestors
from scipy import linalg

from bayes_stock.components.graph.notes import notes
from bayes_stock.components.graph.variables import RAW
from bayes_stock.gradient.density import Posterior
from bayes_stock.gradient.tape import Gradient
from bayes_stock.inference.modes import is_scale
from bayes_stock.inference.whitening import Whitening
from bayes_stock.results.diagnostics import Check

_SEARCHES, _MOST_HESSIANS, _REMEMBERED = 4, 12, 20
# On the unconstrained scale: the longest step of a search, and the greatest sd that a Hessian is trusted for.
_LONGEST_STEP, _WIDEST = 1.0, 2.0
# In log density: what a search may leave to gain, and how much less probable than the best a peak may be and count.
_CLOSE, _COMPARABLE = 0.1, 5.0
_OVERDISPERSION = 1.5


class Outset(NamedTuple):
    """A start for each chain, a first guess at the posterior's shape, and the number of peaks that matter."""

    points: np.ndarray
    whitening: Whitening
    peaks: int = 1
    checks: tuple[Check, ...] = ()


class _Peak(NamedTuple):
    """The end of a search. `root` times its transpose is the covariance there of the parameters that moved."""

    x: np.ndarray
    height: float
    root: np.ndarray
    reached: bool

    @property
    def log_mass(self) -> float:
        return self.height + np.linalg.slogdet(self.root)[1]


def from_priors(posterior: Posterior, seed: int, chains: int) -> Outset:
    """Random starts near the priors' centre, and a diagonal shape from the gradients there."""
    function = posterior.counted_function()
    points = np.array([posterior.start(x) for x in np.random.SeedSequence(seed).generate_state(chains)])
    steepness = np.mean([abs(function(x)[1]) for x in points], axis=0)
    return Outset(points, Whitening(points.mean(axis=0), 1 / np.sqrt(steepness.clip(min=_WIDEST**-2))))


def from_peaks(posterior: Posterior, seed: int, chains: int) -> Outset:
    """The chains are shared among the peaks that matter, so that R-hat shows it if they cannot cross between them."""
    function, moving, centre = posterior.counted_function(), ~sds(posterior), posterior.centre
    peaks: list[_Peak] = []
    for own in np.random.SeedSequence(seed).generate_state(_SEARCHES) if moving.any() else ():
        start = posterior.start(own)
        if _possible(*function(nearer := np.where(moving, start, centre))):
            start = nearer
        if (peak := _search(function, start, moving, peaks)) is not None:
            peaks = sorted([*peaks, peak], key=lambda peak: -peak.log_mass)
    if not peaks:
        points, (centre, scales), *_ = from_priors(posterior, seed, chains)
        return Outset(points, Whitening(centre, np.diag(scales)))
    rivals = [x for x in peaks if x is peaks[0] or (x.reached and x.log_mass > peaks[0].log_mass - _COMPARABLE)]
    shapes = [_shape(function, peak, moving) for peak in rivals[:chains]]
    rng = np.random.default_rng([seed, _SEARCHES])
    points = np.array([_scattered(function, shapes[chain % len(shapes)], rng) for chain in range(chains)])
    return Outset(points, shapes[0], len(rivals), _peak_checks(peaks, len(rivals), chains))


def around(posterior: Posterior, whitening: Whitening, seed: int, chains: int) -> Outset | None:
    """Starts around a shape that is already known, unless its centre is impossible."""
    function, rng = posterior.counted_function(), np.random.default_rng([seed, _SEARCHES])
    if not _possible(*function(whitening.centre)):
        return None
    return Outset(np.array([_scattered(function, whitening, rng) for _ in range(chains)]), whitening)


def _scattered(function: Gradient, whitening: Whitening, rng: np.random.Generator) -> np.ndarray:
    """A draw from a wider normal than this one. It is drawn in where the posterior falls away much faster."""
    size, height = len(whitening.centre), function(whitening.centre)[0]
    scores = _OVERDISPERSION * rng.normal(size=size)
    for _ in range(60):
        value, gradient = function(point := whitening.points(scores))
        if _possible(value, gradient) and value > height - _OVERDISPERSION**2 * size - 10:
            return point
        scores *= 0.8
    return whitening.centre


def _peak_checks(peaks: list[_Peak], rivals: int, chains: int) -> tuple[Check, ...]:
    if rivals > 1:
        finding = f"The searches for a start found {rivals} peaks of comparable probability."
        if rivals > chains:
            return (Check("peaks", "warning", finding, f"Some had no chain. Raise chains to {rivals}."),)
        return (Check("peaks", "pass", f"{finding} Chains began at each, so R-hat compares them."),)
    if lesser := [peaks[0].log_mass - peak.log_mass for peak in peaks[1:] if peak.reached]:
        finding = f"The searches for a start also found a minor peak, whose log probability is {lesser[0]:,.0f} lower."
        return (Check("peaks", "pass", f"{finding} No chain began there."),)
    return ()


def sds(posterior: Posterior) -> np.ndarray:
    """Which parameters may be the sd of others. A joint mode would put each at an extreme, whatever the data."""
    model = posterior.model
    added = [x for x in model.free_RVs if x.name not in notes(model).names_as_built]
    parents = set(ancestors([parent for x in added for parent in x.owner.inputs]))
    return np.repeat([x in parents or is_scale(x.name.removesuffix(RAW)) for x in model.free_RVs], posterior.sizes)


def _possible(value: float, gradient: np.ndarray) -> bool:
    return bool(np.isfinite(value) and np.isfinite(gradient).all())


def _search(function: Gradient, x: np.ndarray, moving: np.ndarray, known: list[_Peak]) -> _Peak | None:
    """Climbs in turns, each on the scale of the last Hessian. Gives None on reaching a peak that is `known`."""
    size, everywhere = int(moving.sum()), x.copy()

    def restricted(part: np.ndarray) -> tuple[float, np.ndarray]:
        everywhere[moving] = part
        value, gradient = function(everywhere)
        return value, gradient[moving]

    part, root, last = x[moving], known[0].root if known else np.eye(size), -np.inf
    for _ in range(_MOST_HESSIANS):
        part, height, gradient = _climb(restricted, part, root, 40 + size // 2)
        if any(_same_hill(restricted, part, height, peak.x[moving], peak.height) for peak in known):
            return None
        root = _covariance_root(_precision(restricted, part, np.arange(size)))
        if (reached := bool(np.sum((gradient @ root) ** 2) / 2 < _CLOSE)) or height < last + _CLOSE:
            break
        last = height
    everywhere[moving] = part
    return _Peak(everywhere, height, root, reached)


def _same_hill(function: Gradient, x: np.ndarray, height: float, peak: np.ndarray, top: float) -> bool:
    """Whether a point is near the top of a known peak, with no valley between them."""
    between = (function(x + share * (peak - x))[0] for share in (0.5, 0.25, 0.75))
    return abs(top - height) < _COMPARABLE and all(value > min(height, top) - _CLOSE for value in between)


def _climb(function: Gradient, x: np.ndarray, root: np.ndarray, steps: int) -> tuple[np.ndarray, float, np.ndarray]:
    """L-BFGS. Unlike SciPy's, it backs away from an impossible stock. Gives the end, its height and its gradient."""
    (value, gradient), pairs = function(x), deque[tuple[np.ndarray, np.ndarray, float]](maxlen=_REMEMBERED)
    for _ in range(steps):
        slopes = gradient @ root
        direction, shares = slopes.copy(), []
        for moved, turned, product in reversed(pairs):
            shares.append(moved @ direction / product)
            direction -= shares[-1] * turned
        if pairs:
            direction *= pairs[-1][2] / (pairs[-1][1] @ pairs[-1][1])
        for (moved, turned, product), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - turned @ direction / product) * moved
        if max(gain := slopes @ direction, slopes @ slopes) < _CLOSE / 10:
            break
        step = root @ direction
        length = min(1.0, _LONGEST_STEP / abs(step).max())
        for _ in range(20):
            new_value, new_gradient = function(x + length * step)
            if _possible(new_value, new_gradient) and new_value > value + 1e-4 * length * gain:
                break
            length *= 0.3
        else:
            break
        moved, turned = length * direction, slopes - new_gradient @ root
        if (product := moved @ turned) > 1e-10 * (turned @ turned):
            pairs.append((moved, turned, product))
        x, value, gradient = x + length * step, new_value, new_gradient
    return x, value, gradient


def _precision(function: Gradient, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """These rows of the Hessian of minus the log density."""
    step, gradient = 1e-6, function(x)[1]
    found = np.array([gradient - function(x + step * (np.arange(len(x)) == row))[1] for row in rows]) / step
    return np.where(np.isfinite(found), found, 0.0)


def _covariance_root(precision: np.ndarray) -> np.ndarray:
    """Away from a peak, a direction that curves upward is given the scale of that curve."""
    values, vectors = linalg.eigh((precision + precision.T) / 2)
    return vectors / np.sqrt(abs(values).clip(min=_WIDEST**-2))


def _shape(function: Gradient, peak: _Peak, moving: np.ndarray) -> Whitening:
    """The normal approximation at a peak. A parameter that was held gets the sd that it has with the rest fixed."""
    root, held = np.zeros((len(moving), len(moving))), np.flatnonzero(~moving)
    root[np.ix_(moving, moving)] = peak.root
    if len(held):
        root[held, held] = 1 / np.sqrt(abs(_precision(function, peak.x, held)[:, held].diagonal()).clip(min=4.0))
    return Whitening.from_root(peak.x, root)
