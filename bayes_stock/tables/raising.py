"""Raising factors: how many fish of the catch each sampled fish stands for."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from bayes_stock.errors import InputError
from bayes_stock.tables.columns import Columns
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import (
    COUNT_WORDS,
    OF_ONE_FISH,
    SAMPLE_SIZE,
    column_name,
    is_age,
    is_length,
    names_stock,
    word,
    words,
)
from bayes_stock.tables.numbers import Exact, is_missing, is_number, to_number
from bayes_stock.tables.sheets import number_in
from bayes_stock.tables.timing import Timing
from bayes_stock.tables.vocabulary import meaning

_FRACTIONS, _RAISED = meaning("sampling_fraction"), meaning("raised")
_RAISING, _FACTOR, _WITH_FACTOR = meaning("raising"), meaning("factor"), meaning("raising_with_factor")
_WEIGHTS = {"weight", "wt", "wgt"}
_WHOSE = ("haul", "tow", "trip", "catch", "total")
_FEWEST_CLASSES = 3
# Factors that differ by less would hardly change the shape of the sum.
_NOTABLE_RATIO = 1.5


class Raising(NamedTuple):
    """A table of the fish that were sampled, and the factor of each of its rows that has one."""

    grid: Grid
    factors: dict[int, float]


def split_raising(grid: Grid) -> Raising:
    """Take the factors out of a table of samples. They may be stated, or implied by a column of raised numbers."""
    header = grid.header
    is_long = any(is_length(x) or is_age(x) for x in header)
    if not (is_long or sum(is_number(column_name(x)) for x in header) >= _FEWEST_CLASSES):
        return Raising(grid, {})
    stated = [j for j, x in enumerate(header) if _stem(x) in _FRACTIONS or _may_raise(x)]
    if len(stated) > 1:
        raise InputError(
            f'{grid.sheet.source} has raising factors in both "{header[stated[0]]}" and "{header[stated[1]]}". Keep '
            "one column, with the whole factor."
        )
    rest = [j for j in range(len(header)) if j not in stated and is_long]
    raised = [j for j in rest if words(header[j]) & _RAISED and _is_numeric(grid, j)]
    counts = [j for j in rest if j not in raised and _counts_fish(header[j]) and _is_numeric(grid, j)]
    if stated:
        return _by_stated(grid, stated[0], raised, counts)
    if len(raised) == len(counts) == 1 and not grid.sheet.columns:
        return _by_implied(grid, raised[0], counts[0])
    return Raising(grid, {})


def _stem(heading: str) -> str:
    """Without a word for what it raises to, as in "haul raising factor"."""
    plain = word(heading)
    return next((plain.removeprefix(x) for x in _WHOSE if plain.startswith(x)), plain)


def _says_raising(heading: str) -> bool:
    said = words(heading) - meaning("of_raising")
    return (bool(said & _RAISING) or said == {"sub", "factor"}) and said <= _RAISING | _FACTOR | _WITH_FACTOR


def _may_raise(heading: str) -> bool:
    said = words(heading) - meaning("of_raising")
    is_qualified = bool(said & _FACTOR and said & _WITH_FACTOR) and said <= _FACTOR | _WITH_FACTOR
    return _says_raising(heading) or is_qualified or _stem(heading) in meaning("perhaps_raising")


def _counts_fish(heading: str) -> bool:
    return bool(words(heading) & (COUNT_WORDS | meaning("sampled")))


def _is_numeric(grid: Grid, j: int) -> bool:
    cells = [x for x in grid.distinct(j) if not is_missing(x)]
    return bool(cells) and all(map(is_number, cells))


def _numbers(grid: Grid, j: int) -> dict[int, float]:
    sheet = grid.sheet.with_decimal(grid.rows, [j])
    where = f'column "{grid.header[j]}"'
    return {n: number_in(sheet, n, cell, where) for n, cell in zip(grid.rows, grid.column(j), strict=True)}


def _by_stated(grid: Grid, column: int, raised: list[int], counts: list[int]) -> Raising:
    heading, factors = grid.header[column], _numbers(grid, column)
    if faulty := [n for n, x in factors.items() if not x > 0]:
        raise InputError(
            f'{grid.sheet.place(faulty[0])}: "{heading}" is missing or not above 0. Write 1 if all were sampled.'
        )
    note = f'The numbers of fish are multiplied by "{heading}".'
    if _stem(heading) in _FRACTIONS:
        whole = _whole_of(grid, heading, list(factors.values()))
        factors = {n: whole / x for n, x in factors.items()}
        note = f'The numbers of fish are divided by the share in "{heading}".'
    elif min(factors.values()) < 1 and not _says_raising(heading):
        raise InputError(
            f'{grid.sheet.source}: "{heading}" has values below 1. Head it "sampling fraction" if the numbers are to '
            'be divided by them, or "raising factor" if multiplied. If it is neither, remove it.'
        )
    # Numbers that are raised already must not be raised again.
    numbers = {j: _numbers(grid, j) for j in (*raised, *counts)}
    repeats = [j for j in numbers if any(_is_product(numbers[j], numbers[k], factors) for k in numbers if k != j)]
    asked = {x.lower() for x in grid.sheet.columns}
    for j in {*raised, *repeats}:
        grid = _with_column(grid, j, {n: x / factors[n] for n, x in numbers[j].items()})
    spare = [j for j in repeats if grid.header[j].lower() not in asked]
    return Raising(_without(grid, [column, *spare], note), factors)


def _whole_of(grid: Grid, heading: str, shares: list[float]) -> float:
    """What a column of shares has where every fish was sampled."""
    if "%" in heading or words(heading) & {"percent", "pct", "percentage"}:
        return 100.0
    if max(shares) > 1:
        raise InputError(
            f'{grid.sheet.source}: "{heading}" has values above 1. Head it "percent sampled" if they are percentages, '
            'or "raising factor" if the numbers are to be multiplied by them.'
        )
    return 1.0


def _is_product(raised: dict[int, float], counts: dict[int, float], factors: dict[int, float]) -> bool:
    known = [n for n in factors if counts[n] > 0]
    agrees = all(math.isclose(raised[n], counts[n] * factors[n], rel_tol=0.01, abs_tol=0.5) for n in known)
    return agrees and any(abs(raised[n] - counts[n]) > 0.5 for n in known)


def _by_implied(grid: Grid, raised: int, count: int) -> Raising:
    totals, counts = _numbers(grid, raised), _numbers(grid, count)
    if any(totals[n] > 0 and not counts[n] > 0 for n in counts):
        return Raising(grid, {})
    factors = {n: totals[n] / x for n, x in counts.items() if x > 0 and totals[n] > 0}
    note = f'The numbers of fish are those of "{grid.header[raised]}", and "{grid.header[count]}" were sampled.'
    return Raising(_without(grid, [raised], note), factors)


def doubts_of_raising(grid: Grid, columns: Columns, timing: Timing) -> list[str]:
    """A note on any columns beside a column of classes that could raise the samples, under unknown headings."""
    labels = {j for each in columns.tags.values() for j in each} | set(timing.columns)
    unknown = [j for j, name in columns.names.items() if j not in labels and not _is_known(name)]
    likely = [f'"{columns.names[j]}"' for j in unknown if columns.classes and _is_by_sample(grid, j, timing)]
    if not likely:
        return []
    return [
        f"There is one value of {' and of '.join(likely)} for each sample, as of a raising factor, and the samples are "
        'not raised. If only some of each catch was sampled, give its multiple in a column "raising factor".'
    ]


def _is_known(heading: str) -> bool:
    said = words(heading)
    describes_fish = bool(said & (OF_ONE_FISH - _WEIGHTS))
    is_size = word(heading) in meaning("sampled_fish", "sampling") or heading.lower() in SAMPLE_SIZE
    return describes_fish or is_size or _counts_fish(heading) or names_stock(heading)


def _is_by_sample(grid: Grid, j: int, timing: Timing) -> bool:
    """Whether a column's numbers stay the same over runs of rows, and differ within a year."""
    values = [to_number(cell, ".") or to_number(cell, ",") or math.nan for cell in grid.column(j)]
    changes = sum(before != after for before, after in pairwise(values))
    if not all(x > 0 for x in values) or _FEWEST_CLASSES * changes > len(values):
        return False
    by_year = defaultdict(list)
    for when, value in zip(timing.rows.values(), values, strict=True):
        by_year[when.year].append(value)
    return any(max(each) >= _NOTABLE_RATIO * min(each) for each in by_year.values())


def _with_column(grid: Grid, j: int, values: dict[int, float]) -> Grid:
    cells = {n: "" if math.isnan(x) else Exact(x) for n, x in values.items()}
    return grid._replace(rows={n: [*row[:j], cells[n], *row[j + 1 :]] for n, row in grid.rows.items()})


def _without(grid: Grid, columns: list[int], note: str) -> Grid:
    def kept(row: list[str]) -> list[str]:
        return [cell for j, cell in enumerate(row) if j not in columns]

    gone = {grid.header[j].lower() for j in columns}
    return grid._replace(
        sheet=replace(grid.sheet, columns=tuple(x for x in grid.sheet.columns if x.lower() not in gone)),
        header=kept(grid.header),
        rows={n: kept(row) for n, row in grid.rows.items()},
        key=grid.key - sum(j < grid.key for j in columns),
        notes=(*grid.notes, note),
    )
