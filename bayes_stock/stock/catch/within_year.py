"""Catch by quarter, month or date, summed to years."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from bayes_stock.stock.coverage import GAP_OPTIONS, listed, negative_catch
from bayes_stock.tables import Table
from bayes_stock.tables.dates import PARTS_IN_YEAR, in_part, month_of
from bayes_stock.tables.records import Record, Records, Tags, grouped


def with_columns_as_parts(table: Table) -> Table:
    """A table with a column for each month or quarter, as one with a row for each. Any other is unchanged."""
    names = [x for x in (table.records.columns if table.records else table.columns) if x.lower() != "total"]
    quarters = {x: int(x[1]) for x in names if len(x) == 2 and x[0] in "qQ" and x[1] in "1234"}
    period, numbers = ("quarter", quarters) if quarters else ("month", {x: month_of(x) or 0 for x in names})
    if len(names) < 3 or not all(map(numbers.get, names)) or table.key != "year":
        return table
    rows = table.rows or [0] * len(table.keys)
    plain = [Record(rows[i], in_part(table.keys[i], 1, 1), Tags(), x, value) for i, x, value in table.cells()]
    values = [
        x._replace(when=in_part(x.when.year, numbers[x.column], PARTS_IN_YEAR[period]), column="catch")
        for x in (table.records.values if table.records else plain)
        if x.column in numbers
    ]
    numbered = table.records.numbered if table.records else table.rows is not None
    return replace(table, records=Records(values, ["catch"], period, numbered))


def summable(table: Table, records: list[Record], notes: list[str]) -> list[Record]:
    """The records, without blanks at the ends of the series, and with those inside it settled by the option gaps."""
    period = table.records.period if table.records else ""
    for record in records:
        if record.value < 0:
            raise table.fault_in(record, negative_catch(record.value))
    known = [x for x in records if not math.isnan(x.value)]
    if not (period and known):
        return records
    first, last = (end(map(_order, known)) for end in (min, max))
    # A year that is blank throughout is trimmed later, with its own note.
    kept = [x for x in records if first <= _order(x) <= last or not first[0] <= x.when.year <= last[0]]
    series = grouped(kept, lambda x: f"{x.tags.label}\n{x.column}").values()
    kept = [x for each in series for x in _settled(table, each, notes)]
    _note_the_sums(table, [x for x in kept if not math.isnan(x.value)], period, notes)
    return kept


def _order(record: Record) -> tuple[int, float]:
    when = record.when
    return when.year, when.time or (int(when.part) if when.part.isdigit() else 0)


def _settled(table: Table, series: list[Record], notes: list[str]) -> list[Record]:
    """One series, in which a year that has some catch has no blank."""
    known = [x for x in series if not math.isnan(x.value)]
    years, parted, found = {x.when.year for x in known}, {x.when.year for x in series if x.when.part}, []
    for record in series:
        if not record.when.part and record.when.year in parted:
            raise table.fault_in(record, "for no part of the year, unlike the others. If it is a total, remove it.")
        if math.isnan(record.value) and record.when.year in years:
            # The same part of other years is a better guide than the parts beside it, because fishing is seasonal.
            alike = sorted((x.when.year, x.value) for x in known if x.when.part == record.when.part)
            if table.meaning.gaps is None or (table.meaning.gaps == "interpolate" and not alike):
                mend = f"Write 0 if nothing was caught, or your best estimate, {GAP_OPTIONS}."
                raise table.fault_in(record, f"missing. {mend}")
            value = 0.0 if table.meaning.gaps == "zero" else float(np.interp(record.when.year, *np.transpose(alike)))
            notes.append(
                f"{table.source}: the missing catch in {record.when.year} ({record.when.part}) is taken as {value:g}."
            )
            record = record._replace(value=value)
        found.append(record)
    return found


def _note_the_sums(table: Table, records: list[Record], period: str, notes: list[str]) -> None:
    parts = defaultdict(set)
    for record in records:
        when = record.when
        parts[when.year].add(when.part if when.part.isdigit() else when.period or when.part)
    every = set().union(*parts.values())
    one_row_a_year = len({x.when for x in records}) == len(parts)
    if one_row_a_year and any(x.when.part.isdigit() for x in records) and period in PARTS_IN_YEAR:
        notes.append(f"{table.source}: each year has rows for one {period} only, which is taken as its whole catch.")
    if one_row_a_year:
        return
    unit = "date" if period == "time" or not all(x.when.period for x in records) else period
    notes.append(f"{table.source}: the catch by {unit} is summed to years.")
    usual = max(map(len, parts.values())) if unit == "date" else len(every)
    if unit == "quarter" or (unit == "month" and usual > 4 and len(parts) == 1):
        usual = PARTS_IN_YEAR[unit]
    if short := [f"{year} has {len(x)} of {usual} {unit}s" for year, x in sorted(parts.items()) if len(x) < usual]:
        mend = "If a year is incomplete, its catch is too low: complete it, or remove it from the end."
        notes.append(f"{table.source}: {listed(short)}. {mend}")
