"""Some replicates of an operating model, moving forward together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_stock.advice.future_stock import Aged, Array, Dynamics, Fished, autoregressed
from bayes_stock.kernels.samples.sampled_fish import expected_index
from bayes_stock.simulation.conditioning import Conditioning

# Each has its own random numbers in every year, whatever the settings, so that procedures and scenarios share them.
STREAMS = ("recruits", "M", "selectivity", "q", "effort", "catch", "index", "mean_length", "implementation")
STREAMS += ("assessed_biomass", "assessed_recruits")  # type: ignore[assignment]
_YEARLY, _COHORTS, _SAMPLES = range(3)
_VARIED = ("M", "weight", "selectivity")


class Year(NamedTuple):
    """A year as it was: the stock with that year's M and selectivity, its fishing, and the index without error."""

    stock: Any
    fished: Fished
    measured: Array
    shift: Array


def unbiased(deviation: Array, sd: Array | float) -> Array:
    """A lognormal multiplier with a mean of 1."""
    return np.exp(deviation - sd**2 / 2)


class World:
    """Made at the end of the history, with room for `later` years. `stock` has the average M and selectivity."""

    def __init__(self, conditioning: Conditioning, seed: int, replicates: Sequence[int], later: int) -> None:
        self.conditioning, self.seed, self.replicates = conditioning, seed, list(replicates)
        self.first_year, self.past = conditioning.stock.year, dict[int, Year]()
        self._scores = self._normal(_YEARLY, (conditioning.years + later + 1, len(STREAMS)))
        self._multipliers = {name: self.wandering(name, *settings) for name, settings in conditioning.variation.items()}
        self.stock: Dynamics = self._with_cohorts(conditioning.stock) if conditioning.years else conditioning.stock
        for _ in range(conditioning.years):
            self.fish()

    def _normal(self, stream: int, shape: tuple[int, ...]) -> Array:
        return np.array([np.random.default_rng([self.seed, i, stream]).normal(size=shape) for i in self.replicates])

    def generator(self, row: int, *key: int) -> np.random.Generator:
        """Random numbers for one replicate's sample."""
        return np.random.default_rng([self.seed, self.replicates[row], _SAMPLES, *key])

    def scores(self, stream: str, year: int | None = None) -> Array:
        """Standard normal values by replicate, in one year or all."""
        return self._scores[:, slice(None) if year is None else year - self.first_year, STREAMS.index(stream)]

    def wandering(self, stream: str, sd: float, correlation: float) -> Array:
        """Autocorrelated multipliers by (replicate, year)."""
        return unbiased(autoregressed(self.scores(stream), sd, correlation), sd)

    def _with_cohorts(self, stock: Any) -> Aged:
        """The first year's ages with their own deviations. A plus group holds many, which average out."""
        deviations = autoregressed(self._normal(_COHORTS, stock.numbers.shape[2:]), stock.sigma, stock.correlation)
        strengths = unbiased(deviations[:, None, ::-1], stock.sigma)
        strengths[..., -1] = 1.0 if stock.plus_group else strengths[..., -1]
        return stock.with_numbers(stock.numbers * strengths, deviation=deviations[:, -1])

    def _this_year(self) -> tuple[Any, Array]:
        stock, conditioning, step = self.stock, self.conditioning, self.stock.year - self.first_year
        shift, changes = self._multipliers["selectivity"][:, step], {}
        if not isinstance(stock, Aged):
            return stock, shift
        if conditioning.variation["M"][0]:
            changes["M"] = stock.M * self._multipliers["M"][:, step, None, None]
            # A pulse's weights make up for the deaths before mid-year.
            if stock.discrete and conditioning.years:
                changes["weight"] = stock.weight * np.exp((changes["M"] - stock.M) / 2)
        varies = conditioning.variation["selectivity"][0] > 0
        if conditioning.curve is not None and (varies or step < conditioning.years):
            selected = conditioning.curve.at_age(step, shift if varies else np.ones(1))
            changes["selectivity"] = np.repeat(selected, stock.numbers.shape[1] // selected.shape[1], axis=1)
        elif varies:
            changes["selectivity"] = _stretched(stock, shift)
        return replace(stock, **changes), shift

    def _usual_F(self) -> Array:
        conditioning, year = self.conditioning, self.stock.year
        if (effort := conditioning.effort) is None:
            return conditioning.F[:, min(year - self.first_year, conditioning.F.shape[1] - 1)]
        if (last := self.past.get(year - 1)) is None:
            return np.array([effort.initial_F])
        drive = (last.stock.biomass / last.stock.B0 / effort.bioeconomic_B_B0) ** effort.acceleration
        return last.fished.F * drive * unbiased(effort.sd * self.scores("effort", year), effort.sd)

    def fish(self, catch: Array | None = None) -> None:
        """A year with this catch, or else with fishing as in the history."""
        (stock, shift), index, year = self._this_year(), self.conditioning.index, self.stock.year
        fished = stock.fish(np.minimum(self._usual_F(), stock.max_F)) if catch is None else stock.fish(catch=catch)
        usual = {name: getattr(self.stock, name) for name in _VARIED if isinstance(stock, Aged)}
        self.stock = replace(stock.advance(fished, self.scores("recruits", year)), **usual)
        measured = np.full(len(stock), np.nan)
        if index is not None:
            weight = index.weight
            if weight is None:
                weight = (
                    self.conditioning.sampling.q
                    * stock.selectivity
                    * stock.weight
                    * np.exp(-stock.M / 2 * stock.discrete)
                )
            measured = (
                self._measured(stock, weight, index.timing, fished) * self._multipliers["q"][:, year - self.first_year]
            )
        self.past[year] = Year(stock, fished, measured, shift)

    def _measured(self, stock: Any, weight: Array, timing: float, fished: Fished) -> Array:
        if self.conditioning.years:
            return expected_index(self.alive(stock, fished, timing), weight)
        return stock.measure(weight, timing, fished, self.stock)

    def alive(self, stock: Any, fished: Fished, timing: float) -> Array:
        """Numbers when `timing` of the year has passed. A pulse is at its start."""
        if timing and stock.discrete and self.conditioning.years:
            return stock.alive(fished.F, 1.0) * np.exp((1 - timing) * stock.M)
        return stock.alive(fished.F_by_fleet, timing)

    def series(self, years: Sequence[int]) -> dict[str, Array]:
        """The truth by (replicate, year)."""
        stock, past = self.stock, [self.past[year] for year in years]
        found = {"biomass": [x.fished.biomass for x in past], "F": [x.fished.F for x in past]}
        found["catch"] = [x.fished.catch for x in past]
        if isinstance(stock, Aged):
            found["recruits"] = [x.stock.numbers[..., 0].sum(axis=1) for x in past]
        table = {name: np.reshape(values, (len(past), len(stock))).T for name, values in found.items()}
        ratios = {"B_B0": ("biomass", stock.B0), "B_Bmsy": ("biomass", stock.Bmsy), "F_Fmsy": ("F", stock.Fmsy)}
        return table | {name: table[top] / bottom[:, None] for name, (top, bottom) in ratios.items()}

    def truth(self, row: int) -> xr.Dataset:
        """One replicate's history, and its reference points."""
        stock, years = self.stock.take([row]), list(self.past)
        found: dict[str, Any] = {name: ("year", x[row]) for name, x in self.series(years).items()}
        scalars = {"B0": stock.B0, "Bmsy": stock.Bmsy, "Fmsy": stock.Fmsy, "MSY": stock.equilibrium(stock.Fmsy)[1]}
        scalars |= {"OFL": stock.fish(stock.Fmsy).catch, "final_depletion": stock.biomass / stock.B0}
        found |= {name: x[0] for name, x in scalars.items()} | self.conditioning.parameters
        labels: dict[str, Any] = {"year": years}
        if isinstance(stock, Aged) and years:
            labels["age"] = stock.lag + np.arange(stock.numbers.shape[2])
            for name, own in (("numbers_at_age", "numbers"), ("M_at_age", "M"), ("selectivity_at_age", "selectivity")):
                yearly = [getattr(self.past[year].stock.take([row]), own)[0] for year in years]
                found[name] = ("year", "sex", "age"), np.array(yearly)
        return xr.Dataset(found, labels)


def _stretched(stock: Aged, shift: Array) -> Array:
    """Selectivity with every age of selection multiplied by `shift`."""
    count = stock.numbers.shape[2]
    place = np.clip((stock.lag + np.arange(count)) / shift[:, None, None] - stock.lag, 0, count - 1)
    lower = np.minimum(place.astype(int), count - 2)
    below, above = (np.take_along_axis(stock.selectivity, x, axis=2) for x in (lower, lower + 1))
    return below + (above - below) * (place - lower)
