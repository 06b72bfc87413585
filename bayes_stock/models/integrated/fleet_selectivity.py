"""Each fleet's selectivity, from its settings and parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_stock import components as c
from bayes_stock.components.graph.variables import RAW
from bayes_stock.models.framework.parameters import Parameters
from bayes_stock.models.integrated.fleet_biology import Sizes
from bayes_stock.models.integrated.fleet_priors import selectivity_name
from bayes_stock.models.integrated.fleet_settings import PARTS, Fleet, owner
from bayes_stock.models.shared.sample_sets import SampleSet, slug
from bayes_stock.stock import Stock
from bayes_stock.stock.life_history import schedules

# Where among a fleet's fish the search for each parameter begins.
_STARTS = {"half": 0.2, "peak": 0.5}


@dataclass(frozen=True)
class Gear:
    """Selectivity by (sex, period, age), times any by (sex, period, length). `starts` are its periods' first years."""

    sizes: Sizes
    starts: np.ndarray
    at_age: c.Tensor
    at_length: c.Tensor | None

    def periods(self, years: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, years, side="right") - 1

    def selected(self, time: float, each: np.ndarray | float = 1.0) -> c.Tensor:
        """The share of each age that it selects at a time in the year, with each length counted as `each`."""
        if self.at_length is None or (lengths := self.sizes.lengths) is None:
            return self.at_age
        return self.at_age * ((self.at_length * each) @ lengths.key(time).mT)

    def weighed(self, time: float, years: np.ndarray, positions: np.ndarray, in_catch: bool) -> c.Tensor:
        """Selectivity times the weight of the fish selected, by (year, sex, age). `positions` are those of `years`."""
        sizes, periods = self.sizes, self.periods(years)
        if self.at_length is not None and sizes.weight_at_length is not None:
            return self.selected(time, sizes.weight_at_length[:, None])[:, periods].swapaxes(0, 1)
        weight = sizes.catch_weight if in_catch else sizes.stock_weight(time)
        return self.selected(time)[:, periods].swapaxes(0, 1) * c.in_years(weight, positions)


def gears(
    stock: Stock,
    fleets: Mapping[str, Fleet],
    parameters: Parameters,
    biology: c.Biology,
    sizes: Sizes,
    samples: Sequence[SampleSet],
) -> dict[str, Gear]:
    """By the fleet's name. Each curve is reported as ``selectivity_NAME``."""
    own = {name: _gear(stock, name, x, parameters, biology, sizes) for name, x in fleets.items() if not x.is_mirror}
    for each in reversed(samples):
        _start_among_the_fish(owner(fleets, each.fleet), fleets, each, parameters)
    ages, found = stock.life_history.ages, {}
    for name, fleet in fleets.items():
        gear = own[owner(fleets, name)]
        for limits in {fleet.selected_ages(ages), fleets[owner(fleets, name)].selected_ages(ages)} - {ages}:
            gear = replace(gear, at_age=gear.at_age * np.isin(ages, limits))
        found[name] = gear
    return found


