"""A stock with fleets that select by length, in plain NumPy, with no code in common with the package."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

TRAITS = {
    **{"max_age": 20, "linf": 60.0, "k": 0.17, "t0": -0.5, "length_cv": 0.1},
    **{"weight_a": 1e-5, "weight_b": 3.05, "maturity_l50": 35.0, "maturity_l95": 43.0},
}
AGES, EDGES = np.arange(21), np.arange(0.0, 87, 2)
LENGTHS = EDGES[:-1] + 1
WEIGHTS = TRAITS["weight_a"] * LENGTHS ** TRAITS["weight_b"]


def logistic(half: float, width: float) -> np.ndarray:
    return 1 / (1 + 19 ** ((half - LENGTHS) / width))


def dome(peak: float, rise: float, fall: float) -> np.ndarray:
    return np.exp(-0.5 * ((LENGTHS - peak) / np.where(peak > LENGTHS, rise, fall)) ** 2)


def key(time: float) -> np.ndarray:
    """The share of each age in each length bin."""
    mean = TRAITS["linf"] * (1 - np.exp(-TRAITS["k"] * (AGES[:, None] + time - TRAITS["t0"])))
    return np.diff(stats.norm.cdf([-np.inf, *EDGES[1:-1], np.inf], mean, TRAITS["length_cv"] * mean))


@dataclass
class History:
    """`present` is the mean number of each age over each year, and `mid_year` that at its middle.

    `spr` is the spawning potential ratio at the last year's F.
    """

    years: pd.Index
    catch: pd.DataFrame
    present: np.ndarray
    mid_year: np.ndarray
    B_B0: np.ndarray
    last_numbers: np.ndarray
    spr: float

    def lengths(self, selectivity: np.ndarray, survey: bool = False) -> pd.DataFrame:
        """The numbers that a gear meets, by year and length."""
        return pd.DataFrame((self.mid_year if survey else self.present) @ key(0.5) * selectivity, self.years, LENGTHS)

    def ages(self, selectivity: np.ndarray, survey: bool = False) -> pd.DataFrame:
        return pd.DataFrame((self.mid_year if survey else self.present) * (key(0.5) @ selectivity), self.years, AGES)


def history(
    F: pd.DataFrame, gears: Mapping[str, np.ndarray], M: float, steepness: float, R0: float, multipliers: np.ndarray
) -> History:
    """`F` is by year and fleet. `multipliers` are for each cohort, from the oldest in the first year on."""
    spawning = key(0.0) @ (WEIGHTS * logistic(35, 8)) * (AGES > 0)
    numbers = R0 * np.exp(-M * AGES) / np.where(AGES[-1] == AGES, 1 - np.exp(-M), 1)
    B0, numbers = numbers @ spawning, numbers * np.append(multipliers[len(AGES) - 1 : 0 : -1], 1)
    selected, taken = (np.array([key(0.5) @ (gears[x] * each) for x in F]) for each in (1, WEIGHTS))
    catch, present, mid_year, B_B0 = [], [], [], [numbers @ spawning / B0]

    def recruits(x: float) -> float:
        return R0 * 4 * steepness * x / (1 - steepness + (5 * steepness - 1) * x)

    numbers[0] = recruits(B_B0[0]) * multipliers[len(AGES) - 1]
    for rates, multiplier in zip(F.to_numpy(), multipliers[len(AGES) :], strict=True):
        Z = M + rates @ selected
        present.append(numbers * (1 - np.exp(-Z)) / Z)
        mid_year.append(numbers * np.exp(-Z / 2))
        catch.append(rates * (taken @ present[-1]))
        survivors = numbers * np.exp(-Z)
        numbers = np.concatenate([[0], survivors[:-2], [survivors[-2:].sum()]])
        B_B0.append(numbers @ spawning / B0)
        numbers[0] = recruits(B_B0[-1]) * multiplier
    settled = np.exp(Z - Z.cumsum()) / np.where(AGES[-1] == AGES, 1 - np.exp(-Z), 1)
    yearly = map(np.array, (present, mid_year, B_B0))
    return History(F.index, pd.DataFrame(catch, F.index, F.columns), *yearly, numbers, R0 * settled @ spawning / B0)


def sampled(numbers: pd.DataFrame, fish: int, rng: np.random.Generator, worth: float | None = None) -> pd.DataFrame:
    """Each year's sample. Fish that come in clusters are `worth` fewer independent ones."""
    shares = numbers.div(numbers.sum(axis=1), axis=0).to_numpy()
    if worth is not None:
        shares = np.array([rng.dirichlet(row * worth * fish / (fish - worth) + 1e-9) for row in shares])
    return pd.DataFrame(rng.multinomial(fish, shares), numbers.index, numbers.columns)
