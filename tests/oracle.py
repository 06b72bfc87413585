"""A plain NumPy and SciPy age-structured model that shares no code with the package."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

ln = np.log

# R/R0 against x = B/B0, steepness h and shape g, as in Punt & Cope (2017), Table 2.
CURVES = {
    "beverton_holt": lambda x, h, g: x * 4 * h / ((1 - h) + (5 * h - 1) * x),
    "ricker": lambda x, h, g: x * np.exp(ln(5 * h) * (1 - x) / 0.8),
    "pella_tomlinson": lambda x, h, g: x * (1 + (5 * h - 1) * (1 - x**g) / (1 - 0.2**g)),
    "shepherd": lambda x, h, g: x * 5 * h * (1 - 0.2**g) / (1 - 5 * h * 0.2**g + (5 * h - 1) * x**g),
    "deriso": lambda x, h, g: x * 5 * h * 0.8**g / (1 - 0.2 * (5 * h) ** (1 / g) + ((5 * h) ** (1 / g) - 1) * x) ** g,
    "ricker_power": lambda x, h, g: x * np.exp(ln(5 * h) * (1 - x) ** g / 0.8**g),
    "taylor": lambda x, h, g: x * np.exp(ln(5 * h) * (1 - x**g) / (1 - 0.2**g)),
    "bh_power": lambda x, h, g: x**g * 0.8 * h / (0.2**g - 0.2 * h + (h - 0.2**g) * x),
    "myers": lambda x, h, g: x**g * (1 - 0.2**g) * h / (0.2**g * (1 - h) + (h - 0.2**g) * x**g),
    "general_bh_b": lambda x, h, g: x**g * 4**g * h / (1 - h ** (1 / g) + (5 * h ** (1 / g) - 1) * x) ** g,
    "gamma": lambda x, h, g: x**g * np.exp(ln(h / 0.2**g) * (1 - x) / 0.8),
    "general_ricker_a": lambda x, h, g: x**g * np.exp(ln(h * 0.2**-g) / 0.8**g * (1 - x) ** g),
    "general_ricker_b": lambda x, h, g: x**g * np.exp(ln(h * 0.2**-g) / (1 - 0.2**g) * (1 - x**g)),
}
TWO_PARAMETER, THREE_PARAMETER = list(CURVES)[:2], list(CURVES)[2:7]


def recruits(curve, x, h, g):
    """The curve as the dynamics use it: never negative, and R0 above B0 where it is undefined there."""
    if curve in ("ricker_power", "general_ricker_a") and x >= 1:
        return 1.0
    if curve == "ricker_power" and g < 1 and x > 0.99:
        # The manual's rounding: the parabola through zero with the value and slope of d**g at d = 0.01.
        a, b = np.linalg.solve([[0.01, 0.01**2], [1, 0.02]], [0.01**g, g * 0.01 ** (g - 1)])
        return x * np.exp(ln(5 * h) * (a * (1 - x) + b * (1 - x) ** 2) / 0.8**g)
    with np.errstate(invalid="ignore"):
        value = CURVES[curve](np.float64(x), h, g)
    return value if value > 0 else 0.0


@dataclass
class Fish:
    """Schedules are by (sex, age)."""

    M: np.ndarray
    selectivity: np.ndarray
    weight: np.ndarray
    fecundity: np.ndarray
    discrete: bool = False
    plus_group: bool = True
    first_age: int = 0
    max_F: float = 3.0

    def survival(self, F):
        if self.discrete:
            return np.exp(-self.M) * (1 + self.selectivity * np.expm1(-F))
        return np.exp(-self.M - F * self.selectivity)

    def caught(self, F):
        if self.discrete:
            return -np.exp(-self.M / 2) * self.selectivity * np.expm1(-F)
        Z = self.M + F * self.selectivity
        return -F * self.selectivity / Z * np.expm1(-Z)

    def landed(self, F, numbers):
        return (numbers * self.caught(F) * self.weight).sum()

    def spawning(self, numbers):
        return (numbers * self.fecundity)[:, 0 if self.first_age else 1 :].sum()

    def survivorship(self, F):
        survival = self.survival(F)
        numbers = np.ones_like(survival) / len(survival)
        numbers[:, 1:] *= np.cumprod(survival[:, :-1], axis=1)
        if self.plus_group:
            numbers[:, -1] /= 1 - survival[:, -1]
        return numbers

    def spr(self, F):
        return self.spawning(self.survivorship(F)) / self.spawning(self.survivorship(0))

    def ypr(self, F):
        return self.landed(F, self.survivorship(F))

    def equilibrium_yield(self, F, curve, h, g):
        """Per unit of R0, with the equilibrium found as the curve's crossing of the replacement line."""
        spr = self.spr(F)

        def surplus(x):
            return CURVES[curve](x, h, g) / x - 1 / spr

        return self.ypr(F) * brentq(surplus, 1e-12, 1, xtol=1e-15) / spr if surplus(1e-12) > 0 else 0.0

    def F_for(self, catch, numbers):
        if catch == 0:
            return 0.0
        if self.landed(self.max_F, numbers) <= catch:
            return self.max_F
        return brentq(lambda F: self.landed(F, numbers) - catch, 0, self.max_F, xtol=1e-300, rtol=1e-14)

    def project(self, curve, h, g, R0, catch=None, F=None, deviations=None):
        """Numbers by (year, sex, age), B/B0 and F."""
        years, ages = len(catch if F is None else F), self.M.shape[1]
        deviations = np.ones(ages + years) if deviations is None else deviations
        now = R0 * self.survivorship(0)
        B0 = self.spawning(now)
        for age in range(ages - self.plus_group):
            now[:, age] *= deviations[ages - 1 - age]
        numbers, depletion, rates = [now], [self.spawning(now) / B0], []
        for year in range(years):
            rates.append(self.F_for(catch[year], now) if F is None else F[year])
            left, now = now * self.survival(rates[-1]), np.zeros_like(now)
            now[:, 1:] = left[:, :-1]
            if self.plus_group:
                now[:, -1] += left[:, -1]
            parents = depletion[max(year + 1 - self.first_age, 0)] if self.first_age else self.spawning(now) / B0
            now[:, 0] = R0 * recruits(curve, parents, h, g) * deviations[ages + year] / len(now)
            numbers.append(now)
            depletion.append(self.spawning(now) / B0)
        return np.array(numbers), np.array(depletion), np.array(rates)

    def R0_for(self, curve, h, g, catch, depletion, position):
        def miss(log_R0):
            return self.project(curve, h, g, np.exp(log_R0), catch[:position])[1][-1] - depletion

        scale = ln(catch.sum() / self.spawning(self.survivorship(0)))
        return np.exp(brentq(miss, scale - 5, scale + 7, xtol=1e-12))

    def ricker_power_for(self, Fmsy, x):
        """Steepness and shape, with slopes by central differences."""
        step = 1e-6
        spr_slope, ypr_slope = (ln(f(Fmsy + step) / f(Fmsy - step)) / (2 * step) for f in (self.spr, self.ypr))
        g = (1 - x) * spr_slope / (x * ln(self.spr(Fmsy)) * (ypr_slope - spr_slope))
        return 0.2 * np.exp(-ln(self.spr(Fmsy)) * (0.8 / (1 - x)) ** g), g


