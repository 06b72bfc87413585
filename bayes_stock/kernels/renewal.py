"""From one year's survivors to the next year's stock, and its adjoint. Every model with ages shares it.

Sex and age are on one axis. Numbers are per unit of R0, and `fecundity` is scaled so that spawning output is B/B0.
Fish of age 0 have no fecundity. A schedule by year has one row if it is constant.
"""

from typing import NamedTuple

import numpy as np

from bayes_stock.kernels import recruit_curves
from bayes_stock.kernels.compilation import Array, inner_loop, routine, stage
from bayes_stock.kernels.recruit_forms import Form

# How many of a kernel's settings `life_cycle` takes.
RULES = 7


class LifeCycle(NamedTuple):
    """`multipliers` scale the recruits of the second year on, and `lag` is their age."""

    fecundity: Array
    multipliers: Array
    strength: float
    shape: float
    form: Form
    plus_group: bool
    lag: int
    sexes: int
    ages: int


class Change(NamedTuple):
    """A small change in the survivors, which is the product of these three."""

    slope: Array
    pattern: Array
    size: float


class LifeGradients(NamedTuple):
    """`alive` is by the numbers of the year that the reverse pass has reached, and `curve` by (strength, shape)."""

    alive: Array
    biomass: Array
    fecundity: Array
    multipliers: Array
    curve: Array


@routine
def life_cycle(fecundity: Array, multipliers: Array, strength: float, shape: float, rules: Array) -> LifeCycle:
    """`rules` holds the curve's form, then (plus_group, lag, ages)."""
    form = Form(int(rules[0]), int(rules[1]), rules[2] != 0, rules[3] != 0)
    sexes, ages = fecundity.shape[1] // int(rules[6]), int(rules[6])
    return LifeCycle(fecundity, multipliers, strength, shape, form, rules[4] != 0, int(rules[5]), sexes, ages)


@stage
def in_year(schedule: Array, year: int) -> Array:
    return schedule[year * (len(schedule) > 1)]


@inner_loop
def dot(first: Array, second: Array) -> float:
    """The sum of products, over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inner_loop
def scaled(values: Array, factor: float, into: Array) -> None:
    for i in range(len(values)):
        into[i] = factor * values[i]


@inner_loop
def add(values: Array, factor: float, into: Array) -> None:
    for i in range(len(values)):
        into[i] += factor * values[i]


@inner_loop
def _survivors(alive: Array, survival: Array, change: Change | None, cell: int | np.uint64) -> float:
    if change is None:
        return alive[cell] * survival[cell]
    return alive[cell] * survival[cell] + change.size * change.slope[cell] * change.pattern[cell]


@inner_loop
def grow_older(life: LifeCycle, numbers: Array, year: int, survival: Array, change: Change | None) -> float:
    """Move the year's survivors into the next. Returns their spawning output at its start."""
    alive, older, ages, one = numbers[year], numbers[year + 1], np.uint64(life.ages), np.uint64(1)
    for sex in range(life.sexes):
        youngest = np.uint64(sex) * ages
        oldest = youngest + ages - one
        older[youngest] = 0.0
        for cell in range(youngest, oldest):
            older[cell + one] = _survivors(alive, survival, change, cell)
        if life.plus_group:
            older[oldest] += _survivors(alive, survival, change, oldest)
    return dot(older, in_year(life.fecundity, year + 1))


@inner_loop
def parents(life: LifeCycle, year: int) -> int:
    """The year in which this one's recruits were spawned. Any before the first is taken to equal the first."""
    return max(year - life.lag, 0)


@inner_loop
def expected_recruits(life: LifeCycle, spawning: float) -> float:
    """The curve's value, or 0 where that is negative or undefined."""
    expected = recruit_curves.recruits(life.form, spawning, life.strength, life.shape)
    return expected if expected > 0 else 0.0


@inner_loop
def recruit(life: LifeCycle, numbers: Array, biomass: Array, year: int, expected: float) -> None:
    """Put in the year's recruits, given the curve's value, and add what they spawn to its biomass."""
    entering = expected * life.multipliers[year - 1] / life.sexes
    for sex in range(life.sexes):
        numbers[year, sex * life.ages] = entering
        biomass[year] += entering * in_year(life.fecundity, year)[sex * life.ages]


@stage
def renew(life: LifeCycle, numbers: Array, biomass: Array, year: int, survival: Array, change: Change | None) -> None:
    """Fill in the next year's numbers, and its spawning output at its start."""
    biomass[year + 1] = grow_older(life, numbers, year, survival, change)
    recruit(life, numbers, biomass, year + 1, expected_recruits(life, biomass[parents(life, year + 1)]))


@stage
def life_gradients(life: LifeCycle, d_biomass: Array) -> LifeGradients:
    """At the start of a reverse pass."""
    rows, cells = life.fecundity.shape
    return LifeGradients(
        np.zeros(cells), d_biomass.copy(), np.zeros((rows, cells)), np.zeros(len(life.multipliers)), np.zeros(2)
    )


@inner_loop
def grow_older_adjoint(life: LifeCycle, d_older: Array, d_survivors: Array) -> None:
    for cell in range(len(d_older) - 1):
        d_survivors[cell] = d_older[cell + 1]
    for oldest in range(life.ages - 1, len(d_older), life.ages):
        d_survivors[oldest] = d_older[oldest] if life.plus_group else 0.0


@inner_loop
def spawning_adjoint(
    life: LifeCycle, numbers: Array, year: int, spawning: Array, slopes: Array, seeds: Array, d: LifeGradients
) -> None:
    """The reverse pass of a year's recruitment and spawning output. It adds the `seeds` of the numbers too.

    `spawning` is the share of each age that lives to spawn, and `slopes` are from `recruit_curves.yearly_slopes`.
    """
    fecundity, d_fecundity = in_year(life.fecundity, year), in_year(d.fecundity, year)
    if year > 0:
        d_recruits = 0.0
        for youngest in range(0, len(fecundity), life.ages):
            spawned = d.biomass[year] * fecundity[youngest] * spawning[youngest]
            d_recruits += (d.alive[youngest] + seeds[year, youngest] + spawned) / life.sexes
        d.multipliers[year - 1] = d_recruits * slopes[year - 1, 0]
        d_expected = d_recruits * life.multipliers[year - 1]
        d.biomass[parents(life, year)] += d_expected * slopes[year - 1, 1]
        d.curve[0] += d_expected * slopes[year - 1, 2]
        d.curve[1] += d_expected * slopes[year - 1, 3]
    d_biomass = d.biomass[year]
    for cell in range(len(fecundity)):
        d.alive[cell] += seeds[year, cell] + d_biomass * spawning[cell] * fecundity[cell]
        d_fecundity[cell] += d_biomass * spawning[cell] * numbers[year, cell]
