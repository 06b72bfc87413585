"""Many stocks from one long table, and their traits from another. A fault in one stock's rows stays with that stock."""

from __future__ import annotations

import os
from collections import defaultdict
from typing import TypeAlias

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.formats import cmsy
from bayes_stock.formats.entry import Entry, Trait
from bayes_stock.stock.coverage import require_one_row_a_year
from bayes_stock.stock.life_history.traits import LifeHistory
from bayes_stock.tables import Sheet, Table, read_sheet
from bayes_stock.tables.grids import Grid, under
from bayes_stock.tables.labels import CATCH_WORDS, STOCK_WORDS, error_kinds, key_of, word
from bayes_stock.tables.numbers import is_missing, to_number
from bayes_stock.tables.sheets import Rows, from_pandas
from bayes_stock.tables.tabulation import tabulate

Source: TypeAlias = "str | os.PathLike[str] | Sheet | pd.DataFrame"

_TRAITS = {word(key): key for key in LifeHistory.model_fields if key not in ("at_age", "borrowed", "species")}


def _sheet(source: Source, name: str) -> Sheet:
    if isinstance(source, Sheet):
        return source
    return read_sheet(source) if isinstance(source, str | os.PathLike) else from_pandas(source, name, keyed=False)


def _first(header: list[str], words: tuple[str, ...]) -> int | None:
    names = list(map(word, header))
    return next((names.index(each) for each in words if each in names), None)


def _header(sheet: Sheet) -> tuple[int, list[str], int] | None:
    """The row that has a heading for the stocks, and that heading's position."""
    for n, row in list(sheet.rows.items())[:50]:
        if sum(map(bool, row)) > 1 and (j := _first(row, STOCK_WORDS)) is not None:
            return n, row, j
    return None


def long_table(sheet: Sheet) -> tuple[Grid, int, dict[str, list[int]]] | None:
    """The rows, the column of names, and those of the catch and the indices. None if the sheet is of another kind."""
    at, header, names = _header(sheet) or (0, [], 0)
    years = [j for j, heading in enumerate(header) if key_of(heading) in ("year", "date")]
    if not years or (catch := _first(header, CATCH_WORDS)) is None:
        return None
    indices = [
        j for j, heading in enumerate(header) if word(heading).startswith(("index", "cpue")) or word(heading) == "bt"
    ]
    indices = [j for j in indices if header[j] not in error_kinds(header)]
    return (
        under(sheet, at, header, min(years, key=lambda j: key_of(header[j]) != "year")),
        names,
        {"catch": [catch], "index": indices},
    )


def trait_rows(sheet: Sheet) -> dict[str, dict[str, Trait]]:
    """By stock and heading: each number, truth value or text that is not missing."""
    if (found := _header(sheet)) is None:
        raise InputError(f'{sheet.source} has no column named "stock". Add one, with the names of the long table.')
    at, header, names = found
    rows = {n: row for n, row in sheet.rows.items() if n > at and any(row[names : names + 1])}
    mark = sheet.with_decimal(rows, [j for j, x in enumerate(header) if _is_read(x)] or [names]).decimal or "."
    _require_no_more_cells(sheet, header, rows)
    traits = {}
    for n, row in rows.items():
        if (name := " ".join(row[names].split())) in traits:
            raise InputError(f'{sheet.place(n)}: the stock "{row[names]}" appears twice. Keep one row for each.')
        cells = {
            heading: cell for j, (heading, cell) in enumerate(zip(header, row, strict=False)) if j != names and heading
        }
        values = {heading: _value(cell, mark) for heading, cell in cells.items() if not is_missing(cell)}
        traits[name] = dict.fromkeys(cells) | {key: x for key, x in values.items() if x not in sheet.missing}
    return traits


def _require_no_more_cells(sheet: Sheet, header: list[str], rows: Rows) -> None:
    for n in (n for n, row in rows.items() if any(row[len(header) :])):
        raise InputError(f"{sheet.place(n)} has more cells than the header. Quote any that holds the delimiter.")


def _is_read(heading: str) -> bool:
    return word(heading) in (*_TRAITS, *cmsy.USED, "management") or heading.lower().startswith(("priors.", "model."))


