"""Which years a table covers: its gaps, and any years beyond those of the catch."""

import math
from collections.abc import Collection, Iterable
from itertools import pairwise

import numpy as np

from bayes_stock.errors import InputError
from bayes_stock.tables import Table
from bayes_stock.tables.numbers import option

_LISTED = 8
GAP_OPTIONS = "or give the option " + " or ".join(option("gaps", f'"{x}"') for x in ("interpolate", "zero"))


def listed(items: Iterable[object]) -> str:
    """As in "2008, 2009 and 2011". A long list is cut short."""
    *first, last = map(str, items)
    if len(first) >= _LISTED:
        return f"{', '.join(first[: _LISTED - 1])} and {len(first) - _LISTED + 2} more, up to {last}"
    return f"{', '.join(first)} and {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    return listed(f'"{name}"' for name in names)


def require_time(table: Table) -> None:
    """Refuse a table whose rows are neither years nor periods."""
    if table.key != "period":
        require_years(table)


def require_years(table: Table) -> None:
    """Refuse a table whose rows are not years."""
    if table.key != "year":
        raise InputError(f'{table.source} has no "year" column. Give one row for each year.')


def require_one_row_a_year(table: Table) -> None:
    """Refuse a table in which a series has several values in a year, where those cannot be summed."""
    if table.records and table.records.counted:
        raise InputError(f"{table.source} has a row for each fish. Give it as length_composition or age_composition.")
    if table.records and (record := table.records.repeated):
        raise table.fault_in(record, "not the only one in its year. Keep one row per year.")


def within_catch(table: Table, years: Collection[int] | None, notes: list[str], lead: int = 0) -> Table:
    """Without the rows from before the years of catch, or from more than `lead` years after, if those are known."""
    if years is None:
        return table
    first, last = min(years), max(years)
    seen = table.observed().keys
    early, late = [x for x in seen if x < first], [x for x in seen if x > last + lead]
    if not (used := [x for x in seen if first <= x <= last + lead]) and seen:
        raise InputError(
            f"{table.source} has no value within the {table.key}s of catch, {first} to {last}. Extend the catch, or "
            "remove the table."
        )
    kept = f"The values from {used[0]} to {used[-1]} are used." if used else ""
    if early:
        mend = f"To use them, extend the catch back to {early[0]}."
        notes.append(f"{table.source}: left out {listed(early)}, before the first catch. {mend} {kept}")
    if late:
        mend = f"{late[0]} needs the catch of {late[0] - lead}."
        notes.append(f"{table.source}: left out {listed(late)}, after the last catch. {mend} {kept}")
    return table.within(range(first, last + lead + 1))


def trimmed(table: Table, notes: list[str]) -> Table:
    """Without the rows at either end that have no catch in any column."""
    if not (known := table.observed().keys):
        raise InputError(f"{table.source} has no catch in any {table.key}. Check the file.")
    if blank := [key for key in table.keys if not known[0] <= key <= known[-1]]:
        span = f"The catch runs from {known[0]} to {known[-1]}."
        notes.append(f"{table.source}: left out {listed(blank)}, with no catch given. {span}")
    return table.within(range(known[0], known[-1] + 1))


def filled(table: Table, notes: list[str]) -> Table:
    """With a catch in every row and column, by the option gaps. Without that option, a gap is refused."""
    how, keys = table.meaning.gaps, range(table.keys[0], table.keys[-1] + 1)
    if how is None:
        require_complete(table, f", {GAP_OPTIONS}")
        return table
    require_no_negative(table)
    series = {}
    for name, values in table.series().items():
        known = {key: x for key, x in values.items() if not math.isnan(x)}
        gaps = [key for key in keys if key not in known]
        if how == "interpolate" and (outside := [x for x in gaps if not min(known) < x < max(known)]):
            raise InputError(
                f'{table.source}: column "{name}" is missing for {listed(outside)}, with no catch on one side to '
                'interpolate from. Write 0 or your best estimate, or give gaps="zero".'
            )
        guesses = np.interp(gaps, list(known), list(known.values())) if how == "interpolate" else np.zeros(len(gaps))
        series[name] = known | dict(zip(gaps, guesses.tolist(), strict=True))
        if gaps:
            done = "interpolated" if how == "interpolate" else "taken as zero"
            shown = listed(f"{key} ({series[name][key]:g})" for key in gaps)
            notes.append(f'{table.source}: the missing catch in column "{name}" is {done} for {shown}.')
    return table.of(series)


def require_complete(table: Table, options: str = "") -> None:
    """Refuse a catch table with a skipped year, or a missing or negative value."""
    for position, (before, year) in enumerate(pairwise(table.keys), start=1):
        if year != before + 1:
            key = table.key
            gap = f"{key} {before + 1} is" if year == before + 2 else f"{key}s {before + 1} to {year - 1} are"
            raise InputError(
                f"{table.place(position)}: {gap} missing. Give every {key} a row, with 0 if nothing was "
                f"caught or your best estimate if the catch is unknown{options}."
            )
    for position, column, value in table.cells():
        if math.isnan(value):
            mend = f"Write 0 if nothing was caught, or your best estimate if the catch is unknown{options}."
            raise table.fault(position, column, f"missing. {mend}")
    require_no_negative(table)


def negative_catch(value: float) -> str:
    mend = "If that is a code for an unknown catch, put your best estimate in its place."
    return f"{value:g}, and catch cannot be negative. {mend}"


def require_no_negative(table: Table) -> None:
    for position, column, value in table.cells():
        if value < 0:
            raise table.fault(position, column, negative_catch(value))
