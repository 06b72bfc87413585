"""What a file has around the values that are taken from it: its other headings, its units and its title."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

from bayes_stock.errors import InputError
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import column_name, error_kind, part_of_year
from bayes_stock.tables.meanings.error_columns import errors_of
from bayes_stock.tables.table import Origin, Table
from bayes_stock.tables.tabulation import tabulate

_TITLE_ROWS = 5


def origin_of(grid: Grid) -> Origin:
    names = [column_name(x) for x in grid.header]
    headings = tuple(x for j, x in enumerate(names) if x and j != grid.key)
    units = tuple((name, unit) for name, unit in zip(names, grid.units, strict=False) if unit)
    top = list(islice(grid.sheet.rows.values(), _TITLE_ROWS))
    title = " ".join(row[0] for row in top if row[0] and not any(row[1:]))
    return Origin(headings, units, title, _with_errors(grid, headings))


def _with_errors(grid: Grid, headings: tuple[str, ...]) -> Table | str | None:
    """Only an index has a use for them, so a fault in them is kept for that case."""
    asked = {column_name(x).lower() for x in grid.sheet.columns}
    if not asked:
        return None
    if chosen := [x for x in headings if x.lower() in asked]:
        errors = errors_of(chosen, [x for x in headings if not part_of_year(x)])
    else:
        errors = _errors_among_metrics(grid, asked)
    if not errors:
        return None
    try:
        return tabulate(grid._replace(sheet=replace(grid.sheet, columns=(*grid.sheet.columns, *errors))))
    except InputError as error:
        return str(error)


def _errors_among_metrics(grid: Grid, asked: set[str]) -> list[str]:
    """In a long table, errors may have rows of their own."""
    for j in range(len(grid.header)):
        cells = list(dict.fromkeys(grid.column(j)))
        if asked <= set(map(str.lower, cells)) and any(map(error_kind, cells)):
            return errors_of([x for x in cells if x.lower() in asked], cells)
    return []
