"""Indices of abundance, with any errors and times that stand beside them."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock import index_errors
from bayes_stock.stock.coverage import listed, quoted, require_one_row_a_year, require_time, within_catch
from bayes_stock.tables import Table
from bayes_stock.tables.labels import CATCH_WORDS, INDEX_WORDS, SAMPLE_SIZE, error_kind, error_kinds, word, words
from bayes_stock.tables.records import Record, by_year, grouped

_NOT_INDICES = {
    *CATCH_WORDS,
    *SAMPLE_SIZE,
    "discards",
    "effort",
    "month",
    "quarter",
    "timing",
    "tac",
    "quota",
    "advice",
}
_SAMPLING = {"hauls", "tows", "sets", "stations", "trips", "samples", "nobs", "nhauls", "ntows", "nsets", "nstations"}
_MOST_SURVEYS_A_YEAR = 4


class Index(NamedTuple):
    """One index's positive values by year, and the years in which it was zero.

    It may have log-scale errors, times in the year, and the number of its fleet.
    """

    values: pd.Series
    zeros: list[int]
    errors: pd.Series | None
    times: dict[int, float]
    number: int | None = None


def read_indices(tables: Mapping[str, Table], years: Collection[int] | None, notes: list[str]) -> dict[str, Index]:
    """By name. A table's name is that of its index, if it has only one."""
    found = {name: _in_table(table, years, notes) for name, table in tables.items()}
    used, indices = Counter(own for each in found.values() for own in each), dict[str, Index]()
    for name, each in found.items():
        for own, index in each.items():
            stem = name.strip() or Path(tables[name].source).stem
            full = name if name.strip() and len(each) == 1 else own if used[own] == 1 else f"{stem} {own}"
            if indices.setdefault(full, index) is not index:
                raise InputError(f'{tables[name].source}: another index is also named "{full}". Rename one.')
    return indices


def _in_table(table: Table, years: Collection[int] | None, notes: list[str]) -> dict[str, Index]:
    require_time(table)
    if table.records and table.records.counted:
        require_one_row_a_year(table)
    parts = list(_by_series(table, notes))
    whole = table.of({f"{n} {x}": part.series()[x] for n, (_, part, _) in enumerate(parts) for x in _values(part)})
    kept = within_catch(whole, years, notes, lead=int(table.key == "year")).keys
    if years is not None and not table.meaning.settled and max(years) + 1 in whole.within(kept).observed().keys:
        notes.append(f"{table.source}: {max(years) + 1} is fitted too, though its catch is not known yet.")
    found = {}
    for label, part, times in parts:
        owners, names = {} if part.meaning.settled else index_errors.owners(part), _values(part)
        for column in names:
            name = label if label and len(names) == 1 else f"{label} {column}".strip()
            if part.to_frame()[column].isna().all():
                raise InputError(f'{table.source}: column "{name}" has no values. Remove it.')
            values, zeros = _positive_and_zero(part.within(kept), column)
            if values.empty:
                notes.append(f'{table.source}: left out "{name}", which has no positive value in the years of catch.')
                continue
            if zeros:
                notes.append(
                    f'{table.source}: "{name}" is zero in {listed(zeros)}, and the models take a zero as some value '
                    "below the index's least positive one. If there was no observation, leave the cell blank."
                )
            own = [error for error, owner in owners.items() if owner == column]
            errors = index_errors.beside(part.within(kept), column, own, notes)
            number = table.records.fleet_numbers.get(label) if table.records else None
            found[name] = Index(values, zeros, errors, {x: times[x] for x in values.index if x in times}, number)
    if not found:
        raise InputError(f"{table.source} has no index with a positive value. Check the file.")
    return found


def _values(table: Table) -> list[str]:
    errors = () if table.meaning.settled else error_kinds(table.columns)
    return [x for x in table.columns if x not in errors]


def _positive_and_zero(table: Table, column: str) -> tuple[pd.Series, list[int]]:
    """The positive values, and the years of the zeros."""
    values = table.to_frame()[column]
    for position, value in enumerate(values):
        if value < 0:
            mend = "An index must be positive. Leave the cell blank if there was no observation."
            raise table.fault(position, column, f"{value:g}. {mend}")
    return values[values > 0], values.index[values == 0].tolist()


