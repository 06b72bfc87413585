"""A stock's samples from all their sources, and their sums by year for the models that have one fishery."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock import compositions
from bayes_stock.stock.coverage import quoted
from bayes_stock.stock.details import OF_SUMS
from bayes_stock.stock.fleets import Fleets
from bayes_stock.stock.length_bins import per_cm
from bayes_stock.stock.samples import SAMPLE, Kind, melted, tidy
from bayes_stock.stock.sources import Sources, TableSources
from bayes_stock.tables import Table
from bayes_stock.tables.labels import SAMPLE_SIZE
from bayes_stock.tables.tabulation import binned


class Samples(NamedTuple):
    """Sums by year, and the tidy samples behind them unless those say no more."""

    by_year: pd.DataFrame
    each: pd.DataFrame | None = None


def read_samples(
    sources: Sources,
    fleets: Fleets,
    years: Collection[int] | None,
    linf: float | None,
    given: Mapping[str, TableSources | None],
) -> dict[str, Samples]:
    """By the name of the argument. `years` are those of the catch."""

    def read(key: str, how: Callable[..., Any], *context: object) -> Any:
        tables = sources.open(key, given[key])
        return sources.interpret(key, tables, partial(how, tables, fleets, *context))

    lengths = read("length_composition", _lengths, linf)
    ages, moved = read("age_composition", _catch_ages, years) or (None, None)
    surveyed = read("survey_age_composition", _survey_ages, years, moved) or moved
    found = {"length_composition": lengths, "age_composition": ages, "survey_age_composition": surveyed}
    return {key: samples for key, samples in found.items() if samples is not None}


def _tidy(table: Table, kind: Kind, fleets: Fleets, name: str, notes: list[str]) -> tuple[pd.DataFrame, bool]:
    numbers = table.records.fleet_numbers if table.records else {}
    rows, stated = tidy(table, kind, lambda x: fleets.name(x or name, numbers.get(x)), notes)
    if rows.empty:
        raise InputError(f"{table.source} has no fish in any year. Check the file.")
    return rows, stated


def _note_the_sum(key: str, rows: pd.DataFrame, notes: list[str]) -> None:
    over = [f"{x}{'e' * (x == 'sex')}s" for x in SAMPLE[1:] if rows.groupby("year")[x].nunique(dropna=False).max() > 1]
    if over or rows["fleet"].nunique() > 1:
        what = " and ".join(over) or "fleets"
        whose = quoted(rows["fleet"].unique())
        notes.append(f"{key} sums each year's samples over {what}. It has those of {whose}.{OF_SUMS}")


def _lengths(tables: Mapping[str, Table], fleets: Fleets, linf: float | None, notes: list[str]) -> Samples:
    """The sums leave out surveys, unless there is nothing else."""
    parts = []
    for name, table in tables.items():
        name = name.strip() or fleets.default
        if table.records:
            rows = _tidy(table, "length", fleets, name, notes)[0]
            mean = rows["count"] @ rows["length"] / rows["count"].sum()
            parts.append(rows.assign(length=(rows["length"] / per_cm(table, mean, linf, notes)).round(9)))
            continue
        plain = compositions.in_cm(table, compositions.length_samples(table, notes), linf, notes)
        sizes = table.to_frame()[[x for x in table.columns if x.lower() in SAMPLE_SIZE][:1]]
        if list(tables) == [""] and sizes.empty:
            return Samples(plain)
        n = plain.sum(axis=1) if sizes.empty else sizes.iloc[:, 0].fillna(plain.sum(axis=1))
        parts.append(melted(plain.assign(n=n), "length", fleets.name(name)))
    rows = _joined(parts, "length")
    caught = rows if (surveys := fleets.surveys(rows["fleet"])).all() else rows[~surveys]
    if len(caught) < len(rows):
        whose = quoted(rows["fleet"][surveys].unique())
        notes.append(f"length_composition is of the catch, and leaves out {whose}.{OF_SUMS}")
    _note_the_sum("length_composition", caught, notes)
    sums = caught.pivot_table("count", "year", "length", "sum", fill_value=0.0).rename_axis(columns=None)
    if all(x.records and x.records.counted for x in tables.values()):
        classes, counts = binned([Counter(row[row > 0].astype(int).to_dict()) for _, row in sums.iterrows()])
        sums = pd.DataFrame(counts, sums.index, classes)
    return Samples(compositions.length_samples(_as_table(table, sums), notes), rows)


def _ages(
    tables: Mapping[str, Table], fleets: Fleets, default: str, years: Collection[int] | None, notes: list[str]
) -> Samples:
    """`default` is the fleet of samples that name none. `years` are those of the catch."""
    parts = []
    for name, table in tables.items():
        name = name.strip() or default
        if table.records and table.key == "year":
            rows, stated = _tidy(table, "age", fleets, name, notes)
            sums = _age_sums(rows).drop(columns=[] if stated else ["n"])
            kept = compositions.age_samples(_as_table(table, sums), years, notes).index
            parts.append(rows[rows["year"].isin(kept)])
        elif list(tables) == [""]:
            return Samples(compositions.age_samples(table, years, notes))
        else:
            parts.append(melted(compositions.age_samples(table, years, notes), "age", fleets.name(name)))
    return _summed_ages(_joined(parts, "age"))


def _summed_ages(rows: pd.DataFrame) -> Samples:
    return Samples(_age_sums(rows), rows.reset_index(drop=True))


def _survey_ages(
    tables: Mapping[str, Table], fleets: Fleets, years: Collection[int] | None, more: Samples | None, notes: list[str]
) -> Samples:
    """`more` are any that came with the ages of the catch."""
    found = _ages(tables, fleets, "survey", years, notes)
    if more is not None:
        own = melted(found.by_year, "age", "survey") if found.each is None else found.each
        found = _summed_ages(_joined([own, more.each], "age"))
    if found.each is not None:
        _note_the_sum("survey_age_composition", found.each, notes)
    return found


def _catch_ages(
    tables: Mapping[str, Table], fleets: Fleets, years: Collection[int] | None, notes: list[str]
) -> tuple[Samples | None, Samples | None]:
    """The ages of the catch, and those of any surveys that were in the same table."""
    found = _ages(tables, fleets, fleets.default, years, notes)
    numbered = any(x.records and x.records.fleet_numbers for x in tables.values())
    if (rows := found.each) is None:
        return found, None
    surveys = fleets.surveys(rows["fleet"])
    if surveys.all() and not (numbered and fleets.fishing):
        surveys = ~surveys
    if surveys.any():
        whose = quoted(rows["fleet"][surveys].unique())
        notes.append(f"The ages of {whose} are taken as survey_age_composition.{OF_SUMS}")
    if not surveys.all():
        _note_the_sum("age_composition", rows[~surveys], notes)
    caught, surveyed = (_summed_ages(rows[x]) if x.any() else None for x in (~surveys, surveys))
    return caught, surveyed


def _age_sums(rows: pd.DataFrame) -> pd.DataFrame:
    """The youngest of the sources' plus groups is that of the sum."""
    top = rows["plus_group"].min()
    keys = [rows["year"], rows["age"].clip(upper=top).astype(int)]
    counts = rows["count"].groupby(keys).sum().mask(rows["count"].isna().groupby(keys).any()).unstack(fill_value=0.0)
    counts = counts.reindex(columns=range(counts.columns.min(), counts.columns.max() + 1), fill_value=0.0)
    n = rows.drop_duplicates(SAMPLE).groupby("year")["n"].sum()
    return pd.concat([n, counts.rename_axis(columns=None)], axis=1)


def _joined(parts: list[pd.DataFrame], kind: Kind) -> pd.DataFrame:
    samples = pd.concat([x[SAMPLE].drop_duplicates() for x in parts])
    for row in samples[samples.duplicated()].itertuples():
        raise InputError(
            f'Two files have {kind}s of "{row.fleet}" for {row.year}. Keep each year in one file, or name the files '
            'for their fleets, as in { trawl = "a.csv", line = "b.csv" }.'
        )
    return pd.concat(parts).sort_values([*SAMPLE, kind], ignore_index=True)


def _as_table(table: Table, sums: pd.DataFrame) -> Table:
    """So that sums are checked as a plain table is."""
    named = sums.rename(columns=lambda x: x if isinstance(x, str) else f"{x:.10g}")
    plain = replace(table, rows=None, units=(), of_lengths=False, meaning=table.meaning._replace(edges="middle"))
    return plain.of(named.to_dict())
