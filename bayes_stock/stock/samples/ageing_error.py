"""The chance that a fish of each true age is read as each age."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.stock.fleets import Fleets
from bayes_stock.tables import Sheet, Table, TableSource, read_sheet
from bayes_stock.tables.grids import Grid, under
from bayes_stock.tables.labels import column_name, words
from bayes_stock.tables.sheets import from_pandas, number_in

AgeingSources: TypeAlias = "TableSource | Sheet | Mapping[str, TableSource | Sheet]"

_LABELS = ["year", "fleet", "age"]
_HEADINGS = {
    "age": ({"age"}, {"ages"}, {"true", "age"}, {"true"}),
    "year": ({"year"}, {"yr"}),
    "fleet": ({"fleet"}, {"survey"}, {"gear"}),
    "mean": ({"mean"}, {"mean", "age"}, {"expected", "age"}),
    "sd": ({"sd"}, {"sd", "age"}, {"stdev"}, {"standard", "deviation"}),
}
_LAYOUT = 'Give a row for each true "age", and either a column for each age that is read or a column "sd".'
_ROUNDING = 0.03


def read_ageing_error(given: AgeingSources, fleets: Fleets, notes: list[str]) -> pd.DataFrame:
    """Every matrix in one table: ``year`` (0 for any), ``fleet`` (blank for any), ``age``, and the ages read."""
    named = given if isinstance(given, Mapping) else {"": given}
    if not named:
        raise InputError(f"[stock] ageing_error names no table. {_LAYOUT}")
    table = pd.concat([matrices(_sheet(x), notes, str(name)) for name, x in named.items()], ignore_index=True)
    table["fleet"] = table["fleet"].map({x: x and fleets.name(x) for x in table["fleet"].unique()})
    for row in table[table.duplicated(_LABELS)].itertuples():
        raise InputError(f'[stock] ageing_error has two matrices for "{row.fleet or "every fleet"}". Keep one.')
    return table[[*_LABELS, *sorted(table.columns[3:], key=int)]].sort_values(_LABELS, ignore_index=True)


def matrix_for(table: pd.DataFrame, fleet: str, year: int) -> pd.DataFrame | None:
    """The fleet's own matrix or else the common one: that of the year, else the latest before, else the earliest."""
    rows = table[table["fleet"] == (fleet if (table["fleet"] == fleet).any() else "")]
    if rows.empty:
        return None
    earlier = rows["year"][rows["year"] <= year]
    rows = rows[rows["year"] == (earlier.max() if len(earlier) else rows["year"].min())]
    return rows.drop(columns=["year", "fleet"]).set_index("age").dropna(axis=1).rename(columns=int).astype(float)


