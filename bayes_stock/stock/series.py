"""Fishing effort, and mean lengths."""

import math

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock.catch import require_time, require_years, words
from bayes_stock.tables import Table
from bayes_stock.tables.labels import SAMPLE_SIZE


def split_effort(table: Table) -> tuple[Table, Table | None]:
    """A table's other columns, and its effort if it has that beside them."""
    named = [j for j, column in enumerate(table.columns) if "effort" in words(column) and "per" not in words(column)]
    others = [j for j in range(len(table.columns)) if j not in named]
    return (table.part(None, others), table.part(None, named)) if named and others else (table, None)


def effort(table: Table, catch: pd.Series | None) -> pd.Series:
    """Effort in each period of catch."""
    require_time(table)
    table = split_effort(table)[1] or table
    if len(table.columns) > 1:
        raise InputError(f'{table.source} has effort in several columns. Keep one, in one unit, named "effort".')
    found = table.to_frame().iloc[:, 0].rename("effort")
    for key in () if catch is None else catch.index.symmetric_difference(found.index):
        raise InputError(f"{table.source}: {table.key} {key} has only one of catch and effort. Give it both.")
    for position, column, value in table.cells():
        if value < 0 or (value == 0 and catch is not None and catch.iloc[position] > 0):
            raise table.fault(position, column, f"{value:g}. A catch needs positive effort, or a blank if unknown.")
    return found


def mean_lengths_above(samples: pd.DataFrame, Lc: float) -> pd.DataFrame:
    """The same as `mean_lengths`, from the fish in each bin whose midpoint is at least `Lc`."""
    counts = samples.loc[:, Lc:]
    if not (n := counts.sum(axis=1)).any():
        raise InputError(f"[stock] length_composition has no fish as long as Lc, {Lc:g}. Give both in the same unit.")
    return pd.DataFrame({"mean_length": counts @ counts.columns.to_numpy() / n, "n": n})[n > 0]


def mean_lengths(table: Table) -> pd.DataFrame:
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
    return frame.dropna()
