"""The reverse pass of `year_step`. An F that was solved for is differentiated by the implicit function theorem."""

from typing import NamedTuple

import numpy as np

from bayes_stock.kernels import recruit_curves, renewal
from bayes_stock.kernels.compilation import Array, outer_loop, stage
from bayes_stock.kernels.harvest import alive_at, pressure
from bayes_stock.kernels.renewal import LifeGradients, in_year
from bayes_stock.kernels.year_step import (
    EXPOSED,
    EXPOSED_SLOPE,
    SURVIVAL,
    SURVIVORS_SLOPE,
    Fishing,
    Path,
    Work,
    count,
    eliminate,
    fish,
    fishing_pressure,
    in_period,
    new_work,
    over_fleets,
    solve_for_F,
)


class Gradients(NamedTuple):
    """By each input. `fishing` is by each year's and fleet's catch per R0, or else by its F."""

    life: LifeGradients
    M: Array
    selectivity: Array
    harvested: Array
    fishing: Array


class Record(NamedTuple):
    """What `fish` found in each year, the curve's slopes, and room by age for the reverse pass."""

    by_age: Array
    slopes: Array
    curve: Array
    spawning: Array
    d_survivors: Array
    d_pressure: Array
    work: Work


@outer_loop
def _fish_again(fishing: Fishing, path: Path, record: Record) -> None:
    for year in range(len(path.F)):
        work = Work(record.by_age[year], record.slopes[year], *record.work[2:])
        fish(fishing, path.numbers[year], year, path.F[year], work.step, work)


@stage
def record_of(fishing: Fishing, path: Path) -> Record:
    (years, fleets), cells, life = path.F.shape, path.numbers.shape[1], fishing.life
    record = Record(
        np.empty((years, 4, cells)),
        np.empty((years, fleets, fleets)),
        recruit_curves.yearly_slopes(life.form, path.biomass, life.lag, life.strength, life.shape),
        np.ones(cells),
        np.empty(cells),
        np.empty(cells),
        new_work(fleets, cells),
    )
    _fish_again(fishing, path, record)
    return record


@outer_loop
def _spawn_late_adjoint(
    timing: float | None, fishing: Fishing, path: Path, year: int, record: Record, seeds: Array, d: Gradients
) -> None:
    """The part that passes through the deaths before spawning. `spawning_adjoint` does the rest."""
    if timing is None or timing == 0:
        return
    life, work, fished = fishing.life, record.work, min(year, len(path.F) - 1)
    d_biomass = d.life.biomass[year]
    for youngest in range(0, life.sexes * life.ages if year > 0 and life.lag == 0 else 0, life.ages):
        d_recruits = seeds[year, youngest] + record.d_survivors[youngest] * record.by_age[fished, SURVIVAL, youngest]
        d_biomass += d_recruits / life.sexes * life.multipliers[year - 1] * record.curve[year - 1, 1]
    pattern, size = fishing_pressure(fishing, year, path.F[fished], work)
    for cell in range(len(pattern)):
        share, slope = alive_at(timing, pattern[cell] * size, in_year(fishing.M, year)[cell], fishing.discrete)
        record.spawning[cell], d_share = (
            share,
            d_biomass * path.numbers[year, cell] * in_year(life.fecundity, year)[cell],
        )
        in_year(d.M, year)[cell] -= d_share * timing * share
        for fleet in range(count(fishing.fleets)):
            in_period(fishing, d.selectivity, year)[fleet, cell] += d_share * slope * work.full[fleet]
            d.fishing[fished, fleet] += (
                d_share * slope * in_period(fishing, fishing.selectivity, year)[fleet, cell] * work.full_by_F[fleet]
            )


