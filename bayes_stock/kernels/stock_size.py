"""The R0 at which a stock that delivers its catch has a given depletion or mean F."""

import math
from typing import NamedTuple

import numpy as np

from bayes_stock.kernels import renewal, roots
from bayes_stock.kernels.compilation import Array, inner_loop, outer_loop, stage
from bayes_stock.kernels.elementary import exp
from bayes_stock.kernels.harvest import alive_at
from bayes_stock.kernels.renewal import LifeCycle, add, dot, in_year
from bayes_stock.kernels.year_step import (
    EXPOSED,
    SURVIVAL,
    Fishing,
    Path,
    Work,
    change_in_survivors,
    count,
    eliminate,
    fish,
    fishing_pressure,
    in_period,
    run_years,
    solve_for_F,
    spawn_late,
)

_NEWTON_PASSES = 16
# After a step of this size, the error is about its square.
_TOLERANCE = 3e-7
# The curve's slope only steers the search, so a difference is exact enough.
_NUDGE = 1e-7


class Target(NamedTuple):
    """The `value` of a sum over the years, with these `weights`, of B/B0 or else of F."""

    value: float
    weights: Array
    by_depletion: bool


class _Shifts(NamedTuple):
    """Each has two parts, on its first axis: at the present 1/R0, and for each unit of change in its logarithm.

    `spawning` is room for the slopes of a late spawning's output, by each age's numbers and by its fishing pressure.
    """

    numbers: Array
    biomass: Array
    F: Array
    spawning: Array


@outer_loop
def _weighted(by_fleet: Array, weights: Array) -> float:
    """The sum over the years and fleets, with a weight for each year."""
    total = 0.0
    for fleet in range(by_fleet.shape[1]):
        for year in range(len(by_fleet)):
            total += weights[year] * by_fleet[year, fleet]
    return total


@inner_loop
def _reached(biomass: Array, F: Array, target: Target) -> float:
    return dot(biomass, target.weights) if target.by_depletion else _weighted(F, target.weights)


@inner_loop
def _recruits_and_slope(life: LifeCycle, spawners: float) -> tuple[float, float]:
    expected, more = renewal.expected_recruits(life, spawners), renewal.expected_recruits(life, spawners * (1 + _NUDGE))
    return expected, (more - expected) / (spawners * _NUDGE) if expected > 0 else 0.0


@stage
def _shift_F(fishing: Fishing, path: Path, year: int, catch: Array, per_R0: float, shifts: _Shifts, work: Work) -> None:
    """The changes that would deliver one year's catch, after `fish`."""
    landed, harvested = path.landed[year], in_period(fishing, fishing.harvested, year)
    for fleet in range(count(fishing.fleets)):
        gained = gained_by_R0 = 0.0
        for cell in range(harvested.shape[1]):
            each = harvested[fleet, cell] * work.by_age[EXPOSED, cell]
            gained += each * shifts.numbers[0, year, cell]
            gained_by_R0 += each * shifts.numbers[1, year, cell]
        missed = math.log(catch[year, fleet] * per_R0 / landed[fleet]) if catch[year, fleet] > 0 else 0.0
        shifts.F[0, year, fleet] = landed[fleet] * missed - work.full[fleet] * gained
        shifts.F[1, year, fleet] = landed[fleet] - work.full[fleet] * gained_by_R0
    eliminate(fishing.fleets, work.slopes, work.eliminated)
    for part in range(2):
        solve_for_F(fishing.fleets, work.eliminated, shifts.F[part, year])


@outer_loop
def _shift_late_spawning(
    timing: float | None, fishing: Fishing, path: Path, year: int, fished: int, shifts: _Shifts, work: Work
) -> None:
    """`spawn_late` at the F of the year `fished`, and its shifts."""
    if timing is None or timing == 0:
        return
    spawn_late(timing, fishing, path, year, path.F[fished], work)
    life, M, fecundity = fishing.life, in_year(fishing.M, year), in_year(fishing.life.fecundity, year)
    pattern, size = fishing_pressure(fishing, year, path.F[fished], work)
    for cell in range(len(pattern)):
        share, slope = alive_at(timing, pattern[cell] * size, M[cell], fishing.discrete)
        shifts.spawning[0, cell] = fecundity[cell] * share
        shifts.spawning[1, cell] = fecundity[cell] * slope * path.numbers[year, cell]
    by_spawners = _recruits_and_slope(life, path.biomass[year])[1]
    for part in range(2):
        numbers, biomass = shifts.numbers[part], shifts.biomass[part]
        change = change_in_survivors(fishing, year, shifts.F[part, fished], work)
        biomass[year] = dot(shifts.spawning[0], numbers[year]) + change.size * dot(shifts.spawning[1], change.pattern)
        if year > 0 and life.lag == 0:
            renewal.recruit(life, numbers, biomass, year, biomass[year] * by_spawners)