def _is_other_data(heading: str, headings: list[str]) -> bool:
    said = words(heading)
    counts = bool(said & _SAMPLING) and said <= {*_SAMPLING, "number", "of", "no", "n", "num", "total", "positive"}
    logarithm = word(heading).startswith("log") and word(heading)[3:] in map(word, headings)
    return word(heading) in _NOT_INDICES or counts or logarithm


def _wanted(table: Table, names: list[str], notes: list[str], metrics: bool = False) -> list[str]:
    """Without catch, effort and the like, and without their errors."""
    errors = error_kinds(names)
    values = [x for x in names if x not in errors]
    others = [x for x in values if _is_other_data(x, values)] if len(values) > 1 or metrics else []
    if others and metrics:
        others = [x for x in values if not words(x) & INDEX_WORDS]
    if len(others) == len(values):
        raise InputError(f'{table.source} has only {quoted(names)}, and no index. Name the index "index" or "cpue".')
    if others:
        notes.append(f"{table.source}: left out {quoted(others)}, as not an index.")
    others += [x for x in errors if any(words(other) <= words(x) for other in others)]
    return [x for x in names if x not in others]


def _by_series(table: Table, notes: list[str]) -> Iterator[tuple[str, Table, dict[int, float]]]:
    """Each survey's name, its columns by year, and its times. A table in wide form is one survey with no name."""
    if (records := table.records) is None:
        yield "", table if table.meaning.settled else table.only(_wanted(table, table.columns, notes)), {}
        return
    metrics = {x.tags.metric for x in records.values} - {""}
    detailed = len(metrics) > 1 or bool(error_kinds(records.columns))
    quantity = records.quantity if len(metrics) > 1 else lambda x: x.column
    wanted = _wanted(table, list(grouped(records.values, quantity)), notes, len(metrics) > 1)
    if len(metrics) == 1 and records.value_column:
        _wanted(table, list(metrics), [], True)
    chosen = [x for x in records.values if quantity(x) in wanted and not math.isnan(x.value)]
    if len(metrics) > 1 and records.value_column:
        chosen = [x for x in chosen if x.column == records.value_column or error_kind(x.column)]
    series = grouped(chosen, lambda x: x.tags.series or x.tags.fleet * detailed)
    for label in sorted(series, key=int) if all(map(str.isdecimal, series)) else series:
        for part, survey in _one_a_year(table, series[label], notes).items():
            columns = grouped(survey, quantity)
            found = table.of({x: by_year(columns[x]) for x in wanted if x in columns})
            rows = {x.when.year: x.row for x in survey}
            found = replace(found, rows=[rows[year] for year in found.keys] if records.numbered else None)
            times = {x.when.year: x.when.time for x in survey if x.when.time is not None}
            if _values(found):
                yield f"{label} {part}".strip(), found, times


def _one_a_year(table: Table, series: list[Record], notes: list[str]) -> dict[str, list[Record]]:
    """A survey that is run at the same few times each year is as many indices."""
    in_year = Counter((x.when.year, x.tags.metric, x.column) for x in series)
    if (most := max(in_year.values())) == 1:
        return {"": series}
    parts = grouped(series, lambda x: x.when.period)
    distinct = len({(x.when.year, x.when.period, x.tags.metric, x.column) for x in series}) == len(series)
    named = all(part[:1].isalpha() for part in parts)
    if not (distinct and "" not in parts and (named or len(parts) == most <= _MOST_SURVEYS_A_YEAR)):
        second = next(x for x in series[::-1] if in_year[x.when.year, x.tags.metric, x.column] > 1)
        mend = "The models take one a year: give the year's standardised value, or name each survey in a column."
        raise table.fault_in(second, f"one of several in that year. {mend}")
    period = table.records.period if table.records else ""
    parts = {part if named else f"{period} {part}": each for part, each in parts.items()}
    notes.append(f"{table.source}: {quoted(parts)} are taken as separate indices.")
    return parts
