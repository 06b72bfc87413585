"""A gentle change of variables that straightens a posterior's curved ridges and evens out its funnels.

Each parameter, in sds from the centre, is bent by a hyperbola: v = u + bend × (√(4 + u²) − 2). That turns a ridge which
is straight on the natural scale, as that of M and F is, back into a line. Then v is stretched by the exponential of a
sum over the parameters that are sds, which lets each deviation lie anywhere between centred and non-centred.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from bayes_stock.kernels.sampling import unwarping
from bayes_stock.kernels.sampling.unwarping import KNEE

# The slopes at a parameter's two ends differ by at most a factor of 19, so no tail becomes heavy.
_MOST_BEND, _MOST_COUPLING = 0.9, 0.5
_SHRINKAGE, _STEPS = 0.5, 12

# From warped points and the gradients at them to a misfit, and its gradients by both.
Misfit = Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray, np.ndarray]]


class Warp(NamedTuple):
    """`couplings` has a row for each of the `drivers`, which are positions among the parameters."""

    centre: np.ndarray
    scales: np.ndarray
    bends: np.ndarray
    drivers: np.ndarray
    couplings: np.ndarray

    @classmethod
    def none(cls, size: int, drivers: np.ndarray | None = None) -> Self:
        drivers = np.zeros(0, np.int64) if drivers is None else drivers.astype(np.int64)
        return cls(np.zeros(size), np.ones(size), np.zeros(size), drivers, np.zeros((len(drivers), size)))

    def undone(self, warped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points for one warped point or rows of them, and the logarithm of that map's Jacobian."""
        points, jacobians = unwarping.unwarp_each(*self, np.array(warped, order="C", ndmin=2))
        return points.reshape(warped.shape), jacobians.reshape(warped.shape[:-1])

    def applied(self, points: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The warped points, and the gradients there of their own log density, from those of the points."""
        return self._with_reverse(points, gradients)[:2]

    def fitted(self, points: np.ndarray, gradients: np.ndarray, scales: np.ndarray, misfit: Misfit) -> Warp:
        """One about these draws that has less misfit. The search starts from this one's bends and couplings."""
        from scipy.optimize import minimize

        size, moved = len(scales), self._replace(centre=points.reshape(-1, len(scales)).mean(axis=0), scales=scales)
        limits = np.full((1 + len(self.drivers), size), _MOST_COUPLING)
        limits[0], limits[1:, self.drivers] = _MOST_BEND, 0.0

        def warp_of(values: np.ndarray) -> Warp:
            return moved._replace(bends=values[:size], couplings=values[size:].reshape(-1, size))

        def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
            warped, slopes, reverse = warp_of(values)._with_reverse(points, gradients)
            with np.errstate(all="ignore"):
                value, *seeds = misfit(warped, slopes)
            if not np.isfinite(value):
                return np.inf, np.zeros_like(values)
            return value + _SHRINKAGE * values @ values, reverse(*seeds) + 2 * _SHRINKAGE * values

        start, bounds = np.append(self.bends, self.couplings), np.outer(limits, [-1, 1])
        return warp_of(minimize(objective, start, jac=True, bounds=bounds, options={"maxfun": _STEPS}).x)

    def _with_reverse(
        self, points: np.ndarray, gradients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
        """`applied`, and a function from the gradients by its two results to that by the bends and couplings."""
        centre, scales, bends, drivers, couplings = self
        u = (points.reshape(-1, len(centre)) - centre) / scales
        root = np.sqrt(KNEE**2 + u * u)
        v, slope, curve = u + bends * (root - KNEE), 1 + bends * u / root, KNEE**2 / (root * root * root)
        by_v = (gradients.reshape(u.shape) * scales - bends * curve / slope) / slope
        stretch = np.exp(v[:, drivers] @ couplings)
        by_warped = by_v / stretch
        by_warped[:, drivers] -= (by_v * v + 1) @ couplings.T

        def reverse(d_warped: np.ndarray, d_slopes: np.ndarray) -> np.ndarray:
            d_warped, d_slopes = d_warped.reshape(u.shape) * scales, d_slopes.reshape(u.shape) / scales
            d_exponent, d_product = (
                d_warped * v * stretch - d_slopes * by_v / stretch,
                -d_slopes[:, drivers] @ couplings,
            )
            d_v = d_warped * stretch + d_product * by_v
            d_v[:, drivers] += d_exponent @ couplings.T
            by_bend = -(by_v * u / root + curve / slope**2) / slope
            d_bends = d_v * (root - KNEE) + (d_slopes / stretch + d_product * v) * by_bend
            d_couplings = v[:, drivers].T @ d_exponent - d_slopes[:, drivers].T @ (by_v * v + 1)
            return np.append(d_bends.sum(axis=0), d_couplings)

        shape = points.shape
        return (centre + scales * v * stretch).reshape(shape), (by_warped / scales).reshape(shape), reverse
