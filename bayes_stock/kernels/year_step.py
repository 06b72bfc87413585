"""One year of an age-structured stock: fishing by each fleet, spawning, and renewal.

Fits, projections and operating models all step through `run_years`. The conventions are those of `renewal`.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_stock.kernels import renewal, roots
from bayes_stock.kernels.compilation import Array, inner_loop, outer_loop, stage
from bayes_stock.kernels.harvest import alive_at, fates, pressure
from bayes_stock.kernels.renewal import Change, LifeCycle, in_year

# The rows of `Work.by_age`: the share that survives, the survivors' slope against fishing pressure, the share that a
# unit of pressure catches, and its slope.
SURVIVAL, SURVIVORS_SLOPE, EXPOSED, EXPOSED_SLOPE = range(4)


class Fishing(NamedTuple):
    """A stock and its fleets. `selectivity`, and `harvested`, which is that times weight, are by (period, fleet, age).

    `periods` has each year's period. If it is empty, each year is a period.
    With spawning after the start of the year, fish of age 0 must not be selected: their number depends on its F.
    `fleets` and `spawning_time` are None for one fleet on a stock that spawns at the start. numba then leaves out the
    code for the rest, which nearly halves its time to compile.
    """

    life: LifeCycle
    M: Array
    selectivity: Array
    harvested: Array
    periods: Array
    max_F: Array
    discrete: bool
    fleets: int | None
    spawning_time: float | None


class Path(NamedTuple):
    """One run through the years. The last three are by (year, fleet).

    `guide` is F over catch per selected biomass in an earlier run, or 0. It starts Newton's method.
    """

    numbers: Array
    biomass: Array
    F: Array
    landed: Array
    guide: Array


class Work(NamedTuple):
    """What `fish` finds, and room for the rest. `slopes` has each fleet's yield (rows) against each F."""

    by_age: Array
    slopes: Array
    full: Array
    full_by_F: Array
    step: Array
    rough: Array
    summed: Array
    eliminated: Array


@inner_loop
def count(fleets: int | None) -> int:
    return 1 if fleets is None else fleets


@stage
def in_period(fishing: Fishing, schedule: Array, year: int) -> Array:
    return in_year(schedule, int(fishing.periods[year]) if len(fishing.periods) else year)


@stage
def new_work(fleets: int, cells: int) -> Work:
    vectors, squares = np.zeros((4, fleets)), np.empty((2, fleets, fleets))
    return Work(
        np.empty((4, cells)), squares[0], vectors[0], vectors[1], vectors[2], vectors[3], np.empty(cells), squares[1]
    )


@inner_loop
def over_fleets(fleets: int | None, schedule: Array, amounts: Array, room: Array) -> tuple[Array, float]:
    """The sum of each fleet's schedule times its amount, as a pattern by age and a size. One fleet needs no sum."""
    if fleets is None:
        return schedule[0], amounts[0]
    renewal.scaled(schedule[0], amounts[0], room)
    for fleet in range(1, fleets):
        if amounts[fleet]:
            renewal.add(schedule[fleet], amounts[fleet], room)
    return room, 1.0


@stage
def fishing_pressure(fishing: Fishing, year: int, F: Array, work: Work) -> tuple[Array, float]:
    """That of all the fleets on each age, as `over_fleets` gives it."""
    for fleet in range(count(fishing.fleets)):
        work.full[fleet], work.full_by_F[fleet] = pressure(F[fleet], fishing.discrete)
    return over_fleets(fishing.fleets, in_period(fishing, fishing.selectivity, year), work.full, work.summed)


@inner_loop
def _triple(first: Array, second: Array, third: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i] * third[i]
    return total


@inner_loop
def fish(fishing: Fishing, alive: Array, year: int, F: Array, landed: Array, work: Work) -> None:
    """Fill in each fleet's yield at these F, and `work`."""
    M, by_age, crowded = in_year(fishing.M, year), work.by_age, work.summed
    selectivity, harvested = in_period(fishing, fishing.selectivity, year), in_period(fishing, fishing.harvested, year)
    pattern, size = fishing_pressure(fishing, year, F, work)
    for cell in range(len(alive)):
        fate = fates(pattern[cell] * size, M[cell], fishing.discrete)
        by_age[SURVIVAL, cell], by_age[EXPOSED, cell] = fate.survive, fate.exposed
        by_age[SURVIVORS_SLOPE, cell] = alive[cell] * fate.survive_by_pressure
        by_age[EXPOSED_SLOPE, cell] = fate.exposed_by_pressure
    for fleet in range(count(fishing.fleets)):
        exposed, full = _triple(alive, harvested[fleet], by_age[EXPOSED]), work.full[fleet]
        landed[fleet] = full * exposed
        for cell in range(len(alive) if full else 0):
            crowded[cell] = alive[cell] * harvested[fleet, cell] * by_age[EXPOSED_SLOPE, cell]
        for other in range(count(fishing.fleets)):
            lost = full * renewal.dot(crowded, selectivity[other]) if full else 0.0
            work.slopes[fleet, other] = (lost + (fleet == other) * exposed) * work.full_by_F[other]


