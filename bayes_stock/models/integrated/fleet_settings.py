"""Each fleet's and survey's settings, checked, with their defaults filled in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bayes_stock.components.kinds.selectivity_curve import SelectivityCurve
from bayes_stock.errors import InputError, explain, refuse_unknown
from bayes_stock.models.shared.sample_sets import SampleSet, slug
from bayes_stock.runtime.registries import CURVES, LIKELIHOODS
from bayes_stock.stock import Stock
from bayes_stock.stock.fleets import Fleets
from bayes_stock.stock.life_history.yearly import RECENT_YEARS
from bayes_stock.stock.samples.sample_table import Kind

Point = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=2, max_length=3)]


class Fleet(BaseModel):
    """The keys of one table under [model.fleets]. The card of `integrated` explains them."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    selectivity: str = ""
    by: Literal["length", "age"] | None = None
    table: list[Point] = []
    ages: tuple[int, int] | None = None
    flat_from: int | None = None
    blocks: list[int] = []
    yearly: tuple[int, int] | None = None
    varying: list[str] | None = None
    estimate: list[str] = []
    measures: Literal["biomass", "numbers", "spawning", "recruits"] = "biomass"
    bycatch: bool = False
    sexes_apart: list[Kind] = []
    likelihood: str = "dirichlet_multinomial"

    @property
    def is_mirror(self) -> bool:
        """Whether it takes another fleet's selectivity."""
        return self.selectivity not in CURVES

    @property
    def curve(self) -> SelectivityCurve:
        """A mirror has that of a fleet that selects all fish, which has no parameters."""
        return CURVES["all" if self.is_mirror else self.selectivity]

    def varies(self, part: str) -> bool:
        return part in (self.curve.priors if self.varying is None else self.varying)

    def period_starts(self, first: int) -> np.ndarray:
        """The years in which its selectivity begins anew."""
        return np.unique([first, *self.blocks, *(range(self.yearly[0], self.yearly[1] + 2) if self.yearly else ())])

    def selected_ages(self, ages: range) -> range:
        return ages if self.ages is None else range(max(self.ages[0], ages[0]), min(self.ages[1], ages[-1]) + 1)

    def stepping_ages(self, ages: range) -> range:
        """Those at which a free selectivity differs from the age before."""
        selected = self.selected_ages(ages)
        return range(selected[0] + 1, min(selected[-1] if self.flat_from is None else self.flat_from, selected[-1]) + 1)


def owner(fleets: Mapping[str, Fleet], name: str) -> str:
    """The fleet whose curve this one has: itself, unless it is a mirror."""
    seen = [name]
    while fleets[name].is_mirror:
        if (name := fleets[name].selectivity) in seen:
            raise InputError(f"[model.fleets] {' mirrors '.join([*seen, name])}. Give one of them a curve.")
        seen.append(name)
    return name


def with_data(stock: Stock) -> list[str]:
    """The fleets and surveys that have catch, an index or samples."""
    sampled = [x for table in (stock.length_samples, stock.age_samples) if table is not None for x in table["fleet"]]
    tabled = [x for table in (stock.catch_by_fleet, stock.index) if table is not None for x in table]
    return list(dict.fromkeys([*tabled, *sampled]))


def recent_years(stock: Stock, mix_years: tuple[int, int] | None) -> pd.Index:
    """Those that set the mix of fleets: by default, the last few that had any catch."""
    fished = stock.catch.index[stock.catch > 0]
    return fished[-RECENT_YEARS:] if mix_years is None else fished[(fished >= mix_years[0]) & (fished <= mix_years[1])]


def sexes_apart(given: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, Kind]]:
    """The fleets and kinds of sample whose ratio of females to males is not fitted."""
    return [(name, kind) for name, values in given.items() for kind in _checked(name, values).sexes_apart]


def settled_fleets(
    stock: Stock, given: Mapping[str, Mapping[str, Any]], samples: Sequence[SampleSet], notes: list[str]
) -> dict[str, Fleet]:
    """Every fleet and survey, with those that have catch first."""
    stated = {name: _checked(name, values) for name, values in given.items()}
    mirrored = [x.selectivity for x in stated.values() if x.selectivity in stated and x.is_mirror]
    names = list(dict.fromkeys([*with_data(stock), *mirrored]))
    refuse_unknown(stated, names, "[model.fleets]", "fleet")
    if len({slug(name) for name in names}) < len(names):
        raise InputError("[stock] has two fleets whose names are the same, but for punctuation. Rename one.")
    fleets = {}
    for name in names:
        fleet, kinds = stated.get(name, Fleet()), {x.kind for x in samples if x.fleet == name}
        if not fleet.selectivity:
            fleet = fleet.model_copy(update={"selectivity": _usual_curve(stock, name, fleet, samples, notes)})
        refuse_unknown([fleet.selectivity], [*CURVES, *names], f"{_place(name)} selectivity", "curve or fleet")
        if fleet.by is None and not fleet.is_mirror:
            sized = "length" in kinds or ("age" not in kinds and any(x.kind == "length" for x in samples))
            by_length = sized and bool(fleet.curve.priors) and fleet.curve._by_length
            fleet = fleet.model_copy(update={"by": "length" if by_length else "age"})
        fleets[name] = _fitting(name, fleet, stock)
    for name in fleets:
        owner(fleets, name)
    return fleets