def _value(cell: str, mark: str) -> Trait:
    if (number := to_number(cell, mark)) is not None:
        return int(number) if number.is_integer() else number
    return {"true": True, "t": True, "false": False, "f": False}.get(cell.lower(), str(cell))


def _apply(entry: Entry, traits: dict[str, Trait]) -> None:
    for heading, value in traits.items():
        section, _, rest = heading.partition(".")
        if value is None:
            continue
        if section.lower() == "model":
            entry.options[rest] = value
        elif section.lower() == "priors":
            name, _, key = rest.partition(".")
            given = entry.priors.get(name)
            entry.priors[name] = (given if isinstance(given, dict) else {}) | {key: value} if key else value
        elif word(heading) == "management":
            entry.management = None if str(value).lower() == "unknown" else str(value).lower()
        elif key := _TRAITS.get(word(heading), ""):
            entry.life_history[key] = str(value).lower().replace("_", " ") if key == "resilience" else value


def _tables(grid: Grid, columns: dict[str, list[int]], entry: Entry, years: range) -> None:
    def read(kept: list[int]) -> Table:
        rows = {n: [row[j] if j < len(row) else "" for j in (grid.key, *kept)] for n, row in grid.rows.items()}
        table = tabulate(Grid(grid.sheet, [grid.header[j] for j in (grid.key, *kept)], rows, 0))
        require_one_row_a_year(table)
        if table.records and table.records.period and kept == columns["index"]:
            entry.notes.append("Only the years of its index are used, and not the times within them.")
        return table

    _require_no_more_cells(grid.sheet, grid.header, grid.rows)
    catch = read(columns["catch"])
    known = [year for year, (value,) in zip(catch.keys, catch.values, strict=True) if value == value and year in years]
    if not known:
        raise InputError(f"{grid.sheet.source} has no catch for it. Add some, or remove its rows.")
    if blank := [year for year in catch.keys if year in years and not known[0] <= year <= known[-1]]:
        entry.notes.append(
            f"{len(blank)} years without a catch, before {known[0]} or after {known[-1]}, were left out."
        )
    years = range(known[0], known[-1] + 1)
    entry.tables["catch"] = catch.within(years)
    if columns["index"] and (index := read(columns["index"]).within(years).observed()).columns:
        entry.tables["index"] = index


def read_stocks(table: Source, traits: Source | None = None) -> tuple[list[Entry], list[str]]:
    """The stocks in the order of the long table, and notes on what was left out."""
    sheet = _sheet(table, "The table")
    if (found := long_table(sheet)) is None:
        raise InputError(f'{sheet.source} needs the columns "stock", "year" and "catch". Head them so.')
    grid, names, columns = found
    used = [names, grid.key, *columns["catch"], *columns["index"]]
    grid = grid._replace(sheet=sheet.with_decimal(grid.rows, used[2:]))
    notes = [f"{sheet.source}: {x}" for x in grid.notes]
    if ignored := [heading for j, heading in enumerate(grid.header) if heading and j not in used]:
        notes.append(f"{sheet.source}: ignored the columns {', '.join(ignored)}.")
    by_stock: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for n, row in grid.rows.items():
        if not any(row[names : names + 1]):
            raise InputError(f"{sheet.place(n)} names no stock. Write its name in every row.")
        by_stock[" ".join(row[names].split())][n] = row
    if not by_stock:
        raise InputError(f"{sheet.source} has a header but no rows of data. Add a row for each stock and year.")

    rows = {} if traits is None else trait_rows(other := _sheet(traits, "The traits"))
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    is_cmsy = cmsy.is_id_file(headings)
    if ignored := [heading for heading in headings if not _is_read(heading)]:
        notes.append(f"{other.source}: ignored the columns {', '.join(ignored)}.")
    if unseen := [name for name in rows if name not in by_stock]:
        notes.append(f"{other.source}: {len(unseen)} stocks have no rows of catch, such as {unseen[0]}.")
    entries = [Entry(name) for name in by_stock]
    for entry in entries:
        own = rows.get(entry.name, {})
        entry.notes += ["It has no row of traits."] * (traits is not None and not own)
        try:
            _tables(grid._replace(rows=by_stock[entry.name]), columns, entry, cmsy.years(own if is_cmsy else {}))
            if is_cmsy:
                cmsy.apply(entry, own)
            _apply(entry, own)
        except InputError as error:
            entry.fault = str(error)
    return entries, notes
