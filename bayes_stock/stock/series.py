"""Fishing effort, mean lengths and covariates."""

import math
from dataclasses import replace

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock.coverage import require_one_row_a_year, require_time, require_years, within_catch
from bayes_stock.stock.readings import Reading
from bayes_stock.stock.samples.length_bins import per_cm
from bayes_stock.stock.screening import rescaling
from bayes_stock.tables import Table
from bayes_stock.tables.labels import SAMPLE_SIZE, error_kind, words
from bayes_stock.tables.unit_changes import OF_CATCH


def _effort_columns(table: Table) -> list[str]:
    named = [x for x in table.columns if "effort" in words(x) and "per" not in words(x) and not error_kind(x)]
    return [x for x in named if x in table.observed().columns] or named


def effort_beside(catch: Table) -> Table | None:
    """The effort in a table of catch, if it has one series of that, and so for all of the catch."""
    fleets = {x.tags.series for x in catch.records.values} if catch.records else ()
    return catch.only(named) if len(named := _effort_columns(catch)) == 1 and len(fleets) < 2 else None


def without_effort(catch: Table) -> Table:
    """Without the column that `effort_beside` gives."""
    beside = effort_beside(catch)
    if beside is None or len(catch.columns) == 1:
        return catch
    records = catch.records and replace(
        catch.records, values=[x for x in catch.records.values if "effort" not in words(catch.records.quantity(x))]
    )
    return replace(catch.only(set(catch.columns) - set(beside.columns)), records=records)


def effort(table: Table, catch: pd.Series | None, notes: list[str], is_beside: bool) -> tuple[pd.Series, list[Reading]]:
    """Effort in each period of catch, from its own table or one that `is_beside` the catch, and what was read.

    Where the option gaps has filled a catch, its effort may be unknown.
    """
    require_time(table)
    if table.records and table.records.counted:
        require_one_row_a_year(table)
    if table.records and table.records.repeated:
        notes.append(f"{table.source}: the effort is summed to years.")
    headings = [*table.unread, *table.columns]
    table = table.only(_effort_columns(table) or table.columns)
    if len(table.columns) > 1:
        raise InputError(f'{table.source} has effort in several columns. Keep one, in one unit, named "effort".')
    table = within_catch(_in_one_unit(table, is_beside, notes), None if catch is None else catch.index, notes)
    found = table.to_frame().iloc[:, 0].rename("effort")
    for key in () if catch is None or table.meaning.gaps else catch.index.difference(found.index):
        raise InputError(f"{table.source}: {table.key} {key} has only one of catch and effort. Give it both.")
    for position, column, value in table.cells():
        if value < 0 or (value == 0 and catch is not None and catch[table.keys[position]] > 0):
            raise table.fault(position, column, f"{value:g}. A catch needs positive effort, or a blank if unknown.")
    left_out = [x for x in headings if x not in table.columns]
    # The catch's own record has the other columns of a table that they share.
    reading = Reading(table.source, table.columns, left_out=None if is_beside else left_out)
    return found if catch is None else found.reindex(catch.index), [] if table.meaning.settled else [reading]


def _in_one_unit(table: Table, is_beside: bool, notes: list[str]) -> Table:
    """After the option multiply. Beside the catch, a factor that names no column is for the catch alone."""
    own = tuple(x for x in table.meaning.multiply if x.column or not is_beside)
    if not is_beside:
        rescaling.require_effect(table, table.columns)
    scaled = rescaling.multiplied(replace(table, meaning=table.meaning._replace(multiply=own)))
    if not table.meaning.settled:
        rescaling.doubt_changes(table, scaled.series(), OF_CATCH, notes)
    return scaled


def mean_lengths(table: Table, linf: float | None, notes: list[str]) -> pd.DataFrame:
    """`mean_length` in the years that have one, with the number of fish measured, `n`, if that is given."""
    require_years(table)
    sizes = [column for column in table.columns if column.lower() in SAMPLE_SIZE | {"ss"}][:1]
    lengths = [column for column in table.columns if column not in sizes]
    if len(lengths) != 1:
        raise InputError(f'{table.source} should have one column of mean lengths, and may have a column "n". Mend it.')
    frame = table.to_frame()[lengths + sizes].set_axis(["mean_length", "n"][: 1 + len(sizes)], axis=1)
    for position, column, value in table.cells():
        if not math.isnan(frame["mean_length"].iloc[position]) and not value > 0:
            shown = "missing" if math.isnan(value) else f"{value:g}"
            raise table.fault(position, column, f"{shown}. It should be positive, or the length left blank.")
    if frame["mean_length"].isna().all():
        raise InputError(f"{table.source} has no mean length in any year. Check the file.")
    frame["mean_length"] /= per_cm(
        replace(table, units=(*table.units, *lengths)), frame["mean_length"].mean(), linf, notes
    )
    return frame.dropna()


def covariates(table: Table, notes: list[str]) -> pd.DataFrame:
    """A column for each, by year. A blank is a year without a value."""
    require_years(table)
    frame = table.to_frame()
    if empty := [name for name in frame if frame[name].isna().all()]:
        raise InputError(f'{table.source} has no value in column "{empty[0]}". Fill it in, or remove it.')
    return frame.dropna(how="all")
