"""The fishing mortality that meets a reference point's condition."""

import math
from typing import NamedTuple

from bayes_stock.kernels import roots
from bayes_stock.kernels.ages import recruit_curves
from bayes_stock.kernels.ages.equilibrium import Totals, Year, new_year, settle_at, totals_about
from bayes_stock.kernels.ages.recruit_forms import Form
from bayes_stock.kernels.compilation import Array, Number, formula, inner_loop, kernel, outer_loop

MSY, YIELD_SLOPE, SPR = range(3)
SIGNATURE = "(i,c),(j,f,c),(k,f,c),(l,c),(s,g),(n,e,a),(e,two),(q),(),(),(),(),(),()->(),()"

# After a step that is this share of F, the search's error is far smaller than that of the slopes.
_CLOSE = 1e-8


class Condition(NamedTuple):
    """The arguments of `overshoot` that do not change with F."""

    kind: int
    level: float
    form: Form
    strength: float
    shape: float
    unfished: Totals


@formula
def overshoot(
    kind: int, level: Number, form: Form, strength: Number, shape: Number, fished: Number, unfished: Number
) -> Number:
    """A function of F that rises through zero at the reference point.

    `fished` and `unfished` each hold spawning output and yield per recruit, then their slopes against F.
    """
    spawning, landed, spawning_slope, landed_slope = fished
    spr = spawning / unfished[0]
    if kind == SPR:
        return level - spr
    if kind == YIELD_SLOPE:
        return level - landed_slope / unfished[3]
    # Punt & Cope's Eq. 2, times the curve's elasticity so that it stays finite as the stock vanishes.
    x = recruit_curves.equilibrium_biomass(form, spr, strength, shape)
    lost = -landed * spawning_slope / spawning
    return lost - recruit_curves.elasticity(form, x, spr, strength, shape) * (landed_slope + lost)


@inner_loop
def _overshoot_at(year: Year, F: float, condition: Condition) -> float:
    kind, level, form, strength, shape, unfished = condition
    if kind == SPR:
        spawning, landed = settle_at(year, F)
        fished = Totals(spawning, landed, 0.0, 0.0)
    else:
        fished = totals_about(year, F)
    return overshoot(kind, level, form, strength, shape, fished, unfished)


@outer_loop
def lowest_F(year: Year, condition: Condition, guess: float, max_F: float) -> float:
    """That which meets the condition, or else `max_F`."""
    search, F = roots.begin(guess, math.nan), math.nan
    for _ in range(roots.MOST_STEPS):
        F = min(search.guess, max_F)
        value = _overshoot_at(year, F, condition)
        if math.isnan(value):
            return math.nan
        search = roots.advance(roots.Search(F, *search[1:]), value)
        if value == 0 or (max_F == F and value < 0):
            break
        if roots.stalled(search, _CLOSE):
            return min(search.guess, max_F)
    return F


@kernel
def reference_F(
    M: Array,
    selectivity: Array,
    harvested: Array,
    fecundity: Array,
    allocation: Array,
    transfers: Array,
    links: Array,
    settings: Array,
    kind: float,
    level: float,
    strength: float,
    shape: float,
    max_F: float,
    unfished_spawning: float,
) -> tuple[float, float]:
    """The lowest F that meets the condition, and the reciprocal of `overshoot`'s slope there.

    The schedules are those of `per_recruit`. `unfished_spawning` is per recruit, and may be 0 unless `M` includes a
    bycatch. If no F up to `max_F` will do, the result is (max_F, 0).
    """
    year = new_year(M, selectivity, harvested, fecundity, allocation, transfers, links, settings)
    first_slope = totals_about(year, 0.0).landed_slope if kind == YIELD_SLOPE else math.nan
    unfished = Totals(unfished_spawning or settle_at(year, 0.0)[0], 0.0, math.nan, first_slope)
    condition = Condition(int(kind), level, year.stock.life.form, strength, shape, unfished)
    F = lowest_F(year, condition, 0.25 * M.min(), max_F)
    if not max_F > F:
        return F, 0.0
    nudge = 1e-4 * F
    return F, 2 * nudge / (_overshoot_at(year, F + nudge, condition) - _overshoot_at(year, F - nudge, condition))
