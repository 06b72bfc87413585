"""Fish that were both aged and measured."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.stock.length_bins import per_cm
from bayes_stock.stock.samples import sexes_of
from bayes_stock.tables import Sheet, Table, read_sheet
from bayes_stock.tables.dates import in_part, moments, part_number
from bayes_stock.tables.grids import Grid, under
from bayes_stock.tables.labels import COUNT_WORDS, is_age, is_length, key_of, part_of_year, word
from bayes_stock.tables.numbers import is_missing
from bayes_stock.tables.sheets import from_pandas, number_in

FishSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Sheet"

_LAYOUT = 'Give a row for each fish, with the columns "age" and "length".'


def _role(heading: str) -> str | None:
    roles = {
        "age": is_age(heading),
        "length": is_length(heading),
        "sex": word(heading) in ("sex", "sexo", "sexe"),
        "date": key_of(heading) == "date",
        "month": part_of_year(heading) == "month",
        # A column headed "fish" or "no" numbers them.
        "count": word(heading) in COUNT_WORDS - {"fish", "no", "num", "nb", "number"},
    }
    return next((role for role, fits in roles.items() if fits), None)


def _grid(sheet: Sheet) -> tuple[Grid, dict[str, int]]:
    """The rows, and the column that has each role."""
    for n, row in list(sheet.rows.items())[:50]:
        if {"age", "length"} <= set(roles := [_role(x) if x else None for x in row]):
            for role in (role for role in roles if role and roles.count(role) > 1):
                raise InputError(f"{sheet.source} has two columns of {role}. Keep one.")
            return under(sheet, n, row, roles.index("age")), {role: j for j, role in enumerate(roles) if role}
    raise InputError(f"{sheet.source} has no ages beside lengths. {_LAYOUT}")


def _times(sheet: Sheet, cells: pd.Series, role: str) -> pd.Series:
    """The share of the year that had passed when each fish was caught."""
    given = [x for x in cells.unique() if not is_missing(x)]
    found = (
        moments(given, role)
        if role == "date"
        else {x: (n := part_number(x, role)) and in_part(0, n, 12) for x in given}
    )
    for n in cells.index[~cells.map(lambda x: bool(found.get(x)))]:
        raise InputError(f'{sheet.place(n)}: "{cells[n]}" is not a {role}. Correct it, or remove that column.')
    return cells.map({x: when.time for x, when in found.items() if when}).astype(float).fillna(0.0)


def read_aged_fish(source: FishSource, linf: float | None, notes: list[str]) -> pd.DataFrame:
    """A row for each fish or count of like fish: ``age`` in years, ``length`` in cm, ``sex`` and ``count``."""
    if isinstance(source, pd.DataFrame):
        source = from_pandas(source, "length_at_age", keyed=False)
    elif isinstance(source, str | os.PathLike):
        source = read_sheet(source)
    elif not isinstance(source, Sheet):
        raise InputError(f"[stock] length_at_age should be a file's path or a DataFrame. {_LAYOUT}")
    grid, columns = _grid(source)
    numeric = [role for role in ("age", "length", "count") if role in columns]
    sheet = source.with_decimal(grid.rows, [columns[role] for role in numeric])
    rows = {n: [row[j] if j < len(row) else "" for j in columns.values()] for n, row in grid.rows.items()}
    cells = pd.DataFrame.from_dict(rows, "index", columns=list(columns))
    fish = pd.DataFrame({"age": math.nan, "length": math.nan, "count": 1.0}, cells.index)
    for role in numeric:
        fish[role] = [number_in(sheet, n, x.removesuffix("+"), f'column "{role}"') for n, x in cells[role].items()]
    for n in fish.index[(fish < 0).any(axis=1) | (fish["length"] == 0) | (fish["count"] % 1 > 0)]:
        raise InputError(f"{sheet.place(n)} has an impossible age, length or count. Leave a missing value blank.")
    notes += [f"{sheet.source}: {note}" for note in (*sheet.failures, *grid.notes)]
    if lacking := int(fish.isna().any(axis=1).sum()):
        notes.append(f"{sheet.source}: left out {lacking} rows that lack an age or a length.")
    if (fish := fish.dropna().query("count > 0")).empty:
        raise InputError(f"{sheet.source} has no fish with both an age and a length. {_LAYOUT}")
    require_at_most(fish["age"].max(), "years of age", sheet.source)
    if (when := "date" if "date" in columns else "month") in columns and not (fish["age"] % 1).any():
        fish["age"] += _times(sheet, cells.loc[fish.index, when], when)
        notes.append(f"{sheet.source}: the time from 1 January to each fish's {when} is added to its age.")
    table = Table(sheet.source, "", [], [], [], units=(grid.header[columns["length"]], *grid.units))
    table = replace(table, meaning=sheet.meaning, from_file=sheet.numbered)
    fish["length"] /= per_cm(table, fish["length"].mean(), linf, notes)
    sexes = sexes_of(table, cells.loc[fish.index, "sex"], notes) if "sex" in columns else "unsexed"
    return fish.assign(sex=sexes).reset_index(drop=True)
