"""An age-structured stock's history, with its size solved for where that is not given."""

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from bayes_stock.kernels import renewal
from bayes_stock.kernels.compilation import Array, Number, kernel, stage
from bayes_stock.kernels.renewal import RULES, dot
from bayes_stock.kernels.stock_size import Target, solve_R0
from bayes_stock.kernels.year_step import Fishing, Path, new_work, run_years

# What sets the stock's size: R0 itself with F or with catch, or else, with catch, a weighted sum over the
# years of B/B0 or of F.
F_AND_R0, R0, DEPLETION, MEAN_F = range(4)
# The settings that follow those of the life cycle. The last are each year's period, if there are periods.
DISCRETE, SPAWNING_TIME, GIVEN, PERIODS = range(RULES, RULES + 4)


def if_by_fleet(max_F: float | Array, value: Number) -> Number | None:
    """None if `max_F` is one number. That is settled as the kernel is compiled."""
    return None if isinstance(max_F, float) else value


@overload(if_by_fleet, strict=False)
def _compiled_if_by_fleet(max_F: types.Type, value: types.Type) -> Callable[..., float | None]:
    return (lambda max_F, value: None) if isinstance(max_F, types.Float) else (lambda max_F, value: value)


@stage
def pose(
    schedules: tuple[Array, Array, Array, Array],
    multipliers: Array,
    strength: float,
    shape: float,
    max_F: float | Array,
    settings: Array,
) -> Fishing:
    """The inputs of `age_history`, as the year step takes them."""
    M, selectivity, harvested, fecundity = schedules
    life, fleets = renewal.life_cycle(fecundity, multipliers, strength, shape, settings), selectivity.shape[1]
    general = if_by_fleet(max_F, fleets), if_by_fleet(max_F, settings[SPAWNING_TIME])
    periods, limits = settings[PERIODS:], np.asarray(max_F).ravel()
    return Fishing(life, M, selectivity, harvested, periods, limits, settings[DISCRETE] != 0, *general)


@kernel
def age_history(
    M: Array,
    selectivity: Array,
    harvested: Array,
    fecundity: Array,
    start: Array,
    multipliers: Array,
    driver: Array,
    strength: float,
    shape: float,
    target: float,
    weights: Array,
    max_F: float | Array,
    settings: Array,
    guess: Array,
) -> tuple[Array, Array, Array, Array, float]:
    """Numbers, B/B0, each fleet's F and yield in each year, and R0. All are NaN if no size meets the target.

    `driver` is each year's and fleet's catch or F. A schedule that changes runs to the year after the last catch.
    `max_F` is by fleet. One number will do for one fleet and spawning at the start of the year, and is quicker.
    A `guess` at F shortens the search for R0, and changes nothing else. Zeros are no guess.
    """
    fishing = pose((M, selectivity, harvested, fecundity), multipliers, strength, shape, max_F, settings)
    (years, fleets), cells, given = driver.shape, len(start), int(settings[GIVEN])
    periods = len(fishing.periods) and int(fishing.periods[-1]) + 1
    for rows in (len(M), len(fecundity), len(fishing.periods)):
        if rows > 1 and rows != years + 1:
            raise ValueError("A schedule by year should run to the year after the last catch.")
    for rows in (len(selectivity), len(harvested)):
        if rows != 1 and rows != (periods or years + 1):
            raise ValueError("A schedule by year should run to the year after the last catch.")
    if not cells == M.shape[1] == fecundity.shape[1] == selectivity.shape[2] == harvested.shape[2]:
        raise ValueError("M, selectivity, weight and fecundity should cover the same sexes and ages.")
    if not (len(multipliers) == years == len(weights) - 1 and fleets == len(fishing.max_F) == selectivity.shape[1]):
        raise ValueError("The catch and the recruitment deviations do not match the ages, years and fleets.")
    numbers, work = np.empty((years + 1, cells)), new_work(fleets, cells)
    for cell in range(cells):
        numbers[0, cell] = start[cell]
    F = driver.copy() if given == F_AND_R0 else np.zeros(driver.shape)
    path = Path(numbers, np.zeros(years + 1), F, np.zeros(driver.shape), np.zeros(driver.shape))
    path.biomass[0], scale = dot(numbers[0], fishing.life.fecundity[0]), target
    if not (
        math.isfinite(strength + shape + target + dot(start, start) + dot(multipliers, multipliers))
        and dot(weights, weights) > 0
    ):
        scale = math.nan
    elif given in (F_AND_R0, R0):
        run_years(fishing, path, driver, 1 / target, 0, years if given == F_AND_R0 else 0, years, work)
    else:
        goal = Target(target, weights, given == DEPLETION)
        scale = solve_R0(fishing, path, driver, goal, settings[SPAWNING_TIME] > 0, guess, work)
    if not math.isfinite(scale):
        scale = numbers[:] = path.biomass[:] = path.F[:] = path.landed[:] = math.nan
    return numbers, path.biomass, path.F, path.landed, scale
