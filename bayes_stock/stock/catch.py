"""The catch history."""

import math
import re
import warnings
from collections.abc import Collection
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.tables import Table
from bayes_stock.tables.labels import CATCH_WORDS, word

_NOT_CATCH = {
    "cpue",
    "lpue",
    "index",
    "effort",
    "se",
    "sd",
    "cv",
    "biomass",
    "ssb",
    "age",
    "month",
    "quarter",
    "bt",
    "tac",
    "quota",
    "price",
    "mean",
    "average",
}
# These may name a fleet, as in "Small vessels", or something that is not catch.
_DOUBTFUL = {"trips", "vessels", "days", "hours", "value", "revenue", "usd", "eur", "sst", "temperature"}
_TOTALS = {"total", "totals", "tot", "totaal", "totale", "sum", "summe", "gesamt", "all"}
_REMOVALS = {"discard", "discards", "discarded", "bycatch", "recreational", "sport", "unreported", "iuu", "unallocated"}
_UNITS = {"kg": "kg", "lb": "lb", "lbs": "lb", "kt": "kt", **dict.fromkeys(("t", "mt", "tonnes", "tons"), "t")}


def total_catch(table: Table) -> pd.Series:
    """Catch by year or period, summed over the fleets."""
    require_time(table)
    if table.of_lengths:
        raise InputError(
            f'{table.source} looks like lengths, and not catch. Give it a header row, such as "year,catch".'
        )
    units = {_unit(text) for text in (*table.columns, *table.units)} - {""}
    if len(units) > 1 and len(table.columns) > 1:
        raise InputError(f"{table.source} has fleets in {' and '.join(sorted(units))}, which are summed. Use one unit.")
    if table.absent:
        year, fleet = min(table.absent)
        note = (
            f'{table.source} has no row for "{fleet}" in {year}. That and {len(table.absent) - 1} more are taken '
            "as no catch."
        )
        warnings.warn(note, AssessmentWarning, stacklevel=4)
        table = table.with_zeros()
    _require_fleets(table, [column for column in table.columns if _NOT_CATCH & words(column)])
    require_complete(table)
    frame = table.to_frame()
    totals = [column for column in table.columns if _TOTALS & words(column)]
    if totals and not (fleets := frame.drop(columns=totals)).empty:
        _check_total(table, totals[-1], fleets.sum(axis=1))
        frame = fleets
    elif total := _unnamed_total(frame):
        note = f'{table.source}: column "{total}" is the sum of the others, so it is not added to them.'
        warnings.warn(note, AssessmentWarning, stacklevel=4)
        frame = frame[[total]]
    if any(word(x) in CATCH_WORDS for x in table.headings or frame):
        # Beside a column that is plainly the catch, only other kinds of removal are added.
        others = [x for x in table.headings or frame if not _REMOVALS & words(x)]
        _require_fleets(table, sorted(others, key=lambda x: word(x) in CATCH_WORDS)[:-1])
    _warn_of_doubtful(table, list(frame))
    if frame.shape[1] == 2 and np.allclose(frame.iloc[:, 0], frame.iloc[:, 1], rtol=0.1):
        note = (
            f"{table.source}: its two columns are nearly equal, and are summed. If they are versions of one "
            "catch, keep one."
        )
        warnings.warn(note, AssessmentWarning, stacklevel=4)
    catch = frame.sum(axis=1).rename("catch")
    if not catch.any():
        raise InputError(f"{table.source}: every catch is zero, so nothing sets the stock's size. Check the file.")
    return catch


def _require_fleets(table: Table, doubtful: list[str]) -> None:
    for column in doubtful:
        raise InputError(
            f'{table.source}: column "{column}" does not look like catch, and the columns of a catch table are summed '
            "as fleets. Choose the right ones with the option columns, or else name each for its fleet."
        )


def _warn_of_doubtful(table: Table, summed: list[str]) -> None:
    weighed = [column for column in summed if _unit(column)]
    for column in summed if len(summed) > 1 else ():
        if column not in weighed and (weighed or _DOUBTFUL & words(column)):
            note = (
                f'{table.source}: column "{column}" is added to the catch as a fleet. If it is not catch, choose the '
                "right ones with the option columns."
            )
            warnings.warn(note, AssessmentWarning, stacklevel=5)


def _unit(heading: str) -> str:
    unit = next((_UNITS[x] for x in sorted(words(heading) & _UNITS.keys())), "")
    return f"thousand {unit}" if unit and re.search(r"(?<![2-9])000\b|thousand", heading.lower()) else unit


def _unnamed_total(frame: pd.DataFrame) -> str | None:
    greatest = frame.sum().idxmax()
    rest = frame.drop(columns=greatest)
    likely = len(frame) > 4 or word(greatest) in CATCH_WORDS
    return (
        greatest
        if likely and rest.any().sum() > 1 and np.allclose(frame[greatest], rest.sum(axis=1), rtol=0.005)
        else None
    )


def require_time(table: Table) -> None:
    """Refuse a table whose rows are neither years nor periods."""
    if table.key != "period":
        require_years(table)


def require_years(table: Table) -> None:
    """Refuse a table whose rows are not years."""
    if table.key != "year":
        raise InputError(f'{table.source} has no "year" column. Give one row for each year.')


def require_within(table: Table, years: Collection[int] | None) -> None:
    """Refuse a value from outside the years of catch, if those are known."""
    for position, column, value in table.cells():
        if years is not None and table.keys[position] not in years and not math.isnan(value):
            span = f"outside the years of catch, {min(years)} to {max(years)}"
            raise table.fault(position, column, f"{span}. Extend the catch, or remove the value.")


def require_complete(table: Table) -> None:
    """Refuse a catch table with a skipped year, or a missing or negative value."""
    for position, (before, year) in enumerate(pairwise(table.keys), start=1):
        if year != before + 1:
            key = table.key
            gap = f"{key} {before + 1} is" if year == before + 2 else f"{key}s {before + 1} to {year - 1} are"
            raise InputError(
                f"{table.place(position)}: {gap} missing. Give every {key} a row, with 0 if nothing was "
                "caught or your best estimate if the catch is unknown."
            )
    for position, column, value in table.cells():
        if math.isnan(value):
            mend = "Write 0 if nothing was caught, or your best estimate if the catch is unknown."
            raise table.fault(position, column, f"missing. {mend}")
        if value < 0:
            mend = "If that is a code for an unknown catch, put your best estimate in its place."
            raise table.fault(position, column, f"{value:g}, and catch cannot be negative. {mend}")


def words(column: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower()))


def _check_total(table: Table, column: str, summed: pd.Series) -> None:
    stated = table.to_frame()[column]
    # The tolerance allows for fleets that were rounded after the total was taken.
    wrong = ~np.isclose(stated, summed, rtol=0.01, atol=0.002 * stated.max())
    if wrong.any():
        position = int(wrong.argmax())
        raise table.fault(
            position,
            column,
            f"{stated.iloc[position]:g}, but the other columns sum to {summed.iloc[position]:g}. Keep "
            "either the total or the fleets.",
        )
