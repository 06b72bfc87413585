"""Biomass dynamics with a production curve. Biomass is relative to the carrying capacity, K."""

import numpy as np

from bayes_stock.kernels import roots
from bayes_stock.kernels.compilation import Array, Number, formula, kernel, routine
from bayes_stock.kernels.elementary import STEP, at_least

# What sets the stock's size: 1/K itself, a weighted sum of biomass, or a weighted sum of catch over biomass.
PER_K, DEPLETION, PRESSURE = range(3)
# A stock that cannot give its catch is left at this biomass.
COLLAPSED = 1e-9


@formula
def surplus(x: Number, r: Number, power: Number, join: Number) -> Number:
    """r·x·(1 − x^power)/power (Edwards et al. 2012, Eq. T3.1).

    Below `join`, production per unit of biomass follows its tangent there, which makes a Schaefer curve.
    """
    above = join + at_least(x - join, 1e-300)
    grown = np.expm1(power * np.log(above))
    return -r * x * (grown / power + (1 + grown) * (x / above - 1))


@routine
def _project(catch: Array, shocks: Array, r: float, power: float, join: float, delay: int, x: Array) -> None:
    x[0] = shocks[0]
    for t in range(len(catch)):
        left = x[t] + surplus(x[max(t - delay, 0)], r, power, join) - catch[t]
        x[t + 1] = max(left * shocks[t + 1], COLLAPSED)


@kernel
def biomass_dynamics(
    catch: Array, shocks: Array, r: float, power: float, join: float, target: float, weights: Array, settings: Array
) -> tuple[Array, float]:
    """B/K by year, and 1/K. The first shock is the first biomass. `settings` holds (what `target` is, delay)."""
    given, delay = int(settings[0]), int(settings[1])
    x = np.empty(len(shocks))
    if given == PER_K:
        _project(catch * target, shocks, r, power, join, delay, x)
        return x, target
    if given == DEPLETION:
        _project(0 * catch, shocks, r, power, join, delay, x)
        search = roots.begin(0.5 / catch.sum(), target - (weights * x).sum())
    else:
        search = roots.begin(0.5 * target / (1 + target) / weights.sum(), -0.5)
    if not search.last_value < 0:
        return x, np.nan
    for _ in range(roots.MOST_STEPS):
        _project(catch * search.guess, shocks, r, power, join, delay, x)
        if given == DEPLETION:
            miss = target - (weights * x).sum()
        else:
            miss = 0.5 - target / (target + search.guess * (weights / x).sum())
        search = roots.advance(search, miss)
        if roots.stalled(search, 1e-14):
            break
    return x, search.last


@routine
def _reverse(x: Array, shocks: Array, slopes: Array, delay: int, seeds: Array) -> tuple[Array, Array, Array]:
    """Gradients by the catch over K, by the shocks, and by (r, power, join), at a fixed K."""
    d_x, d_catch, d_shocks, d_curve = seeds.copy(), np.zeros(len(slopes)), np.zeros(len(x)), np.zeros(3)
    for t in range(len(slopes) - 1, -1, -1):
        if x[t + 1] > COLLAPSED:
            d_left = d_x[t + 1] * shocks[t + 1]
            d_shocks[t + 1], d_catch[t] = d_x[t + 1] * x[t + 1] / shocks[t + 1], -d_left
            d_x[t] += d_left
            d_x[max(t - delay, 0)] += d_left * slopes[t, 0]
            for j in range(3):
                d_curve[j] += d_left * slopes[t, j + 1]
    d_shocks[0] = d_x[0]
    return d_catch, d_shocks, d_curve


@kernel
def biomass_dynamics_adjoint(
    catch: Array,
    shocks: Array,
    r: float,
    power: float,
    join: float,
    target: float,
    weights: Array,
    settings: Array,
    x: Array,
    per_K: float,
    d_x: Array,
    d_per_K: float,
) -> tuple[Array, Array, float, float, float, float]:
    """The reverse pass of `biomass_dynamics`. It passes through the root by the implicit function theorem."""
    given, delay = int(settings[0]), int(settings[1])
    slopes = np.zeros((len(catch), 4))
    for t in range(len(catch)):
        for by in range(4):
            if by == 1:
                slopes[t, by] = surplus(x[max(t - delay, 0)], 1.0, power, join)
            elif by < 3 or join > 0:
                parents = complex(x[max(t - delay, 0)], STEP * (by == 0))
                stepped = surplus(parents, r, complex(power, STEP * (by == 2)), complex(join, STEP * (by == 3)))
                slopes[t, by] = stepped.imag / STEP
    d_catch, d_shocks, d_curve = _reverse(x, shocks, slopes, delay, d_x)
    d_target = d_per_K + (d_catch * catch).sum()
    if given != PER_K:
        seeds = weights.copy() if given == DEPLETION else -per_K * weights / (x * x)
        by_catch, by_shocks, by_curve = _reverse(x, shocks, slopes, delay, seeds)
        d_target /= (by_catch * catch).sum() + (0.0 if given == DEPLETION else (weights / x).sum())
        d_catch, d_shocks = d_catch - d_target * by_catch, d_shocks - d_target * by_shocks
        d_curve = d_curve - d_target * by_curve
    return d_catch * per_K, d_shocks, d_curve[0], d_curve[1], d_curve[2], d_target
