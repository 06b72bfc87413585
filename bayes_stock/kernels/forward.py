"""One year of fishing on many stocks at once, for projections and operating models."""

import numpy as np

from bayes_stock.kernels import roots
from bayes_stock.kernels.compilation import inner_loop, kernel
from bayes_stock.kernels.harvest import fates, pressure
from bayes_stock.kernels.per_recruit import Array
from bayes_stock.kernels.years import row


@inner_loop
def _fish(
    numbers: Array, M: Array, selectivity: Array, weight: Array, F: float, discrete: bool, left: Array
) -> tuple[float, float]:
    full, full_by_F = pressure(F, discrete)
    landed = slope = 0.0
    for cell in range(len(numbers)):
        fate = fates(selectivity[cell] * full, M[cell], discrete)
        left[cell] = numbers[cell] * fate.survive
        landed += numbers[cell] * weight[cell] * fate.caught
        slope += numbers[cell] * weight[cell] * selectivity[cell] * fate.caught_by_pressure
    return landed, slope * full_by_F


@kernel
def fish_year(
    numbers: Array, M: Array, selectivity: Array, weight: Array, most_F: Array, most_catch: Array, discrete: bool
) -> tuple[Array, Array, Array]:
    """F, yield and survivors, where fishing stops at whichever of its two limits comes first.

    Each row is a stock, with its sexes and ages side by side. A schedule with one row serves all of them.
    """
    rates, yields, left = np.empty(len(numbers)), np.empty(len(numbers)), np.empty(numbers.shape)
    for i in range(len(numbers)):
        schedules = numbers[i], M[row(M, i)], selectivity[row(selectivity, i)], weight[row(weight, i)]
        F = 0.0 if most_catch[i] < np.inf else most_F[i]
        for _ in range(roots.MOST_STEPS):
            yields[i], slope = _fish(*schedules, F, discrete, left[i])
            if most_F[i] <= F or not yields[i] < most_catch[i] * (1 - 1e-10):
                break
            # Catch is concave in F, so Newton's method from below never overshoots.
            F = min(F + (most_catch[i] - yields[i]) / slope, most_F[i])
        rates[i] = F
    return rates, yields, left
