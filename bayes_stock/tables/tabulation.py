"""From a header and rows of text to a table of numbers, with one row for each year."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import replace

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables.grids import Grid, refuse_several_stocks
from bayes_stock.tables.labels import (
    LENGTH_WORDS,
    PLUS_GROUP,
    SAMPLE_SIZE,
    STOCK_WORDS,
    column_name,
    is_month,
    key_of,
    whole,
    word,
    year_of,
)
from bayes_stock.tables.numbers import is_missing, is_number, option, to_number
from bayes_stock.tables.sheets import Sheet
from bayes_stock.tables.table import Table

_SERIES = ("fleet", "gear", "index", "indexname", "survey", "series", "variable", "name", "metier", "fishery", "sector")
_AREAS = ("area", "country", "region", "sex")
_REMARKS = ("note", "remark", "comment", "status", "version", "source", "scenario", "run", "estimate")
_ROW_NUMBERS = ("id", "no", "nr", "index", "v1", "x1", "level0", "obs", "rowid")
_QUALIFIED = re.compile(r"(about|approx|ca?|est)\.?\s*\d.*|inf", re.IGNORECASE)
_CODE = re.compile(r"-(1|9+)")
_HIGH_CODES = (999, 9999, 99999, 999999)


def _data_columns(grid: Grid) -> dict[int, str]:
    """Name by position, without blank columns or the row numbers that R and pandas write first."""
    columns: dict[int, str] = {}
    for j, heading in enumerate(grid.header):
        if j == grid.key:
            continue
        if (
            heading in ("", "X", "#")
            or heading.startswith(("Unnamed: ", "..."))
            or word(heading) in ("row", "rownames")
        ):
            cells = [row[j] for row in grid.rows.values() if j < len(row)]
            if all(map(is_missing, cells)) or (j < grid.key and all(cell.isdigit() for cell in cells)):
                continue
        if j < grid.key and len(grid.rows) > 1 and _counts_rows(grid, j):
            continue
        if not heading and not _is_prose(grid, j):
            raise InputError(f"{grid.sheet.source}: column {j + 1} has values but no heading. Name it, or remove it.")
        name = column_name(heading) or f"column {j + 1}"
        if name.lower() in PLUS_GROUP and (before := columns.get(j - 1, "")).isdecimal():
            name = str(int(before) + 1)
        if name.lower() in map(str.lower, columns.values()):
            raise InputError(f'{grid.sheet.source}: two columns are named "{name}". Rename or remove one.')
        columns[j] = name
    if not columns:
        raise InputError(f"{grid.sheet.source} has only a {grid.header[grid.key]} column. Add a column of values.")
    return columns


def _counts_rows(grid: Grid, j: int) -> bool:
    cells = [row[j] if j < len(row) else "" for row in grid.rows.values()]
    return word(grid.header[j]) in _ROW_NUMBERS and cells in (
        [str(n + first) for n in range(len(cells))] for first in (0, 1)
    )


def _is_prose(grid: Grid, j: int) -> bool:
    """Whether a column has words, and nothing that could be a number with a unit or a qualifier."""
    written = False
    for row in grid.rows.values():
        if j < len(row) and not is_missing(cell := row[j]):
            if not (cell[0].isalpha() or set(cell) <= set("*†")) or _QUALIFIED.fullmatch(cell):
                return False
            written = True
    return written


def _keys(grid: Grid, kind: str) -> dict[int, int]:
    """Each row's year, age or period."""
    cells = {n: row[grid.key] if grid.key < len(row) else "" for n, row in grid.rows.items()}
    if kind == "age" and len(cells) > 1 and cells[last := max(cells)].lower() in PLUS_GROUP:
        cells[last] = str((whole(list(cells.values())[-2]) or 0) + 1)
    counted, distinct = {"age": "years of age"}.get(kind, f"{kind}s"), set(cells.values())
    found = {cell: year_of(cell) if kind == "year" else whole(column_name(cell)) for cell in list(distinct)[:20_000]}
    if len(distinct) > len(found) or (None in found.values() and all(x.isdigit() for x in distinct)):
        require_at_most(len(distinct), counted, grid.sheet.source)
    for n, cell in cells.items():
        if found[cell] is None or (is_month(cell) and not all(x[4:] == cell[4:] for x in distinct)):
            raise InputError(f'{grid.sheet.place(n)}: "{cell[:60]}" is not a whole {kind}. Correct or remove the row.')
    keys = {n: found[cell] or 0 for n, cell in cells.items()}
    least, most = min(keys.values()), max(keys.values())
    require_at_most(
        most if kind == "age" else most - least + 1,
        counted,
        grid.sheet.source,
        f"They run from {least} to {most}: check both.",
    )
    return keys


