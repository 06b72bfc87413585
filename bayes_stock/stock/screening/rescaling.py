"""Applying the option multiply, and suggesting it where a series seems to change its unit."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from bayes_stock.errors import Doubt, InputError, suggest
from bayes_stock.runtime.display import figure
from bayes_stock.tables import Table
from bayes_stock.tables.multipliers import Multiplier, multiply_line
from bayes_stock.tables.records import Record, Records
from bayes_stock.tables.unit_changes import OF_CATCH, OF_FLEETS, Change, unit_changes

Series = Mapping[int, float]

_TRACE, _LONGEST_PAUSE = 0.01, 2
# A real fleet's start seldom raises the whole catch by more than this factor.
_MOST_RISE = 20


def names_of(record: Record, records: Records) -> list[str]:
    """All that the option multiply may call a value of a long table."""
    tags = record.tags
    names = record.column, records.quantity(record), tags.series, tags.fleet, f"{tags.label} {record.column}".strip()
    return list(filter(None, names))


def names_in(table: Table) -> list[str]:
    if not (records := table.records):
        return table.columns
    return list(dict.fromkeys(name for record in records.values for name in names_of(record, records)))


def factor_of(multipliers: Sequence[Multiplier], names: Collection[str], year: int) -> float:
    return math.prod(x.by for x in multipliers if x.names(names) and x.covers(year))


def multiplied(table: Table) -> Table:
    """With the option multiply applied to every value that it names."""
    if not (multipliers := table.meaning.multiply):
        return table
    if records := table.records:
        values = [
            x._replace(value=x.value * factor_of(multipliers, names_of(x, records), x.when.year))
            for x in records.values
        ]
        records = replace(records, values=values)
    rows = [
        [x * factor_of(multipliers, [name], key) for name, x in zip(table.columns, row, strict=True)]
        for key, row in zip(table.keys, table.values, strict=True)
    ]
    return replace(table, values=rows, records=records)


def require_effect(table: Table, names: Collection[str]) -> None:
    """Refuse a factor that is for none of the table's years, or of the series that go by these `names`."""
    for each in table.meaning.multiply:
        if not each.names(names):
            raise InputError(
                f'{table.source}: the option multiply names "{each.column}", which is not among the series that are '
                f"read. {suggest(each.column, names)}"
            )
        if not any(map(each.covers, table.keys)):
            raise InputError(
                f"{table.source}: {multiply_line([each])} is for none of its {table.key}s, {table.keys[0]} to "
                f"{table.keys[-1]}. Correct it, or remove it."
            )


def doubt_changes(table: Table, series: Mapping[str, Series], factors: tuple[float, ...], notes: list[str]) -> None:
    """Warn of each series that seems to change its unit. One that is named "" stands for all of the table's."""
    changes = [(name, x) for name, values in series.items() for x in unit_changes(values, factors)]
    if not changes:
        return
    findings = [_finding(name, series[name], x) for name, x in changes]
    mends = [Multiplier(1 / x.factor, name, x.first, x.last) for name, x in changes]
    line = multiply_line([*table.meaning.multiply, *mends])
    notes.append(
        Doubt(
            f"{table.source}: {'; '.join(findings)}. That looks like a change of unit. If it is, put those "
            f"{table.key}s in the unit of the others with the option {line}."
        )
    )


def _finding(name: str, values: Series, change: Change) -> str:
    before, after = change.step
    subject = f'"{name}"' if name else "the level"
    span = f"{change.first} to {change.last} are" if change.last > change.first else f"{change.first} is"
    size = f"{change.factor:,.0f} times" if change.factor > 1 else f"1/{1 / change.factor:,.0f} of"
    jump = f"goes from {figure(values[before])} in {before} to {figure(values[after])} in {after}"
    return f"{subject} {jump}, and {span} about {size} the rest"


def doubt_changes_in_catch(table: Table, notes: list[str]) -> None:
    """A change in the whole table is mended as one, so that a small fleet's is not missed."""
    series = table.series()
    whole = {key: sum(x for x in row if x > 0) for key, row in zip(table.keys, table.values, strict=True)}
    changes = unit_changes(whole, OF_CATCH)
    if changes and all(_follows(values, x) for x in changes for values in series.values()):
        doubt_changes(table, series if len(series) == 1 else {"": whole}, OF_CATCH, notes)
    elif len(series) > 1:
        changed = {name: x for name, x in series.items() if not _comes_and_goes(x, whole)}
        doubt_changes(table, changed, OF_FLEETS, notes)


def _follows(values: Series, change: Change) -> bool:
    """Whether a series jumps too, or has no values to tell by."""
    before, after = (values.get(year, math.nan) for year in change.step)
    return not (before > 0 and after > 0) or abs(math.log(after / before)) > abs(math.log(change.factor)) / 2


def _comes_and_goes(fleet: Series, whole: Series) -> bool:
    """Whether its jumps are those of real fleets, which may take a trace of the catch as they start or pause."""
    if not any(value > _TRACE * whole[year] for year, value in fleet.items()):
        return True

    def is_pause(change: Change) -> bool:
        least, most = sorted(whole[year] for year in change.step)
        is_brief = change.last - change.first < _LONGEST_PAUSE and change.last < max(whole)
        return change.factor < 1 and is_brief and most < _MOST_RISE * least

    return all(map(is_pause, unit_changes(fleet, OF_FLEETS)))


def doubt_files(tables: Sequence[Table], notes: list[str]) -> None:
    """Warn of a change of unit between files that have the earlier and the later years."""
    sums = [{key: sum(row) for key, row in zip(x.keys, x.values, strict=True)} for x in tables]
    whole: dict[int, float] = {}
    for each in sums:
        whole |= {key: whole.get(key, 0.0) + value for key, value in each.items()}
    for change in unit_changes(whole, OF_CATCH):
        for table in tables:
            if change.first <= table.keys[0] and table.keys[-1] <= change.last:
                line = multiply_line([*table.meaning.multiply, Multiplier(1 / change.factor)])
                mend = f"That looks like a change of unit. If it is, give this table the option {line}."
                notes.append(Doubt(f"{table.source}: {_finding('', whole, change)}. {mend}"))
