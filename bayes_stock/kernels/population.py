"""An age-structured stock's history, with its size solved for where that is not given."""

import math

import numpy as np

from bayes_stock.kernels import recruit_curves, roots
from bayes_stock.kernels.compilation import kernel, outer_loop, stage
from bayes_stock.kernels.elementary import exp
from bayes_stock.kernels.per_recruit import Array
from bayes_stock.kernels.years import (
    DEPLETION,
    F_AND_R0,
    R0,
    YIELD,
    Path,
    Problem,
    dot,
    fish,
    grow_older,
    pose,
    project,
    recruit,
    selected_biomass,
)

_NEWTON_PASSES = 16
# After a step of this size, the error is about its square.
_TOLERANCE = 3e-7
# The curve's slope only steers the search, so a difference is exact enough.
_NUDGE = 1e-7


@outer_loop
def _linearise(
    problem: Problem, path: Path, work: Array, per_R0: float, years: int, shifts: Array, biomass: Array, F: Array
) -> None:
    """Run at the F in `path`, with the shifts in numbers, `biomass` and `F` that would deliver the catch.

    Each shift has two parts: at this `per_R0`, and for each unit of change in its logarithm.
    """
    for year in range(years):
        catch, parents = problem.driver[year], max(year + 1 - problem.lag, 0)
        landed, slope = fish(problem, path.numbers, year, path.F[year], work)
        path.biomass[year + 1] = grow_older(problem, path.numbers, year, work, 0.0)
        spawners = path.biomass[parents]
        expected = recruit_curves.recruits(problem.form, spawners, problem.strength, problem.shape)
        more = recruit_curves.recruits(problem.form, spawners * (1 + _NUDGE), problem.strength, problem.shape)
        expected, by_spawners = (expected, (more - expected) / (spawners * _NUDGE)) if expected > 0 else (0.0, 0.0)
        path.biomass[year + 1] += recruit(problem, path.numbers, year, expected)
        missed = math.log(catch * per_R0 / landed) if catch > 0 else 0.0
        for part in range(2):
            short = (landed if part else landed * missed) - dot(shifts[part, year], work[YIELD])
            F[part, year] = short / slope
            biomass[part, year + 1] = grow_older(problem, shifts[part], year, work, F[part, year])
            biomass[part, year + 1] += recruit(problem, shifts[part], year, biomass[part, parents] * by_spawners)


@stage
def _newton(problem: Problem, path: Path, work: Array, years: int, target: float, weights: Array) -> float:
    """1/R0 by Newton's method on it and every year's F at once, or NaN if that does not converge.

    In logarithms the equations are nearly linear, and exactly so in R0, which therefore needs no first guess.
    """
    shifts = np.zeros((2, years + 1, work.shape[1]))
    biomass, F, per_R0 = np.zeros((2, years + 1)), np.zeros((2, years)), 1.0
    summed = path.biomass if problem.given == DEPLETION else path.F
    moved = biomass if problem.given == DEPLETION else F
    for _ in range(_NEWTON_PASSES):
        _linearise(problem, path, work, per_R0, years, shifts, biomass, F)
        reached, largest = dot(summed, weights), 0.0
        change = (reached * math.log(target / reached) - dot(moved[0], weights)) / dot(moved[1], weights)
        per_R0 *= math.exp(change)
        for year in range(years):
            if path.F[year] > 0:
                step = (F[0, year] + change * F[1, year]) / path.F[year]
                largest = max(largest, abs(step)) if math.isfinite(step) else math.inf
                path.F[year] = min(path.F[year] * exp(min(max(step, -1.5), 1.0)), problem.max_F)
        if largest < _TOLERANCE:
            return per_R0
        if not largest < math.inf:
            break
    return math.nan


@stage
def _solve_R0(problem: Problem, path: Path, work: Array, target: float, weights: Array) -> float:
    """The R0 that meets the target, with its run left in `path`. Where none does, the search's last."""
    catch, years, by_depletion = problem.driver, len(problem.driver), problem.given == DEPLETION
    needed, total = years, 0.0
    while by_depletion and weights[needed] == 0:
        needed -= 1
    for year in range(needed):
        total += catch[year]
    stock, unfished_miss = selected_biomass(problem, path.numbers, 0), -1.0
    if by_depletion:
        project(problem, path, work, 0.0, needed, needed)
        unfished_miss = target - dot(path.biomass, weights)
        if not unfished_miss < 0 < total:
            return math.inf
    F_per_catch = -4 * unfished_miss / total if by_depletion else target / dot(catch, weights)
    for year in range(needed):
        path.F[year] = min(F_per_catch * catch[year], problem.max_F)
    per_R0 = _newton(problem, path, work, needed, target, weights)
    if per_R0 > 0:
        project(problem, path, work, per_R0, needed, years)
        return 1 / per_R0

    # A bracketed search is slower, but sure. Depletion is nearly linear in 1/R0, and 1/F in R0.
    guess = 0.5 * F_per_catch * stock
    search = roots.begin(guess if by_depletion else 1 / guess, unfished_miss)
    for _ in range(roots.MOST_STEPS):
        per_R0 = search.guess if by_depletion else 1 / search.guess
        project(problem, path, work, per_R0, 0, needed)
        miss = target - dot(path.biomass, weights) if by_depletion else target / dot(path.F, weights) - 1
        search = roots.advance(search, miss)
        if not abs(miss) > 1e-12 or roots.stalled(search, 3e-16):
            break
    project(problem, path, work, per_R0, needed, years)
    return 1 / per_R0


@kernel
def population(
    M: Array,
    selectivity: Array,
    weight: Array,
    fecundity: Array,
    start: Array,
    multipliers: Array,
    driver: Array,
    strength: float,
    shape: float,
    target: float,
    weights: Array,
    max_F: float,
    settings: Array,
) -> tuple[Array, Array, Array, Array, float]:
    """Numbers, B/B0, F and yield in each year, and R0. All are NaN if no size of stock meets the target.

    `driver` is each year's catch or F, and `multipliers` scale the recruits of the second year on. F stops
    at `max_F`, and yield then falls short of the catch.
    """
    problem = pose((M, selectivity, weight, fecundity), start, multipliers, driver, strength, shape, max_F, settings)
    years = len(driver)
    if len(weights) != years + 1:
        raise ValueError("The target's weights should run to the year after the last catch.")
    numbers = np.empty((years + 1, start.size))
    for cell in range(start.size):
        numbers[0, cell] = problem.start[cell]
    path = Path(numbers, np.zeros(years + 1), np.zeros(years), np.zeros(years), np.zeros(years))
    path.biomass[0], work = dot(problem.start, problem.fecundity[0]), np.empty((3, start.size))
    scale = target
    if not (math.isfinite(strength + shape + target + start.sum() + multipliers.sum()) and weights.any()):
        scale = math.nan
    elif problem.given == F_AND_R0:
        for year in range(years):
            path.F[year] = driver[year]
        project(problem, path, work, 0.0, years, years)
    elif problem.given == R0:
        project(problem, path, work, 1 / target, 0, years)
    else:
        scale = _solve_R0(problem, path, work, target, weights)
    if not math.isfinite(scale):
        scale = numbers[:] = path.biomass[:] = path.F[:] = path.landed[:] = math.nan
    return numbers.reshape(years + 1, *start.shape), path.biomass, path.F, path.landed, scale
