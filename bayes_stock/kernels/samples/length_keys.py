"""Age-length keys for lengths that are normal at each age, and their adjoint."""

import math

import numpy as np

from bayes_stock.kernels.compilation import Array, inner_loop, kernel
from bayes_stock.kernels.elementary import erfc, exp

_LEAST_SD = 1e-12


@inner_loop
def _fill(mean: float, sd: float, tops: Array, tails: Array, shares: Array) -> None:
    """The share below an edge is 0 or 1, give or take its nearer tail. Differences of tails keep their precision."""
    per_spread = 1 / (math.sqrt(2) * sd)
    for j in range(len(tops)):
        tail = erfc(abs(tops[j] - mean) * per_spread) / 2
        tails[j] = -tail if tops[j] > mean else tail
    shares[0] = (tops[0] > mean) + tails[0]
    for j in range(1, len(tops)):
        shares[j] = ((tops[j] > mean) & (tops[j - 1] <= mean)) + (tails[j] - tails[j - 1])


@inner_loop
def _slopes(mean: float, sd: float, tops: Array, d_shares: Array) -> tuple[float, float]:
    by_mean = by_sd = 0.0
    for j in range(len(tops) - 1):
        score = (tops[j] - mean) / sd
        moved = (d_shares[j + 1] - d_shares[j]) * (exp(-score * score / 2) if abs(score) < 37 else 0.0)
        by_mean += moved
        by_sd += moved * score
    per_width = 1 / (math.sqrt(2 * math.pi) * sd)
    return by_mean * per_width, by_sd * per_width


@kernel
def length_key(mean: Array, sd: Array, tops: Array) -> tuple[Array]:
    """The share of each (period, group, age) in each bin. `tops` are their upper edges, and the last is infinite."""
    shares, tails = np.empty((*mean.shape, len(tops))), np.empty(len(tops))
    means, sds, rows = mean.ravel(), sd.ravel(), shares.reshape(-1, len(tops))
    for i in range(len(rows)):
        _fill(means[i], max(sds[i], _LEAST_SD), tops, tails, rows[i])
    return (shares,)


@kernel
def length_key_adjoint(mean: Array, sd: Array, tops: Array, d_shares: Array) -> tuple[Array, Array]:
    means, sds, rows = mean.ravel(), sd.ravel(), d_shares.reshape(-1, len(tops))
    d_mean, d_sd = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        d_mean[i], d_sd[i] = _slopes(means[i], max(sds[i], _LEAST_SD), tops, rows[i])
    return d_mean.reshape(mean.shape), d_sd.reshape(sd.shape)