def random_fish(rng):
    sexes, ages = rng.integers(1, 3), np.arange(rng.integers(4, 25))
    weight = (1 - np.exp(-rng.uniform(0.1, 0.5, (sexes, 1)) * (ages + 1))) ** 3
    maturity = 1 / (1 + np.exp(rng.uniform(0.2, 0.5) * len(ages) - ages))
    return Fish(
        M=rng.uniform(0.1, 0.4) * rng.uniform(0.8, 1.2, weight.shape),
        selectivity=1 / (1 + np.exp(rng.uniform(0.1, 0.4, (sexes, 1)) * len(ages) - ages)),
        weight=weight,
        fecundity=weight * maturity * (np.arange(sexes) == 0)[:, None],
        discrete=bool(rng.integers(2)),
        plus_group=bool(rng.integers(2)),
        first_age=int(rng.integers(3)),
    )


@dataclass
class Fleets:
    """A `Fish` that spawns when `timing` of the year has passed, and fleets with selectivities by (fleet, sex, age)."""

    fish: Fish
    selectivities: np.ndarray
    timing: float

    def Z(self, F):
        return self.fish.M + np.tensordot(F, self.selectivities, 1)

    def landed(self, F, numbers):
        Z = self.Z(F)
        return F * (self.selectivities * numbers * self.fish.weight * -np.expm1(-Z) / Z).sum(axis=(1, 2))

    def spawning(self, F, numbers):
        return self.fish.spawning(numbers * np.exp(-self.timing * self.Z(F)))

    def project(self, curve, h, g, R0, F, deviations):
        """Numbers by (year, sex, age), B/B0 and each fleet's catch. The year after the last has the last F."""
        fish, ages = self.fish, self.fish.M.shape[1]
        B0 = self.spawning(0 * F[0], R0 * fish.survivorship(0))
        numbers, depletion = [fish.project(curve, h, g, R0, F=[], deviations=deviations)[0][0]], []
        for year, rates in enumerate([*F, F[-1]]):
            now = numbers[-1]
            if year:
                spawners = (
                    depletion[max(year - fish.first_age, 0)] if fish.first_age else self.spawning(rates, now) / B0
                )
                now[:, 0] = R0 * recruits(curve, spawners, h, g) * deviations[ages + year - 1] / len(now)
            depletion.append(self.spawning(rates, now) / B0)
            left, older = now * np.exp(-self.Z(rates)), np.zeros_like(now)
            older[:, 1:] = left[:, :-1]
            older[:, -1] += fish.plus_group * left[:, -1]
            numbers.append(older)
        catch = [self.landed(rates, alive) for rates, alive in zip(F, numbers, strict=False)]
        return np.array(numbers[:-1]), np.array(depletion), np.array(catch)