def _gear(stock: Stock, name: str, fleet: Fleet, parameters: Parameters, biology: c.Biology, sizes: Sizes) -> Gear:
    model, life_history, starts = pm.modelcontext(None), stock.life_history, fleet.period_starts(stock.catch.index[0])
    ages, sexes = np.array(life_history.ages, float), len(model.coords["sex"])
    x = sizes.lengths.midpoints if sizes.lengths is not None and fleet.by == "length" else ages
    is_male = (np.arange(sexes) == 1.0)[:, None, None]
    parts = _by_period(name, fleet, parameters, starts, life_history.ages)

    def of_sex(part: str, male: str) -> c.Tensor:
        if male not in parts:
            return parts[part]
        return (
            parts[part] + is_male * parts[male] if male == "male_shift" else parts[part] * _ratio(is_male, parts[male])
        )

    if fleet.selectivity == "logistic":
        half = of_sex("half", "male_shift")
        curve = c.ogive(x, half, half + of_sex("width", "male_rise"))
    elif fleet.selectivity == "double_normal":
        limbs = of_sex("peak", "male_shift"), of_sex("rise", "male_rise"), of_sex("fall", "male_fall")
        curve = c.double_normal_selectivity(x, *limbs, *(parts.get(key, 0.0) for key in ("top", "first", "last")))
    elif fleet.selectivity == "free":
        stepping = fleet.stepping_ages(life_history.ages)
        curve = c.stepped_selectivity(parts["step"])[:, (ages - stepping[0] + 1).clip(0, len(stepping)).astype(int)]
    elif fleet.table:
        points, *shares = np.transpose(fleet.table)
        curve = np.array([np.interp(x, points, shares[-sex]) for sex in range(sexes)])[:, None]
    elif fleet.selectivity == "table":
        curve = np.array([schedules.column(life_history, "selectivity", s) for s in schedules.SEXES[:sexes]])[:, None]
    else:
        curve = biology.maturity if fleet.selectivity == "maturity" else 1.0
    if "male_scale" in parts:
        curve = curve * _ratio(is_male, parts["male_scale"]) / pt.maximum(parts["male_scale"], 1.0)
    curve = pt.as_tensor(curve * np.ones((sexes, len(starts), len(x))))

    model.add_coord(period := f"period_{slug(name)}", starts)
    shown = curve if fleet.by == "length" else curve * np.isin(ages, fleet.selected_ages(life_history.ages))
    c.report(("sex", period, str(fleet.by)), **{f"selectivity_{slug(name)}": shown})
    if fleet.by == "length":
        return Gear(sizes, starts, pt.as_tensor(np.ones((sexes, len(starts), len(ages)))), curve)
    return Gear(sizes, starts, curve, None)


def _ratio(is_male: np.ndarray, ratio: c.Tensor) -> c.Tensor:
    return pt.switch(is_male, ratio, 1.0)


def _by_period(name: str, fleet: Fleet, parameters: Parameters, starts: np.ndarray, ages: range) -> dict[str, c.Tensor]:
    """Each of the curve's parameters, with a row for each period. The steps of a free curve are made here."""
    model, found, step = pm.modelcontext(None), {}, tuple[str, ...]()
    if fleet.selectivity == "free":
        model.add_coord((step := (f"step_{slug(name)}",))[0], np.array(fleet.stepping_ages(ages)))
    if fleet.yearly:
        model.add_coord(f"year_{slug(name)}", np.arange(fleet.yearly[0], fleet.yearly[1] + 1))
    always, optional = PARTS[fleet.selectivity]
    for part in (part for part in (*always, *optional) if selectivity_name(part, name) in parameters.priors):
        blocks, dims = fleet.blocks * fleet.varies(part), step if part == "step" else ()
        keys = [selectivity_name(part, name, year) for year in (None, *blocks)]
        values = [c.parameter(x, parameters.priors[x], dims) if dims else pt.stack([parameters.named(x)]) for x in keys]
        found[part] = pt.stack(values)[np.searchsorted(blocks, starts, side="right")]
        if fleet.yearly and fleet.varies(part):
            scores = pm.Normal(f"{keys[0]}_deviation{RAW}", dims=(f"year_{slug(name)}", *dims))
            scores = parameters.named(selectivity_name("sd", name)) * (scores if dims else scores[:, None])
            within = (starts >= fleet.yearly[0]) & (starts <= fleet.yearly[1])
            change = pt.zeros_like(found[part])[np.flatnonzero(within)].set(scores)
            found[part] = found[part] + change if part in ("step", "male_shift") else found[part] * pt.exp(change)
    return found


def _start_among_the_fish(name: str, fleets: Mapping[str, Fleet], samples: SampleSet, parameters: Parameters) -> None:
    for part, share in _STARTS.items() if samples.kind == fleets[name].by else ():
        for key in (selectivity_name(part, name, year) for year in (None, *fleets[name].blocks)):
            if key in parameters.priors:
                c.start_at(key, parameters.priors[key], samples.quantile(share))