def _place(name: str) -> str:
    return f"[model.fleets.{name}]"


def _checked(name: str, values: Mapping[str, Any]) -> Fleet:
    refuse_unknown(values, Fleet.model_fields, _place(name))
    try:
        return Fleet(**values)
    except ValidationError as error:
        raise explain(error, _place(name)) from None


def _usual_curve(stock: Stock, name: str, fleet: Fleet, samples: Sequence[SampleSet], notes: list[str]) -> str:
    """A fleet without samples cannot show its own selectivity, so it borrows one."""
    sampled, catch, unnamed = {x.fleet for x in samples}, stock.catch_by_fleet, Fleets([]).default
    indices = [] if stock.index is None else list(stock.index)
    if name in sampled and name not in (*catch, *indices, unnamed, "survey"):
        notes.append(f'"{name}" has samples and no catch or index, so it is taken as a survey. Check its name.')
    if fleet.table:
        return "table"
    if name in sampled or fleet.blocks or fleet.yearly or fleet.estimate:
        return "logistic"
    if fleet.measures in ("spawning", "recruits") and name not in catch:
        return "all"
    lenders = ["survey"] * (name not in catch) + [unnamed, *catch.sum().sort_values(ascending=False).index]
    lender = next((x for x in lenders if x in sampled), None)
    usual = lender or ("table" if stock.life_history.tabulated("selectivity") else "maturity")
    if usual not in ("table", unnamed, "survey"):
        taken = f'that of "{lender}"' if lender else "maturity"
        notes.append(
            f'"{name}" has no samples, so its selectivity is taken as {taken}. {_place(name)} can change that.'
        )
    return usual


def _fitting(name: str, fleet: Fleet, stock: Stock) -> Fleet:
    """Refuse settings that do not go with the curve or the stock."""
    place, years, ages = _place(name), stock.catch.index, stock.life_history.ages
    always, optional = fleet.curve.priors, fleet.curve._optional
    refuse_unknown([fleet.likelihood], LIKELIHOODS, f"{place} likelihood", "choice")
    if fleet.bycatch and name not in stock.catch_by_fleet:
        raise InputError(f"{place} has bycatch, and the catch has no column of that name. Remove it.")
    allowed = {
        "selectivity",
        "ages",
        "measures",
        "bycatch",
        "sexes_apart",
        "likelihood",
        *["by"] * (not fleet.is_mirror),
    }
    allowed |= {"blocks", "yearly", "varying", "estimate"} if always else set()
    allowed |= {"table": {"table"}, "free": {"flat_from"}}.get(fleet.selectivity, set())
    for key in sorted(fleet.model_dump(exclude_defaults=True).keys() - allowed):
        raise InputError(f'{place} has {key}, which has no part in selectivity = "{fleet.selectivity}". Remove it.')
    refuse_unknown(fleet.estimate, optional, f"{place} estimate", "parameter")
    refuse_unknown(fleet.varying or (), (*always, *optional), f"{place} varying", "parameter")
    if fleet.by == "length" and not fleet.curve._by_length:
        raise InputError(f'{place} selectivity = "{fleet.selectivity}" is by age. Remove by, or choose another curve.')
    if not fleet.selected_ages(ages) or (fleet.selectivity == "free" and not fleet.stepping_ages(ages)):
        raise InputError(f"{place} leaves too few of the ages {ages[0]} to {ages[-1]}. Check ages and flat_from.")
    for year in (year for year in fleet.blocks if not years[0] < year <= years[-1]):
        raise InputError(f"{place} blocks has {year}. Give years from {years[0] + 1} to {years[-1]}.")
    if fleet.yearly and not years[0] <= fleet.yearly[0] <= fleet.yearly[1] <= years[-1]:
        raise InputError(f"{place} yearly should be a first and a last year, from {years[0]} to {years[-1]}.")
    if fleet.selectivity == "table":
        _require_table(place, fleet, stock)
    return fleet.model_copy(update={"blocks": sorted(set(fleet.blocks))})


def _require_table(place: str, fleet: Fleet, stock: Stock) -> None:
    if not fleet.table:
        if fleet.by == "length" or not stock.life_history.tabulated("selectivity"):
            raise InputError(f"{place} needs a table, as in table = [[1, 0.2], [2, 1.0]]: each age with its share.")
    elif len({len(x) for x in fleet.table}) > 1 or not (np.diff([x[0] for x in fleet.table]) > 0).all():
        raise InputError(f"{place} table needs rows of one length, in rising order of {fleet.by}.")
    elif not 0 < max(share for x in fleet.table for share in x[1:]) <= 1 + 1e-6:
        raise InputError(f"{place} table should have shares from 0 to 1, and some above 0.")
