"""The dynamics of Length-SRA (Wor et al. 2018, Table 3), with their adjoint. There is one sex.

Only the catch is its own. The survivors grow older, spawn and recruit by `renewal`, with its conventions.
"""

import math

import numpy as np

from bayes_stock.kernels.ages import equilibrium, recruit_curves, reference_rates, renewal
from bayes_stock.kernels.ages.renewal import LifeCycle, When
from bayes_stock.kernels.compilation import Array, inner_loop, kernel, routine
from bayes_stock.kernels.elementary import exp
from bayes_stock.kernels.vectors import add, scaled

_FEWEST = 1e-100


@inner_loop
def _excess(ratio: float, sharpness: int) -> float:
    """ln(u/U), where a demand u that is `ratio` times the limit gets U = u/(1 + ratio^p)^(1/p)."""
    power = min(ratio, 1 / ratio) ** sharpness
    rounding = (power * (1 - power / 2) if power < 1e-5 else math.log1p(power)) / sharpness
    return rounding + math.log(ratio) if ratio > 1 else rounding


@inner_loop
def _at_length(by_age: Array, lengths: Array, into: Array) -> None:
    for length in range(len(into)):
        into[length] = _FEWEST
    for age in range(len(by_age)):
        for length in range(len(into)):
            into[length] += by_age[age] * lengths[age, length]


@inner_loop
def _at_age(by_length: Array, lengths: Array, into: Array) -> None:
    for age in range(len(into)):
        total = 0.0
        for length in range(len(by_length)):
            total += lengths[age, length] * by_length[length]
        into[age] = total


@inner_loop
def _add_outer(by_age: Array, by_length: Array, into: Array) -> None:
    for age in range(len(by_age)):
        for length in range(len(by_length)):
            into[age, length] += by_age[age] * by_length[length]


@routine
def _life_cycle(fecundity: Array, multipliers: Array, strength: float, shape: float, settings: Array) -> LifeCycle:
    allocation, transfers, links = np.ones((1, 1)), np.zeros((1, 0, 1)), np.zeros((0, 2))
    return renewal.life_cycle(
        fecundity.reshape(1, -1), multipliers, allocation, transfers, links, strength, shape, settings, True
    )


