"""What each fleet and survey saw, and when."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_stock import components as c
from bayes_stock.kernels.samples.sampled_fish import ALL_YEAR
from bayes_stock.models.ages import observer
from bayes_stock.models.ages.biology import MID_YEAR
from bayes_stock.models.ages.selectivity import Selectivity
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated.fleet_settings import Fleet
from bayes_stock.models.shared.sample_sets import SampleSet
from bayes_stock.runtime.registries import LIKELIHOODS
from bayes_stock.stock import Stock


def observe(
    stock: Stock,
    population: c.Population,
    parameters: Parameters,
    fleets: Mapping[str, Fleet],
    selectivities: Mapping[str, Selectivity],
    samples: Sequence[SampleSet],
) -> None:
    """Fit every index and every set of samples."""
    times = {"spawning": population.fishery.biology.spawning_time, "recruits": 0.0}
    indices = {}
    for name in () if stock.index is None else stock.index:
        measures, has_catch = fleets[name].measures, name in stock.catch_by_fleet
        usual_time = times.get(measures, ALL_YEAR if has_catch else MID_YEAR)
        indices[name] = observer.Source(selectivities[name], measures, has_catch, usual_time)
    sampled = [
        observer.Samples(x, _times(stock, x), selectivities[x.fleet], LIKELIHOODS[fleets[x.fleet].likelihood])
        for x in samples
    ]
    observer.observe(stock, stock.catch.index, population, parameters, indices, sampled)


def _times(stock: Stock, samples: SampleSet) -> np.ndarray:
    """An undated sample is of the year's catch, or was taken along with its survey's index."""
    is_caught = samples.fleet in (*stock.catch_by_fleet, "fishery")
    usual = ALL_YEAR if is_caught else stock.times(samples.fleet, MID_YEAR, samples.years)
    return np.where(np.isnan(samples.times), usual, samples.times)
