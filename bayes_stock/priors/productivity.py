"""Productivity from life history. Each prior carries forward the uncertainty of those that it is made from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from bayes_stock.errors import InputError
from bayes_stock.priors import densities
from bayes_stock.priors.catalogue import Catalogue
from bayes_stock.priors.distributions import Prior, as_prior
from bayes_stock.priors.matching import from_draws
from bayes_stock.priors.ranges import range_of
from bayes_stock.stock import LifeHistory
from bayes_stock.stock.life_history.schedules import at_mean_length

_LEVELS = (np.arange(60) + 0.5) / 60
_PLUS_GROUP_AGES = 400
_Given = Prior | float | Mapping[str, Any] | None


def _even_draws(*priors: Prior) -> list[np.ndarray]:
    """Every combination of evenly spaced quantiles, so that no seed is needed."""
    return [x.ravel() for x in np.meshgrid(*(np.unique(densities.quantiles(prior, _LEVELS)) for prior in priors))]


def _prior(name: str, given: _Given, life_history: LifeHistory, upper: float | None = None) -> Prior:
    if given is None and name == "M" and life_history.tabulated("M"):
        given = life_history.adult_M
    low, high = range_of(name)
    return as_prior(Catalogue().default(name, life_history) if given is None else given).within(low, upper or high)


def _lifetime_output(life_history: LifeHistory, M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ages, and a recruit's expected spawning output at each for each M."""
    extra = _PLUS_GROUP_AGES * life_history.plus_group
    fecundity = np.pad(at_mean_length(life_history)["fecundity"].to_numpy(), (0, extra), "edge")
    pattern = np.ones(len(fecundity))
    if life_history.tabulated("M"):
        pattern = np.pad(life_history.at_age["M"].to_numpy() / life_history.adult_M, (0, extra), "edge")
    survival = np.exp(-M[:, None] * (np.cumsum(pattern) - pattern))
    return life_history.ages[0] + np.arange(len(fecundity)), survival * fecundity


def _compensation_ratio(steepness: float | np.ndarray) -> float | np.ndarray:
    return 4 * steepness / (1 - steepness)


def euler_lotka_r(life_history: LifeHistory, *, M: _Given = None, steepness: _Given = None) -> Prior:
    """A prior on r for `production`: the yearly growth of a very small stock, by the Euler-Lotka equation.

    `M` and Beverton-Holt `steepness` are priors or numbers, by default the catalogue's. The growth is exp(ρ) − 1,
    where ρ solves the equation.
    """
    priors = _prior("M", M, life_history), _prior("steepness", steepness, life_history, upper=1.0)
    if not 0.2 < priors[1].centre < 1:
        raise InputError("steepness should be above 0.2 and below 1 for the Euler-Lotka equation. Move it inside.")
    rates, steep = _even_draws(*priors)
    ages, output = _lifetime_output(life_history, rates)
    offspring = _compensation_ratio(np.minimum(steep[:, None], 0.9999)) * output / output.sum(axis=1, keepdims=True)

    def renewal(rate: np.ndarray, power: int) -> np.ndarray:
        return (offspring * ages**power * np.exp(-rate[:, None] * ages)).sum(axis=1)

    # The logarithm of the sum is convex, so Newton's method rises to the root from zero.
    rate, step = np.zeros(len(rates)), np.inf
    while np.max(step) > 1e-10:
        total = renewal(rate, 0)
        rate += (step := np.log(total) * total / renewal(rate, 1))
    return from_draws(np.expm1(rate), "r", f"the Euler-Lotka equation, with M {priors[0]} and steepness {priors[1]}")


def steepness_from_life_history(
    life_history: LifeHistory,
    *,
    spawners_per_spawner: _Given = None,
    recruits_per_spawning: _Given = None,
    M: _Given = None,
) -> Prior:
    """A prior on Beverton-Holt steepness from reproduction at a very small stock.

    The formula follows from the curve. Edwards et al. (2012) credit the approach to Mangel et al. (2010).

    Parameters
    ----------
    spawners_per_spawner
        New spawners that each spawner adds in a year. It is divided by M, and needs no ages.
    recruits_per_spawning
        Or else: female recruits for each unit of a female's spawning output, such as eggs per kg times their
        survival to recruitment, halved. It is multiplied by a recruit's lifetime output.
    M
        Each is a prior or a number. M is by default the catalogue's.
    """
    if (spawners_per_spawner is None) == (recruits_per_spawning is None):
        raise InputError("Steepness from life history needs spawners_per_spawner or recruits_per_spawning. Give one.")
    given = spawners_per_spawner if recruits_per_spawning is None else recruits_per_spawning
    priors = _prior("reproduction", given, life_history), _prior("M", M, life_history)
    slope, rates = _even_draws(*priors)
    ratio = slope / rates if recruits_per_spawning is None else slope * _lifetime_output(life_history, rates)[1].sum(1)
    if scipy.stats.gmean(ratio) <= 1:
        raise InputError(
            "With so little reproduction, even a very small stock would not replace itself. Check its unit."
        )
    source = f"from life history (derived), with reproduction {priors[0]} and M {priors[1]}"
    return from_draws(ratio / (4 + ratio), "steepness", source)


def spr_at_max_excess_recruitment(steepness: float | np.ndarray) -> tuple[float | np.ndarray, float | np.ndarray]:
    """The SPR and the B/B0 at which recruitment most exceeds replacement, under Beverton and Holt's curve.

    The formulas follow from the curve. Edwards et al. (2012) credit such reference points to Brooks et al. (2010).
    `steepness` is a number, or an array of draws.
    """
    steepness = np.array(steepness, dtype=float) if isinstance(steepness, list | tuple) else steepness
    if not np.all((steepness > 0.2) & (steepness < 1)):
        raise InputError("steepness should be above 0.2 and below 1 for these reference points.")
    root = np.sqrt(_compensation_ratio(steepness))
    return 1 / root, 1 / (1 + root)
