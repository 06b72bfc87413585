"""Length at age as Stock Synthesis has it, at the control file's values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_stock.formats.stock_synthesis.files.biology_section import BiologySection

AT_LINF = 999
_RICHARDS, _CESSATION = 2, 8


@dataclass(frozen=True)
class Growth:
    """One sex's. `values` are the lengths at the section's two ages, K, and any more that its form has.

    `spread` has the CV or sd of young and old fish. Fish are `least` long when they settle, at the age `settled`.
    """

    section: BiologySection
    values: list[float]
    spread: list[float]
    max_age: int
    least: float
    settled: float

    def _rates(self) -> np.ndarray:
        """K at each age."""
        form, rates = self.section.growth_form, np.full(self.max_age + 1, self.values[2])
        for age, factor in zip(map(int, self.section.k_ages), self.values[3:], strict=False):
            rates[slice(age, None) if form == 3 else slice(age + 1) if form == 4 else slice(age, age + 1)] *= factor
        return rates

    @property
    def _power(self) -> float:
        return self.values[3] if self.section.growth_form == _RICHARDS else 1.0

    @property
    def linf(self) -> float:
        (first, second), (young, old) = np.power(self.values[:2], self._power), self.section.growth_ages
        reached = 1.0 if old == AT_LINF else -np.expm1(-self._rates()[-1] * (old - young))
        return float((first + (second - first) / reached) ** (1 / self._power))

    def curve(self, ages: np.ndarray) -> np.ndarray:
        """The mean at exact ages, without the straight line of the youngest fish."""
        first, since = self.values[0], ages - self.settled - self.section.growth_ages[0]
        if self.section.growth_form == _CESSATION:
            rate, steepness = self.values[2:4]
            turn = (x := (self.linf - first) * steepness / rate) + np.log(-np.expm1(-x))
            return first + rate * (
                since + (np.logaddexp(0, -turn) - np.logaddexp(0, steepness * since - turn)) / steepness
            )
        rates = self._rates()
        knots, summed = np.arange(len(rates) + 1), np.concatenate([[0], rates.cumsum()])

        def total(age: np.ndarray) -> np.ndarray:
            return (
                np.interp(age, knots, summed)
                + rates[-1] * np.maximum(age - knots[-1], 0)
                + rates[0] * np.minimum(age, 0)
            )

        limit = self.linf**self._power
        left = (limit - first**self._power) * np.exp(total(ages - since) - total(ages))
        return np.maximum(limit - left, 1e-9) ** (1 / self._power)

    def mean_and_sd(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """At each age from 0, when this share of the year has passed."""
        section, (young, old) = self.section, self.section.growth_ages
        ages = np.arange(self.max_age + 1) + time
        mean, real = self.curve(ages), np.maximum(ages - self.settled, 0)
        mean = np.where(real < young, self.least + (self.values[0] - self.least) * real / max(young, 1e-9), mean)
        mean[-1] += (self._in_plus_group() - self.curve(ages[-1:] - time)[0]) * np.exp(-self._rates()[-1] * time)
        old = min(old, self.max_age)
        by_age = section.spread_form in (1, 3, 4)
        way = (real - young) / (old - young) if by_age else (mean - self.values[0]) / (self.values[1] - self.values[0])
        spread = self.spread[0] + (self.spread[1] - self.spread[0]) * np.select(
            [real < young, real >= old], [0, 1], way
        )
        sd = section.added_sd + spread * (mean if section.spread_form < 2 else 1)
        return mean, mean * np.sqrt(np.expm1(sd**2)) if section.spread_form == 4 else sd

    def _in_plus_group(self) -> float:
        decay, entering = self.section.plus_group_decay, self.curve(np.array([float(self.max_age)]))[0]
        if decay == -999:
            older = np.arange(self.max_age + 1)
            return np.average(entering + older / self.max_age * (self.linf - entering), weights=np.exp(-0.2 * older))
        older = np.arange(2 * self.max_age + 1 if decay > -997 else 1)
        lengths = self.linf + (entering - self.linf) * np.exp(-self._rates()[-1] * older)
        return np.average(lengths, weights=np.exp(-max(decay, 0) * older))

    def von_bertalanffy(self) -> tuple[float, float, float]:
        """linf, k and t0: exact for that form of growth, and otherwise by least squares."""
        if self.section.growth_form == 1 and self.values[0] < self.linf:
            k = self.values[2]
            return self.linf, k, self.settled + self.section.growth_ages[0] + np.log1p(-self.values[0] / self.linf) / k
        ages = np.linspace(max(self.settled + self.section.growth_ages[0], 0), self.max_age, 60)
        lengths, fits = self.curve(ages), []
        for k in np.geomspace(0.5 / self.max_age, 5, 600):
            terms = np.column_stack([np.ones(len(ages)), -np.exp(-k * ages)])
            linf, short = np.linalg.lstsq(terms, lengths)[0]
            t0 = np.log(max(short / linf, 1e-9)) / k
            fits.append((np.square(terms @ [linf, short] - lengths).sum(), float(linf), float(k), float(t0)))
        return min(fits)[1:]