def random_fleets(rng, count, timing):
    fish = random_fish(rng)
    fish.discrete, (sexes, ages) = False, fish.M.shape
    peaks = rng.uniform(0.2, 0.9, (count, sexes, 1)) * ages
    selectivities = np.exp(-(((np.arange(ages) - peaks) / (0.4 * ages)) ** 2))
    if timing and not fish.first_age:
        selectivities[..., 0] = 0
    return Fleets(fish, selectivities, timing)


@dataclass
class Spatial:
    """A stock with seasons and groups, which are sexes in areas, written with whole transition matrices.

    `M` is by (season, group, age), and `selectivity` and `landed_weight` by (season, fleet, group, age). `moves` is by
    (season, age, from, to), and each of its rows sums to 1. `allocation` is by (season, group). Numbers are per R0.
    """

    M: np.ndarray
    selectivity: np.ndarray
    landed_weight: np.ndarray
    fecundity: np.ndarray
    moves: np.ndarray
    allocation: np.ndarray
    plus_group: bool
    first_age: int
    spawning_season: int
    timing: float

    def Z(self, season, F):
        return self.M[season] + np.tensordot(F, self.selectivity[season], 1)

    def T(self, season):
        """From the season's survivors to the next season's fish, with (group, age) on one axis."""
        groups, ages = self.fecundity.shape
        older = np.eye(ages, k=-1) if season == len(self.M) - 1 else np.eye(ages)
        older[-1, -1] = self.plus_group or season < len(self.M) - 1
        return np.einsum("ba,agh->hbga", older, self.moves[season]).reshape(groups * ages, -1)

    def landed(self, season, F, numbers):
        Z = self.Z(season, F)
        return F * (self.selectivity[season] * self.landed_weight[season] * numbers * -np.expm1(-Z) / Z).sum((1, 2))

    def spawning(self, F, numbers):
        return (numbers * np.exp(-self.timing * self.Z(self.spawning_season, F)) * self.fecundity).sum()

    def project(self, steepness, start, multipliers, F):
        """Numbers by step, spawning output by year, and catch by step, for F by (year, season, fleet)."""
        now, numbers, spawning, catch = start.copy(), [], {}, []
        for year, season in np.ndindex(F.shape[:2]):
            rates, spawns = F[year, season], season == self.spawning_season
            if spawns and not self.first_age:
                spawning[year] = self.spawning(rates, now)
            born = year - self.first_age - (not self.first_age and season < self.spawning_season)
            expected = recruits("beverton_holt", spawning[max(born, 0)], steepness, 1) if year or born == 0 else 1
            now[:, 0] += expected * multipliers[year] * self.allocation[season]
            if spawns:
                spawning[year] = self.spawning(rates, now)
            numbers.append(now)
            catch.append(self.landed(season, rates, now))
            now = (self.T(season) @ (now * np.exp(-self.Z(season, rates))).ravel()).reshape(now.shape)
        return np.array(numbers), np.array(list(spawning.values())), np.array(catch)

    def settled(self, F):
        """Numbers by season, spawning output and yield per recruit, from one dense linear system over all seasons."""
        seasons, (groups, ages) = len(self.M), self.fecundity.shape
        system, entering = np.zeros((seasons, groups * ages) * 2), np.zeros((seasons, groups, ages))
        for season in range(seasons):
            system[(season + 1) % seasons, :, season] = self.T(season) * np.exp(-self.Z(season, F)).ravel()
        entering[..., 0] = self.allocation
        numbers = np.linalg.solve(np.eye(entering.size) - system.reshape(entering.size, -1), entering.ravel())
        numbers = numbers.reshape(entering.shape)
        landed = sum(self.landed(season, F, numbers[season]).sum() for season in range(seasons))
        return numbers, self.spawning(F, numbers[self.spawning_season]), landed


def random_spatial(rng, fleets):
    seasons, groups, ages, first_age = rng.integers(1, 4), rng.integers(1, 5), rng.integers(3, 9), rng.integers(3)
    timing = rng.choice([0.0, 0.4])
    moves = rng.uniform(0, 0.2, (seasons, ages, groups, groups)) * (rng.random((groups, groups)) < rng.choice([0, 0.6]))
    moves += np.eye(groups) * (1 - moves.sum(axis=-1, keepdims=True))
    # Each fleet fishes only some of the groups, as it would only one area.
    reach = np.maximum(
        rng.random((fleets, groups, 1)) < 0.5, np.eye(groups)[rng.integers(groups, size=fleets), :, None]
    )
    selectivity = rng.uniform(0.1, 1, (seasons, fleets, groups, ages)) * reach
    is_grown = first_age + np.arange(ages) > 0
    allocation = rng.dirichlet(np.ones(seasons * groups)).reshape(seasons, groups)
    return Spatial(
        M=rng.uniform(0.1, 0.4, (seasons, groups, ages)) / seasons,
        selectivity=selectivity * (is_grown if timing else 1),
        landed_weight=rng.uniform(0.5, 1.5, selectivity.shape),
        fecundity=rng.uniform(0.1, 0.3, (groups, ages)) * is_grown,
        moves=moves,
        allocation=allocation,
        plus_group=bool(rng.integers(2)),
        first_age=int(first_age),
        spawning_season=int(rng.integers(seasons)),
        timing=float(timing),
    )
