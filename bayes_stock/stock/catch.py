"""The catch history, by fleet."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock import catch_columns
from bayes_stock.stock.coverage import filled, listed, quoted, require_complete, require_time, trimmed
from bayes_stock.stock.within_year import summable, with_columns_as_parts
from bayes_stock.tables import Table
from bayes_stock.tables.labels import error_kind
from bayes_stock.tables.records import Record, by_year, grouped


def catch_by_fleet(tables: Mapping[str, Table], unit: str, notes: list[str]) -> pd.DataFrame:
    """Catch by year or period, with a column for each fleet. A named table of one fleet gives it that name."""
    series: dict[str, dict[int, float]] = {}
    for name, table in tables.items():
        found = _fleets(table, unit, notes).series()
        for fleet, values in found.items():
            fleet = name if name.strip() and len(found) == 1 else fleet
            if twice := sorted(series.setdefault(fleet, {}).keys() & values.keys()):
                raise InputError(
                    f'{table.source}: another file also has "{fleet}" for {listed(twice)}. Keep each year in one file, '
                    'or name the files for their fleets, as in { trawl = "a.csv", line = "b.csv" }.'
                )
            series[fleet] |= values
    source = " and ".join(dict.fromkeys(x.source for x in tables.values()))
    table = replace(table, source=source, rows=None).of(series)
    if len(tables) > 1:
        catch_columns.require_one_unit(table, table.columns)
        table = catch_columns.summands(_absent_as_zero(table, notes), notes, headings=False)
        require_complete(table)
    frame = table.to_frame()
    if not frame.any(axis=None):
        raise InputError(f"{source}: every catch is zero, so nothing sets the stock's size. Check the file.")
    return frame


def _fleets(table: Table, unit: str, notes: list[str]) -> Table:
    """One table's fleets, with a catch in every year."""
    require_time(table)
    if table.of_lengths or (table.records and table.records.counted):
        raise InputError(
            f'{table.source} looks like lengths, and not catch. Give it a header row, such as "year,catch".'
        )
    table, labelled = with_columns_as_parts(table), False
    if table.records:
        records = summable(table, _catch_records(table, unit, notes), notes)
        fleets = grouped(records, lambda x: x.tags.series)
        if labelled := any(fleets):
            table = table.of({name or "unnamed": _whole(table, each, notes) for name, each in fleets.items()})
        else:
            table = _by_quantity(table, records)
            if len(table.columns) == 1 and (fleet := records[0].tags.fleet):
                table, labelled = replace(table, columns=[fleet]), True
    table = trimmed(
        table if labelled and len(table.columns) == 1 else catch_columns.without_other_data(table, notes), notes
    )
    if empty := [x for x in table.columns if x not in table.observed().columns]:
        notes.append(f"{table.source}: left out {quoted(empty)}, with no values.")
    table = _absent_as_zero(table.only(set(table.columns) - set(empty)), notes)
    return filled(catch_columns.summands(table, notes, headings=not labelled), notes)


def _catch_records(table: Table, unit: str, notes: list[str]) -> list[Record]:
    """Those of a long table's values that are catch."""
    assert table.records
    names = list(grouped(table.records.values, table.records.quantity))
    others = (
        catch_columns.other_data(names, long=True) if not table.meaning.chosen or any(map(error_kind, names)) else []
    )
    if any(x.tags.metric for x in table.records.values) and not table.meaning.chosen:
        kept = table.records.value_column
        about = {table.records.quantity(x) for x in table.records.values if kept and x.column != kept}
        others += [x for x in names if (error_kind(x) or x in about) and x not in others]
        if any(map(catch_columns.is_catch, set(names) - set(others))):
            others = [x for x in names if x in others or not catch_columns.is_catch(x)]
    if len(others) == len(names):
        raise InputError(f'{table.source} has only {quoted(names)}, and no catch. Name the catch\'s column "catch".')
    if others:
        notes.append(f"{table.source}: left out {quoted(others)}, as not catch.")
    records = [x for x in table.records.values if table.records.quantity(x) not in others]
    if table.records.period or any(x.tags.series for x in records):
        catch_columns.require_all_catch(table, [x for x in names if x not in others])
    units = {catch_columns.unit_of(x) or x.lower() for x in {x.tags.unit for x in records if not math.isnan(x.value)}}
    if len(units := units - {""}) > 1:
        raise InputError(f"{table.source} has catch in {' and '.join(sorted(units))}, which are summed. Use one unit.")
    if unit and units - {catch_columns.unit_of(unit) or unit.lower()}:
        notes.append(f'{table.source} has catch in {min(units)}, and results will be labelled "{unit}". Set units.')
    return records


def _by_quantity(table: Table, records: list[Record]) -> Table:
    assert table.records
    return table.of({name: by_year(each) for name, each in grouped(records, table.records.quantity).items()})


def _whole(table: Table, records: list[Record], notes: list[str]) -> dict[int, float]:
    """One fleet's catch, which may be in several columns, such as landings and discards."""
    parts = _by_quantity(table, records)
    if len(parts.columns) > 1:
        parts = catch_columns.summands(parts.with_zeros().only(parts.observed().columns or parts.columns), notes)
        notes.append(f"{table.source}: a fleet's catch is the sum of {quoted(parts.columns)}.")
    # Left to the year's sum, the option gaps would replace the known part too.
    if any(0 < sum(map(math.isnan, row)) < len(row) for row in parts.values):
        parts = filled(replace(parts, source=f"{table.source} ({records[0].tags.series})"), notes)
    return {key: sum(row) for key, row in zip(parts.keys, parts.values, strict=True)}


def _absent_as_zero(table: Table, notes: list[str]) -> Table:
    if absent := sorted(x for x in table.absent if x[0] in table.keys and x[1] in table.columns):
        (year, fleet), more = absent[0], f" and {len(absent) - 1} more like it are" if len(absent) > 1 else " is"
        notes.append(f'{table.source} has no row for "{fleet}" in {year}. That{more} taken as no catch.')
    return replace(table.with_zeros(), absent=frozenset())
