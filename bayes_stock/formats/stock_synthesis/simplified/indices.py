"""The indices, their errors and their catchability."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.formats.imported import Stated
from bayes_stock.formats.project import Project
from bayes_stock.formats.stock_synthesis.files.control import Catchability
from bayes_stock.formats.stock_synthesis.files.observations import Amount
from bayes_stock.formats.stock_synthesis.files.parameters import Parameter
from bayes_stock.formats.stock_synthesis.simplified.catches import EFFORT
from bayes_stock.formats.stock_synthesis.source import INDEX, Source
from bayes_stock.formats.stock_synthesis.stated_priors import stated

_MEASURES = {0: "numbers", 1: "biomass", 30: "spawning", 33: "recruits"}
_OTHERS = {EFFORT: "effort", 34: "depletion"}
_NORMAL, _DEPLETION = -1, 34
_LEAST_SE, _YEARS_END = 0.001, 0.999


@dataclass(frozen=True)
class Index:
    """`table` has the ``value``, ``se`` and ``time`` by year. The priors are None where ours apply."""

    name: str
    fleet: int
    measures: str
    table: pd.DataFrame
    q: Stated | None
    added_sd: Stated | None


def indices(source: Source) -> list[Index]:
    found, fitted = [], source.fitted(source.data.indices, INDEX)
    for j in sorted({x.fleet for x in fitted}):
        rows, units = [x for x in fitted if x.fleet == j], source.data.fleets[j].index_units
        if units not in _MEASURES:
            kind = _OTHERS.get(units, "deviations")
            source.note(f"The index of {{}} is one of {kind}, and is not fitted.", j)
            continue
        if (link := source.control.catchability.get(j)) is None:
            raise source.refusal(
                rows[0].line, f"{source.names[j]} has an index, and no catchability in the control file. Add it."
            )
        periods: dict[Parameter, list[Amount]] = defaultdict(list)
        for row in sorted(rows, key=lambda x: x.year):
            if row.value > 0:
                periods[link.q.in_year(row.year)].append(row)
            else:
                source.note("Values of 0 or less in the index of {} are left out.", j)
        if len(periods) > 1:
            source.note("The index of {} is split where its q changes, and its parts share a selectivity.", j)
        for position, (q, own) in enumerate(periods.items()):
            name, table = source.names[j] + f"_{own[0].year}" * bool(position), _table(source, own, link)
            if _MEASURES[units] == "recruits" and (lag := source.life.ages[0]):
                source.note("The index of {} is moved from the year of spawning to that of settlement.", j)
                if (table := table.set_axis(table.index + lag).loc[: source.years[-1] + 1]).empty:
                    continue
            priors = _q(source, j, link, q), _added_sd(source, j, link, table["se"])
            found.append(Index(name, j, _MEASURES[units], table, *priors))
    return found


def _table(source: Source, rows: list[Amount], link: Catchability) -> pd.DataFrame:
    j, fleet = rows[0].fleet, source.data.fleets[rows[0].fleet]
    added = source.control.adjustments.get((1, j), 0.0)
    added += link.added_sd.value if link.added_sd and not link.added_sd.estimated else 0.0
    years = [min(max(x.span[len(x.span) // 2], source.years[0]), source.years[-1]) for x in rows]
    table = pd.DataFrame(
        [(x.value, x.error + added if x.error + added > 0 else _LEAST_SE, _time(source, x)) for x in rows],
        years,
        ["value", "se", "time"],
        float,
    )
    for row in (x for x in rows if x.error < 0):
        raise source.refusal(row.line, f"the index has a standard error of {row.error:g}. Give one above 0.")
    if any(x.error + added <= 0 for x in rows):
        source.note(f"Standard errors of 0 or less in the index of {{}} are {_LEAST_SE}, as in Stock Synthesis.", j)
    if fleet.index_errors == _NORMAL:
        table["se"] = np.sqrt(np.log1p((table["se"] / table["value"]) ** 2))
    if fleet.index_errors == _NORMAL or fleet.index_errors > 1:
        source.note("The errors of the index of {} are lognormal.", j)
    if added or source.emphasis(INDEX, j) != 1:
        source.note(
            "The standard errors of {} include any fixed addition, and are divided by the root of any lambda.", j
        )
    table["se"] /= math.sqrt(source.emphasis(INDEX, j))
    if link.power and not link.power.estimated and link.power.value > -1 and link.power.value:
        table["value"], table["se"] = table["value"] ** (root := 1 / (1 + link.power.value)), table["se"] * root
        source.note("The index of {} is raised to the power that makes it proportional to abundance.", j)
    elif (link.power and link.power.estimated) or link.link > 4:
        source.note("The index of {} is proportional to abundance, without a power or an offset.", j)
    if any(len(x.span) > 1 for x in rows):
        source.note("A value of {} for several years together is put in the middle one.", j)
    if table.index.has_duplicates:
        source.note("The values of {} within one year are averaged.", j)
        table = table.assign(value=np.log(table["value"])).groupby(level=0).mean()
        table["value"] = np.exp(table["value"])
    return table.sort_index().rename_axis("year")


def _time(source: Source, row: Amount) -> float | None:
    """Whatever its month, an index of spawning output is of that at spawning, and one of recruits at settlement."""
    life, measures = source.life, _MEASURES[source.data.fleets[row.fleet].index_units]
    own = {"spawning": life.spawning_time, "recruits": min(life.settled - life.ages[0], _YEARS_END)}
    return round(own[measures], 4) if measures in own else source.time(row)


def _q(source: Source, fleet: int, link: Catchability, q: Parameter) -> Stated | None:
    drifts = link.q.linked or link.q.deviations is not None
    if drifts:
        source.note("The q of {} is constant, without its deviations, trend or environmental link.", fleet)
    if link.link in (2, 4):
        source.note("{} has a free q of its own, and not another's.", fleet)
        return None
    if link.floats:
        q = Parameter(q.line, q.low, q.high, q.value, q.prior, q.prior_sd, q.prior_kind, estimated=True)
    found = stated(q) if source.data.fleets[fleet].index_errors == _NORMAL else stated(q, _exp)
    bent = link.link > 4 or (link.power is not None and (link.power.estimated or link.power.value != 0))
    if found is not None and (source.data.areas > 1 or bent or drifts):
        source.note("The q of {} is free, because its value in the folder has another meaning.", fleet)
        return None
    return found


def _exp(x: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(x, -700, 700))


def _added_sd(source: Source, fleet: int, link: Catchability, errors: pd.Series) -> Stated | None:
    """The folder adds it to the standard error, and we add its square to the variance."""
    if link.added_sd is None:
        source.note("An added error, which the folder lacks, is estimated for the index of {}.", fleet)
        return None
    if not link.added_sd.estimated:
        return 0.0
    usual = float(errors.median())
    return stated(link.added_sd, lambda x: np.sqrt(np.maximum((usual + x) ** 2 - usual**2, 0)))


def add_indices(project: Project, found: list[Index], untimed: float | None = None) -> None:
    """The tables, times and priors. `untimed` is the time for an index of a whole year's fishing."""
    if not found:
        return
    for key, column in (("index", "value"), ("index_se", "se")):
        project.tables[key] = pd.DataFrame({x.name: x.table[column] for x in found}).sort_index().reset_index()
    timing: dict[str, float | dict[int, float]] = {}
    for index in found:
        times = index.table["time"].dropna() if untimed is None else index.table["time"].fillna(untimed)
        if len(times):
            timing[index.name] = times.to_dict() if times.nunique() > 1 else float(times.iloc[0])
        suffix = "_" + re.sub(r"\W+", "_", index.name) if len(found) > 1 else ""
        given = {"q" + suffix: index.q, "sigma_index" + suffix: index.added_sd}
        project.priors |= {name: prior for name, prior in given.items() if prior is not None}
    project.stock |= {"index_timing": timing} if timing else {}


def add_depletion(source: Source, project: Project) -> None:
    """An index of depletion as a prior, for a model with nothing else to go by."""
    rows = [x for x in source.data.indices if source.data.fleets[x.fleet].index_units == _DEPLETION]
    if not (rows := [x for x in source.fitted(rows, INDEX) if 0 < x.value < 1]):
        return
    last = max(rows, key=lambda x: x.year)
    if last.error <= 0:
        raise InputError(f"{source.data.name}, line {last.line}: the depletion has no standard error. Give one.")
    cv = last.error / (last.value if source.data.fleets[last.fleet].index_errors == _NORMAL else 1)
    sd = min(last.value * max(cv, 0.01), 0.5 * math.sqrt(last.value * (1 - last.value)))
    project.priors["depletion"], project.options["depletion_year"] = (
        {"dist": "beta", "mean": last.value, "sd": sd},
        last.year,
    )
    source.note(f"The depletion that {{}} gives for {last.year} is a prior, with a CV of 0.01 or more.", last.fleet)
