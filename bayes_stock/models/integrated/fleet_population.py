"""A stock through the catches of its fleets, and its reference points at their recent mix."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_stock import components as c
from bayes_stock.components.biology.selectivity import greatest
from bayes_stock.models.ages import reduction, stock_recruit
from bayes_stock.models.ages.biology import MID_YEAR
from bayes_stock.models.ages.selectivity import Selectivity
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.stock import Stock
from bayes_stock.stock.life_history.yearly import RECENT_YEARS


@dataclass(frozen=True)
class Fishing:
    """The fleets that have catch. Their schedules are by (period, sex, age), and `periods` has each year's."""

    biology: c.Biology
    selectivities: list[c.Tensor]
    harvested: list[c.Tensor]
    periods: np.ndarray
    max_F: c.Tensor

    def at(self, mix: c.Tensor | np.ndarray) -> c.Fishery:
        """With each fleet's F in proportion to `mix`."""
        return c.Fishery.of_fleets(
            self.biology, self.selectivities, mix, self.max_F, harvested=self.harvested, periods=self.periods
        )

    def sharing(self, catch: pd.Series, F: c.Tensor) -> c.Fishery:
        """At the mix that about shares out the catch like this, from the ages of a stock that has settled at F."""
        if len(catch) == 1:
            return self.at(np.ones(1))
        numbers = self.at(catch.to_numpy()).per_recruit(F).numbers
        return self.at(catch.to_numpy() / pt.stack([(numbers * x[-1]).sum() for x in self.harvested]))

    def in_year(self, position: int) -> Fishing:
        """As it was in one year."""
        biology, period = self.biology, int(self.periods[position])
        own = {key: c.in_years(getattr(biology, key), position) for key in ("M", "weight", "fecundity")}
        selectivities, harvested = ([x[period][None] for x in each] for each in (self.selectivities, self.harvested))
        return Fishing(replace(biology, **own), selectivities, harvested, self.periods * 0, self.max_F)


def fishing(stock: Stock, biology: c.Biology, by_fleet: Mapping[str, Selectivity], max_F: float) -> Fishing:
    """A fleet's F is that on the sex and age that it selects best."""
    years, used = (
        np.arange(stock.catch.index[0], stock.catch.index[-1] + 2),
        [by_fleet[x] for x in stock.catch_by_fleet],
    )
    starts = years if biology.weight.ndim == 3 else np.unique(np.concatenate([fleet.starts for fleet in used]))
    selectivities, harvested = [], []
    for fleet in used:
        selected, periods = fleet.selected(MID_YEAR).swapaxes(0, 1), fleet.periods(starts)
        per_best = 1 / greatest(selected, (1, 2))
        selectivities.append((selected * per_best)[periods])
        harvested.append(fleet.weighed(MID_YEAR, starts, starts - years[0], in_catch=True) * per_best[periods])
    periods = np.searchsorted(starts, years, side="right") - 1
    return Fishing(biology, selectivities, harvested, periods, c.known("max_F", max_F))


def population(
    stock: Stock,
    fleets: Fishing,
    parameters: Parameters,
    srr: str,
    depletion_year: int | None,
    cohorts: tuple[int, int] | None,
    recent: pd.Index,
    is_bycatch: np.ndarray,
) -> c.Population:
    """The stock's history. Its status and OFL are reported, at the fleets' mix in the `recent` years.

    A fleet that `is_bycatch` keeps its recent F, and is no part of the F that is reported.
    """
    catch, leading = stock.catch_by_fleet, "Fmsy_M" in parameters.priors
    # A curve that is set by FMSY needs the mix before the stock has been run.
    mix = np.ones(catch.shape[1])
    fishery = fleets.sharing(catch.loc[recent].sum(), parameters.Fmsy_M * parameters.M) if leading else fleets.at(mix)
    curve = stock_recruit.curve_of(srr, fishery, parameters)
    start, landed = _start(stock, fleets, curve, fishery.unfished.spawning, parameters)
    found = reduction.population(stock, fishery, curve, parameters, depletion_year, cohorts, start)
    if "mean_F" in parameters.priors:
        # The searches for the posterior begin with a stock that delivers its catch easily.
        c.start_above("mean_F", -1.0)
    if landed is not None:
        c.report_with_prior("initial_catch", landed * found.R0, parameters.priors.get("initial_catch"))
        c.report_with_prior("initial_depletion", found.B_B0[0], parameters.priors.get("initial_depletion"))

    assert found.F_by_fleet is not None
    recent_F = found.F_by_fleet[catch.index.get_indexer(recent)].mean(axis=0)
    fishery, F = fishery if leading else fleets.at(recent_F * ~is_bycatch), (found.F_by_fleet * ~is_bycatch).sum(axis=1)
    if is_bycatch.any():
        fishery = replace(
            fishery, bycatch=sum(recent_F[i] * fleets.selectivities[i][-1] for i in np.flatnonzero(is_bycatch))
        )
    c.report_status(replace(found, fishery=fishery, F=F), stock_recruit.productivity(srr, fishery, parameters)[1])
    parameters.weigh_by_status()
    c.report(("catch_year", "fleet"), F_by_fleet=found.F_by_fleet)
    c.report("fleet", fleet_mix=fishery.mix)
    return found


def _start(
    stock: Stock, fleets: Fishing, curve: c.StockRecruit, unfished_spawning: c.Tensor, parameters: Parameters
) -> tuple[c.Tensor | None, c.Tensor | None]:
    """The first year's numbers unless they are plainly unfished, and the yield that led to them. Both are over R0."""
    if (F := parameters.initial_F) is None:
        changes = fleets.biology.M.ndim == 3
        return fleets.in_year(0).at(np.ones(len(fleets.harvested))).unfished.numbers if changes else None, None
    fished = (
        fleets.in_year(0).sharing(stock.catch_by_fleet[stock.catch > 0].iloc[:RECENT_YEARS].sum(), F).per_recruit(F)
    )
    spr = fished.spawning / unfished_spawning
    if (recruits := parameters.named("initial_recruitment")) is None:
        recruits = c.settled_recruits(curve, spr)
        return fished.numbers * recruits, fished.catch * recruits
    # The first year's own recruits come from the curve, as all later ones do.
    youngest = fished.numbers[:, 0] * pt.maximum(curve.recruits(recruits * spr), 0.0)
    return (fished.numbers * recruits)[:, 0].set(youngest), fished.catch * recruits
