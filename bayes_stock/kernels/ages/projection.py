"""One year of many stocks at once, as projections and operating models take it."""

from typing import NamedTuple

import numpy as np
from numba import types

from bayes_stock.kernels.ages import renewal
from bayes_stock.kernels.ages.step import Limits, Path, dynamics_of, new_path, run_steps
from bayes_stock.kernels.compilation import Array, kernel, outer_loop
from bayes_stock.kernels.vectors import dot, fill, scaled
from bayes_stock.kernels.vectors import in_step as of_stock

_1D, _2D, _3D, _4D = (types.Array(types.float64, rank, "C") for rank in range(1, 5))
ARGUMENTS = _3D, _2D, types.Tuple([_3D, _4D, _4D, _3D]), _2D, types.UniTuple(_2D, 2), _1D, _1D


class _Stocks(NamedTuple):
    """The arguments of `projected_year`. The first axis is by stock."""

    numbers: Array
    history: Array
    schedules: tuple[Array, Array, Array, Array]
    curve: Array
    limits: tuple[Array, Array]
    multipliers: Array


class _Room(NamedTuple):
    """For one stock at a time, which is stepped in the units of a fit, as the last year of a short history."""

    path: Path
    start: Array
    fecundity: Array
    multipliers: Array
    staying: tuple[Array, Array, Array]


@outer_loop
def _step_each(stocks: _Stocks, room: _Room, settings: Array, outputs: tuple[Array, Array, Array, Array]) -> None:
    (M, selectivity, harvested, fecundity), (most_F, most_catch) = stocks.schedules, stocks.limits
    (older, biomass, F, landed), path, start, year = outputs, room.path, room.start, stocks.history.shape[1]
    allocation, transfers, links = room.staying
    for i in range(len(stocks.numbers)):
        curve = of_stock(stocks.curve, i)
        R0, B0, strength, shape = curve[0], curve[1], curve[2], curve[3]
        scaled(stocks.numbers[i], 1 / R0, start)
        scaled(stocks.history[i], 1 / B0, path.biomass[1:])
        for row in range(year, len(room.fecundity)):
            scaled(of_stock(fecundity, i)[0], R0 / B0, room.fecundity[row])
        life = renewal.life_cycle(
            room.fecundity, room.multipliers, allocation, transfers, links, strength, shape, settings, True
        )
        stock = dynamics_of(life, of_stock(M, i), of_stock(selectivity, i), of_stock(harvested, i), settings)
        if len(stocks.multipliers):
            room.multipliers[year + 1] = stocks.multipliers[i]
        if stock.spawning_time == 0:
            # This year's spawning is past, and its output stays as the history has it.
            output = dot(start, room.fecundity[year])
            scaled(room.fecundity[year], path.biomass[year] / output if output else 0.0, room.fecundity[year])
        elif life.lag == 0:
            expected = renewal.expected_recruits(life, path.biomass[year]) or 1.0
            room.multipliers[year] = start[0] / allocation[0, 0] / expected
            fill(start[:: life.ages], 0.0)
        # No stock's search starts from another's, so that each comes out the same in any company.
        fill(path.guide[year], 0.0)
        run_steps(stock, path, Limits(most_catch[i : i + 1], 1 / R0, most_F[i : i + 1], year + 1), start, year)
        scaled(path.numbers[year + 1], R0, older[i])
        scaled(path.biomass[1:], B0, biomass[i])
        scaled(path.F[year], 1.0, F[i])
        scaled(path.landed[year], R0, landed[i])


@kernel
def projected_year(
    numbers: Array,
    history: Array,
    schedules: tuple[Array, Array, Array, Array],
    curve: Array,
    limits: tuple[Array, Array],
    multipliers: Array,
    settings: Array,
) -> tuple[Array, Array, Array, Array]:
    """Next year's numbers, the biomass up to then, and each fleet's F and yield. The first axis is by stock.

    `schedules` are those of `age_history`, each with a row for each stock or one for all. `history` has the biomass
    from `lag` years ago to this one, and `curve` has (R0, B0, strength, shape). The `limits` are on F and on catch.
    Late spawning revises this year's biomass, and any recruits that come of it. Without `multipliers` for next year's
    recruits, that year is not begun.
    """
    (count, sexes, ages), fleets = numbers.shape, limits[0].shape[1]
    cells, years = sexes * ages, history.shape[1] + 1 + (len(multipliers) > 0)
    staying = np.full((1, sexes), 1 / sexes), np.zeros((1, 0, 1)), np.zeros((0, 2))
    path = new_path(years, 1, fleets, cells)
    room = _Room(path, np.empty(cells), np.empty((years, cells)), np.zeros(years), staying)
    older, biomass = np.empty((count, cells)), np.empty((count, years - 1))
    F, landed = np.empty((count, fleets)), np.empty((count, fleets))
    stocks = _Stocks(numbers.reshape(count, cells), history, schedules, curve, limits, multipliers)
    _step_each(stocks, room, settings, (older, biomass, F, landed))
    return older.reshape(numbers.shape), biomass, F, landed
