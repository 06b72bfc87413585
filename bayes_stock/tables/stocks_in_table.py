"""A table that has rows for several species or stocks, of which the option columns chooses."""

from __future__ import annotations

import re
from dataclasses import replace

from bayes_stock.errors import InputError
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import names_stock
from bayes_stock.tables.numbers import columns_line, is_missing


def of_chosen_stock(grid: Grid) -> Grid:
    """Without the rows of other stocks. Several that are chosen together count as fleets, or as surveys."""
    years = grid.column(grid.key)
    for j, heading in enumerate(grid.header):
        if j != grid.key and names_stock(heading) and len(set(years)) < len(years) and _names_several(grid, j):
            grid = _chosen(grid, j)
            years = grid.column(grid.key)
    return grid


def _names_several(grid: Grid, j: int) -> bool:
    """Not so for a column of measurements, such as "stock weight"."""
    names = {x for x in grid.distinct(j) if not is_missing(x)}
    are_codes = 2 * len(names) <= len(grid.rows) and all(map(str.isdigit, names))
    return len(names) > 1 and (are_codes or all(re.search(r"[^\W\deE]", x) for x in names))


def _chosen(grid: Grid, j: int) -> Grid:
    names, asked = grid.column(j), grid.sheet.columns
    chosen = {x.lower() for x in names} & {x.lower() for x in asked}
    if not chosen:
        first = next(x for x in names if not is_missing(x))
        raise InputError(
            f'{grid.sheet.source} has more than one value in column "{grid.header[j]}". Keep one, as with the option '
            f"{columns_line([first, *asked])}, or use bayes-stock batch."
        )
    rows = {n: row for (n, row), name in zip(grid.rows.items(), names, strict=True) if name.lower() in chosen}
    sheet = replace(grid.sheet, columns=tuple(x for x in asked if x.lower() not in chosen))
    # Any other column that names the same stocks is then only a remark.
    renamed = {k: f"note {k + 1}" for k, x in enumerate(grid.header) if names_stock(x)} | {j: "fishery name"}
    header = [renamed.get(k, x) for k, x in enumerate(grid.header)] if len(chosen) > 1 else grid.header
    # A code for the one stock would pass for a value.
    rows = rows if len(chosen) > 1 else {n: [*row[:j], f"stock {row[j]}", *row[j + 1 :]] for n, row in rows.items()}
    return grid._replace(sheet=sheet, header=header, rows=rows)
