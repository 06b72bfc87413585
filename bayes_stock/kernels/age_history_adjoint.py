"""The reverse pass of `age_history`. An R0 that was solved for is differentiated by the implicit function theorem."""

import numpy as np

from bayes_stock.kernels.age_history import DEPLETION, F_AND_R0, GIVEN, MEAN_F, pose
from bayes_stock.kernels.compilation import Array, kernel, stage
from bayes_stock.kernels.renewal import add, dot, scaled
from bayes_stock.kernels.year_step import Path, count
from bayes_stock.kernels.year_step_adjoint import Gradients, gradients, record_of


@stage
def _flat(d: Gradients) -> tuple[Array, ...]:
    schedules = d.M.ravel(), d.selectivity.ravel(), d.harvested.ravel(), d.life.fecundity.ravel()
    return (*schedules, d.life.alive, d.life.multipliers, d.fishing.ravel(), d.life.curve)


@kernel
def age_history_adjoint(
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
    """Gradients by `age_history`'s inputs up to `weights`, from its inputs, outputs and their gradients."""
    fishing = pose((M, selectivity, harvested, fecundity), multipliers, strength, shape, max_F, settings)
    years, given = len(driver), int(settings[GIVEN])
    path = Path(numbers, biomass, F, landed, F)
    record, seeds = record_of(fishing, path), Path(d_numbers, d_biomass, d_F, d_landed, F)
    d = gradients(fishing, path, given != F_AND_R0, record, seeds)
    d_driver, d_target, d_weights = d.fishing.ravel(), d_R0, np.zeros(years + 1)
    if given != F_AND_R0:
        d_target -= dot(d_driver, driver.ravel()) / R0**2
    if given in (DEPLETION, MEAN_F):
        # R0 moves so as to hold the weighted sum at its target. A second sweep gives that sum's gradients.
        seeds = Path(np.zeros(numbers.shape), np.zeros(years + 1), np.zeros(F.shape), np.zeros(F.shape), F)
        for year in range(years + 1):
            if given == DEPLETION:
                seeds.biomass[year], d_weights[year] = weights[year], biomass[year]
            for fleet in range(count(fishing.fleets) if given == MEAN_F and year < years else 0):
                seeds.F[year, fleet] = weights[year]
                d_weights[year] += F[year, fleet]
        held = gradients(fishing, path, given != F_AND_R0, record, seeds)
        d_target /= -dot(held.fishing.ravel(), driver.ravel()) / R0**2
        parts, held_parts = _flat(d), _flat(held)
        for part in range(len(parts)):
            add(held_parts[part], -d_target, parts[part])
        scaled(d_weights, -d_target, d_weights)
    if given != F_AND_R0:
        scaled(d_driver, 1 / R0, d_driver)
    of_schedules = d.M, d.selectivity, d.harvested, d.life.fecundity
    return (
        *of_schedules,
        d.life.alive,
        d.life.multipliers,
        d.fishing,
        d.life.curve[0],
        d.life.curve[1],
        d_target,
        d_weights,
    )
