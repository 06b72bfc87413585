"""Cohorts rebuilt backward from their catches, by Pope's approximation (Edwards et al. 2012, Table 5)."""

import numpy as np

from bayes_stock.kernels.compilation import Array, Number, formula, kernel


@formula
def year_before(survivors: Number, catch: Number, M: Number) -> tuple[Number, Number]:
    """A cohort's numbers at the start of a year, and its F, with the catch taken at mid-year (Eqs. T5.1, T5.2)."""
    half = np.exp(M / 2)
    return (survivors * half + catch) * half, np.log1p(catch / (survivors * half))


@formula
def survivors_at(F: Number, catch: Number, M: Number) -> Number:
    """The survivors of a cohort that gave this catch at this F."""
    return catch / (np.exp(M / 2) * np.expm1(F))


@kernel
def cohorts(M: Array, survivors: Array, ratio: Array, catch: Array, averaged: float) -> tuple[Array, Array]:
    """Numbers and F by year and true age.

    `survivors` are those of the last year at all ages but the oldest. The oldest age's F is `ratio` times the
    mean over the `averaged` ages before it.
    """
    years, oldest = catch.shape[0], catch.shape[1] - 1
    numbers, F = np.empty(catch.shape), np.empty(catch.shape)
    for t in range(years - 1, -1, -1):
        for age in range(oldest + 1):
            if age == oldest:
                left = survivors_at(ratio[t] * F[t, age - int(averaged) : age].mean(), catch[t, age], M[t, age])
            else:
                left = survivors[age] if t == years - 1 else numbers[t + 1, age + 1]
            numbers[t, age], F[t, age] = year_before(left, catch[t, age], M[t, age])
    return numbers, F


@kernel
def cohorts_adjoint(
    M: Array,
    survivors: Array,
    ratio: Array,
    catch: Array,
    averaged: float,
    numbers: Array,
    F: Array,
    seed_numbers: Array,
    seed_F: Array,
) -> tuple[Array, Array, Array]:
    years, oldest = catch.shape[0], catch.shape[1] - 1
    d_numbers, d_M = seed_numbers.copy(), np.empty(M.shape)
    d_survivors, d_ratio = np.empty(oldest), np.empty(years)
    for t in range(years):
        d_log = d_numbers[t, oldest] * numbers[t, oldest]
        d_oldest = seed_F[t, oldest] - d_log / np.expm1(F[t, oldest])
        d_M[t, oldest], d_ratio[t] = d_log / 2, d_oldest * F[t, oldest] / ratio[t]
        for age in range(oldest):
            d_F = seed_F[t, age] + (d_oldest * ratio[t] / averaged if age >= oldest - averaged else 0.0)
            left = survivors[age] if t == years - 1 else numbers[t + 1, age + 1]
            # F is log(numbers) − log(left) − M, and this is the share of the numbers that `left` accounts for.
            escaped = np.exp(-F[t, age])
            d_log = d_numbers[t, age] * numbers[t, age] + d_F
            d_M[t, age], d_left = d_log * (1 + escaped) / 2 - d_F, (d_log * escaped - d_F) / left
            if t == years - 1:
                d_survivors[age] = d_left
            else:
                d_numbers[t + 1, age + 1] += d_left
    return d_M, d_survivors, d_ratio
