"""Biomass with constant recruitment and Baranov's catch (Thorson & Cope 2015, Eqs. 1–3).

Biomass, catch and recruitment are relative to the first biomass.
"""

import numpy as np

from bayes_stock.kernels import roots
from bayes_stock.kernels.ages.harvest import baranov_F, fates
from bayes_stock.kernels.compilation import Array, kernel, routine


@routine
def _project(catch: Array, M: float, recruitment: float, max_F: float, x: Array, F: Array) -> None:
    x[0] = 1.0
    for t in range(len(catch)):
        F[t] = baranov_F(catch[t] / x[t], M, max_F)
        x[t + 1] = x[t] * fates(F[t], M, False).survive + recruitment


@kernel
def kimura(catch: Array, M: float, depletion: float, weights: Array, max_F: float) -> tuple[Array, Array, float]:
    """Biomass, F, and the recruitment at which `weights` × biomass is `depletion`: NaN if that is negative."""
    x, F = np.empty(len(weights)), np.empty(len(catch))
    _project(catch, M, 0.0, max_F, x, F)
    search = roots.begin(M * depletion + catch.mean(), (weights * x).sum() - depletion)
    if not search.last_value < 0:
        return x, F, np.nan
    for _ in range(roots.MOST_STEPS):
        _project(catch, M, search.guess, max_F, x, F)
        search = roots.advance(search, (weights * x).sum() - depletion)
        if roots.stalled(search, 1e-14):
            break
    return x, F, search.last


@routine
def _reverse(M: float, max_F: float, x: Array, F: Array, d_x: Array, d_F: Array) -> tuple[Array, float, float]:
    """Gradients by the catch, M and recruitment."""
    d_catch, d_M, d_recruitment, d_next = np.zeros(len(F)), 0.0, 0.0, d_x[-1]
    for t in range(len(F) - 1, -1, -1):
        fate = fates(F[t], M, False)
        d_Z = -d_next * x[t] * fate.survive
        d_share = (d_F[t] + d_Z) / fate.caught_by_pressure if F[t] < max_F else 0.0
        d_catch[t] = d_share / x[t]
        d_M += d_Z - d_share * fate.caught_by_M
        d_recruitment += d_next
        d_next = d_x[t] + d_next * fate.survive - d_catch[t] * fate.caught
    return d_catch, d_M, d_recruitment


@kernel
def kimura_adjoint(
    catch: Array,
    M: float,
    depletion: float,
    weights: Array,
    max_F: float,
    x: Array,
    F: Array,
    recruitment: float,
    d_x: Array,
    d_F: Array,
    d_recruitment: float,
) -> tuple[Array, float, float]:
    d_catch, d_M, through = _reverse(M, max_F, x, F, d_x, d_F)
    by_catch, by_M, by_recruitment = _reverse(M, max_F, x, F, weights, 0 * F)
    d_depletion = (d_recruitment + through) / by_recruitment
    return d_catch - d_depletion * by_catch, d_M - d_depletion * by_M, d_depletion
