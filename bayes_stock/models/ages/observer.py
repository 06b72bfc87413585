"""Fitting each fleet's and survey's index, lengths and ages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_stock import components as c
from bayes_stock.kernels.samples.sampled_fish import ALL_YEAR, expected_index
from bayes_stock.models.ages.biology import MID_YEAR
from bayes_stock.models.ages.selectivity import Selectivity
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.sample_sets import SampleSet, length_pooling
from bayes_stock.stock import Stock

_MONTHS = 12


class Source(NamedTuple):
    """A fleet or a survey. Its index `measures` the fish that it selects, unless that is of spawners or recruits.

    A fleet weighs its fish as they are `in_catch`. An index without a date is at the `usual_time` in the year.
    """

    selectivity: Selectivity
    measures: Literal["biomass", "numbers", "spawning", "recruits"]
    in_catch: bool
    usual_time: float


class Samples(NamedTuple):
    """A set of samples with the `times` at which they were taken, their source's selectivity, and their likelihood."""

    fish: SampleSet
    times: np.ndarray
    selectivity: Selectivity
    likelihood: c.SampleLikelihood


def growth_times(times: np.ndarray) -> np.ndarray:
    """Lengths are worked out to the nearest month, and for a whole year at its middle."""
    return np.where(times == ALL_YEAR, MID_YEAR, np.round(times * _MONTHS) / _MONTHS)


def observe(
    stock: Stock,
    years: pd.Index,
    population: c.Population,
    parameters: Parameters,
    indices: Mapping[str, Source],
    samples: Sequence[Samples] = (),
) -> None:
    """Fit the indices of biomass and the samples. `years` are those that the model fishes."""
    observer = _Observer(stock, years, population, indices, samples)
    if indices:
        observing.observe_indices(stock, parameters, years, observer.index, observer.index_in_future)
    for each in samples:
        values = observing.likelihood_parameters(each.fish, each.likelihood, parameters)
        times = growth_times(each.times) if len(set(each.fish.years)) < len(each.fish.years) else None
        observing.observe_samples(each.fish, observer.shares(each), each.likelihood, values, times)


class _Observer:
    """The fish that each source saw. Those alive are found once, for all the moments at which any source looked."""

    def __init__(
        self,
        stock: Stock,
        years: pd.Index,
        population: c.Population,
        indices: Mapping[str, Source],
        samples: Sequence[Samples],
    ) -> None:
        self.stock, self.population, self.indices = stock, population, indices
        self.first, self.last = int(years[0]), int(years[-1])
        looks = [(each.fish.years, each.times) for each in samples]
        for name in indices:
            zeros = [year for year in stock.index_zeros.get(name, ()) if self.first <= year <= self.last + 1]
            observed = np.array([*stock.index[name].dropna().index, *zeros])
            looks.append((observed, self._index_times(name, observed)))
        moments = sorted({moment for look in looks for moment in zip(*look, strict=True)})
        self._rows = {moment: row for row, moment in enumerate(moments)}
        if moments:
            seen, times = map(np.array, zip(*moments, strict=True))
            self._abundance = population.abundance_per_R0(seen - self.first, times)

    def _index_times(self, name: str, years: np.ndarray) -> np.ndarray:
        return self.stock.times(name, self.indices[name].usual_time, years)

    def _alive(self, years: np.ndarray, times: np.ndarray) -> c.Tensor:
        """By (year, sex, age), over R0."""
        return self._abundance[np.array([self._rows[moment] for moment in zip(years, times, strict=True)])]

    def _counted(self, name: str, time: float, years: np.ndarray) -> c.Tensor:
        """What each fish adds to an index, by (year, sex, age)."""
        (selectivity, measures, in_catch, _), at = self.indices[name], years - self.first
        if measures == "biomass":
            return selectivity.weighed(time, years, at, in_catch)
        if measures == "numbers":
            return selectivity.selected(time)[:, selectivity.periods(years)].swapaxes(0, 1)
        biology = self.population.fishery.biology
        if measures == "spawning":
            return pt.atleast_Nd(c.in_years(biology.fecundity, at), n=3)
        return (pt.eq(biology.ages, biology.recruitment_age) * pt.ones_like(c.in_years(biology.M, 0)))[None]

    def index(self, name: str, at: np.ndarray) -> c.Tensor:
        """What an index measures, in the years at these positions."""
        years = at + self.first
        times = self._index_times(name, years)
        parts, order = _by_growth_time(times)
        sums = [
            expected_index(self._alive(years[rows], times[rows]), self._counted(name, time, years[rows]))
            for time, rows in parts
        ]
        return self.population.R0 * pt.concatenate(sums)[order]

    def index_in_future(self, name: str) -> tuple[c.Tensor, float]:
        """What each fish will add to an index, and its time in the year."""
        time = self.stock.timing(name, self.indices[name].usual_time)
        time = MID_YEAR if time == ALL_YEAR else time
        return self._counted(name, float(growth_times(np.array(time))), np.array([self.last + 1]))[0], time

    def shares(self, samples: Samples) -> c.Tensor:
        """Those expected, by (sample, sex, class)."""
        parts, order = _by_growth_time(samples.times)
        shares = [self._shares_at(samples, rows, time) for time, rows in parts]
        return pt.concatenate(shares)[order] if parts[1:] else shares[0]

    def _shares_at(self, samples: Samples, rows: np.ndarray, time: float) -> c.Tensor:
        """In those of a set's samples that share an age-length key."""
        sampled, times, selectivity, _ = samples
        fish = self._alive(sampled.years[rows], times[rows]).swapaxes(0, 1)
        periods, sizes = selectivity.periods(sampled.years[rows]), selectivity.sizes
        sexes = ("female", "male") if sizes.sexes == 2 else ("unsexed",)
        groups = np.array([[sex in (own, "unsexed") for own in sexes] for sex in sampled.sexes], float)
        if sampled.kind == "age" or sizes.lengths is None:
            pooling, pooled_by = sampled.age_pooling(self.stock)
            selected = selectivity.selected(time)
            return c.sample_shares(fish, selected, periods, pooling, pooled_by[rows], groups, sampled.stray)
        fish = (fish * selectivity.at_age[:, periods]) @ sizes.lengths.key(time)
        every_length = np.ones((sizes.sexes, len(selectivity.starts), len(sizes.lengths.midpoints)))
        selected = every_length if selectivity.at_length is None else selectivity.at_length
        pooling = length_pooling(sampled, sizes.lengths.edges)[None]
        return c.sample_shares(fish, selected, periods, pooling, np.zeros(len(rows)), groups, sampled.stray)


def _by_growth_time(times: np.ndarray) -> tuple[list[tuple[float, np.ndarray]], np.ndarray]:
    """The positions that share each age-length key, and the order that puts them back as they were."""
    rounded = growth_times(times)
    parts = [(float(time), np.flatnonzero(rounded == time)) for time in np.unique(rounded)]
    return parts, np.argsort(np.concatenate([rows for _, rows in parts]))
