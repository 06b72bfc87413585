"""Virtual population analysis from given terminal values (Edwards et al. 2012, Table 5)."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.kernels.ages.backward_cohorts import survivors_at, year_before
from bayes_stock.kernels.ages.harvest import fates
from bayes_stock.stock import Stock
from bayes_stock.stock.catch.catch_for_vpa import cohort_stock, main_ages
from bayes_stock.stock.life_history.yearly import yearly

# One year, or one age in every year.
_Cells = int | tuple[slice, int]


@dataclass(frozen=True)
class Cohorts:
    """A classical reconstruction.

    Attributes
    ----------
    numbers, F, M
        By year and age. Numbers run to the year after the last catch, whose recruits are NaN.
    residuals
        From XSA: each survey's log residuals by year and age.
    """

    stock: Stock
    numbers: pd.DataFrame
    F: pd.DataFrame
    M: pd.DataFrame
    residuals: dict[str, pd.DataFrame] = field(default_factory=dict)

    def summary(self, F_ages: tuple[int, int] | None = None) -> pd.DataFrame:
        """By year: ``recruits``, the mean ``F`` over `F_ages`, and spawning ``biomass`` if it can be had."""
        first, last = main_ages(self.stock, F_ages)
        table = pd.DataFrame({"recruits": self.numbers.iloc[:, 0], "F": self.F.loc[:, first:last].mean(axis=1)})
        if (output := self.fecundity) is not None:
            typical_recruits = np.exp(np.log(table["recruits"]).mean())
            table["biomass"] = (self.numbers.fillna(typical_recruits) * output).sum(axis=1)
        return table

    @property
    def fecundity(self) -> np.ndarray | None:
        """Weight times maturity by year and age, if the stock has tables of them, times survival to spawning."""
        life_history, parts = self.stock.life_history, []
        by_weight = (("stock_weight", "weight"), ("maturity", "maturity"))
        for name, column in by_weight if self.stock.fecundity is None else (("fecundity", "fecundity"),):
            if not life_history.tabulated(column):
                return None
            table = yearly(self.stock, name, self.F.index, life_history.ages)
            parts.append(life_history.at_age[column].to_numpy() if table is None else table)
        for name, rates in (("F_before_spawning", self.F), ("M_before_spawning", self.M)):
            if (share := yearly(self.stock, name, self.F.index, life_history.ages)) is not None:
                # The year after the last has the last year's rates.
                parts.append(np.exp(-share * rates.reindex(self.numbers.index, method="ffill").to_numpy()))
        return np.broadcast_to(math.prod(parts) * (self.F.columns > 0), self.numbers.shape)


class Catches:
    """A stock's catch and M by year and true age, and the steps that every method shares."""

    def __init__(self, stock: Stock, M: float | None, exact: bool) -> None:
        self.stock, notes = cohort_stock(stock)
        for note in notes:
            warnings.warn(note, AssessmentWarning, stacklevel=3)
        life_history, self.table, self.exact = self.stock.life_history, self.stock.catch_at_age, exact
        given = yearly(stock, "natural_mortality", self.table.index, life_history.ages)
        if not (life_history.tabulated("M") if M is None else M > 0):
            raise InputError("A classical VPA needs natural_mortality under [stock], or a positive M. Give one.")
        rates: ArrayLike = M or 0.0
        if life_history.tabulated("M"):
            rates = life_history.at_age["M"].to_numpy() if given is None else given[:-1]
            rates = rates * (M / life_history.adult_M if M else 1.0)
        self.all_M = np.broadcast_to(rates, self.table.shape)
        true_ages = self.table.shape[1] - life_history.plus_group
        self.catch, self.M = self.table.to_numpy()[:, :true_ages], self.all_M[:, :true_ages]

    def year_before(self, survivors: np.ndarray, at: _Cells) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and F in some cells, from their survivors."""
        catch, M = self.catch[at], self.M[at]
        numbers, F = year_before(survivors, catch, M)
        if self.exact:

            def miss(F: np.ndarray) -> np.ndarray:
                return (fate := fates(F, M, False)).caught / fate.survive - catch / survivors

            def slope(F: np.ndarray) -> np.ndarray:
                return ((fate := fates(F, M, False)).caught_by_pressure + fate.caught) / fate.survive

            F = scipy.optimize.newton(miss, F, slope, tol=1e-12)
            numbers = survivors * np.exp(F + M)
        return numbers, F

    def survivors_at(self, F: np.ndarray, at: _Cells, exact: bool) -> np.ndarray:
        """The survivors of some cells, from their F."""
        fate = fates(F, self.M[at], False)
        return self.catch[at] * fate.survive / fate.caught if exact else survivors_at(F, self.catch[at], self.M[at])

    def result(self, numbers: np.ndarray, F: np.ndarray, residuals: dict[str, pd.DataFrame]) -> Cohorts:
        """Add any plus group, which has the F of the age before it, and the survivors."""
        years, ages, plus_group = self.table.index, self.table.columns, self.stock.life_history.plus_group
        if plus_group:
            oldest = self.table.to_numpy()[:, -1] / fates(F[:, -1], self.all_M[:, -1], False).caught
            numbers, F = np.column_stack([numbers, oldest]), np.column_stack([F, F[:, -1]])
        left = numbers[-1] * np.exp(-F[-1] - self.all_M[-1])
        numbers = np.vstack([numbers, [np.nan, *left[:-2], left[-2] + plus_group * left[-1]]])
        every = pd.RangeIndex(years[0], years[-1] + 2, name="year")
        numbers, F, M = (pd.DataFrame(values, every[: len(values)], ages) for values in (numbers, F, self.all_M))
        return Cohorts(self.stock, numbers, F, M, residuals)


def cohort_analysis(
    stock: Stock,
    *,
    terminal_F: ArrayLike,
    oldest_F: ArrayLike | None = None,
    exact: bool = False,
    M: float | None = None,
) -> Cohorts:
    """An untuned VPA.

    Parameters
    ----------
    stock
        It needs `catch_at_age`. The last age is a plus group, unless the life history says otherwise.
    terminal_F
        F in the last year: one number, or one for each true age.
    oldest_F
        F at the oldest true age in the years before: one number, or one for each year. By default the last year's.
    exact
        Solve Baranov's equation, in place of Pope's approximation.
    M
        Natural mortality. If the stock has a table of it, this scales the table's mean over the mature ages.
    """
    data = Catches(stock, M, exact)
    (years, ages), F = data.catch.shape, np.empty(data.catch.shape)
    try:
        F[-1] = terminal_F
        F[:-1, -1] = F[-1, -1] if oldest_F is None else np.broadcast_to(oldest_F, years)[:-1]
    except ValueError:
        raise InputError(f"terminal_F takes one number or {ages}, and oldest_F one or {years}.") from None
    if not (F[-1] > 0).all() or not (F[:, -1] > 0).all():
        raise InputError("terminal_F and oldest_F should be above 0.")
    # No survivors follow from no catch, so those cohorts are left with next to none.
    last = np.maximum(data.survivors_at(F[-1], -1, exact), 1e-9 * data.catch.mean())
    return data.result(*rebuild(data, last, data.survivors_at(F[:, -1], np.s_[:, -1], exact)), {})


def rebuild(data: Catches, last_year: np.ndarray, oldest_age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and F from each cohort's survivors: those of the last year by age, and of the oldest age by year."""
    numbers, F = np.empty(data.catch.shape), np.empty(data.catch.shape)
    for age in reversed(range(numbers.shape[1])):
        earlier = oldest_age[:-1] if age == numbers.shape[1] - 1 else numbers[1:, age + 1]
        numbers[:, age], F[:, age] = data.year_before(np.append(earlier, last_year[age]), np.s_[:, age])
    return numbers, F
