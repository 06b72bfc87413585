"""Who dies in a year, and of what."""

from typing import NamedTuple

import numpy as np

from bayes_stock.kernels.compilation import Array, Number, formula, kernel, routine
from bayes_stock.kernels.elementary import at_least, below, exp


class Fates(NamedTuple):
    """Shares of the fish alive at the start of a year. The derivative of `survive` by M is ``-survive``.

    `exposed` is the share caught for each unit of fishing pressure.
    """

    survive: Number
    caught: Number
    survive_by_pressure: Number
    caught_by_pressure: Number
    caught_by_M: Number
    exposed: Number
    exposed_by_pressure: Number


@formula
def pressure(F: Number, discrete: bool) -> tuple[Number, Number]:
    """Fishing pressure on fully selected fish, and its derivative by F.

    It is F itself under Baranov's equation, and the share caught, 1 − exp(−F), under discrete harvest.
    """
    if discrete:
        escape = exp(-F)
        return 1 - escape, escape
    return F, 1.0


@formula
def fates(selected: Number, M: Number, discrete: bool) -> Fates:
    """One year's survival and catch, where `selected` is selectivity times `pressure`.

    Discrete harvest is taken at mid-year, and fleets that want more than there is share it. Baranov's runs all year,
    alongside natural mortality.
    """
    decay = exp(-0.5 * M if discrete else -(M + selected))
    if discrete:
        is_short, wanted = 1 - below(selected, 1.0) * 1.0, at_least(selected, 1.0)
        exposed, caught_slope = decay / wanted, decay * (1 - is_short)
        caught, exposed_slope = exposed * selected, -is_short * exposed / wanted
        survive = caught_slope * decay * (1 - selected)
        return Fates(survive, caught, -decay * caught_slope, caught_slope, -0.5 * caught, exposed, exposed_slope)
    per_Z = 1 / (M + selected)
    mean_alive = (1 - decay) * per_Z
    slope = (decay - mean_alive) * per_Z
    return Fates(
        decay, selected * mean_alive, -decay, mean_alive + selected * slope, selected * slope, mean_alive, slope
    )


@formula
def alive_at(timing: float, selected: Number, M: Number, discrete: bool) -> tuple[Number, Number]:
    """The share alive when `timing` of the year has passed, and its slope by `selected`. By M it is −timing × share."""
    fished = 1.0 * (timing > 0.5) if discrete else timing
    fate = fates(selected * fished, M * timing, discrete)
    return fate.survive, fished * fate.survive_by_pressure


@routine
def baranov_F(share: float, M: float, max_F: float) -> float:
    """The F that catches `share` of fully selected fish, or `max_F` if that is not enough."""
    if not share < fates(max_F, M, False).caught:
        return max_F
    # Catch is concave in F, so Newton's method from below never overshoots.
    F = share
    for _ in range(100):
        fate = fates(F, M, False)
        step = (share - fate.caught) / fate.caught_by_pressure
        F += step
        if step <= 1e-9 * F:
            break
    return F


@kernel
def baranov_rates(shares: Array, M: Array, max_F: Array) -> tuple[Array]:
    return (np.array([baranov_F(shares[i], M[i], max_F[i]) for i in range(len(shares))]),)
