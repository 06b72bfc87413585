"""The fishing mortality that meets a reference point's condition."""

import math

import numpy as np

from bayes_stock.kernels import recruit_curves, roots
from bayes_stock.kernels.compilation import Array, Number, formula, kernel, routine
from bayes_stock.kernels.elementary import STEP
from bayes_stock.kernels.per_recruit import follow_cohort, require_same_shape
from bayes_stock.kernels.recruit_forms import Form

MSY, YIELD_SLOPE, SPR = range(3)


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
    return (lost - recruit_curves.elasticity(form, x, spr, strength, shape) * (landed_slope + lost)) / unfished[3]


@routine
def _totals(F: float, schedule: tuple[Array, ...], numbers: Array) -> tuple[float, float, float, float]:
    M, selectivity, weight, fecundity, rules = schedule
    spawning, landed = follow_cohort(complex(F, STEP), M, selectivity, weight, fecundity, rules, numbers)
    return spawning.real, landed.real, spawning.imag / STEP, landed.imag / STEP


@kernel
def reference_F(
    M: Array,
    selectivity: Array,
    weight: Array,
    fecundity: Array,
    rules: Array,
    level: float,
    strength: float,
    shape: float,
    max_F: float,
    settings: Array,
) -> tuple[float, float]:
    """The lowest F that meets the condition, and the reciprocal of `overshoot`'s slope there.

    `settings` holds (kind, link, basis), and then the unfished spawning output per recruit if `M` includes a bycatch.
    If no F up to `max_F` will do, the result is (max_F, 0).
    """
    require_same_shape(M, selectivity, weight, fecundity)
    kind, form = int(settings[0]), Form(int(settings[1]), int(settings[2]), False, True)
    schedule = (M, selectivity, weight, fecundity, rules)
    numbers = np.empty(M.shape, np.complex128)
    at_zero = _totals(0.0, schedule, numbers)
    unfished = settings[3] if len(settings) > 3 else at_zero[0], at_zero[1], at_zero[2], at_zero[3]

    def value_at(F: float) -> float:
        return overshoot(kind, level, form, strength, shape, _totals(F, schedule, numbers), unfished)

    search = roots.begin(0.25 * M.min(), math.nan)
    for _ in range(roots.MOST_STEPS):
        F = min(search.guess, max_F)
        value = value_at(F)
        if math.isnan(value):
            return math.nan, 0.0
        if max_F == F and value < 0:
            return max_F, 0.0
        search = roots.advance(roots.Search(F, *search[1:]), value)
        if value == 0 or roots.stalled(search, 1e-13):
            break
    nudge = 1e-5 * F
    return F, 2 * nudge / (value_at(F + nudge) - value_at(F - nudge))
