"""The year step for many stocks at once, as projections and operating models take it."""

import numpy as np
from numba import types

from bayes_stock.kernels import renewal
from bayes_stock.kernels.age_history import DISCRETE
from bayes_stock.kernels.compilation import Array, kernel
from bayes_stock.kernels.renewal import in_year as of_stock
from bayes_stock.kernels.renewal import scaled
from bayes_stock.kernels.year_step import Fishing, Path, count, new_work, run_years

_1D, _2D, _3D, _4D = (types.Array(types.float64, rank, "C") for rank in range(1, 5))
# For one fleet on a stock that spawns at the start of the year.
ARGUMENTS = _3D, _2D, types.Tuple([_3D, _4D, _4D, _3D]), _2D, types.UniTuple(_2D, 2), _1D, _1D, types.none, types.none


@kernel
def projected_year(
    numbers: Array,
    history: Array,
    schedules: tuple[Array, Array, Array, Array],
    curve: Array,
    limits: tuple[Array, Array],
    multipliers: Array,
    settings: Array,
    fleets: int | None,
    spawning_time: float | None,
) -> tuple[Array, Array, Array, Array]:
    """Next year's numbers, the biomass up to then, and each fleet's F and yield. The first axis is by stock.

    `schedules` are those of `age_history`, each with a row for each stock or one for all. `history` has the biomass
    from `lag` years ago to this one, and `curve` has (R0, B0, strength, shape). Each fleet stops at the first of its
    `limits`, which are on F and on catch. Late spawning revises this year's biomass. The last two are as in `Fishing`.
    """
    (stocks, sexes, ages), (most_F, most_catch) = numbers.shape, limits
    (M, selectivity, harvested, fecundity), year = schedules, history.shape[1]
    alive, older = numbers.reshape(stocks, -1), np.empty((stocks, sexes * ages))
    biomass, F, landed = np.empty((stocks, year + 1)), np.empty(most_F.shape), np.empty(most_F.shape)
    # Each stock is stepped in the units of a fit, as the last year of a short history.
    by_fleet, per_B0, recent = np.zeros((3, year + 1, count(fleets))), np.empty((1, sexes * ages)), np.ones(year + 1)
    path = Path(np.empty((year + 2, sexes * ages)), np.zeros(year + 2), by_fleet[0], by_fleet[1], by_fleet[2])
    work = new_work(count(fleets), sexes * ages)
    for i in range(stocks):
        R0, B0, strength, shape = of_stock(curve, i)
        scaled(alive[i], 1 / R0, path.numbers[year])
        scaled(history[i], 1 / B0, path.biomass[1:])
        scaled(of_stock(fecundity, i)[0], R0 / B0, per_B0[0])
        life = renewal.life_cycle(per_B0, recent, strength, shape, settings)
        expected = renewal.expected_recruits(life, path.biomass[year])
        recent[year - 1], recent[year] = sexes * path.numbers[year, 0] / (expected or 1.0), multipliers[i]
        own = of_stock(M, i), of_stock(selectivity, i), of_stock(harvested, i)
        fishing = Fishing(life, *own, settings[:0], most_F[i], settings[DISCRETE] != 0, fleets, spawning_time)
        # No stock's search starts from another's, so that each comes out the same in any company.
        path.guide[year] = 0.0
        run_years(fishing, path, most_catch[i : i + 1], 1 / R0, year, year, year + 1, work)
        scaled(path.numbers[year + 1], R0, older[i])
        scaled(path.biomass[1:], B0, biomass[i])
        scaled(path.F[year], 1.0, F[i])
        scaled(path.landed[year], R0, landed[i])
    return older.reshape(numbers.shape), biomass, F, landed