@outer_loop
def eliminate(fleets: int | None, slopes: Array, left: Array) -> None:
    """Leave in `left` what `solve_for_F` needs of the yields' slopes. A fleet whose own slope is 0 is held."""
    # More of every F raises every yield, so Gauss's elimination needs no pivots.
    size = np.uint64(count(fleets))
    for i in range(size):
        for j in range(size):
            left[i, j] = slopes[i, j]
        left[i, i] = slopes[i, i] if slopes[i, i] > 0 else math.inf
        for above in range(i):
            left[i, above] = ratio = left[i, above] * left[above, above]
            for j in range(above + np.uint64(1), size):
                left[i, j] -= ratio * left[above, j]
        left[i, i] = 1 / left[i, i]


@outer_loop
def solve_for_F(fleets: int | None, left: Array, x: Array) -> None:
    """Turn changes in yield, `x`, into the changes in F that make them."""
    if fleets is None:
        x[0] = x[0] * left[0, 0] if left[0, 0] else 0.0
        return
    for i in range(fleets):
        x[i] -= renewal.dot(x[:i], left[i])
    for i in range(fleets - 1, -1, -1):
        x[i] = (x[i] - renewal.dot(x[i + 1 :], left[i, i + 1 :])) * left[i, i] if left[i, i] else 0.0


@stage
def change_in_survivors(fishing: Fishing, year: int, step: Array, work: Work) -> Change:
    """From adding `step` to the F of `fish`."""
    for fleet in range(count(fishing.fleets)):
        work.step[fleet] = step[fleet] * work.full_by_F[fleet]
    pattern, size = over_fleets(fishing.fleets, in_period(fishing, fishing.selectivity, year), work.step, work.summed)
    return Change(work.by_age[SURVIVORS_SLOPE], pattern, size)


@stage
def _first_guess(fishing: Fishing, path: Path, year: int, catch: Array, per_R0: float, work: Work) -> None:
    for fleet in range(count(fishing.fleets)):
        selected = renewal.dot(path.numbers[year], in_period(fishing, fishing.harvested, year)[fleet])
        work.rough[fleet] = rough = catch[fleet] * per_R0 / selected if catch[fleet] * per_R0 > 0 else 0.0
        guide = path.guide[year, fleet] or path.guide[max(year - 1, 0), fleet] or 1.0
        path.F[year, fleet] = min(rough * guide, fishing.max_F[fleet])


@stage
def _improve_F(fishing: Fishing, path: Path, year: int, catch: Array, per_R0: float, work: Work) -> bool:
    """One step of Newton's method toward the catch. Returns whether it is the last."""
    F, landed, step, done = path.F[year], path.landed[year], work.step, True
    for fleet in range(count(fishing.fleets)):
        step[fleet] = catch[fleet] * per_R0 - landed[fleet]
        if not work.rough[fleet] > 0 or (F[fleet] == fishing.max_F[fleet] and not step[fleet] < 0):
            step[fleet] = work.slopes[fleet, fleet] = 0.0
    eliminate(fishing.fleets, work.slopes, work.eliminated)
    solve_for_F(fishing.fleets, work.eliminated, step)
    for fleet in range(count(fishing.fleets)):
        # Newton's error is about half the square of its step, so one this small can be taken unchecked.
        done &= not step[fleet] * step[fleet] > 2e-14 * F[fleet]
    for fleet in range(count(fishing.fleets)):
        F[fleet] = min(max(F[fleet] + step[fleet], 0.1 * F[fleet]), fishing.max_F[fleet])
        if done and work.slopes[fleet, fleet] > 0:
            landed[fleet], path.guide[year, fleet] = catch[fleet] * per_R0, F[fleet] / work.rough[fleet]
    return done


@outer_loop
def spawn_late(timing: float | None, fishing: Fishing, path: Path, year: int, F: Array, work: Work) -> None:
    """Count the year's spawners after the deaths that come first, and with them any recruits of age 0."""
    if timing is None or timing == 0:
        return
    life, alive, M = fishing.life, path.numbers[year], in_year(fishing.M, year)
    (pattern, size), spawning = fishing_pressure(fishing, year, F, work), 0.0
    for cell in range(len(alive)):
        share = alive_at(timing, pattern[cell] * size, M[cell], fishing.discrete)[0]
        spawning += alive[cell] * share * in_year(life.fecundity, year)[cell]
    path.biomass[year] = spawning
    if year > 0 and life.lag == 0:
        renewal.recruit(life, path.numbers, path.biomass, year, renewal.expected_recruits(life, spawning))


@outer_loop
def run_years(
    fishing: Fishing, path: Path, catch: Array, per_R0: float, first: int, known: int, end: int, work: Work
) -> None:
    """Step from `first` to `end`: before `known` at the F in `path`, and from then on at the catch times `per_R0`.

    F stops at `max_F`. Until a year is fished, its spawners are counted at the F of the year before.
    """
    for year in range(first, end):
        if year >= known:
            _first_guess(fishing, path, year, in_year(catch, year), per_R0, work)
        for _ in range(roots.MOST_STEPS):
            for fleet in range(count(fishing.fleets)):
                work.step[fleet] = 0.0
            fish(fishing, path.numbers[year], year, path.F[year], path.landed[year], work)
            if year < known or _improve_F(fishing, path, year, in_year(catch, year), per_R0, work):
                break
        spawn_late(fishing.spawning_time, fishing, path, year, path.F[year], work)
        change = change_in_survivors(fishing, year, work.step, work)
        renewal.renew(fishing.life, path.numbers, path.biomass, year, work.by_age[SURVIVAL], change)
        spawn_late(fishing.spawning_time, fishing, path, year + 1, path.F[year], work)
