"""A stock with seasons, sexes and discards, in plain loops, with no code in common with the package.

Times are shares of the year. A group is one sex's fish of one batch of settlement, and females come first. Any table
of fish is by (group, age, length bin).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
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


def logistic(half: float, width: float) -> np.ndarray:
    """`width` is from 50% to 95%."""
    return 1 / (1 + 19 ** ((half - LENGTHS) / width))


def retention(half: float, width: float, most: float) -> np.ndarray:
    """Methot & Wetzel (2013), with `most` as a share."""
    return most / (1 + np.exp((half - LENGTHS) / width))


def spline(knots: Sequence[float], logs: Sequence[float], ends: str | tuple = "natural") -> np.ndarray:
    """It peaks at 1, and is flat from the first bin beyond the last knot. `ends` is SciPy's `bc_type`."""
    curve = np.exp(CubicSpline(knots, logs, bc_type=ends)(LENGTHS))
    beyond = np.flatnonzero(knots[-1] < LENGTHS)
    curve[beyond] = curve[beyond[:1]]
    return curve / curve.max()


def von_bertalanffy(ages: np.ndarray | float, linf: float = 60.0, k: float = 0.25) -> np.ndarray:
    return linf * (1 - np.exp(-k * (ages + 0.5)))


def richards(ages: np.ndarray, young: float, old: float, k: float, shape: float) -> np.ndarray:
    """Schnute (1981), equation 15, through the lengths at ages 1 and 8, after a straight line from 0."""
    way = (1 - np.exp(-k * (ages.clip(1) - 1))) / (1 - np.exp(-k * (8 - 1)))
    return np.where(ages < 1, young * ages, (young**shape + (old**shape - young**shape) * way) ** (1 / shape))


def lorenzen(M: float, age: int) -> np.ndarray:
    """In proportion to the mean of 1/length over the year from each age's middle, and `M` at this age."""
    inverse = np.array([quad(lambda x: 1 / von_bertalanffy(x), start, start + 1)[0] for start in AGES + 0.5])
    return M * inverse / inverse[age]


def changing_sex(age: float, sd: float, most: float) -> np.ndarray:
    """The share of each age that changes in a year. It rises from 0 to `most` as a normal distribution function."""
    way = ndtr((AGES - age) / sd)
    return most * (way - way[0]) / (way[-1] - way[0])


