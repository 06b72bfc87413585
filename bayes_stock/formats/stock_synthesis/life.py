"""The folder's biology in numbers, at the control file's values and as a mean of its growth patterns."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.folder import Folder
from bayes_stock.formats.stock_synthesis.files.parameters import Parameter
from bayes_stock.formats.stock_synthesis.files.weights import FECUNDITY, MID_YEAR, START_OF_YEAR
from bayes_stock.formats.stock_synthesis.growth import Growth
from bayes_stock.stock.samples.ageing_error import read_as

_LEAST_M = 1e-6


class Life:
    """Arrays are by sex, then age from 0, then the population's length bin. `ages` start at that of settlement."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.section, data = folder, folder.control.biology, folder.data
        self.sexes = range(data.sexes)
        self.edges = np.array(data.population_bins)
        self.lengths = self.edges + np.diff(self.edges, append=2 * self.edges[-1] - self.edges[-2]) / 2
        self.spawning_time = (data.spawning_month - 1) / 12
        events = self.section.settlements if len(self.section.settlements) else np.array([[1.0, 1, 1, 0]])
        shares = self._settled_shares(events)
        self.pattern_shares = np.bincount(events[:, 0].astype(int) - 1, shares, self.section.patterns)
        ages = events[:, 3] + (events[:, 1] - 1) / 12
        self.settling_ages, self.settling_shares, self.settled = ages, shares, float(shares @ ages)
        self.ages = range(int(ages.min()), data.max_age + 1)
        self.growth = [
            Growth(
                self.section,
                self.values("growth", x),
                self.values("spread", x),
                data.max_age,
                self.edges[0],
                self.settled,
            )
            for x in self.sexes
        ]
        with np.errstate(all="ignore"):
            for sex, growth in enumerate(self.growth):
                sizes = np.array(growth.mean_and_sd(0.5)) if min(growth.values[1:3]) > 0 else np.array(np.nan)
                self._require(sex, "growth", np.isfinite(sizes).all() and sizes.min() >= 0, "lengths at age")
            for sex in self.sexes:
                self._require(sex, "M", np.isfinite(self.M[sex]).all() and self.M[sex].min() > 0, "M above 0")

    def _require(self, sex: int, part: str, holds: object, what: str) -> None:
        traits = self.section.traits[sex][0]
        if not holds:
            place = f"{self.folder.control.name}, line {(getattr(traits, part) or traits.growth)[0].line}"
            raise InputError(f"{place}: the values here do not give {what}. Correct them.")

    def _settled_shares(self, events: np.ndarray) -> np.ndarray:
        logs = np.array([sum(x.value for x in self.share_parameters(j)) for j in range(len(events))])
        shares = np.exp(logs - logs.max())
        return shares / shares.sum()

    def share_parameters(self, event: int) -> list[Parameter]:
        """Those whose sum is the logarithm of a settlement's odds: its own, or its pattern's, area's and timing's."""
        section = self.section
        if section.distribution_form != 2:
            return section.distribution[event : event + 1]
        timings = list(dict.fromkeys((month, age) for _, month, _, age in section.settlements))
        pattern, month, area, age = section.settlements[event]
        timing = section.patterns + self.folder.data.areas + timings.index((month, age))
        return [section.distribution[j] for j in (int(pattern) - 1, section.patterns + int(area) - 1, timing)]

    def values(self, part: str, sex: int) -> list[float]:
        """Those of one part of `Traits`, with offsets undone."""
        each = [self._of_pattern(part, sex, pattern) for pattern in range(self.section.patterns)]
        return (self.pattern_shares @ np.array(each)).tolist()

    def _of_pattern(self, part: str, sex: int, pattern: int) -> list[float]:
        form, parameters = self.section.offset_form, getattr(self.section.traits[sex][pattern], part)
        own = [x.mean(self.folder.data.years) for x in parameters]
        if part in ("weight", "spawning"):
            return own
        found = list(own)
        for j in range(len(own)):
            if form == 3 and j and part != "growth":
                found[j] = found[j - 1] * math.exp(min(own[j], 50))
            elif (sex or pattern) and form > 1 and not (part == "growth" and j > 2 and self.section.k_ages):
                found[j] = self._of_pattern(part, 0, 0)[j] * math.exp(min(own[j], 50))
            elif sex and own[j] == 0 and not parameters[j].estimated:
                found[j] = self._of_pattern(part, 0, pattern)[j]
        return found

    @cached_property
    def M(self) -> np.ndarray:
        if self.section.M_form in (3, 4):
            table = np.einsum("p,spa->sa", self.pattern_shares, self.section.M_table)
            # A model whose data start at age 1 may give its youngest fish no M.
            return np.where((table == 0) & (table[:, -1:] > 0), _LEAST_M, table)
        return np.array([self._M_of(sex) for sex in self.sexes])

    def _M_of(self, sex: int) -> np.ndarray:
        form, given, values, growth = self.section.M_form, self.section.M_ages, self.values("M", sex), self.growth[sex]
        length = growth.mean_and_sd(0.5)[0]
        if form <= 1:
            return np.interp(np.arange(len(length)) - self.settled, given or [0], values)
        if form == 5:
            half, slope = values[4:] or self.values("spawning", 0)[:2]
            young = values[0] * (length / values[2]) ** values[1]
            return young + (values[3] - young) * falling(slope * (length - half))
        # Lorenzen's M is inversely proportional to length, and this is its mean over a year of growth.
        shape = np.log1p(growth.linf * np.expm1(growth.values[2]) / length)
        return values[0] * shape / shape[int(given[0]) : int(given[-1]) + 1].mean()

    def key(self, time: float) -> np.ndarray:
        """The share of each age in each length bin."""
        return np.array([read_as(*x.mean_and_sd(time), self.edges[1:]) for x in self.growth])

    @cached_property
    def mid_year_key(self) -> np.ndarray:
        return self.key(0.5)

    def weight_at(self, lengths: np.ndarray) -> np.ndarray:
        """By (sex, length)."""
        return np.array([a * lengths**b for a, b in (self.values("weight", sex) for sex in self.sexes)])

    @cached_property
    def weight(self) -> np.ndarray:
        """In the middle of the year. Empirical weights are averaged over the years."""
        if tables := self.folder.weights if self.section.empirical_weights else {}:
            return tables.get(MID_YEAR, tables[START_OF_YEAR])[:, :-1].mean(axis=1)
        return np.einsum("sal,sl->sa", self.mid_year_key, self.weight_at(self.lengths))

    @cached_property
    def unfished(self) -> np.ndarray:
        """Numbers at the start of the year, for each recruit."""
        first = self.ages[0]
        numbers = np.zeros(self.M.shape)
        numbers[:, first:] = np.exp(self.M[:, first:] - self.M[:, first:].cumsum(axis=1)) / len(self.sexes)
        numbers[:, -1] /= -np.expm1(-self.M[:, -1])
        return numbers

    @property
    def counted_share(self) -> float:
        """That of a one-sex stock's fish whose output counts."""
        females = self.pattern_shares @ [x.value for x in self.section.female_shares]
        return float(females) if self.folder.data.females_only else 1.0

    @cached_property
    def spawning(self) -> tuple[np.ndarray, np.ndarray]:
        """A female's maturity and spawning output, by age."""
        return self.spawning_from(self.section.first_mature_age)

    def spawning_from(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The same, with another first mature age."""
        section, (half, slope, *_) = self.section, self.values("spawning", 0)
        form, ages = section.maturity_form, np.arange(self.ages[-1] + 1)
        table = self.pattern_shares @ section.maturity_table if form in (3, 4) else np.zeros(0)
        if self.folder.weights or form == 4:
            output = self.folder.weights[FECUNDITY][0, :-1].mean(axis=0) if self.folder.weights else table
            per_weight = output / np.maximum(self.weight[0], 1e-12) * (self.weight[0] > 0)
            return per_weight / max(per_weight.max(), 1e-300), output * self.counted_share
        by_age = falling(slope * (ages - half)) if form == 2 else table if form == 3 else 1.0
        by_age, key = by_age * (ages >= first), self.key(self.spawning_time)[0]
        output = key @ (self.mature_at_length * self.eggs_at_length)
        return (by_age * (key @ self.mature_at_length)).clip(0, 1), by_age * output * self.counted_share

    @property
    def mature_at_length(self) -> np.ndarray:
        """1, if maturity goes by age."""
        form, (half, slope, *_) = self.section.maturity_form, self.values("spawning", 0)
        if form == 6:
            return self.pattern_shares @ self.section.maturity_table
        return falling(slope * (self.lengths - half)) if form == 1 else np.ones(len(self.lengths))

    @property
    def eggs_at_length(self) -> np.ndarray:
        (*_, a, b), weight, length = self.values("spawning", 0), self.weight_at(self.lengths)[0], self.lengths
        with np.errstate(all="ignore"):
            eggs = [weight * (a + b * weight), a * length**b, a * weight**b, a + b * length, a + b * weight]
        return eggs[self.section.fecundity_form - 1].clip(0)

    @property
    def output_per_recruit(self) -> float:
        return float(self.unfished[0] * np.exp(-self.M[0] * self.spawning_time) @ self.spawning[1])


def falling(x: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(x))."""
    return np.exp(-np.logaddexp(0, x))
