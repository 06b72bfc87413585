"""The Dirichlet-multinomial likelihood of samples, in plain arithmetic so that it runs on several classes at once."""

import numpy as np

from bayes_stock.kernels.compilation import Array, formula, inner_loop, kernel
from bayes_stock.kernels.elementary import log

# Stirling's series is good to 1e-12 once its argument has been raised by this much.
_SHIFT = 6.0
_LANES = 4


@formula
def _skipped(x: float) -> tuple[float, float]:
    """x(x + 1)…(x + 5), and its slope."""
    pair = x * (x + 5)
    return pair * (pair + 4) * (pair + 6), (2 * x + 5) * ((3 * pair + 20) * pair + 24)


@formula
def _gamma_series(inverse: float) -> float:
    r = inverse * inverse
    return inverse * (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * (691 / 360360))))))


@formula
def _digamma_series(inverse: float) -> float:
    r = inverse * inverse
    return inverse / 2 + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132 - r * 691 / 32760)))))


@formula
def _log_rising(x: float, count: float) -> float:
    """ln Γ(x + count) − ln Γ(x)."""
    low, high = x + _SHIFT, x + count + _SHIFT
    per_both = 1 / (low * high)
    series = _gamma_series(low * per_both) - _gamma_series(high * per_both)
    skipped = log(_skipped(x)[0] / _skipped(x + count)[0])
    return (low - 0.5) * log(1 + count * high * per_both) + count * (log(high) - 1) + series + skipped


@formula
def _log_rising_slope(x: float, count: float) -> float:
    low, high = x + _SHIFT, x + count + _SHIFT
    per_both, (below, below_slope), (above, above_slope) = 1 / (low * high), _skipped(x), _skipped(x + count)
    series = _digamma_series(high * per_both) - _digamma_series(low * per_both)
    return log(1 + count * high * per_both) + series + (below_slope * above - above_slope * below) / (below * above)


@inner_loop
def _with_fish(counts: Array, shares: Array, concentration: float, packed: Array) -> int:
    """Put the parameter and the count of each class that has fish side by side, and count those classes.

    The others add nothing. One of them pads the rows to a whole number of vectors.
    """
    size = np.uint64(0)
    for j in range(len(counts)):
        packed[0, size], packed[1, size] = concentration * shares[j], counts[j]
        size += np.uint64(counts[j] != 0)
    for j in range(_LANES):
        packed[0, size + np.uint64(j)], packed[1, size + np.uint64(j)] = 1.0, 0.0
    return -(-int(np.int64(size)) // _LANES) * _LANES


@inner_loop
def _sum_over_classes(packed: Array, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += _log_rising(packed[0, j], packed[1, j])
    return total


@inner_loop
def _slopes_over_classes(packed: Array, size: int, slopes: Array) -> None:
    for j in range(size):
        slopes[j] = _log_rising_slope(packed[0, j], packed[1, j])


@kernel
def dirichlet_terms(shares: Array, concentration: Array, counts: Array, n: Array) -> tuple[Array]:
    """Each row's log-likelihood, but for the number of its orderings. Its shares sum to 1, and its counts to `n`."""
    found, packed = np.empty(len(n)), np.empty((2, shares.shape[1] + _LANES))
    for i in range(len(n)):
        size = _with_fish(counts[i], shares[i], concentration[i], packed)
        found[i] = _sum_over_classes(packed, size) - _log_rising(concentration[i], n[i])
    return (found,)


@kernel
def dirichlet_terms_adjoint(
    shares: Array, concentration: Array, counts: Array, n: Array, d_found: Array
) -> tuple[Array, Array]:
    d_shares, d_concentration = np.empty(shares.shape), np.empty(len(n))
    packed, slopes = np.empty((2, shares.shape[1] + _LANES)), np.zeros(shares.shape[1] + _LANES)
    for i in range(len(n)):
        _slopes_over_classes(packed, _with_fish(counts[i], shares[i], concentration[i], packed), slopes)
        position, by_classes = np.uint64(0), 0.0
        for j in range(shares.shape[1]):
            slope = slopes[position] if counts[i, j] else 0.0
            d_shares[i, j], by_classes = d_found[i] * concentration[i] * slope, by_classes + slope * shares[i, j]
            position += np.uint64(counts[i, j] != 0)
        d_concentration[i] = d_found[i] * (by_classes - _log_rising_slope(concentration[i], n[i]))
    return d_shares, d_concentration