def _labelling(grid: Grid, columns: dict[int, str], keys: dict[int, int], prose: list[int]) -> list[int]:
    """The columns that say which series a row belongs to, in a table in long form."""
    counts = Counter(keys.values())
    repeats = 2 * sum(count > 1 for count in counts.values()) >= len(counts)
    varied = [j for j in columns if len({tuple(row[j : j + 1]) for row in grid.rows.values()}) > 1]
    stocks = [columns[j] for j in varied if j in prose or word(columns[j]) in STOCK_WORDS[:-2]]
    refuse_several_stocks(
        grid.sheet, stocks if max(counts.values()) > 1 else [x for x in stocks if "unit" in x.lower()]
    )

    def labels(j: int) -> bool:
        name = word(columns[j])
        if name in _SERIES and j in prose:
            return True
        classes = key_of(columns[j]) == "age" or name in LENGTH_WORDS
        return max(counts.values()) > 1 and (name in _AREAS or name in ("fleet", "gear") or (classes and repeats))

    known = [j for j in varied if labels(j)] if len(columns) > 1 else []
    others = [j for j in varied if j in prose and repeats and not word(columns[j]).startswith(_REMARKS)]
    return known or others[:1]


def number_in(sheet: Sheet, n: int, cell: str, where: str) -> float:
    """A cell's value, or NaN if it is missing. `where` names the cell within its row."""
    if (value := to_number(cell, sheet.decimal or ".")) is None:
        raise InputError(
            f'{sheet.place(n)}: "{cell[:60]}" ({where}) is not a number. Correct it, or leave it blank if it is '
            "missing."
        )
    return math.nan if value in sheet.missing else value


def without_codes(table: Table) -> Table:
    """Refuse a negative number that looks like a code for a missing value, and note a high one."""
    notes = []
    for position, column, value in table.cells():
        if value < 0 and _CODE.fullmatch(code := f"{value:.0f}") and value.is_integer():
            mend = f"If it stands for a missing value, say so with the option {option('missing', f'[{code}]')}"
            raise table.fault(
                position, column, f"{code}, which is ambiguous: it is negative, and may be a code. {mend}."
            )
    for name, values in zip(table.columns, zip(*table.values, strict=True), strict=False):
        known = sorted({x for x in values if not math.isnan(x)})
        if len(known) > 1 and known[-1] in _HIGH_CODES and known[-1] > 20 * known[-2]:
            mend = f"If it is a code, give {option('missing', f'[{known[-1]:.0f}]')}."
            notes.append(f'{known[-1]:.0f} in column "{name}" is far above the rest. {mend}')
    return replace(table, notes=(*table.notes, *notes[:3]))


def _chosen(sheet: Sheet, names: list[str], strict: bool = True) -> list[str]:
    """Those that the option columns asks for, in any letter case. Unless `strict`, none if one is not there."""
    spelled = {name.lower(): name for name in names}
    wanted = [spelled.get(column_name(x).lower(), x) for x in sheet.columns]
    if strict:
        refuse_unknown(wanted, names, sheet.source, "column")
    return [name for name in names if name in wanted] if set(wanted) <= set(names) else []


def as_asked(table: Table, sheet: Sheet) -> Table:
    """With the options missing and columns applied."""
    table = replace(table, values=[[math.nan if x in sheet.missing else x for x in row] for row in table.values])
    if sheet.columns:
        table = table.part(None, list(map(table.columns.index, _chosen(sheet, table.columns))))
    return without_codes(table)


