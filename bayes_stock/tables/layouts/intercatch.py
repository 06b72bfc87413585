"""ICES's InterCatch exports of catch: table 1 of CatchAndSampleDataTables.txt, and StockOverview.txt."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from itertools import islice

from bayes_stock.errors import InputError
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import word, words
from bayes_stock.tables.numbers import Exact, is_missing
from bayes_stock.tables.sheets import Rows, Sheet, number_in

_SEARCHED_ROWS = 100
_SPELLINGS = {"catchcat": "catchcategory", "fleets": "fleet", "catchkg": "caton"}
_NEEDED = {"year", "catchcategory", "seasontype", "fleet", "caton"}


def read_intercatch(sheet: Sheet) -> Grid | None:
    """The catch by year, fleet and category, summed over countries, areas and seasons. None for another layout."""
    at = next((n for n, row in islice(sheet.rows.items(), _SEARCHED_ROWS) if _positions(row).keys() >= _NEEDED), None)
    if at is None:
        return None
    header, columns = sheet.rows[at], _positions(sheet.rows[at])
    if "ageorlength" in columns:
        raise InputError(
            f"{sheet.source} is InterCatch's table 2, which repeats each catch for every age or length. Give table 1."
        )
    asked = [j for j, heading in enumerate(header) if heading.lower() in map(str.lower, sheet.columns)]
    weight = asked[0] if asked else columns["caton"]
    rows = _first_table(sheet, at, len(header))
    sheet = sheet.with_decimal(rows, [weight])
    sums, logbook = defaultdict[tuple[str, ...], float](float), 0
    for n, row in rows.items():
        year, fleet, category = (row[columns[key]] for key in ("year", "fleet", "catchcategory"))
        if "logbook" in words(category) or category == "R":
            logbook += 1
        elif not (asked and is_missing(row[weight])):
            stock = row[columns["stock"]] if "stock" in columns else ""
            sums[year, stock, fleet, _spelled(category)] += _weight(sheet, n, row[weight], header[weight])
    notes = [f'It is read as an export of InterCatch. "{header[weight]}" is summed over countries, areas and seasons.']
    if logbook:
        notes.append(f"{logbook} rows of logbook-registered discards were left out, as the discards include them.")
    summed = {n: [*key, "kg", Exact(total)] for n, (key, total) in enumerate(sums.items())}
    sheet = replace(sheet, numbered=False, columns=() if asked else sheet.columns)
    return Grid(sheet, ["year", "stock", "fleet", "metric", "unit", header[weight]], summed, 0, tuple(notes), (), True)


def _positions(header: list[str]) -> dict[str, int]:
    return {_SPELLINGS.get(word(heading), word(heading)): j for j, heading in enumerate(header)}


def _first_table(sheet: Sheet, at: int, width: int) -> Rows:
    """The rows under the header, as far as the title or the header of table 2."""
    rows = {}
    for n, row in sheet.rows.items():
        if n <= at or set("".join(row)) <= set("-=_") or row == sheet.rows[at]:
            continue
        if row[0].lower().startswith("table") or "AgeOrLength" in row:
            break
        rows[n] = row + [""] * (width - len(row))
    return rows


def _spelled(category: str) -> str:
    return {"L": "Landings", "D": "Discards", "B": "BMS landing", "C": "Catch"}.get(category, category)


def _weight(sheet: Sheet, n: int, cell: str, heading: str) -> float:
    value = number_in(sheet, n, cell, f'column "{heading}"')
    if math.isnan(value) or value < 0:
        raise InputError(f'{sheet.place(n)}: "{heading}" is "{cell}". Give the catch in kg, or remove the row.')
    return value
