"""When each row of a table is from, by its key and by any columns of months, quarters or dates beside that."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bayes_stock.errors import InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables.dates import PARTS_IN_YEAR, When, dated, in_part, is_season, moments, on_day, part_number
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import PLUS_GROUP, column_name, key_of, part_of_year, whole
from bayes_stock.tables.numbers import is_missing, to_number

_FINEST_FIRST = ("date", "month", "time", "week", "day", "quarter", "half", "season")
_SEASONS = re.compile(r"spring|summer|autumn|fall|winter|wet|dry|rainy|[a-d]", re.I)

Reader = Callable[[When, str], When | None]


class Timing(NamedTuple):
    """Each row's moment by its number; whether rows are years, ages or periods; and the columns that gave the time."""

    rows: dict[int, When]
    kind: str
    period: str
    columns: list[int]
    notes: list[str]


def timing_of(grid: Grid, names: dict[int, str]) -> Timing:
    """`names` are the headings of the columns beside the key."""
    kind = str(key_of(grid.header[grid.key])).replace("date", "year")
    cells = grid.column(grid.key)
    if kind == "period" and all(dated(cell) for cell in set(cells)):
        kind = "year"
    beside = _parts_beside(names, len(set(cells)) < len(cells)) if kind == "year" and len(names) > 1 else {}
    readers = {j: reader for j, part in beside.items() if (reader := _reader(part, grid.distinct(j)))}
    finest = min(readers, key=lambda j: _FINEST_FIRST.index(beside[j]), default=None)
    if finest is not None and beside[finest] != "date":
        cells = _filled_down(cells, grid.column(finest))
    found = _keys(grid, kind, cells)
    rows = [found[cell] for cell in cells]
    period = "quarter" if any(x.period.startswith("Q") for x in found.values()) else "month"
    if any(x.part for x in found.values()):
        period = "time" if any(x.period == f"{x.time or 0:g}" for x in found.values()) else period
    elif finest is not None:
        pairs = list(zip(rows, grid.column(finest), strict=True))
        read = {pair: readers[finest](*pair) or pair[0] for pair in set(pairs)}
        rows, period = [read[pair] for pair in pairs], beside[finest].replace("date", "month")
        if beside[finest] == "month" and (days := [j for j in readers if beside[j] == "day"]):
            rows = list(map(_with_day, rows, grid.column(days[0])))
        if any(map(is_season, found)):
            # A season's months are not shares of a calendar year.
            rows = [x._replace(time=None) for x in rows]
    distinct = set(rows)
    if len({x.year for x in distinct}) == len(distinct) and {x.part for x in distinct} in ({"01-01"}, {"12-31"}):
        # The first or last day is how a spreadsheet or pandas writes a whole year.
        rows = [When(x.year) for x in rows]
    period = period if any(x.part for x in rows) else ""
    notes = list(_assumptions(found, distinct)) if kind == "year" else []
    return Timing(dict(zip(grid.rows, rows, strict=True)), kind, period, list(readers), notes)


def _parts_beside(names: dict[int, str], years_repeat: bool) -> dict[int, str]:
    """The columns whose headings name a part of the year."""
    parts = {j: part for j, name in names.items() if (part := part_of_year(name))}
    if years_repeat or any(part == "month" and len(names[j]) > 3 for j, part in parts.items()):
        return parts
    # With one row a year, "day" may be beside "night", and "MO" may be a place.
    return {j: part for j, part in parts.items() if part not in ("day", "half", "week") and len(names[j]) > 3}


def _assumptions(keys: dict[str, When], rows: set[When]) -> Iterator[str]:
    if season := next(filter(is_season, keys), None):
        yield f'"{season}" is taken as {keys[season].year}, the year in which it begins.'
    if short := next((cell for cell, when in keys.items() if when.part and not re.search(r"\d{4}", cell)), None):
        yield f'"{short}" is taken to end with its year, {keys[short].year}.'
    if unclear := min((x.part for x in rows if x.part and not x.period), default=""):
        yield f'"{unclear}" may have its day or month first, so only years are used. Write dates as 2010-03-25.'


def _filled_down(years: list[str], parts: list[str]) -> list[str]:
    """A year is often written only beside its first month or quarter."""
    filled: list[str] = []
    for position, year in enumerate(years):
        follows = position and parts[position] and parts[position] != parts[0]
        filled.append(filled[-1] if follows and not year else year)
    return filled


def _keys(grid: Grid, kind: str, cells: list[str]) -> dict[str, When]:
    """The year, age or period of each distinct cell."""
    source, counted, distinct = grid.sheet.source, {"age": "years of age"}.get(kind, f"{kind}s"), dict.fromkeys(cells)
    if len(distinct) > 20_000 and all(len(x) < 7 and x.isdigit() for x in distinct):
        require_at_most(len(distinct), counted, source)
    if kind == "year":
        found = moments(distinct, grid.header[grid.key])
    else:
        numbers = {cell: whole(column_name(cell)) for cell in distinct}
        if kind == "age" and len(cells) > 1 and cells[-1].lower() in PLUS_GROUP:
            numbers[cells[-1]] = (whole(cells[-2]) or 0) + 1
        found = {cell: None if number is None else When(number) for cell, number in numbers.items()}
    known = {cell: when for cell, when in found.items() if when is not None}
    for n, cell in zip(grid.rows, cells, strict=True):
        if cell not in known:
            what = "whole year or a date" if kind == "year" else f"whole {kind}"
            raise InputError(f'{grid.sheet.place(n)}: "{cell[:60]}" is not a {what}. Correct or remove the row.')
    least, most = min(x.year for x in known.values()), max(x.year for x in known.values())
    span = most if kind == "age" else most - least + 1
    require_at_most(span, counted, source, f"They run from {least} to {most}: check both.")
    return known


def _reader(part: str, cells: set[str]) -> Reader | None:
    """What places a cell of such a column within a year, or None if the cells are not of that kind."""
    if not (cells := {cell for cell in cells if not is_missing(cell)}):
        return lambda year, _: year
    if part in ("date", "time"):
        shares = {cell: to_number(cell.replace(",", "."), ".") for cell in cells}
        if part == "time" and all(x is not None and 0 <= x <= 1 for x in shares.values()):
            return lambda year, x: When(year.year, shares[x], x, x) if x in shares else None
        dates = moments(cells, part)
        return (lambda year, x: _within(year, dates.get(x))) if all(x and x.part for x in dates.values()) else None
    numbers = {cell: part_number(cell, part) or 0 for cell in cells}
    if not all(numbers.values()):
        named = part == "season" and all(map(_SEASONS.fullmatch, cells))
        return (lambda year, x: When(year.year, None, x, x) if x in cells else None) if named else None
    # Numbered seasons divide the year equally, as far as the table shows.
    count = PARTS_IN_YEAR.get(part, 366 if part == "day" else max(numbers.values()))
    if count == 1:
        return lambda year, _: year

    def read(year: When, cell: str) -> When | None:
        if cell not in numbers:
            return None
        when = in_part(year.year, numbers[cell], count)._replace(period=cell)
        return when if part in PARTS_IN_YEAR else when._replace(time=None)

    return read


def _within(year: When, moment: When | None) -> When | None:
    """A date beside a fishing year may be in another calendar year."""
    return moment and (moment if moment.year == year.year else moment._replace(year=year.year, time=None))


def _with_day(month: When, day: str) -> When:
    return (month.part and on_day(month.year, int(month.part), whole(day) or 0)) or month
