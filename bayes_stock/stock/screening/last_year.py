"""A last row of zeros, which may be a year that has not been fished yet, and the option that leaves it out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayes_stock.errors import Doubt, InputError
from bayes_stock.tables import Table
from bayes_stock.tables.labels import words
from bayes_stock.tables.meanings.roles import ADVICE, LIMITS


def until_last_year(table: Table, notes: list[str]) -> Table:
    """With the option last_year applied."""
    if (last := table.meaning.last_year) is None:
        return table
    if last < table.keys[0]:
        raise InputError(f"{table.source}: last_year is {last}, and its first is {table.keys[0]}. Give a later year.")
    if last >= table.keys[-1]:
        notes.append(f"{table.source}: last_year has no effect, because there is no row after {last}.")
        return table
    notes.append(f"{table.source}: left out the rows after {last}, which is last_year.")
    records = table.records and replace(table.records, values=[x for x in table.records.values if x.when.year <= last])
    return replace(table.within(range(table.keys[0], last + 1)), records=records)


def doubt_unfished(catch: pd.Series, tables: Sequence[Table], notes: list[str]) -> None:
    """Warn of zeros at the end, if they stand beside a limit, or if a file has only the one year of them."""
    fished = catch.index[catch > 0][-1]
    idle = catch.index[catch.index > fished].tolist()
    if not idle or catch.index.name != "year":
        return
    for table in tables:
        if table.meaning.last_year is not None or table.meaning.settled or table.keys[-1] <= fished:
            continue
        limits = [
            column
            for position, column, value in table.cells()
            if table.keys[position] == idle[-1] and value > 0 and words(column) & (LIMITS | ADVICE)
        ]
        if limits or (table.from_file and len(idle) == 1):
            beside = f', though "{limits[-1]}" is not' if limits else ""
            notes.append(
                Doubt(
                    f"{table.source}: the catch in {idle[-1]} is 0{beside}. That is read as a closure, and the advice "
                    f"is for {idle[-1] + 1}. If the year has not been fished yet, give the option last_year = {fished}."
                )
            )
