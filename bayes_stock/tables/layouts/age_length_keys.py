"""Age-length keys: the fish that were aged, with a row for each length and a column for each age, or the reverse."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import islice
from statistics import fmean

from bayes_stock.errors import InputError
from bayes_stock.tables.grids import NO_YEARS, Grid, under
from bayes_stock.tables.labels import (
    PLUS_GROUP,
    SAMPLE_SIZE,
    TOTAL_WORDS,
    column_name,
    is_age,
    is_length,
    key_of,
    real_year,
    word,
    words,
)
from bayes_stock.tables.numbers import Exact, to_number
from bayes_stock.tables.sheets import Sheet, number_in

_CLASS = re.compile(r"(?:[a-z]{1,6}[ _.]?|[<>≤≥\[(]=? ?)?(\d+(?:[.,]\d+)?)(?![\d/]).{0,12}", re.I)
_FEWEST_CLASSES = {"age": 3, "length": 5}
# Columns that are numbered fleets or months show no such link between age and length.
_LEAST_CORRELATION = 0.5
_SEARCHED_ROWS = 20


def key_grid(sheet: Sheet) -> Grid | None:
    """The fish as a plain table in long form, or None for any other sheet. A blank cell has no fish."""
    for n, header in islice(sheet.rows.items(), _SEARCHED_ROWS):
        # A corner such as "Length/Age" heads the lengths.
        names = [re.split(r" ?[/\\] ?(?=\w)", x)[0] for x in header]
        for across, is_side in (("age", is_length), ("length", is_age)):
            sides = [j for j, x in enumerate(names) if is_side(x)]
            classes = _classes(header, across) if len(sides) == 1 else {}
            if len(classes) >= _FEWEST_CLASSES[across]:
                grid = under(sheet, n, header, sides[0])
                grid = grid._replace(header=[names[j] if j in sides else x for j, x in enumerate(header)])
                return _melted(grid, across, classes) if _is_key(grid, classes) else None
    return None


def _size(label: str) -> float | None:
    """The first number in a label of a class."""
    found = None if real_year(label) else _CLASS.fullmatch(label) or _CLASS.fullmatch(column_name(label))
    return found and float(found[1].replace(",", "."))


def _classes(header: list[str], kind: str) -> dict[int, str]:
    """The label of each column that is a class."""
    labels = {j: x for j, x in enumerate(header) if _size(x) is not None}
    if kind == "length" or not labels:
        return labels
    if (after := max(labels) + 1) < len(header) and header[after].lower() in PLUS_GROUP:
        labels[after] = f"{(_size(labels[after - 1]) or 0) + 1:g}+"
    return labels


def _is_key(grid: Grid, classes: dict[int, str]) -> bool:
    """Whether longer fish are older."""
    fish = []
    for j, label in classes.items():
        for side, cell in zip(grid.column(grid.key), grid.column(j), strict=True):
            count = to_number(cell, ".") or to_number(cell, ",") or 0
            if count > 0 and (size := _size(side)) is not None:
                fish.append((size, _size(label) or 0, count))
    if not fish:
        return False
    down, across, counts = zip(*fish, strict=True)

    def covariance(xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
        return fmean([x * y for x, y in zip(xs, ys, strict=True)], counts) - fmean(xs, counts) * fmean(ys, counts)

    spread = covariance(down, down) * covariance(across, across)
    return spread > 1e-9 and covariance(down, across) > _LEAST_CORRELATION * math.sqrt(spread)


def _melted(grid: Grid, across: str, classes: dict[int, str]) -> Grid:
    """A row for each cell that has fish."""
    header = grid.header
    sheet = grid.sheet.with_decimal(grid.rows, list(classes))
    totals = [j for j, x in enumerate(header) if word(x) in TOTAL_WORDS or x.lower() in SAMPLE_SIZE]
    rows = {n: row + [""] * (len(header) - len(row)) for n, row in grid.rows.items()}
    rows = {n: row for n, row in rows.items() if not words(row[grid.key]) & TOTAL_WORDS}
    for j in range(grid.key + 1, max(classes)):
        if not header[j] and any(row[j] for row in rows.values()):
            raise InputError(f"{sheet.source}: column {j + 1} has values but no heading. Name it, or remove it.")
    counts = _as_fish(sheet, rows, {n: _counts(sheet, n, row, classes) for n, row in rows.items()}, totals)
    # A sample size that is not a row's own number of fish is that of the whole key.
    repeats = [j for j in totals if word(header[j]) in TOTAL_WORDS or _is_sum(sheet, rows, counts, j)]
    labels = [j for j, x in enumerate(header) if x and j not in (*classes, *repeats)]
    cells = [[*(rows[n][j] for j in labels), classes[k], Exact(count)] for n in rows for k, count in counts[n].items()]
    header = [*(header[j] for j in labels), across, "count"]
    notes = (*grid.notes, "It is read as an age-length key, in which a blank cell has no fish.")
    keys = [key_of(x) for x in header]
    if not {"year", "date"} & set(keys):
        header, keys = ["year", *header], ["year", *keys]
        cells, notes = [["1", *row] for row in cells], (*notes, NO_YEARS)
    key = keys.index("year" if "year" in keys else "date")
    units = (*grid.units, *(x for x in classes.values() if across == "length"))
    plain = replace(sheet, numbered=False, delimiter=",")
    return Grid(plain, header, dict(enumerate(cells)), key, notes, units, long=True)


def _counts(sheet: Sheet, n: int, row: list[str], classes: dict[int, str]) -> dict[int, float]:
    counts = {j: number_in(sheet, n, row[j], f'column "{label}"') for j, label in classes.items()}
    if negative := [j for j, x in counts.items() if x < 0]:
        raise InputError(
            f'{sheet.place(n)}: column "{classes[negative[0]]}" is negative. Leave it blank if there were no fish.'
        )
    return {j: x for j, x in counts.items() if x > 0}


def _is_sum(sheet: Sheet, rows: dict[int, list[str]], counts: dict[int, dict[int, float]], j: int) -> bool:
    """Whether a column has the fish of each row, but for rounding."""
    stated = {n: number_in(sheet, n, rows[n][j], "its number of fish") for n in rows if counts[n]}
    return all(math.isclose(x, sum(counts[n].values()), rel_tol=0.03, abs_tol=1) for n, x in stated.items())


def _as_fish(
    sheet: Sheet, rows: dict[int, list[str]], counts: dict[int, dict[int, float]], totals: list[int]
) -> dict[int, dict[int, float]]:
    """Numbers of fish, from a key that may give each row as shares beside its number of fish."""
    sums = {n: sum(each.values()) for n, each in counts.items() if each}
    fractional = any(x % 1 for each in counts.values() for x in each.values())
    if not (fractional and any(all(abs(x / whole - 1) < 0.03 for x in sums.values()) for whole in (1, 100))):
        return counts
    for j in totals:
        aged = {n: number_in(sheet, n, rows[n][j], "its number of fish") for n in sums}
        if all(x >= 1 for x in aged.values()) and any(abs(aged[n] / sums[n] - 1) > 0.03 for n in sums):
            return {n: {k: round(x * aged[n] / sums[n]) for k, x in each.items()} for n, each in counts.items()}
    raise InputError(
        f"{sheet.source} is an age-length key in shares, which do not say how many fish were aged. Give the numbers, "
        'or add a column "n" with the fish in each row.'
    )
