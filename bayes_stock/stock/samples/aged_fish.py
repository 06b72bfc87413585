"""Fish that were both aged and measured."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.stock.coverage import listed
from bayes_stock.stock.samples.length_bins import midpoints, per_cm
from bayes_stock.stock.samples.sample_table import sexes_of
from bayes_stock.tables import Sheet, Table, read_sheet
from bayes_stock.tables.dates import PARTS_IN_YEAR, in_part, moments, part_number
from bayes_stock.tables.grids import NO_YEARS, Grid, refuse_several_stocks, under
from bayes_stock.tables.labels import (
    COUNT_WORDS,
    column_name,
    is_age,
    is_length,
    key_of,
    names_stock,
    part_of_year,
    word,
)
from bayes_stock.tables.layouts.age_length_keys import key_grid
from bayes_stock.tables.layouts.datras import datras_grid
from bayes_stock.tables.numbers import is_missing, is_number
from bayes_stock.tables.plus_groups import open_labels
from bayes_stock.tables.sheets import from_pandas, number_in

FishSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Sheet"

_LAYOUT = 'Give a row for each fish, with the columns "age" and "length", or an age-length key.'
# With more of its fish in an open class of lengths, an age's mean length is not known.
_MOST_IN_OPEN_CLASS = 0.05


def _role(heading: str) -> str | None:
    roles = {
        "age": is_age(heading),
        "length": is_length(heading),
        "sex": word(heading) in ("sex", "sexo", "sexe"),
        "date": key_of(heading) == "date",
        "month": part_of_year(heading) == "month",
        "quarter": part_of_year(heading) == "quarter",
        # A column headed "fish" or "no" numbers them.
        "count": word(heading) in COUNT_WORDS - {"fish", "no", "num", "nb", "number"},
    }
    return next((role for role, fits in roles.items() if fits), None)


def _grid(sheet: Sheet) -> tuple[Grid, dict[str, int]]:
    """The rows, and the column that has each role."""
    coded = datras_grid(sheet) or key_grid(sheet)
    for n, row in [(0, coded.header)] if coded else list(sheet.rows.items())[:50]:
        if {"age", "length"} <= set(roles := [_role(x) if x else None for x in row]):
            if twice := [role for role in roles if role and roles.count(role) > 1]:
                raise InputError(f"{sheet.source} has two columns of {twice[0]}. Keep one.")
            grid = coded or under(sheet, n, row, roles.index("age"))
            return grid, {role: j for j, role in enumerate(roles) if role}
    raise InputError(f"{sheet.source} has no ages beside lengths. {_LAYOUT}")


def _numbers(sheet: Sheet, cells: pd.Series, role: str) -> pd.Series:
    """An age may be labelled as "Age 3" or "10+"."""
    plain = cells.map(lambda x: x if is_number(x) else column_name(x))
    return pd.Series([number_in(sheet, n, x, f'column "{role}"') for n, x in plain.items()], cells.index, float)


def _lengths(sheet: Sheet, table: Table, cells: pd.Series, notes: list[str]) -> pd.Series:
    """Each fish's own length, or the midpoint of its class."""
    labels = [x for x in cells.unique() if not is_missing(x)]
    ranges = [x for x in labels if not is_number(column_name(x))]
    if sheet.meaning.edges == "lower" or 2 * len(ranges) > len(labels):
        return cells.map(midpoints(table, labels, notes, all_listed=False)).astype(float)
    return _numbers(sheet, cells, "length")


def _without_open_classes(source: str, fish: pd.DataFrame, cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the fish of a plus group, nor any age whose longer fish are in an open class of lengths."""
    is_old, is_long = (cells[x][fish.index].isin(open_labels(cells[x].unique())) for x in ("age", "length"))
    if is_old.any():
        notes.append(f"{source}: left out the {fish['count'][is_old].sum():g} fish of a plus group, of unknown age.")
    by_age = fish["age"].round()
    share = (fish["count"] * is_long).groupby(by_age).transform("sum") / fish["count"].groupby(by_age).transform("sum")
    if (is_cut := (share > _MOST_IN_OPEN_CLASS) & ~is_old).any():
        ages = listed(f"{x:g}" for x in sorted(set(by_age[is_cut])))
        notes.append(f"{source}: left out the ages {ages}, as the last class of lengths hides how long their fish are.")
    return fish[~(is_old | is_cut)].copy()


def _times(sheet: Sheet, cells: pd.Series, role: str) -> pd.Series:
    """The share of the year that had passed when each fish was caught."""
    given = [x for x in cells.unique() if not is_missing(x)]
    found = (
        moments(given, role)
        if role == "date"
        else {x: (n := part_number(x, role)) and in_part(0, n, PARTS_IN_YEAR[role]) for x in given}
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
    of_stocks = [x for j, x in enumerate(grid.header) if names_stock(x) and len(grid.distinct(j)) > 1]
    refuse_several_stocks(grid.sheet, of_stocks)
    numeric = [role for role in ("age", "length", "count") if role in columns]
    sheet = grid.sheet.with_decimal(grid.rows, [columns[role] for role in numeric])
    rows = {n: [row[j] if j < len(row) else "" for j in columns.values()] for n, row in grid.rows.items()}
    cells = pd.DataFrame.from_dict(rows, "index", columns=list(columns))
    fish = pd.DataFrame({"age": math.nan, "length": math.nan, "count": 1.0}, cells.index)
    table = Table(sheet.source, "", [], [], [], units=(grid.header[columns["length"]], *grid.units))
    table = replace(table, meaning=sheet.meaning, from_file=source.numbered)
    for role in numeric:
        fish[role] = (
            _lengths(sheet, table, cells[role], notes) if role == "length" else _numbers(sheet, cells[role], role)
        )
    for n in fish.index[(fish < 0).any(axis=1) | (fish["length"] == 0) | (fish["count"] % 1 > 0)]:
        raise InputError(f"{sheet.place(n)} has an impossible age, length or count. Leave a missing value blank.")
    notes += [f"{sheet.source}: {note}" for note in (*sheet.failures, *grid.notes) if note != NO_YEARS]
    if grid.long:
        notes.append(
            f"{sheet.source}: if the fish were chosen for ageing by length, as for most keys, their mean lengths at "
            "age are not those of the stock, and a growth curve from them is biased. A random sample has no such bias."
        )
    if lacking := int(fish.isna().any(axis=1).sum()):
        notes.append(f"{sheet.source}: left out {lacking} rows that lack an age or a length.")
    if (fish := _without_open_classes(sheet.source, fish.dropna().query("count > 0"), cells, notes)).empty:
        raise InputError(f"{sheet.source} has no fish with both an age and a length. {_LAYOUT}")
    require_at_most(fish["age"].max(), "years of age", sheet.source)
    when = next((role for role in ("date", "month", "quarter") if role in columns), None)
    if when and not (fish["age"] % 1).any():
        fish["age"] += _times(sheet, cells.loc[fish.index, when], when)
        notes.append(f"{sheet.source}: the time from 1 January to each fish's {when} is added to its age.")
    fish["length"] /= per_cm(table, fish["length"].mean(), linf, notes)
    sexes = sexes_of(table, cells.loc[fish.index, "sex"], notes) if "sex" in columns else "unsexed"
    return fish.assign(sex=sexes).reset_index(drop=True)
