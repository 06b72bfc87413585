"""The reverse pass of the age-structured dynamics.

F in each year, and R0 where it is solved for, are differentiated by the implicit function theorem.
"""

from typing import NamedTuple

import numpy as np

from bayes_stock.kernels import recruit_curves
from bayes_stock.kernels.compilation import inner_loop, kernel, outer_loop, routine, stage
from bayes_stock.kernels.harvest import fates, pressure
from bayes_stock.kernels.per_recruit import Array
from bayes_stock.kernels.years import DEPLETION, F_AND_R0, MEAN_F, Path, Problem, dot, pose, row

_SURVIVE, _CAUGHT, _SURVIVE_BY_PRESSURE, _CAUGHT_BY_PRESSURE, _CAUGHT_BY_M = range(5)


class Gradients(NamedTuple):
    """By each input. `fishing` is by catch per R0, or by F, and `curve` by (strength, shape)."""

    M: Array
    selectivity: Array
    weight: Array
    fecundity: Array
    start: Array
    multipliers: Array
    fishing: Array
    curve: Array


@stage
def _all_fates(problem: Problem, F: Array) -> Array:
    M, selectivity, discrete = problem.M, problem.selectivity, problem.discrete
    table = np.empty((5, len(F), M.shape[1]))
    for year in range(len(F)):
        i, j, full = row(M, year), row(selectivity, year), pressure(F[year], discrete)[0]
        for cell in range(M.shape[1]):
            fate = fates(selectivity[j, cell] * full, M[i, cell], discrete)
            for part in range(5):
                table[part, year, cell] = fate[part]
    return table


@inner_loop
def _slopes_by_pressure(
    selectivity: Array, weight: Array, numbers: Array, table: Array, d_left: Array, year: int
) -> tuple[float, float]:
    """The slopes, against fishing pressure, of the objective through the survivors and of the yield."""
    j, k = row(selectivity, year), row(weight, year)
    through_survivors = landed = 0.0
    for cell in range(numbers.shape[1]):
        selected = numbers[year, cell] * selectivity[j, cell]
        through_survivors += selected * d_left[cell] * table[_SURVIVE_BY_PRESSURE, year, cell]
        landed += selected * weight[k, cell] * table[_CAUGHT_BY_PRESSURE, year, cell]
    return through_survivors, landed


@outer_loop
def _sweep(
    problem: Problem, path: Path, table: Array, slopes: Array, seeds: Path, into: Gradients, d_left: Array
) -> None:
    """Add the gradients of the outputs' sum, weighted by `seeds`, at a fixed R0. `seeds.biomass` is used up."""
    M, selectivity, weight, fecundity = problem[:4]
    d_M, d_selectivity, d_weight, d_fecundity, d_alive = into[:5]
    numbers, d_numbers = path.numbers, seeds.numbers
    years, cells = len(path.F), numbers.shape[1]
    ages = problem.ages
    d_biomass = seeds.biomass
    for year in range(years, -1, -1):
        if year < years:
            for cell in range(cells - 1):
                d_left[cell] = d_alive[cell + 1]
            for oldest in range(ages - 1, cells, ages):
                d_left[oldest] = d_alive[oldest] if problem.plus_group else 0.0
            full, full_by_F = pressure(path.F[year], problem.discrete)
            through_survivors, landed = _slopes_by_pressure(selectivity, weight, numbers, table, d_left, year)
            d_landed = seeds.landed[year]
            d_F = seeds.F[year] + full_by_F * (through_survivors + d_landed * landed)
            into.fishing[year] = d_F if problem.given == F_AND_R0 else 0.0
            if problem.given != F_AND_R0 and path.F[year] != problem.max_F and landed > 0:
                into.fishing[year] = d_F / (full_by_F * landed)
                d_landed -= into.fishing[year]
            i, j, k = row(M, year), row(selectivity, year), row(weight, year)
            for cell in range(cells):
                alive, d_caught = numbers[year, cell], d_landed * weight[k, cell]
                d_survive = d_left[cell] * table[_SURVIVE, year, cell]
                d_alive[cell] = d_survive + d_caught * table[_CAUGHT, year, cell]
                d_M[i, cell] += alive * (d_caught * table[_CAUGHT_BY_M, year, cell] - d_survive)
            for cell in range(cells):
                d_selected = d_left[cell] * table[_SURVIVE_BY_PRESSURE, year, cell]
                d_selected += d_landed * weight[k, cell] * table[_CAUGHT_BY_PRESSURE, year, cell]
                d_selectivity[j, cell] += numbers[year, cell] * full * d_selected
                d_weight[k, cell] += d_landed * numbers[year, cell] * table[_CAUGHT, year, cell]

        f = row(fecundity, year)
        if year > 0:
            d_recruits = 0.0
            for youngest in range(0, cells, ages):
                spawned = d_biomass[year] * fecundity[f, youngest] if problem.lag else 0.0
                d_recruits += (d_alive[youngest] + d_numbers[year, youngest] + spawned) / problem.sexes
            into.multipliers[year - 1] = d_recruits * slopes[year - 1, 0]
            d_expected = d_recruits * problem.multipliers[year - 1]
            d_biomass[max(year - problem.lag, 0)] += d_expected * slopes[year - 1, 1]
            into.curve[0] += d_expected * slopes[year - 1, 2]
            into.curve[1] += d_expected * slopes[year - 1, 3]
        for cell in range(cells):
            d_alive[cell] += d_numbers[year, cell] + d_biomass[year] * fecundity[f, cell]
            d_fecundity[f, cell] += d_biomass[year] * numbers[year, cell]
        if year > 0 and not problem.lag:
            # Recruits that arrive in their parents' year were not counted among them.
            for youngest in range(0, cells, ages):
                d_fecundity[f, youngest] -= d_biomass[year] * numbers[year, youngest]