@stage
def _through_F(
    fishing: Fishing, F: Array, year: int, by_catch: bool, record: Record, d_landed: Array, d_F: Array
) -> None:
    """Complete `d_F`, and if F was solved for, turn it into the gradient by the catch.

    `work.step` is left with the gradient by each fleet's yield at a fixed F, times that fleet's pressure.
    """
    work, selectivity, slopes = record.work, in_period(fishing, fishing.selectivity, year), record.slopes[year]
    for fleet in range(count(fishing.fleets)):
        work.full[fleet], full_by_F = pressure(F[fleet], fishing.discrete)
        by_pressure = 0.0
        for cell in range(len(record.d_survivors)):
            by_pressure += (
                record.d_survivors[cell] * record.by_age[year, SURVIVORS_SLOPE, cell] * selectivity[fleet, cell]
            )
        d_F[fleet] += full_by_F * by_pressure
        for other in range(count(fishing.fleets)):
            d_F[fleet] += d_landed[other] * slopes[other, fleet]
            work.slopes[fleet, other] = slopes[other, fleet]
        if F[fleet] == fishing.max_F[fleet]:
            work.slopes[fleet, fleet] = 0.0
    if by_catch:
        eliminate(fishing.fleets, work.slopes, work.eliminated)
        solve_for_F(fishing.fleets, work.eliminated, d_F)
    for fleet in range(count(fishing.fleets)):
        work.step[fleet] = (d_landed[fleet] - by_catch * d_F[fleet]) * work.full[fleet]


@stage
def _fish_adjoint(fishing: Fishing, alive: Array, year: int, record: Record, d: Gradients) -> None:
    work, by_age, d_survivors, d_pressure = record.work, record.by_age[year], record.d_survivors, record.d_pressure
    d_M, d_selectivity, d_harvested = (
        in_year(d.M, year),
        in_period(fishing, d.selectivity, year),
        in_period(fishing, d.harvested, year),
    )
    pattern, size = over_fleets(fishing.fleets, in_period(fishing, fishing.harvested, year), work.step, work.summed)
    for cell in range(len(alive)):
        d_exposed, d_survival = pattern[cell] * size, d_survivors[cell] * by_age[SURVIVAL, cell]
        by_M = -0.5 * by_age[EXPOSED, cell] if fishing.discrete else by_age[EXPOSED_SLOPE, cell]
        d.life.alive[cell] = d_survival + d_exposed * by_age[EXPOSED, cell]
        d_M[cell] += alive[cell] * (d_exposed * by_M - d_survival)
        crowded = alive[cell] * d_exposed * by_age[EXPOSED_SLOPE, cell]
        d_pressure[cell] = d_survivors[cell] * by_age[SURVIVORS_SLOPE, cell] + crowded
    for fleet in range(count(fishing.fleets)):
        full, d_landed = work.full[fleet], work.step[fleet]
        for cell in range(len(alive)):
            d_selectivity[fleet, cell] += full * d_pressure[cell]
            d_harvested[fleet, cell] += d_landed * alive[cell] * by_age[EXPOSED, cell]


@outer_loop
def _sweep(fishing: Fishing, path: Path, by_catch: bool, record: Record, seeds: Path, d: Gradients) -> None:
    for year in range(len(path.F), -1, -1):
        renewal.grow_older_adjoint(fishing.life, d.life.alive, record.d_survivors)
        _spawn_late_adjoint(fishing.spawning_time, fishing, path, year, record, seeds.numbers, d)
        if year < len(path.F):
            _through_F(fishing, path.F[year], year, by_catch, record, seeds.landed[year], d.fishing[year])
            _fish_adjoint(fishing, path.numbers[year], year, record, d)
        renewal.spawning_adjoint(fishing.life, path.numbers, year, record.spawning, record.curve, seeds.numbers, d.life)


@stage
def gradients(fishing: Fishing, path: Path, by_catch: bool, record: Record, seeds: Path) -> Gradients:
    """Of the sum of the path's values, weighted by `seeds`, at a fixed R0."""
    d = Gradients(
        renewal.life_gradients(fishing.life, seeds.biomass),
        np.zeros(fishing.M.shape),
        np.zeros(fishing.selectivity.shape),
        np.zeros(fishing.harvested.shape),
        seeds.F.copy(),
    )
    _sweep(fishing, path, by_catch, record, seeds, d)
    return d
