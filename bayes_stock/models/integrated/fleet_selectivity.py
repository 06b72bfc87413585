"""Each fleet's selectivity, from its settings and parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_stock import components as c
from bayes_stock.components.graph.variables import RAW
from bayes_stock.components.kinds.selectivity_curve import Fish
from bayes_stock.models.ages.biology import Sizes
from bayes_stock.models.ages.selectivity import Selectivity
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated.fleet_priors import selectivity_name
from bayes_stock.models.integrated.fleet_settings import Fleet, owner
from bayes_stock.models.shared.sample_sets import SampleSet, slug
from bayes_stock.stock import Stock


def selectivities(
    stock: Stock,
    fleets: Mapping[str, Fleet],
    parameters: Parameters,
    biology: c.Biology,
    sizes: Sizes,
    samples: Sequence[SampleSet],
) -> dict[str, Selectivity]:
    """By the fleet's name. Each curve is reported as ``selectivity_NAME``."""
    with_curves = {name: fleet for name, fleet in fleets.items() if not fleet.is_mirror}
    own = {name: _of_fleet(stock, name, fleet, parameters, biology, sizes) for name, fleet in with_curves.items()}
    for each in reversed(samples):
        _start_among_the_fish(owner(fleets, each.fleet), fleets, each, parameters)
    ages, by_fleet = stock.life_history.ages, {}
    for name, fleet in fleets.items():
        selectivity = own[owner(fleets, name)]
        for limits in {fleet.selected_ages(ages), fleets[owner(fleets, name)].selected_ages(ages)} - {ages}:
            selectivity = replace(selectivity, at_age=selectivity.at_age * np.isin(ages, limits))
        by_fleet[name] = selectivity
    return by_fleet


def _of_fleet(
    stock: Stock, name: str, fleet: Fleet, parameters: Parameters, biology: c.Biology, sizes: Sizes
) -> Selectivity:
    life_history, starts = stock.life_history, fleet.period_starts(stock.catch.index[0])
    ages = np.array(life_history.ages, float)
    x = sizes.lengths.midpoints if sizes.lengths is not None and fleet.by == "length" else ages
    fish = Fish(x, sizes.sexes, life_history, biology.maturity, fleet.table, fleet.stepping_ages(life_history.ages))
    parts = _by_period(name, fleet, parameters, starts, life_history.ages)
    curve = pt.as_tensor(fleet.curve._selected(fish, parts) * np.ones((sizes.sexes, len(starts), len(x))))

    pm.modelcontext(None).add_coord(period := f"period_{slug(name)}", starts)
    shown = curve if fleet.by == "length" else curve * np.isin(ages, fleet.selected_ages(life_history.ages))
    c.report(("sex", period, str(fleet.by)), **{f"selectivity_{slug(name)}": shown})
    if fleet.by == "length":
        return Selectivity(sizes, starts, pt.as_tensor(np.ones((sizes.sexes, len(starts), len(ages)))), curve)
    return Selectivity(sizes, starts, curve)


def _by_period(name: str, fleet: Fleet, parameters: Parameters, starts: np.ndarray, ages: range) -> dict[str, c.Tensor]:
    """Each of the curve's parameters, with a row for each period. The steps of a free curve are made here."""
    model, parts, step = pm.modelcontext(None), {}, tuple[str, ...]()
    if fleet.selectivity == "free":
        model.add_coord((step := (f"step_{slug(name)}",))[0], np.array(fleet.stepping_ages(ages)))
    if fleet.yearly:
        model.add_coord(f"year_{slug(name)}", np.arange(fleet.yearly[0], fleet.yearly[1] + 1))
    for part in (
        part
        for part in (*fleet.curve.priors, *fleet.curve._optional)
        if selectivity_name(part, name) in parameters.priors
    ):
        blocks, dims = fleet.blocks * fleet.varies(part), step if part == "step" else ()
        keys = [selectivity_name(part, name, year) for year in (None, *blocks)]
        values = [c.parameter(x, parameters.priors[x], dims) if dims else pt.stack([parameters.named(x)]) for x in keys]
        parts[part] = pt.stack(values)[np.searchsorted(blocks, starts, side="right")]
        if fleet.yearly and fleet.varies(part):
            scores = pm.Normal(f"{keys[0]}_deviation{RAW}", dims=(f"year_{slug(name)}", *dims))
            scores = parameters.named(selectivity_name("sd", name)) * (scores if dims else scores[:, None])
            within = (starts >= fleet.yearly[0]) & (starts <= fleet.yearly[1])
            change = pt.zeros_like(parts[part])[np.flatnonzero(within)].set(scores)
            parts[part] = parts[part] + change if fleet.curve._is_signed(part) else parts[part] * pt.exp(change)
    return parts


def _start_among_the_fish(name: str, fleets: Mapping[str, Fleet], samples: SampleSet, parameters: Parameters) -> None:
    for part, share in fleets[name].curve._starts.items() if samples.kind == fleets[name].by else ():
        for key in (selectivity_name(part, name, year) for year in (None, *fleets[name].blocks)):
            if key in parameters.priors:
                c.start_at(key, parameters.priors[key], samples.quantile(share))