@stage
def _gradients(problem: Problem, path: Path, table: Array, slopes: Array, seeds: Path) -> Gradients:
    years = len(path.F)
    into = Gradients(
        np.zeros(problem.M.shape),
        np.zeros(problem.selectivity.shape),
        np.zeros(problem.weight.shape),
        np.zeros(problem.fecundity.shape),
        np.zeros(problem.start.shape),
        np.zeros(years),
        np.zeros(years),
        np.zeros(2),
    )
    seeds = Path(seeds.numbers, seeds.biomass.copy(), seeds.F, seeds.landed, seeds.guide)
    _sweep(problem, path, table, slopes, seeds, into, np.empty(len(into.start)))
    return into


@routine
def _subtract(total: Array, factor: float, part: Array) -> None:
    flat, flat_part = total.reshape(-1), part.reshape(-1)
    for i in range(len(flat)):
        flat[i] -= factor * flat_part[i]


@kernel
def population_adjoint(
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
    numbers: Array,
    biomass: Array,
    F: Array,
    landed: Array,
    R0: float,
    d_numbers: Array,
    d_biomass: Array,
    d_F: Array,
    d_landed: Array,
    d_R0: float,
) -> tuple[Array, Array, Array, Array, Array, Array, Array, float, float, float, Array]:
    """Gradients by `population`'s inputs up to `weights`, from its inputs, outputs and their gradients."""
    problem = pose((M, selectivity, weight, fecundity), start, multipliers, driver, strength, shape, max_F, settings)
    years = len(driver)
    path = Path(numbers.reshape(years + 1, -1), biomass, F, landed, F)
    table, slopes = (
        _all_fates(problem, F),
        recruit_curves.yearly_slopes(problem.form, biomass, problem.lag, strength, shape),
    )
    total = _gradients(
        problem, path, table, slopes, Path(d_numbers.reshape(years + 1, -1), d_biomass, d_F, d_landed, F)
    )
    d_target, d_weights = d_R0, np.zeros(years + 1)
    if problem.given != F_AND_R0:
        d_target -= dot(total.fishing, driver) / R0**2
    if problem.given in (DEPLETION, MEAN_F):
        # R0 moves so as to hold the weighted sum at its target. A second sweep gives that sum's gradients.
        none, by_depletion = np.zeros(years + 1), problem.given == DEPLETION
        on_biomass, on_F = (weights, none) if by_depletion else (none, weights)
        held = _gradients(problem, path, table, slopes, Path(np.zeros(path.numbers.shape), on_biomass, on_F, none, F))
        d_target /= -dot(held.fishing, driver) / R0**2
        for schedule in range(4):
            _subtract(total[:4][schedule], d_target, held[:4][schedule])
        for vector in range(4):
            _subtract(total[4:][vector], d_target, held[4:][vector])
        summed = biomass if by_depletion else F
        _subtract(d_weights[: len(summed)], d_target, summed)
    d_driver = total.fishing
    if problem.given != F_AND_R0:
        for year in range(years):
            d_driver[year] /= R0
    return (
        total.M.reshape(M.shape),
        total.selectivity.reshape(selectivity.shape),
        total.weight.reshape(weight.shape),
        total.fecundity.reshape(fecundity.shape),
        total.start.reshape(start.shape),
        total.multipliers,
        d_driver,
        total.curve[0],
        total.curve[1],
        d_target,
        d_weights,
    )
