"""Tables with a row for each observation of a fleet: its discards, mean sizes, weights, and catch by season."""

from __future__ import annotations

import math
import os
from typing import NamedTuple, TypeAlias

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.stock.coverage import quoted
from bayes_stock.stock.samples.sample_table import sexes_of
from bayes_stock.tables import Sheet, Table, read_sheet
from bayes_stock.tables.dates import PARTS_IN_YEAR, in_part, moments, part_number
from bayes_stock.tables.grids import under
from bayes_stock.tables.labels import key_of, part_of_year, word
from bayes_stock.tables.numbers import is_missing
from bayes_stock.tables.sheets import from_pandas, number_in

RecordSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Sheet"

WHEN = ("date", "month", "quarter", "time")
_LABELS = {"fleet": "fleet", "gear": "fleet", "survey": "fleet", "sex": "sex", "sexo": "sex", "sexe": "sex"}
_SEARCHED_ROWS = 50


class Layout(NamedTuple):
    """Beside its year and fleet, a row `needs` a value from each of these sets of columns, and `may` have others."""

    needs: tuple[tuple[str, ...], ...]
    may: tuple[str, ...] = ()

    @property
    def numbers(self) -> list[str]:
        return [*(name for choices in self.needs for name in choices), *self.may]

    def __str__(self) -> str:
        return ", ".join(["year", "fleet", *(" or ".join(choices) for choices in self.needs)])


LAYOUTS = {
    "catch_by_season": Layout((("catch",),), ("se",)),
    "discards": Layout((("discards",), ("se", "cv")), ("last_year",)),
    "mean_sizes": Layout((("length", "weight"), ("se", "cv", "n")), ("age",)),
    "weight_composition": Layout((("weight",), ("count",)), ("n",)),
    "weight_by_fleet": Layout((("age",), ("weight",))),
}


def as_sheet(source: RecordSource, key: str, layout: str) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return from_pandas(source, key, keyed=False)
    if isinstance(source, str | os.PathLike):
        return read_sheet(source)
    if not isinstance(source, Sheet):
        raise InputError(f"[stock] {key} should be a file's path or a DataFrame. {layout}")
    return source


def label_of(heading: str) -> str | None:
    """The role of a column that says when, or of which fleet or sex, a row is."""
    if word(heading) == "time":
        return "time"
    if key_of(heading) in ("year", "date"):
        return key_of(heading)
    return part_of_year(heading) if part_of_year(heading) in WHEN else _LABELS.get(word(heading))


def numbers_in(sheet: Sheet, cells: pd.Series, role: str) -> pd.Series:
    return pd.Series([number_in(sheet, n, x, f'column "{role}"') for n, x in cells.items()], cells.index, float)


def dates_of(sheet: Sheet, cells: pd.DataFrame) -> pd.DataFrame:
    """Each row's ``year`` and ``time``, the share of that year which had passed. Either is NaN if it is not given."""
    dates = pd.DataFrame({"year": math.nan, "time": math.nan}, cells.index)
    if "year" in cells:
        dates["year"] = numbers_in(sheet, cells["year"], "year")
    role = next((role for role in WHEN if role in cells), None)
    if role == "time":
        dates["time"] = numbers_in(sheet, cells["time"], "time")
    elif role:
        given = [x for x in cells[role].unique() if not is_missing(x)]
        parts = {x: (n := part_number(x, role)) and in_part(0, n, PARTS_IN_YEAR[role]) for x in given if role != "date"}
        known = moments(given, role) if role == "date" else parts
        for n in cells.index[~cells[role].map(lambda x: is_missing(x) or bool(known.get(x)))]:
            raise InputError(f'{sheet.place(n)}: "{cells[role][n]}" is not a {role}. Correct it, or leave it blank.')
        dates["time"] = cells[role].map({x: when.time for x, when in known.items() if when}).astype(float)
        if role == "date" and "year" not in cells:
            dates["year"] = cells[role].map({x: when.year for x, when in known.items() if when}).astype(float)
    for n in dates.index[(dates["year"] % 1 > 0) | (dates["time"] < 0) | (dates["time"] > 1)]:
        raise InputError(f"{sheet.place(n)} needs a whole year, and a time from 0 to 1: the share of that year.")
    return dates


def _cells(sheet: Sheet, layout: Layout, notes: list[str]) -> tuple[Sheet, pd.DataFrame]:
    """The text of the columns that have a role, and the sheet with their decimal mark."""
    own = {word(name): name for name in layout.numbers}
    for n, row in list(sheet.rows.items())[:_SEARCHED_ROWS]:
        roles = [own.get(word(x)) or label_of(x) if x else None for x in row]
        if "fleet" not in roles or not all(set(x) & set(roles) for x in (("year", "date"), *layout.needs)):
            continue
        if twice := [role for role in roles if role and roles.count(role) > 1]:
            raise InputError(f"{sheet.source} has two columns of {twice[0]}. Keep one.")
        if others := [x for x, role in zip(row, roles, strict=True) if x and not role]:
            notes.append(f"{sheet.source}: left out the columns {quoted(others)}.")
        grid, columns = under(sheet, n, row, roles.index("fleet")), {x: j for j, x in enumerate(roles) if x}
        sheet = grid.sheet.with_decimal(grid.rows, [j for x, j in columns.items() if x in (*layout.numbers, "time")])
        rows = {n: [row[j] if j < len(row) else "" for j in columns.values()] for n, row in grid.rows.items()}
        return sheet, pd.DataFrame.from_dict(rows, "index", columns=list(columns))
    raise InputError(f"{sheet.source} lacks a column. Head its columns: {layout}.")


def read_records(source: RecordSource, key: str, notes: list[str]) -> pd.DataFrame:
    """With every column of its layout, after ``year``, ``time``, ``fleet`` and ``sex``."""
    layout = LAYOUTS[key]
    sheet, cells = _cells(as_sheet(source, key, f"Head its columns: {layout}."), layout, notes)
    table = Table(sheet.source, "", [], [], [])
    rows = dates_of(sheet, cells).assign(fleet=cells["fleet"].str.strip())
    rows["sex"] = sexes_of(table, cells["sex"], notes) if "sex" in cells else "unsexed"
    for name in layout.numbers:
        rows[name] = numbers_in(sheet, cells[name], name) if name in cells else math.nan
    if (is_blank := rows[list(layout.needs[0])].isna().all(axis=1)).any():
        notes.append(f"{sheet.source}: left out {is_blank.sum()} rows that lack a {' or '.join(layout.needs[0])}.")
    if (rows := rows[~is_blank]).empty:
        raise InputError(f"{sheet.source} has no rows with values. Add some, or remove it from [stock].")
    _require_complete(sheet, rows, layout)
    return rows.astype({"year": int}).reset_index(drop=True)


def _require_complete(sheet: Sheet, rows: pd.DataFrame, layout: Layout) -> None:
    for n in rows.index[rows["year"].isna() | (rows["fleet"] == "")]:
        raise InputError(f"{sheet.place(n)} lacks its year or its fleet. Fill it in.")
    for choices in layout.needs:
        for n in rows.index[rows[list(choices)].notna().sum(axis=1) != 1]:
            raise InputError(f"{sheet.place(n)} needs a value for {' or '.join(choices)}, and only one. Correct it.")
    for name in layout.numbers:
        is_error = name in ("cv", "n") or (name == "se" and name not in layout.may)
        for n in rows.index[rows[name] <= 0 if is_error else rows[name] < 0]:
            raise InputError(f"{sheet.place(n)}: {name} is {rows[name][n]:g}. Give a positive number.")