def by_weight(at_length: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The fish in classes of weight with these lower edges. Those of a length bin are spread evenly in weight."""
    return np.diff(np.interp([*classes, np.inf], 1e-5 * EDGES**3.05, [0, *at_length.cumsum()]))


@dataclass(frozen=True)
class Life:
    """`length` and `M` take a year, a time and a sex's position, and give values by age.

    `sexes` has each one's share of the recruits, and `changing` the share of the other sex that `becomes` this one, by
    age. Batches settle at the times in `settlement`, at a `first_age` of 0 or 1, and a later batch is that much
    younger than the first. `batches` takes the year of spawning, and gives their shares of the recruits.
    """

    length: Callable = lambda year, time, sex: von_bertalanffy(AGES + time)
    M: Callable = lambda year, time, sex: 0.3
    seasons: tuple[tuple[float, float], ...] = ((0.0, 1.0),)
    spawning_time: float = 0.0
    sexes: tuple[float, ...] = (1.0,)
    changing: np.ndarray | None = None
    becomes: str = "male"
    settlement: tuple[float, ...] | None = None
    batches: Callable = lambda year: (1.0,)
    first_age: int = 0

    @property
    def settling_times(self) -> tuple[float, ...]:
        """By default all settle at the start of the season in which they are spawned."""
        return self.settlement or (max(start for start, _ in self.seasons if start <= self.spawning_time),)

    @property
    def groups(self) -> list[tuple[int, int]]:
        """The positions of each one's sex and batch."""
        return [(sex, batch) for sex in range(len(self.sexes)) for batch in range(len(self.settling_times))]

    def by_group(self, schedule: Callable, year: int, time: float) -> np.ndarray:
        """`length` or `M`, by (group, age)."""
        delays = np.subtract(self.settling_times, self.settling_times[0])
        return np.array([schedule(year, time - delays[batch], sex) * np.ones(len(AGES)) for sex, batch in self.groups])

    def key(self, year: int, time: float) -> np.ndarray:
        """The share of each group and age in each length bin."""
        mean = self.by_group(self.length, year, time).clip(1e-9)[:, :, None]
        return np.diff(ndtr((np.array([-np.inf, *EDGES[1:-1], np.inf]) - mean) / (LENGTH_CV * mean)))

    def arriving(self, year: int, season: int, shares: Sequence[float]) -> np.ndarray:
        """The fish that join each group in a season, for each of the year's recruits. `shares` are by batch.

        They are counted from the season's start, with as many more as M takes before they settle.
        """
        start, end = self.seasons[season]
        M = self.by_group(self.M, year, start)[:, self.first_age]
        fish = np.zeros(len(self.groups))
        for group, (sex, batch) in enumerate(self.groups):
            if start <= (time := self.settling_times[batch]) < end:
                fish[group] = self.sexes[sex] * shares[batch] * np.exp(M[group] * (time - start))
        return fish

    def a_year_older(self, numbers: np.ndarray) -> np.ndarray:
        """The survivors of a year, once they have changed sex."""
        if self.changing is not None:
            females, males = np.split(numbers, 2)
            to_male = females * self.changing if self.becomes == "male" else -males * self.changing
            numbers = np.concatenate([females - to_male, males + to_male])
        older = np.zeros_like(numbers)
        for age in AGES:
            older[:, min(age + 1, AGES[-1])] += numbers[:, age]
        return older


@dataclass(frozen=True)
class Fleet:
    """`F` takes a year and a season, and gives all of that season's fishing on fish that are fully selected.

    The others take a year, and give shares by length. `dying` is the share of the discards that dies.
    """

    F: Callable
    selected: Callable
    kept: Callable = lambda year: 1.0
    dying: Callable = lambda year: 1.0

    def share(self, part: str, year: int) -> np.ndarray:
        kept = self.kept(year)
        parts = {"all": 1.0, "retained": kept, "discarded": 1 - kept, "dead": kept + (1 - kept) * self.dying(year)}
        return self.selected(year) * parts[part]


class History:
    """It starts unfished with the first year's biology, or if it `was_fished`, settled at the F of the year before.

    `multipliers` are for each cohort, from the oldest in the first year on. Fleets fish the year after the last too.
    B0 has the biology of `unfished_year`. `spawned` has the recruits that each year's spawning is expected to give.
    """

    def __init__(
        self,
        life: Life,
        fleets: Mapping[str, Fleet],
        multipliers: np.ndarray,
        unfished_year: int = YEARS[0],
        was_fished: bool = False,
    ) -> None:
        self.life, self.fleets = life, fleets
        self._at_start, self._Z, self._catchable, self.spawned = {}, {}, {}, {}
        numbers, self.B0 = self._settled(unfished_year, {}, lambda spawning: R0)
        if was_fished:
            numbers, _ = self._settled(YEARS[0] - 1, fleets, self._recruits)
        elif unfished_year != YEARS[0]:
            numbers, _ = self._settled(YEARS[0], {}, lambda spawning: R0)
        for age in AGES[life.first_age + 1 : -1]:
            numbers[:, age] *= multipliers[AGES[-1] - age]
        self.B_B0 = []
        for year, multiplier in zip([*YEARS, YEARS[-1] + 1], multipliers[AGES[-1] - life.first_age :], strict=True):
            spawned_in = max(year - life.first_age, YEARS[0])
            shares = multiplier * np.array(life.batches(spawned_in))
            numbers, spawning = self._one_year(year, numbers, fleets, self._recruits, shares)
            self.B_B0.append(spawning / self.B0)

    def _recruits(self, spawning: float) -> float:
        return 4 * STEEPNESS * R0 * spawning / (self.B0 * (1 - STEEPNESS) + spawning * (5 * STEEPNESS - 1))

    def _settled(self, year: int, fleets: Mapping[str, Fleet], recruits: Callable) -> tuple[np.ndarray, float]:
        """The numbers and the spawning biomass, once this year has been repeated until they no longer change."""
        numbers = np.ones((len(self.life.groups), len(AGES))) * (self.life.first_age < AGES) * R0
        self.spawned[year] = R0
        while True:
            self.spawned[year - 1], before = self.spawned[year], numbers
            numbers, spawning = self._one_year(year, before, fleets, recruits, self.life.batches(year))
            if np.allclose(numbers, before, rtol=1e-11):
                self.spawned[YEARS[0] - 1] = self.spawned[year]
                return numbers, spawning

    def _one_year(
        self, year: int, numbers: np.ndarray, fleets: Mapping[str, Fleet], recruits: Callable, shares: Sequence[float]
    ) -> tuple[np.ndarray, float]:
        """The next year's numbers, and this year's spawning biomass. Each batch has its `shares` of the recruits."""
        life, numbers = self.life, numbers.copy()
        for season, (start, end) in enumerate(life.seasons):
            middle = (start + end) / 2
            # Fish cannot be caught in a season that had begun before they were spawned.
            catchable = (AGES > 0) | (life.spawning_time <= start)
            arriving = life.arriving(year, season, shares)
            Z = life.by_group(life.M, year, start) * (end - start)
            for fleet in fleets.values():
                Z += fleet.F(year, season) * (life.key(year, middle) @ fleet.share("dead", year)) * catchable
            # Recruits that were spawned in an earlier year are there for this year's spawning.
            if life.first_age:
                numbers[:, life.first_age] += self.spawned[year - life.first_age] * arriving
            if start <= life.spawning_time < end:
                alive = numbers * np.exp(-Z * (life.spawning_time - start) / (end - start))
                output = alive * (life.key(year, life.spawning_time) @ (WEIGHTS * logistic(35, 8)))
                spawning = output[: len(life.settling_times), 1:].sum()
                self.spawned[year] = recruits(spawning)
            if not life.first_age and arriving.any():
                numbers[:, 0] += self.spawned[year] * arriving
            self._at_start[year, season], self._Z[year, season], self._catchable[season] = numbers, Z, catchable
            numbers = numbers * np.exp(-Z)
        return life.a_year_older(numbers), spawning

    def alive(self, year: int, time: float) -> np.ndarray:
        season, (start, end) = next(x for x in enumerate(self.life.seasons) if time < x[1][1])
        numbers = self._at_start[year, season] * np.exp(-self._Z[year, season] * (time - start) / (end - start))
        return numbers[:, :, None] * self.life.key(year, time)

    def caught(self, name: str, part: str, year: int, seasons: Sequence[int] | None = None) -> np.ndarray:
        """By Baranov's equation, in these seasons or else in all."""
        fleet, fish = self.fleets[name], 0.0
        for season in seasons or range(len(self.life.seasons)):
            Z = self._Z[year, season]
            present = self._at_start[year, season] * (1 - np.exp(-Z)) / Z * self._catchable[season]
            at_length = present[:, :, None] * self.life.key(year, np.mean(self.life.seasons[season]))
            fish = fish + fleet.F(year, season) * at_length * fleet.share(part, year)
        return fish

    def total(
        self, name: str, part: str, each: np.ndarray | float = WEIGHTS, seasons: Sequence[int] | None = None
    ) -> np.ndarray:
        """What a fleet caught in each year, in weight unless `each` fish counts otherwise."""
        return np.array([(self.caught(name, part, year, seasons) * each).sum() for year in YEARS])
