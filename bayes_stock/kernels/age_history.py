"""An age-structured stock's history, with its size solved for where that is not given."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from bayes_stock.kernels import renewal, roots
from bayes_stock.kernels.compilation import Array, Number, inner_loop, kernel, outer_loop, stage
from bayes_stock.kernels.elementary import exp
from bayes_stock.kernels.renewal import RULES, dot
from bayes_stock.kernels.year_step import (
    EXPOSED,
    SURVIVAL,
    Fishing,
    Path,
    Work,
    change_in_survivors,
    count,
    fish,
    in_period,
    new_work,
    run_years,
    solve_for_F,
)

# What sets the stock's size: R0 itself with F or with catch, or else, with catch, a weighted sum over the
# years of B/B0 or of F.
F_AND_R0, R0, DEPLETION, MEAN_F = range(4)
# The settings that follow those of the life cycle. The last are each year's period, if there are periods.
DISCRETE, SPAWNING_TIME, GIVEN, PERIODS = range(RULES, RULES + 4)

_NEWTON_PASSES = 16
# After a step of this size, the error is about its square.
_TOLERANCE = 3e-7
# The curve's slope only steers the search, so a difference is exact enough.
_NUDGE = 1e-7


class _Shifts(NamedTuple):
    """Each has two parts, on its first axis: at the present 1/R0, and for each unit of change in its logarithm."""

    numbers: Array
    biomass: Array
    F: Array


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


@outer_loop
def _weighted(by_fleet: Array, weights: Array) -> float:
    """The sum over the years and fleets, with a weight for each year."""
    total = 0.0
    for fleet in range(by_fleet.shape[1]):
        for year in range(len(by_fleet)):
            total += weights[year] * by_fleet[year, fleet]
    return total


@outer_loop
def _linearise(
    fishing: Fishing, path: Path, catch: Array, per_R0: float, years: int, shifts: _Shifts, work: Work
) -> None:
    """Run at the F in `path`, and find the `shifts` in numbers, biomass and F that would deliver the catch."""
    life, survival = fishing.life, work.by_age[SURVIVAL]
    for year in range(years):
        landed, harvested, parents = (
            path.landed[year],
            in_period(fishing, fishing.harvested, year),
            renewal.parents(life, year + 1),
        )
        fish(fishing, path.numbers[year], year, path.F[year], landed, work)
        path.biomass[year + 1] = renewal.grow_older(life, path.numbers, year, survival, None)
        spawners = path.biomass[parents]
        expected, more = (
            renewal.expected_recruits(life, spawners),
            renewal.expected_recruits(life, spawners * (1 + _NUDGE)),
        )
        by_spawners = (more - expected) / (spawners * _NUDGE) if expected > 0 else 0.0
        renewal.recruit(life, path.numbers, path.biomass, year + 1, expected)
        for fleet in range(count(fishing.fleets)):
            gained = gained_by_R0 = 0.0
            for cell in range(len(survival)):
                each = harvested[fleet, cell] * work.by_age[EXPOSED, cell]
                gained += each * shifts.numbers[0, year, cell]
                gained_by_R0 += each * shifts.numbers[1, year, cell]
            missed = math.log(catch[year, fleet] * per_R0 / landed[fleet]) if catch[year, fleet] > 0 else 0.0
            shifts.F[0, year, fleet] = landed[fleet] * missed - work.full[fleet] * gained
            shifts.F[1, year, fleet] = landed[fleet] - work.full[fleet] * gained_by_R0
        for part in range(2):
            numbers, biomass, F = shifts.numbers[part], shifts.biomass[part], shifts.F[part, year]
            solve_for_F(fishing.fleets, work.slopes, F, work.eliminated)
            change = change_in_survivors(fishing, year, F, work)
            biomass[year + 1] = renewal.grow_older(life, numbers, year, survival, change)
            renewal.recruit(life, numbers, biomass, year + 1, biomass[parents] * by_spawners)


@inner_loop
def _reached(biomass: Array, F: Array, weights: Array, by_depletion: bool) -> float:
    return dot(biomass, weights) if by_depletion else _weighted(F, weights)


@stage
def _newton(
    fishing: Fishing,
    path: Path,
    catch: Array,
    years: int,
    target: float,
    weights: Array,
    by_depletion: bool,
    work: Work,
) -> float:
    """1/R0 by Newton's method on it and every year's F at once, or NaN if that does not converge.

    In logarithms the equations are nearly linear, and exactly so in R0, which therefore needs no first guess.
    """
    fleets, per_R0 = count(fishing.fleets), 1.0
    shifts = _Shifts(
        np.zeros((2, years + 1, path.numbers.shape[1])), np.zeros((2, years + 1)), np.zeros((2, years, fleets))
    )
    for _ in range(_NEWTON_PASSES):
        _linearise(fishing, path, catch, per_R0, years, shifts, work)
        reached, largest = _reached(path.biomass, path.F, weights, by_depletion), 0.0
        change = reached * math.log(target / reached) - _reached(shifts.biomass[0], shifts.F[0], weights, by_depletion)
        change /= _reached(shifts.biomass[1], shifts.F[1], weights, by_depletion)
        per_R0 *= math.exp(change)
        for year in range(years):
            for fleet in range(fleets):
                rate = path.F[year, fleet]
                if rate > 0:
                    step = (shifts.F[0, year, fleet] + change * shifts.F[1, year, fleet]) / rate
                    moves = math.isfinite(step) and path.landed[year, fleet] > 0
                    largest = max(largest, abs(step)) if moves else math.inf
                    path.F[year, fleet] = min(rate * exp(min(max(step, -1.5), 1.0)), fishing.max_F[fleet])
        if largest < _TOLERANCE:
            return per_R0
        if not largest < math.inf:
            break
    return math.nan


@stage
def _solve_R0(
    fishing: Fishing, path: Path, catch: Array, target: float, weights: Array, settings: Array, work: Work
) -> float:
    """The R0 that meets the target, with its run left in `path`. Where none does, the search's last."""
    needed = years = len(catch)
    by_depletion, late = settings[GIVEN] == DEPLETION, settings[SPAWNING_TIME] > 0
    while by_depletion and weights[needed] == 0:
        needed -= 1
    # Late spawners have met their own year's fishing.
    needed = min(needed + late, years)
    total = _weighted(catch[:needed], np.ones(needed))
    stock, unfished_miss = dot(path.numbers[0], fishing.harvested[0, 0]), -1.0
    if by_depletion:
        run_years(fishing, path, catch, 0.0, 0, needed, needed, work)
        unfished_miss = target - dot(path.biomass, weights)
        if not unfished_miss < 0 < total:
            return math.inf
    F_per_catch = -4 * unfished_miss / total if by_depletion else target / _weighted(catch, weights)
    for year in range(needed):
        for fleet in range(count(fishing.fleets)):
            path.F[year, fleet] = min(F_per_catch * catch[year, fleet], fishing.max_F[fleet])
    # The linearised years know nothing of the deaths before a late spawning.
    if not late:
        per_R0 = _newton(fishing, path, catch, needed, target, weights, by_depletion, work)
        if per_R0 > 0:
            run_years(fishing, path, catch, per_R0, 0, needed, years, work)
            return 1 / per_R0

    # A bracketed search is slower, but sure. Depletion is nearly linear in 1/R0, and 1/F in R0.
    guess = 0.5 * F_per_catch * (stock or 1.0)
    search = roots.begin(guess if by_depletion else 1 / guess, unfished_miss)
    for _ in range(roots.MOST_STEPS):
        per_R0 = search.guess if by_depletion else 1 / search.guess
        run_years(fishing, path, catch, per_R0, 0, 0, needed, work)
        reached = _reached(path.biomass, path.F, weights, by_depletion)
        search = roots.advance(search, miss := target - reached if by_depletion else target / reached - 1)
        if not abs(miss) > 1e-12 or roots.stalled(search, 3e-16):
            break
    run_years(fishing, path, catch, per_R0, 0, needed, years, work)
    return 1 / per_R0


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
) -> tuple[Array, Array, Array, Array, float]:
    """Numbers, B/B0, each fleet's F and yield in each year, and R0. All are NaN if no size meets the target.

    `driver` is each year's and fleet's catch or F. A schedule that changes runs to the year after the last catch.
    `max_F` is by fleet. One number will do for one fleet and spawning at the start of the year, and is quicker.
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
        scale = _solve_R0(fishing, path, driver, target, weights, settings, work)
    if not math.isfinite(scale):
        scale = numbers[:] = path.biomass[:] = path.F[:] = path.landed[:] = math.nan
    return numbers, path.biomass, path.F, path.landed, scale
