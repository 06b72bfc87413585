"""Numbers at length without a history: of growth-type groups in a steady state, and of cohorts as they grow."""

import numpy as np

from bayes_stock.kernels.compilation import Array, inner_loop, kernel
from bayes_stock.kernels.elementary import exp
from bayes_stock.kernels.vectors import dot

# Smaller exponentials add nothing, and arithmetic on those near zero is slow.
_NEGLIGIBLE = 200.0


@inner_loop
def _survive(Z: Array, stays: Array, hazard: Array, alive: Array, died: Array) -> None:
    """Fill in the share of each group that is `alive` at each edge of the bins, and that `died` in each bin."""
    for g in range(len(hazard)):
        hazard[g], alive[0, g] = 0.0, 1.0
    for i in range(len(Z)):
        rate, stay, before, after, lost = Z[i], stays[i], alive[i], alive[i + 1], died[i]
        for g in range(len(hazard)):
            hazard[g] += rate * stay[g]
            after[g] = exp(-min(hazard[g], _NEGLIGIBLE))
        for g in range(len(hazard)):
            lost[g] = before[g] - after[g]


@kernel
def time_in_bins(Z: Array, weights: Array, stays: Array) -> tuple[Array]:
    """The time that a recruit lives in each length bin, summed over growth-type groups (Hordyk et al. 2016).

    `Z` and the result are by (year, bin). `weights` and `stays`, the time to grow through a bin, are by (bin, group).
    """
    (bins, groups), found = stays.shape, np.empty(Z.shape)
    hazard, alive, died = np.empty(groups), np.empty((bins + 1, groups)), np.empty((bins, groups))
    for year in range(len(Z)):
        _survive(Z[year], stays, hazard, alive, died)
        for i in range(bins):
            found[year, i] = dot(weights[i], died[i]) / Z[year, i]
    return (found,)


@kernel
def time_in_bins_adjoint(Z: Array, weights: Array, stays: Array, found: Array, d_found: Array) -> tuple[Array, Array]:
    (bins, groups), d_Z, d_weights = stays.shape, np.empty(Z.shape), np.zeros(weights.shape)
    hazard, alive, died = np.empty(groups), np.empty((bins + 1, groups)), np.empty((bins, groups))
    for year in range(len(Z)):
        _survive(Z[year], stays, hazard, alive, died)
        # The gradient by the logarithm of the share that leaves a bin alive, through all the later bins.
        later = np.zeros(groups)
        for i in range(bins - 1, -1, -1):
            d_died = d_found[year, i] / Z[year, i]
            for g in range(groups):
                later[g] -= d_died * weights[i, g] * alive[i + 1, g]
            d_Z[year, i] = -dot(later, stays[i]) - d_died * found[year, i]
            for g in range(groups):
                later[g] += d_died * weights[i, g] * alive[i, g]
                d_weights[i, g] += d_died * died[i, g]
    return d_Z, d_weights


@inner_loop
def _bell(mean: float, sd: float, x: Array, heights: Array) -> None:
    per_sd = 1 / sd
    for j in range(len(x)):
        score = (x[j] - mean) * per_sd
        heights[j] = exp(-min(0.5 * score * score, _NEGLIGIBLE)) * per_sd


@inner_loop
def _moments(mean: float, x: Array, heights: Array, d_found: Array) -> tuple[float, float, float]:
    total = first = second = 0.0
    for j in range(len(x)):
        term, away = heights[j] * d_found[j], x[j] - mean
        total += term
        first += term * away
        second += term * away * away
    return total, first, second


@kernel
def normal_mixture(numbers: Array, mean: Array, sd: Array, x: Array) -> tuple[Array]:
    """In proportion to the density of fish at each length `x`, by sample. The other inputs are by (sample, cohort)."""
    found, heights = np.zeros((len(mean), len(x))), np.empty(len(x))
    for i in range(len(mean)):
        for cohort in range(mean.shape[1]):
            _bell(mean[i, cohort], sd[i, cohort], x, heights)
            for j in range(len(x)):
                found[i, j] += numbers[i, cohort] * heights[j]
    return (found,)


@kernel
def normal_mixture_adjoint(
    numbers: Array, mean: Array, sd: Array, x: Array, d_found: Array
) -> tuple[Array, Array, Array]:
    d_numbers, d_mean, d_sd = np.empty(mean.shape), np.empty(mean.shape), np.empty(mean.shape)
    heights = np.empty(len(x))
    for i in range(len(mean)):
        for cohort in range(mean.shape[1]):
            number, spread = numbers[i, cohort], sd[i, cohort]
            _bell(mean[i, cohort], spread, x, heights)
            total, first, second = _moments(mean[i, cohort], x, heights, d_found[i])
            d_numbers[i, cohort], d_mean[i, cohort] = total, number * first / spread**2
            d_sd[i, cohort] = number * (second / spread**2 - total) / spread
    return d_numbers, d_mean, d_sd
