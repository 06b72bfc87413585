"""A cohort's life under constant fishing."""

import numpy as np

from bayes_stock.kernels.compilation import Array, Number, kernel, routine
from bayes_stock.kernels.elementary import STEP
from bayes_stock.kernels.harvest import alive_at, fates, pressure


@routine
def follow_cohort(
    F: Number, M: Array, selectivity: Array, weight: Array, fecundity: Array, rules: Array, numbers: Array
) -> tuple[Number, Number]:
    """Fill in `numbers` per recruit, and return spawning output and yield per recruit.

    F may carry a complex step. `rules` holds (discrete, plus_group, spawning time).
    """
    discrete, plus_group, late = rules[0] != 0, rules[1] != 0, rules[2]
    sexes, ages = numbers.shape
    full = pressure(F, discrete)[0]
    spawning = landed = 0 * F
    for sex in range(sexes):
        alive = 1 / sexes + 0 * F
        for age in range(ages):
            fate = fates(selectivity[sex, age] * full, M[sex, age] + 0 * F, discrete)
            if plus_group and age == ages - 1:
                alive /= 1 - fate.survive
            numbers[sex, age] = alive
            share = (
                alive_at(late, selectivity[sex, age] * full, M[sex, age] + 0 * F, discrete)[0] if late else 1 + 0 * F
            )
            spawning += alive * share * fecundity[sex, age]
            landed += alive * fate.caught * weight[sex, age]
            alive *= fate.survive
    return spawning, landed


@routine
def require_same_shape(M: Array, selectivity: Array, weight: Array, fecundity: Array) -> None:
    if not (M.shape[-2:] == selectivity.shape[-2:] == weight.shape[-2:] == fecundity.shape[-2:]):
        raise ValueError("M, selectivity, weight and fecundity should cover the same sexes and ages.")


@kernel
def per_recruit(
    F: float, M: Array, selectivity: Array, weight: Array, fecundity: Array, rules: Array
) -> tuple[Array, float, float, float, float]:
    """Numbers, spawning output and yield per recruit, and the slopes of the last two against F."""
    require_same_shape(M, selectivity, weight, fecundity)
    numbers = np.empty(M.shape, np.complex128)
    spawning, landed = follow_cohort(complex(F, STEP), M, selectivity, weight, fecundity, rules, numbers)
    return numbers.real.copy(), spawning.real, landed.real, spawning.imag / STEP, landed.imag / STEP


@kernel
def per_recruit_adjoint(
    F: float,
    M: Array,
    selectivity: Array,
    weight: Array,
    fecundity: Array,
    rules: Array,
    d_numbers: Array,
    d_spawning: float,
    d_landed: float,
    d_spawning_slope: float,
    d_landed_slope: float,
) -> tuple[float, Array, Array, Array, Array]:
    """The reverse pass of `per_recruit`.

    At F + i·STEP, with each seed set to d_slope + i·STEP·d_value, the imaginary part of an ordinary reverse
    pass holds the gradients of the values and of their slopes together.
    """
    discrete, plus_group, late = rules[0] != 0, rules[1] != 0, rules[2]
    sexes, ages = M.shape
    numbers = np.empty(M.shape, np.complex128)
    follow_cohort(complex(F, STEP), M, selectivity, weight, fecundity, rules, numbers)
    full, full_by_F = pressure(complex(F, STEP), discrete)
    spawning_seed = complex(d_spawning_slope, STEP * d_spawning)
    landed_seed = complex(d_landed_slope, STEP * d_landed)
    d_M, d_selectivity = np.empty(M.shape), np.empty(M.shape)
    d_weight, d_fecundity = np.empty(M.shape), np.empty(M.shape)
    d_full = 0j
    for sex in range(sexes):
        d_survivors = 0j
        for age in range(ages - 1, -1, -1):
            at = (sex, age)
            alive = numbers[at]
            fate = fates(selectivity[at] * full, M[at] + 0j, discrete)
            share, share_slope = alive_at(late, selectivity[at] * full, M[at] + 0j, discrete) if late else (1 + 0j, 0j)
            d_share = spawning_seed * alive * fecundity[at]
            d_alive = complex(0, STEP * d_numbers[at]) + spawning_seed * share * fecundity[at]
            d_alive += landed_seed * fate.caught * weight[at]
            if plus_group and age == ages - 1:
                # The plus group's survivors return to it.
                d_survivors = d_alive / (1 - fate.survive)
            d_survive, d_caught = d_survivors * alive, landed_seed * alive * weight[at]
            d_selected = (
                d_survive * fate.survive_by_pressure + d_caught * fate.caught_by_pressure + d_share * share_slope
            )
            d_full += d_selected * selectivity[at]
            d_selectivity[at] = (d_selected * full).imag / STEP
            d_M[at] = (d_caught * fate.caught_by_M - d_survive * fate.survive - d_share * late * share).imag / STEP
            d_weight[at] = (landed_seed * alive * fate.caught).imag / STEP
            d_fecundity[at] = (spawning_seed * alive * share).imag / STEP
            d_survivors = d_alive + d_survivors * fate.survive
    return (d_full * full_by_F).imag / STEP, d_M, d_selectivity, d_weight, d_fecundity
