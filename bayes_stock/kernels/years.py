"""Age-structured dynamics, year by year.

Numbers are per unit of R0, and `fecundity` is scaled so that spawning output is B/B0. A schedule by
(year, sex, age) has one year if it is constant, or else one for every year up to that after the last catch.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_stock.kernels import recruit_curves, roots
from bayes_stock.kernels.compilation import inner_loop, outer_loop, routine
from bayes_stock.kernels.harvest import fates, pressure
from bayes_stock.kernels.per_recruit import Array, require_same_shape
from bayes_stock.kernels.recruit_forms import Form

# What sets the stock's size: R0 itself with F or with catch, or else, with catch, a weighted sum over the
# years of B/B0 or of F.
F_AND_R0, R0, DEPLETION, MEAN_F = range(4)

# The rows of the work array, by sex and age: the share that survives, the yield of one fish, and a slope.
SURVIVAL, YIELD, SURVIVORS_BY_F = range(3)


class Problem(NamedTuple):
    """A kernel's inputs, with sex and age on one axis."""

    M: Array
    selectivity: Array
    weight: Array
    fecundity: Array
    start: Array
    multipliers: Array
    driver: Array
    strength: float
    shape: float
    max_F: float
    form: Form
    given: int
    discrete: bool
    plus_group: bool
    lag: int
    sexes: int
    ages: int


class Path(NamedTuple):
    """One run through the years. `guide` is F over catch per selected biomass, to start Newton's method."""

    numbers: Array
    biomass: Array
    F: Array
    landed: Array
    guide: Array


@routine
def pose(
    schedules: tuple[Array, Array, Array, Array],
    start: Array,
    multipliers: Array,
    driver: Array,
    strength: float,
    shape: float,
    max_F: float,
    settings: Array,
) -> Problem:
    """`settings` holds the curve's form, then (given, discrete, plus_group, recruitment lag)."""
    M, selectivity, weight, fecundity = schedules
    require_same_shape(M, selectivity, weight, fecundity)
    for schedule in schedules:
        if len(schedule) != 1 and len(schedule) != len(driver) + 1:
            raise ValueError("A schedule by year should run to the year after the last catch.")
    if start.shape != M.shape[1:] or len(multipliers) != len(driver):
        raise ValueError("The starting numbers or recruitment deviations do not match the ages and years.")
    cells = start.size
    return Problem(
        M.reshape(-1, cells),
        selectivity.reshape(-1, cells),
        weight.reshape(-1, cells),
        fecundity.reshape(-1, cells),
        start.reshape(cells),
        multipliers,
        driver,
        strength,
        shape,
        max_F,
        Form(int(settings[0]), int(settings[1]), settings[2] != 0, settings[3] != 0),
        int(settings[4]),
        settings[5] != 0,
        settings[6] != 0,
        int(settings[7]),
        *start.shape,
    )


@inner_loop
def row(schedule: Array, year: int) -> int:
    return year if len(schedule) > 1 else 0


@inner_loop
def dot(first: Array, second: Array) -> float:
    """The sum of products, over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner_loop
def selected_biomass(problem: Problem, numbers: Array, year: int) -> float:
    j, k, total = row(problem.selectivity, year), row(problem.weight, year), 0.0
    for cell in range(numbers.shape[1]):
        total += numbers[year, cell] * problem.selectivity[j, cell] * problem.weight[k, cell]
    return total


@inner_loop
def fish(problem: Problem, numbers: Array, year: int, F: float, work: Array) -> tuple[float, float]:
    """The year's yield and its slope against F. It fills the three rows of `work`."""
    M, selectivity, weight, discrete = problem.M, problem.selectivity, problem.weight, problem.discrete
    i, j, k = row(M, year), row(selectivity, year), row(weight, year)
    full, full_by_F = pressure(F, discrete)
    landed = slope = 0.0
    for cell in range(numbers.shape[1]):
        alive, selected = numbers[year, cell], selectivity[j, cell]
        fate = fates(selected * full, M[i, cell], discrete)
        work[SURVIVAL, cell], work[YIELD, cell] = fate.survive, weight[k, cell] * fate.caught
        work[SURVIVORS_BY_F, cell] = alive * selected * fate.survive_by_pressure * full_by_F
        landed += alive * weight[k, cell] * fate.caught
        slope += alive * weight[k, cell] * selected * fate.caught_by_pressure
    return landed, slope * full_by_F


@inner_loop
def _survivors(numbers: Array, year: int, cell: Any, work: Array, extra_F: float) -> float:
    return numbers[year, cell] * work[SURVIVAL, cell] + extra_F * work[SURVIVORS_BY_F, cell]


@inner_loop
def grow_older(problem: Problem, numbers: Array, year: int, work: Array, extra_F: float) -> float:
    """Move the survivors of `fish`, at a slightly greater F, into the next year. Returns their spawning output."""
    next_year = row(problem.fecundity, year + 1)
    spawning, ages, one = 0.0, np.uint64(problem.ages), np.uint64(1)
    for sex in range(problem.sexes):
        youngest = np.uint64(sex) * ages
        oldest = youngest + ages - one
        for cell in range(youngest, oldest):
            numbers[year + 1, cell + one] = left = _survivors(numbers, year, cell, work, extra_F)
            spawning += left * problem.fecundity[next_year, cell + one]
        if problem.plus_group:
            left = _survivors(numbers, year, oldest, work, extra_F)
            numbers[year + 1, oldest] += left
            spawning += left * problem.fecundity[next_year, oldest]
    return spawning


@inner_loop
def recruit(problem: Problem, numbers: Array, year: int, expected: float) -> float:
    """Add the next year's recruits, given the curve's value. Returns their spawning output."""
    entering, spawning = expected * problem.multipliers[year] / problem.sexes, 0.0
    for sex in range(problem.sexes):
        youngest = sex * problem.ages
        numbers[year + 1, youngest] = entering
        spawning += entering * problem.fecundity[row(problem.fecundity, year + 1), youngest]
    return spawning if problem.lag else 0.0


@outer_loop
def project(problem: Problem, path: Path, work: Array, per_R0: float, known: int, years: int) -> None:
    """Run for `years` years: the first `known` at the F in `path`, and the rest at the catch times `per_R0`."""
    numbers, biomass, guide = path.numbers, path.biomass, path.guide
    latest_guide = 1.0
    for year in range(years):
        catch = problem.driver[year] * per_R0
        F, step, rough = path.F[year] if year < known else 0.0, 0.0, 0.0
        solving = year >= known and catch > 0
        if solving:
            rough = catch / selected_biomass(problem, numbers, year)
            F = min(rough * (guide[year] or latest_guide), problem.max_F)
        for _ in range(roots.MOST_STEPS):
            landed, slope = fish(problem, numbers, year, F, work)
            if not solving:
                break
            step = (catch - landed) / slope
            if problem.max_F == F and not step < 0:
                step = 0.0
                break
            # Newton's error is about half the square of its step, so this one can be taken unchecked.
            if not step * step > 2e-14 * F:
                landed = catch
                latest_guide = guide[year] = (F + step) / rough
                break
            # Catch is concave in F, so Newton's method from below never overshoots.
            F = min(max(F + step, 0.1 * F), problem.max_F)
        path.F[year], path.landed[year] = F + step, landed
        biomass[year + 1] = grow_older(problem, numbers, year, work, step)
        expected = recruit_curves.recruits(
            problem.form, biomass[max(year + 1 - problem.lag, 0)], problem.strength, problem.shape
        )
        biomass[year + 1] += recruit(problem, numbers, year, expected if expected > 0 else 0.0)
