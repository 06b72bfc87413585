"""A stock with seasons, sexes and discards, in plain loops, with no code in common with the package.

Times are shares of the year. Any table of fish is by (sex, age, length bin).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

YEARS, AGES = range(2000, 2012), np.arange(11)
EDGES = np.arange(0.0, 85, 4)
LENGTHS = EDGES[:-1] + 2
WEIGHTS = 1e-5 * LENGTHS**3.05
LENGTH_CV, STEEPNESS, R0 = 0.1, 0.7, 5000
TRAITS = {
    **{"max_age": 10, "linf": 60.0, "k": 0.25, "t0": -0.5, "length_cv": LENGTH_CV},
    **{"weight_a": 1e-5, "weight_b": 3.05, "maturity_l50": 35.0, "maturity_l95": 43.0},
}


def logistic(half, width):
    """`width` is from 50% to 95%."""
    return 1 / (1 + 19 ** ((half - LENGTHS) / width))


def retention(half, width, most):
    """Methot & Wetzel (2013), with `most` as a share."""
    return most / (1 + np.exp((half - LENGTHS) / width))


def von_bertalanffy(ages, linf=60.0, k=0.25):
    return linf * (1 - np.exp(-k * (ages + 0.5)))


@dataclass(frozen=True)
class Life:
    """`length` and `M` take a year, a time and a sex's position, and give values by age.

    `sexes` has each one's share of the recruits, and `changing` the share of females that become males, by age.
    """

    length: Callable = lambda year, time, sex: von_bertalanffy(AGES + time)
    M: Callable = lambda year, time, sex: 0.3
    seasons: tuple[tuple[float, float], ...] = ((0.0, 1.0),)
    spawning_time: float = 0.0
    sexes: tuple[float, ...] = (1.0,)
    changing: np.ndarray | None = None

    def key(self, year, time):
        """The share of each sex and age in each length bin."""
        mean = np.array([self.length(year, time, sex) for sex in range(len(self.sexes))])[:, :, None]
        return np.diff(ndtr((np.array([-np.inf, *EDGES[1:-1], np.inf]) - mean) / (LENGTH_CV * mean)))


@dataclass(frozen=True)
class Fleet:
    """`F` takes a year and a season, and gives all of that season's fishing on fish that are fully selected.

    The others take a year, and give shares by length. `dying` is the share of the discards that dies.
    """

    F: Callable
    selected: Callable
    kept: Callable = lambda year: 1.0
    dying: Callable = lambda year: 1.0

    def share(self, part, year):
        kept = self.kept(year)
        parts = {"all": 1.0, "retained": kept, "discarded": 1 - kept, "dead": kept + (1 - kept) * self.dying(year)}
        return self.selected(year) * parts[part]


class History:
    """It starts unfished, with the first year's biology, which also sets B0.

    `multipliers` are for each cohort, from the oldest in the first year on. Fleets fish the year after the last too.
    """

    def __init__(self, life: Life, fleets: Mapping[str, Fleet], multipliers: np.ndarray):
        self.life, self.fleets = life, fleets
        self._at_start, self._Z, self._catchable = {}, {}, {}
        numbers = np.zeros((len(life.sexes), len(AGES)))
        for _ in range(120):
            numbers, self.B0 = self._one_year(YEARS[0], numbers, {}, lambda spawning: R0)
        for age in AGES[1:-1]:
            numbers[:, age] *= multipliers[AGES[-1] - age]
        self.B_B0 = []
        for year, multiplier in zip([*YEARS, YEARS[-1] + 1], multipliers[AGES[-1] :], strict=True):
            numbers, spawning = self._one_year(year, numbers, fleets, lambda x, by=multiplier: by * self._recruits(x))
            self.B_B0.append(spawning / self.B0)

    def _recruits(self, spawning):
        return 4 * STEEPNESS * R0 * spawning / (self.B0 * (1 - STEEPNESS) + spawning * (5 * STEEPNESS - 1))

    def _one_year(self, year, numbers, fleets, recruits):
        """The next year's numbers, and this year's spawning biomass."""
        life, numbers = self.life, numbers.copy()
        for season, (start, end) in enumerate(life.seasons):
            middle = (start + end) / 2
            # Fish cannot be caught in a season that had begun before they were spawned.
            catchable = (AGES > 0) | (life.spawning_time <= start)
            Z = np.array([life.M(year, middle, sex) * np.ones(len(AGES)) for sex in range(len(numbers))]) * (
                end - start
            )
            for fleet in fleets.values():
                Z += fleet.F(year, season) * (life.key(year, middle) @ fleet.share("dead", year)) * catchable
            if start <= life.spawning_time < end:
                females = numbers[0] * np.exp(-Z[0] * (life.spawning_time - start) / (end - start))
                spawning = females @ life.key(year, life.spawning_time)[0] @ (WEIGHTS * logistic(35, 8))
                numbers[:, 0] = recruits(spawning) * np.array(life.sexes)
            self._at_start[year, season], self._Z[year, season], self._catchable[season] = numbers, Z, catchable
            numbers = numbers * np.exp(-Z)
        if life.changing is not None:
            numbers = np.array([numbers[0] * (1 - life.changing), numbers[1] + numbers[0] * life.changing])
        older = np.zeros_like(numbers)
        for age in AGES:
            older[:, min(age + 1, AGES[-1])] += numbers[:, age]
        return older, spawning

    def alive(self, year, time):
        season, (start, end) = next(x for x in enumerate(self.life.seasons) if time < x[1][1])
        numbers = self._at_start[year, season] * np.exp(-self._Z[year, season] * (time - start) / (end - start))
        return numbers[:, :, None] * self.life.key(year, time)

    def caught(self, name, part, year, seasons=None):
        """By Baranov's equation, in these seasons or else in all."""
        fleet, fish = self.fleets[name], 0.0
        for season in seasons or range(len(self.life.seasons)):
            Z = self._Z[year, season]
            present = self._at_start[year, season] * (1 - np.exp(-Z)) / Z * self._catchable[season]
            at_length = present[:, :, None] * self.life.key(year, np.mean(self.life.seasons[season]))
            fish = fish + fleet.F(year, season) * at_length * fleet.share(part, year)
        return fish

    def total(self, name, part, each=WEIGHTS, seasons=None):
        """What a fleet caught in each year, in weight unless `each` fish counts otherwise."""
        return np.array([(self.caught(name, part, year, seasons) * each).sum() for year in YEARS])