def tabulate(grid: Grid) -> Table:
    sheet, notes = grid.sheet, list(grid.notes)
    if not grid.rows:
        raise InputError(f"{sheet.source} has a header but no rows of data. Add one row for each year.")
    kind = str(key_of(grid.header[grid.key])).replace("date", "year")
    keys, columns = _keys(grid, kind), _data_columns(grid)
    if kind == "year" and (
        season := next(
            (
                x
                for row in grid.rows.values()
                if re.fullmatch(r"\d{4}\D\d\d(\d\d)?", x := row[grid.key]) and whole(x) is None
            ),
            None,
        )
    ):
        notes.append(f'"{season}" is taken as {year_of(season)}, the year in which it begins.')
    prose = [j for j in columns if _is_prose(grid, j)]
    labelling = _labelling(grid, columns, keys, prose)
    if remarks := [j for j in prose if j not in labelling] * (len({*prose, *labelling}) < len(columns)):
        notes += [f'Column "{columns[j]}" holds only text, and was left out.' for j in remarks]
    measured = {j: name for j, name in columns.items() if j not in (*labelling, *remarks)}
    chosen = _chosen(sheet, list(measured.values()), strict=False)
    measured = {j: name for j, name in measured.items() if name in chosen} or measured
    sheet, width = sheet.with_decimal(grid.rows, list(measured)), max(grid.key, *columns) + 1

    series: dict[str, dict[int, float]] = {}
    places: dict[tuple[int, str], int] = {}
    for n, row in grid.rows.items():
        if (len(row) <= max(measured, default=0) and sheet.delimiter == " ") or any(map(is_number, row[width:])):
            raise InputError(
                f"{sheet.place(n)} has {len(row)} cells where the header has {width}. Give each column one cell, "
                "NA if the value is missing, and quote a number that contains the delimiter."
            )
        row, key = row + [""] * (width - len(row)), keys[n]
        label = " ".join(column_name(row[j]) for j in labelling)
        if (above := places.setdefault((key, label), n)) != n:
            both = f" (rows {above} and {n})" if sheet.numbered else ""
            raise InputError(
                f"{sheet.place(n)}: {kind} {key} appears twice{f' for {label}' * bool(label)}{both}. Keep one row "
                f"per {kind}."
            )
        for j, name in measured.items():
            value = number_in(sheet, n, row[j], f'{kind} {key}, column "{name}"')
            series.setdefault(f"{label}\n{name}", {})[key] = value
        require_at_most(len(series), "columns", sheet.source)
    order = sorted(set(keys.values()))
    named = _named(series, list(measured.values()), bool(labelling), sheet)
    absent = frozenset((key, name) for name, values in named.items() for key in order if key not in values)
    rows = {key: n for (key, _), n in reversed(places.items())}
    values = [[each.get(key, math.nan) for each in named.values()] for key in order]
    numbers = [rows[key] for key in order] if sheet.numbered and not labelling else None
    headings = tuple(measured.values()) if labelling else ()
    table = Table(sheet.source, kind, order, list(named), values, numbers, tuple(notes))
    return without_codes(replace(table, absent=absent, headings=headings, units=grid.units))


def _named(
    series: dict[str, dict[int, float]], measured: list[str], long: bool, sheet: Sheet
) -> dict[str, dict[int, float]]:
    """Each series under its label, its column's name, or both. A sample size is one column, however often repeated."""
    sizes = [name for name in measured if name.lower() in SAMPLE_SIZE] if long and len(measured) == 2 else []
    found: dict[str, dict[int, float]] = {}
    for both, values in series.items():
        label, name = both.rsplit("\n", 1)
        if name in sizes[:1]:
            shared = found.setdefault("n", {})
            if any(shared.setdefault(key, x) != x for key, x in values.items() if not math.isnan(x)):
                raise InputError(f'{sheet.source}: "{name}" differs within a year. Give each year one sample size.')
        else:
            found[f"{label} {name}".strip() if not long or len(measured) - len(sizes[:1]) > 1 else label or name] = (
                values
            )
    if long and all(map(is_number, found.keys() - {"n"})):
        found = dict(sorted(found.items(), key=lambda item: to_number(item[0], ".") or -(item[0] == "n")))
    if sheet.columns and not _chosen(sheet, measured, strict=False):
        found = {name: found[name] for name in _chosen(sheet, list(found))}
    if not found:
        raise InputError(f"{sheet.source} has no column of values. Add one.")
    return found