@kernel
def length_history(
    survival: Array,
    fecundity: Array,
    lengths: Array,
    start: Array,
    multipliers: Array,
    catch: Array,
    strength: float,
    shape: float,
    limit: float,
    power: float,
    settings: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """By year: numbers at age, B/B0, the share caught at length and at age, and the sum of ln(u/U) squared.

    `lengths` is the share of each age in each length bin, and `catch` is by year and length bin. `power` is the
    sharpness of the limit.
    """
    (years, bins), ages, sharpness = catch.shape, len(start), int(power)
    life = _life_cycle(fecundity, multipliers, strength, shape, settings)
    if lengths.shape != (ages, bins) or not len(survival) == len(fecundity) == ages or len(multipliers) != years + 1:
        raise ValueError("The schedules, catch at length and deviations should cover the same ages, bins and years.")
    numbers, biomass, strain = np.zeros((years + 1, ages)), np.zeros(years + 1), np.zeros(years)
    by_length, by_age, present = np.empty((years, bins)), np.empty((years, ages)), np.empty(bins)
    left, all_spawn = np.empty(ages), np.ones(ages)
    scaled(start, 1.0, numbers[0])
    for year in range(years + 1):
        when = When(year, year, 0)
        if life.lag:
            renewal.settle(life, numbers[year], biomass, when)
        renewal.spawn(life, numbers[year], all_spawn, biomass, when)
        if not life.lag:
            renewal.settle(life, numbers[year], biomass, when)
        if year == years:
            break
        _at_length(numbers[year], lengths, present)
        for length in range(bins):
            demand = catch[year, length] / present[length]
            excess = _excess(demand / limit, sharpness)
            by_length[year, length] = demand * exp(-excess)
            strain[year] += excess * excess
        _at_age(by_length[year], lengths, by_age[year])
        for age in range(ages):
            left[age] = numbers[year, age] * survival[age] * max(1 - by_age[year, age], 0.0)
        renewal.carry_over(life, left, when, numbers[year + 1])
    return numbers, biomass, by_length, by_age, strain


@kernel
def length_history_adjoint(
    survival: Array,
    fecundity: Array,
    lengths: Array,
    start: Array,
    multipliers: Array,
    catch: Array,
    strength: float,
    shape: float,
    limit: float,
    power: float,
    settings: Array,
    numbers: Array,
    biomass: Array,
    by_length: Array,
    by_age: Array,
    strain: Array,
    d_numbers: Array,
    d_biomass: Array,
    d_by_length: Array,
    d_by_age: Array,
    d_strain: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, float, float]:
    """Gradients by `length_history`'s inputs up to `shape`."""
    (years, bins), ages, sharpness = catch.shape, len(start), int(power)
    life = _life_cycle(fecundity, multipliers, strength, shape, settings)
    curve, all_spawn = np.zeros((years + 1, 4)), np.ones(ages)
    recruit_curves.fill_slopes(life.form, biomass, strength, shape, curve[:, : 4 if life.form.shaped else 3])
    d, d_alive, d_spawning = renewal.life_gradients(life), np.zeros(ages), d_biomass.copy()
    d_survival, d_lengths, d_catch = np.zeros(ages), np.zeros((ages, bins)), np.empty((years, bins))
    d_left, d_caught, present, d_present = np.empty(ages), np.empty(ages), np.empty(bins), np.empty(bins)
    for year in range(years, -1, -1):
        when = When(year, year, 0)
        if year < years:
            renewal.carry_over_adjoint(life, numbers[year], survival, when, d_alive, d_left, d)
            for age in range(ages):
                d_survival[age] += d_left[age] * numbers[year, age] * (1 - by_age[year, age])
                d_caught[age] = d_by_age[year, age] - d_left[age] * numbers[year, age] * survival[age]
                d_alive[age] = d_left[age] * survival[age] * (1 - by_age[year, age])
            _at_length(numbers[year], lengths, present)
            _at_length(d_caught, lengths, d_present)
            for length in range(bins):
                demand = catch[year, length] / present[length]
                # The slope of ln(u/U) against ln u.
                excess, slope = _excess(demand / limit, sharpness), (by_length[year, length] / limit) ** sharpness
                d_share = d_present[length] + d_by_length[year, length]
                d_log = d_share * by_length[year, length] * (1 - slope) + 2 * d_strain[year] * excess * slope
                d_catch[year, length] = d_log / catch[year, length] if demand > 0 else d_share / present[length]
                d_present[length] = -d_log / present[length]
            _add_outer(d_caught, by_length[year], d_lengths)
            _add_outer(numbers[year], d_present, d_lengths)
            _at_age(d_present, lengths, d_caught)
            add(d_caught, 1.0, d_alive)
        add(d_numbers[year], 1.0, d_alive)
        if not life.lag:
            renewal.settle_adjoint(life, when, curve, d_alive, d_spawning, d)
        renewal.spawn_adjoint(life, numbers[year], all_spawn, when, d_spawning[year], d_alive, d)
        if life.lag:
            renewal.settle_adjoint(life, when, curve, d_alive, d_spawning, d)
    return d_survival, d.fecundity[0], d_lengths, d_alive, d.multipliers, d_catch, d.curve[0], d.curve[1]


@kernel
def spr_targets(
    M: Array, selectivity: Array, weight: Array, fecundity: Array, settings: Array, spr: float, max_F: float
) -> tuple[Array, Array]:
    """For each year's selectivity, the F that leaves `spr`, and its yield per recruit (Eqs. T4.6 to T4.10)."""
    targets, yields = np.zeros(len(selectivity)), np.zeros(len(selectivity))
    selected = np.zeros((1, 1, M.shape[1]))
    allocation, transfers, links = np.ones((1, 1)), np.zeros((1, 0, 1)), np.zeros((0, 2))
    settled = equilibrium.new_year(M, selected, selected, fecundity, allocation, transfers, links, settings)
    unfished = equilibrium.Totals(equilibrium.settle_at(settled, 0.0)[0], 0.0, math.nan, math.nan)
    condition = reference_rates.Condition(reference_rates.SPR, spr, settled.stock.life.form, 0.0, 0.0, unfished)
    for year in range(len(selectivity)):
        scaled(selectivity[year], 1.0, selected[0, 0])
        guess = targets[year - 1] if year and targets[year - 1] > 0 else 0.25 * M.min()
        targets[year] = F = reference_rates.lowest_F(settled, condition, guess, max_F)
        equilibrium.settle_at(settled, F)
        for age in range(M.shape[1]):
            yields[year] -= settled.path.numbers[0, age] * math.expm1(-F * selectivity[year, age]) * weight[0, age]
    return targets, yields