def read_as(mean: np.ndarray, sd: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The shares of normal readings between `edges`, and in the tail beyond each end."""
    scores = (edges - mean[:, None]) / np.maximum(sd, 1e-9)[:, None]
    return np.diff(np.vectorize(math.erfc, otypes=[float])(-scores / math.sqrt(2)) / 2, prepend=0.0, append=1.0)


def _sheet(source: TableSource | Sheet) -> Sheet:
    if isinstance(source, Sheet):
        return source
    if isinstance(source, str | os.PathLike):
        return read_sheet(source)
    if isinstance(source, Table):
        return from_pandas(source.to_frame(), source.source)
    if isinstance(source, pd.DataFrame) and not any(source.index.names) and "age" not in map(_role, source.columns):
        source = source.rename_axis("age")
    return from_pandas(source, "ageing_error", keyed=False)


def _role(heading: object) -> str | None:
    """The name of a label or a moment, or the age that is read, as text."""
    text = str(heading).lstrip("# ")
    if found := re.fullmatch(r"(?:a|x|age|read)?[ _]?(\d{1,3})(?:\.0)?\+?", column_name(text), re.I | re.A):
        return str(int(found[1]))
    return next((name for name, spellings in _HEADINGS.items() if words(text) in spellings), None)


def _grid(sheet: Sheet) -> Grid:
    for n, row in sheet.rows.items():
        roles = list(map(_role, row))
        if "age" in roles and len(set(roles) - {None}) > 1:
            return under(sheet, n, row, roles.index("age"))
    raise InputError(f"{sheet.source} is not a table of ageing error. {_LAYOUT}")


def is_ageing_error(sheet: Sheet) -> bool:
    """Whether a table that is checked alone has the sd of each age, or ages both down and across."""
    for row in list(sheet.rows.values())[:20]:
        roles = {_role(x) for x in row if x}
        if "age" in roles and None not in roles and len(roles) > 1:
            read = [int(str(x)) for x in roles if str(x).isdigit()]
            # Columns of a row for each age could be lengths or short years, but those do not start so low.
            return "sd" in roles or (len(read) > 1 and min(read) <= 3)
    return False


def matrices(sheet: Sheet, notes: list[str], fleet: str = "") -> pd.DataFrame:
    """Those of one table. `fleet` is for rows that name none."""
    grid = _grid(sheet)
    notes += [f"{sheet.source}: {note}" for note in (*sheet.failures, *grid.notes)]
    rows, parts = _numbers(grid), []
    rows["fleet"] = rows["fleet"].replace("", fleet)
    for (year, name), own in rows.groupby(["year", "fleet"]):
        own = own.sort_values("age", kind="stable")
        for n, step in own["age"].diff().iloc[1:].items():
            if step != 1:
                fault = "appears twice" if step == 0 else "follows a gap"
                raise InputError(f"{sheet.place(n)}: age {own['age'][n]} {fault}. Give one row for each true age.")
        if len(own) < 2:
            raise InputError(f"{sheet.place(own.index[0])} is a matrix of one age. Give a row for each true age.")
        shares = _from_moments(own) if "sd" in own else _from_shares(sheet, own.drop(columns=_LABELS))
        parts.append(pd.concat([own[_LABELS].assign(year=year, fleet=name), shares], axis=1))
    return pd.concat(parts, ignore_index=True)


def _numbers(grid: Grid) -> pd.DataFrame:
    """The cells under their roles, indexed by the number of the row."""
    columns = {j: _role(x) for j, x in enumerate(grid.header) if x}
    source, roles = grid.sheet.source, list(columns.values())
    for j, role in columns.items():
        if role is None or roles.count(role) > 1:
            fault = "is not understood" if role is None else "appears twice"
            raise InputError(f'{source}: column "{grid.header[j]}" {fault}. {_LAYOUT}')
    read = sum(str(x).isdigit() for x in roles)
    if not grid.rows or (read if "sd" in roles else read < 2 or "mean" in roles):
        raise InputError(f"{source} is not a table of ageing error. {_LAYOUT}")
    sheet = grid.sheet.with_decimal(grid.rows, [j for j, role in columns.items() if role != "fleet"])
    found: dict[int, dict[str | None, float | str]] = {}
    for n, row in grid.rows.items():
        if any(row[len(grid.header) :]) or (len(row) < len(grid.header) and sheet.delimiter == " "):
            raise InputError(f"{sheet.place(n)} has {len(row)} cells, and the header {len(grid.header)}. Match them.")
        found[n] = {"year": 0, "fleet": ""}
        for j, role in columns.items():
            cell = row[j] if j < len(row) else ""
            found[n][role] = cell if role == "fleet" else _value(sheet, n, cell, grid.header[j], str(role))
    rows = pd.DataFrame.from_dict(found, orient="index")
    require_at_most(rows["age"].max(), "years of age", source)
    return rows.astype({"year": int, "age": int})


def _value(sheet: Sheet, n: int, cell: str, heading: str, role: str) -> float:
    value = number_in(sheet, n, cell.removesuffix("+") if role == "age" else cell, f'column "{heading}"')
    if math.isnan(value):
        if role in ("age", "mean", "sd"):
            raise InputError(f'{sheet.place(n)}: column "{heading}" is missing. Fill it in.')
        return 0 if role == "year" else value
    if value < 0 or (role in _LABELS and (value % 1 or value > 9999)):
        kind = "a whole number" if role in _LABELS else "a number"
        raise InputError(f'{sheet.place(n)}: column "{heading}" is {value:g}. Give {kind}, 0 or more.')
    return value


def _from_moments(rows: pd.DataFrame) -> pd.DataFrame:
    """A reading is normal, and is rounded to the nearest age."""
    ages = rows["age"].to_numpy()
    shares = read_as(rows.get("mean", rows["age"]).to_numpy(float), rows["sd"].to_numpy(), ages[1:] - 0.5)
    return pd.DataFrame(shares, rows.index, list(map(str, ages)))


def _from_shares(sheet: Sheet, shares: pd.DataFrame) -> pd.DataFrame:
    """A column that is blank throughout belongs to another matrix. Any other blank is 0."""
    shares = shares.dropna(axis=1, how="all").fillna(0.0)
    totals = shares.sum(axis=1)
    whole = 100 if totals.median() > 50 else 1
    for n, total in totals[(totals / whole - 1).abs() > _ROUNDING].items():
        turned = ((shares.sum() / whole - 1).abs() <= _ROUNDING).all()
        mend = "Its columns do, so turn the matrix: the rows are the true ages." if turned else "Correct the row."
        raise InputError(f"{sheet.place(n)}: the chances of each reading sum to {total:.4g}, and not {whole}. {mend}")
    return shares.div(totals, axis=0)