@outer_loop
def _linearise(
    fishing: Fishing, path: Path, catch: Array, per_R0: float, years: int, shifts: _Shifts, work: Work
) -> None:
    """Run at the F in `path`, and find the `shifts` in numbers, biomass and F that would deliver the catch."""
    life, survival = fishing.life, work.by_age[SURVIVAL]
    for year in range(years + 1):
        if year < years:
            fish(fishing, path.numbers[year], year, path.F[year], path.landed[year], work)
            _shift_F(fishing, path, year, catch, per_R0, shifts, work)
        _shift_late_spawning(fishing.spawning_time, fishing, path, year, min(year, years - 1), shifts, work)
        if year == years:
            break
        parents = renewal.parents(life, year + 1)
        path.biomass[year + 1] = renewal.grow_older(life, path.numbers, year, survival, None)
        expected, by_spawners = _recruits_and_slope(life, path.biomass[parents])
        renewal.recruit(life, path.numbers, path.biomass, year + 1, expected)
        for part in range(2):
            numbers, biomass = shifts.numbers[part], shifts.biomass[part]
            change = change_in_survivors(fishing, year, shifts.F[part, year], work)
            biomass[year + 1] = renewal.grow_older(life, numbers, year, survival, change)
            renewal.recruit(life, numbers, biomass, year + 1, biomass[parents] * by_spawners)


@outer_loop
def _newton(
    fishing: Fishing, path: Path, catch: Array, years: int, target: Target, shifts: _Shifts, work: Work
) -> float:
    """1/R0 by Newton's method on it and every year's F at once, or NaN if that does not converge.

    In logarithms the equations are nearly linear, and exactly so in R0, which therefore needs no first guess.
    """
    per_R0 = 1.0
    for _ in range(_NEWTON_PASSES):
        _linearise(fishing, path, catch, per_R0, years, shifts, work)
        reached, largest = _reached(path.biomass, path.F, target), 0.0
        change = reached * math.log(target.value / reached) - _reached(shifts.biomass[0], shifts.F[0], target)
        change /= _reached(shifts.biomass[1], shifts.F[1], target)
        per_R0 *= math.exp(change)
        for year in range(years):
            for fleet in range(count(fishing.fleets)):
                rate = path.F[year, fleet]
                if rate > 0:
                    step = (shifts.F[0, year, fleet] + change * shifts.F[1, year, fleet]) / rate
                    moves = math.isfinite(step) and path.landed[year, fleet] > 0
                    largest = max(largest, abs(step)) if moves else math.inf
                    path.F[year, fleet] = min(rate * exp(min(max(step, -1.5), 1.0)), fishing.max_F[fleet])
                    path.landed[year, fleet] = catch[year, fleet] * per_R0
        if max(largest, abs(change)) < _TOLERANCE:
            # So small a step needs no further run.
            for part, size in enumerate((1.0, change)):
                add(shifts.biomass[part], size, path.biomass)
                for year in range(1, years + 1):
                    add(shifts.numbers[part, year], size, path.numbers[year])
            return per_R0
        if not largest < math.inf:
            break
    return math.nan


@outer_loop
def _begin_at(fishing: Fishing, path: Path, catch: Array, years: int, guess: Array, factor: float) -> bool:
    """Set F to a multiple of a guess. Returns whether that leaves every catch with some F."""
    usable = True
    for year in range(years):
        for fleet in range(count(fishing.fleets)):
            rate = factor * guess[year, fleet] if catch[year, fleet] > 0 else 0.0
            usable &= rate > 0 or not catch[year, fleet] > 0
            path.F[year, fleet] = min(rate, fishing.max_F[fleet])
    return usable


@stage
def solve_R0(fishing: Fishing, path: Path, catch: Array, target: Target, late: bool, guess: Array, work: Work) -> float:
    """The R0 that meets the target, with its run left in `path`. Where none does, the search's last."""
    (years, fleets), cells, by_depletion = catch.shape, path.numbers.shape[1], target.by_depletion
    needed = years
    while by_depletion and target.weights[needed] == 0:
        needed -= 1
    # Late spawners have met their own year's fishing.
    needed = min(needed + late, years)
    total = _weighted(catch[:needed], np.ones(needed))
    stock, unfished_miss = dot(path.numbers[0], fishing.harvested[0, 0]), -1.0
    if by_depletion:
        run_years(fishing, path, catch, 0.0, 0, needed, needed, work)
        unfished_miss = target.value - dot(path.biomass, target.weights)
        if not unfished_miss < 0 < total:
            return math.inf
    F_per_catch = -4 * unfished_miss / total if by_depletion else target.value / _weighted(catch, target.weights)
    shifts = _Shifts(
        np.zeros((2, needed + 1, cells)), np.zeros((2, needed + 1)), np.zeros((2, needed, fleets)), np.empty((2, cells))
    )
    rescaled = 1.0 if by_depletion else target.value / _weighted(guess, target.weights)
    for start, factor in ((guess, rescaled), (catch, F_per_catch)):
        if _begin_at(fishing, path, catch, needed, start, factor):
            per_R0 = _newton(fishing, path, catch, needed, target, shifts, work)
            if per_R0 > 0:
                run_years(fishing, path, catch, per_R0, needed, needed, years, work)
                return 1 / per_R0

    # A bracketed search is slower, but sure. Depletion is nearly linear in 1/R0, and 1/F in R0.
    first = 0.5 * F_per_catch * (stock or 1.0)
    search = roots.begin(first if by_depletion else 1 / first, unfished_miss)
    for _ in range(roots.MOST_STEPS):
        per_R0 = search.guess if by_depletion else 1 / search.guess
        run_years(fishing, path, catch, per_R0, 0, 0, needed, work)
        reached = _reached(path.biomass, path.F, target)
        search = roots.advance(search, miss := target.value - reached if by_depletion else target.value / reached - 1)
        if not abs(miss) > 1e-12 or roots.stalled(search, 3e-16):
            break
    run_years(fishing, path, catch, per_R0, needed, needed, years, work)
    return 1 / per_R0
