"""Fitting each fleet's and survey's index, lengths and ages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_stock import components as c
from bayes_stock.kernels.samples.sampled_fish import ALL_YEAR
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated.fleet_biology import MID_YEAR
from bayes_stock.models.integrated.fleet_priors import weight_name
from bayes_stock.models.integrated.fleet_selectivity import Gear
from bayes_stock.models.integrated.fleet_settings import Fleet
from bayes_stock.models.shared import observing
from bayes_stock.models.shared.sample_sets import SampleSet, age_pooling, length_pooling
from bayes_stock.stock import Stock

_MONTHS = 12


def _growth_times(times: np.ndarray) -> np.ndarray:
    """Lengths are worked out to the nearest month, and for a whole year at its middle."""
    return np.where(times == ALL_YEAR, MID_YEAR, np.round(times * _MONTHS) / _MONTHS)


class Observer:
    """The fish that each source saw. Those alive are found once, for all the moments at which any source looked."""

    def __init__(
        self,
        stock: Stock,
        population: c.Population,
        fleets: Mapping[str, Fleet],
        gears: Mapping[str, Gear],
        samples: Sequence[SampleSet],
    ) -> None:
        self.stock, self.population, self.fleets, self.gears, self.samples = stock, population, fleets, gears, samples
        self.first = int(stock.catch.index[0])
        indices = {} if stock.index is None else {x: stock.index[x].dropna().index.to_numpy() for x in stock.index}
        indices |= {name: np.union1d(indices[name], years) for name, years in stock.index_zeros.items()}
        looks = [(years, self._index_times(name, years)) for name, years in indices.items()]
        looks += [(each.years, self._sample_times(each)) for each in samples]
        moments = sorted({moment for years, times in looks for moment in zip(years, times, strict=True)})
        self._rows = {moment: row for row, moment in enumerate(moments)}
        if moments:
            years, times = map(np.array, zip(*moments, strict=True))
            self._abundance = population.abundance_per_R0(years - self.first, times)

    def _usual_time(self, name: str) -> float:
        own = {"spawning": self.population.fishery.biology.spawning_time, "recruits": 0.0}
        return own.get(self.fleets[name].measures, ALL_YEAR if name in self.stock.catch_by_fleet else MID_YEAR)

    def _index_times(self, name: str, years: np.ndarray) -> np.ndarray:
        return self.stock.times(name, self._usual_time(name), years)

    def _sample_times(self, samples: SampleSet) -> np.ndarray:
        """An undated sample is of the year's catch, or was taken along with its survey's index."""
        caught = samples.fleet in (*self.stock.catch_by_fleet, "fishery")
        usual = ALL_YEAR if caught else self.stock.times(samples.fleet, MID_YEAR, samples.years)
        return np.where(np.isnan(samples.times), usual, samples.times)

    def _alive(self, years: np.ndarray, times: np.ndarray) -> c.Tensor:
        """By (year, sex, age), over R0."""
        return self._abundance[np.array([self._rows[moment] for moment in zip(years, times, strict=True)])]

    def _counted(self, name: str, time: float, years: np.ndarray) -> c.Tensor:
        """What each fish adds to an index, by (year, sex, age)."""
        gear, measures, at = self.gears[name], self.fleets[name].measures, years - self.first
        if measures == "biomass":
            return gear.weighed(time, years, at, in_catch=name in self.stock.catch_by_fleet)
        if measures == "numbers":
            return gear.selected(time)[:, gear.periods(years)].swapaxes(0, 1)
        biology = self.population.fishery.biology
        youngest = pt.eq(biology.ages, biology.recruitment_age) * pt.ones_like(c.in_years(biology.M, 0))
        return pt.atleast_Nd(c.in_years(biology.fecundity, at) if measures == "spawning" else youngest, n=3)

    def observe_indices(self, parameters: Parameters) -> None:
        def measure(name: str, at: np.ndarray) -> c.Tensor:
            years = at + self.first
            times = self._index_times(name, years)
            parts, order = _by_growth_time(times)
            sums = [(self._alive(years[x], times[x]) * self._counted(name, t, years[x])).sum((1, 2)) for t, x in parts]
            return self.population.R0 * pt.concatenate(sums)[order]

        def in_future(name: str) -> tuple[c.Tensor, float]:
            time = self.stock.timing(name, self._usual_time(name))
            time, year = MID_YEAR if time == ALL_YEAR else time, np.array([self.stock.catch.index[-1] + 1])
            return self._counted(name, float(_growth_times(np.array(time))), year)[0], time

        if self.stock.index is not None:
            observing.observe_indices(self.stock, parameters, self.stock.catch.index, measure, in_future)

    def observe_samples(self, parameters: Parameters) -> None:
        for each in self.samples:
            times, twice = self._sample_times(each), len(set(each.years)) < len(each.years)
            parts, order = _by_growth_time(times)
            shares = [
                self._shares(each, rows, time, self._alive(each.years[rows], times[rows])) for time, rows in parts
            ]
            # A year with several samples is told apart by their times.
            years = each.years + (_growth_times(times) if twice else 0) * 0.999999
            labels = {"year": years if twice else each.years, "sex": list(each.sexes), each.kind: each.classes}
            counts, theta = xr.DataArray(each.counts, labels), parameters.named(weight_name(each))
            c.observe_samples(each.name, counts, pt.concatenate(shares)[order] if parts[1:] else shares[0], theta)
            c.label(each.name, each.label)

    def _shares(self, samples: SampleSet, rows: np.ndarray, time: float, alive: c.Tensor) -> c.Tensor:
        """The expected shares in some of a set's samples."""
        gear, fish, sexes = self.gears[samples.fleet], alive.swapaxes(0, 1), len(self.population_sexes)
        periods, lengths = gear.periods(samples.years[rows]), gear.sizes.lengths
        groups = np.array([[sex in (own, "unsexed") for own in self.population_sexes] for sex in samples.sexes], float)
        if samples.kind == "age" or lengths is None:
            pooling, pooled_by = age_pooling(samples, self.stock.life_history.ages, self.stock)
            return c.sample_shares(fish, gear.selected(time), periods, pooling, pooled_by[rows], groups)
        fish = (fish * gear.at_age[:, periods]) @ lengths.key(time)
        selected = (
            np.ones((sexes, len(gear.starts), len(lengths.midpoints))) if gear.at_length is None else gear.at_length
        )
        pooling = length_pooling(samples, lengths.edges)[None]
        return c.sample_shares(fish, selected, periods, pooling, np.zeros(len(rows)), groups)

    @property
    def population_sexes(self) -> tuple[str, ...]:
        return pm.modelcontext(None).coords["sex"]


def _by_growth_time(times: np.ndarray) -> tuple[list[tuple[float, np.ndarray]], np.ndarray]:
    """The positions that share each age-length key, and the order that puts them back as they were."""
    rounded = _growth_times(times)
    parts = [(float(time), np.flatnonzero(rounded == time)) for time in np.unique(rounded)]
    return parts, np.argsort(np.concatenate([rows for _, rows in parts]))
