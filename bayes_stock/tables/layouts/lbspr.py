"""Lengths that are not in a table by year: a length for each fish, or a row for each bin, as in LBSPR's files."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from itertools import pairwise

from bayes_stock.runtime.input_limits import MOST, require_at_most
from bayes_stock.tables.labels import LENGTH_WORDS, key_of, real_year, word
from bayes_stock.tables.numbers import is_missing, is_number
from bayes_stock.tables.sheets import Sheet
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import number_in, without_codes

_FEWEST_ROWS = 5
_NO_YEARS = "It has no years, so its samples are numbered from 1."


def read_lengths(sheet: Sheet) -> Table | None:
    """Fish by year and length, or None for any other sheet."""
    if len(sheet.rows) < _FEWEST_ROWS:
        return None
    (_, first), *rest = sheet.rows.items()
    names, rows = [word(cell) for cell in first if cell], dict(rest)
    by_length, by_fish = (
        names[0] in LENGTH_WORDS,
        len(names) == 2 and names[1] in LENGTH_WORDS and key_of(first[0]) == "year",
    )
    years = [real_year(cell) or 0 for cell in first[by_length:] if cell]
    dated = bool(years and first[0]) and all(years) and len(set(years)) == len(years)
    if by_length and not (dated or (len(names) <= 2 and not any(map(key_of, first)))):
        return None
    if not (by_length or by_fish or dated):
        rows = sheet.rows
    plain = all(is_number(x) or is_missing(x) for row in rows.values() for x in row)
    if not plain or (not by_fish and all(real_year(row[0]) for row in rows.values())):
        return None
    if by_fish and len({row[0] for row in rows.values()}) * 2 > len(rows):
        return None
    sheet, width = (
        sheet.with_decimal(rows),
        max(len(row) - next(i for i, x in enumerate(row[::-1]) if x) for row in rows.values()),
    )
    if dated and width > len(names):
        return None
    require_at_most(width := len(names) if dated else width, "years", sheet.source)
    columns = [
        [number_in(sheet, n, "".join(row[j : j + 1]), f"column {j + 1}") for n, row in rows.items()]
        for j in range(width)
    ]
    if by_fish and width == 2 and all(x.is_integer() for x in columns[0]):
        fish = defaultdict(list)
        for year, length in zip(*columns, strict=True):
            fish[int(year)].append(length)
        require_at_most(len(fish), "years", sheet.source)
        return _counted(sheet, list(fish), list(fish.values()))
    steps = {round(b - a, 6) for a, b in pairwise(columns[0])}
    if width > 1 and (by_length or (not dated and len(steps) == 1)) and all(step > 0 for step in steps):
        note = "It has a row for each length, as LBSPR's frequencies do."
        return _table(sheet, years if dated else None, columns[0], columns[1:], note)
    return (
        _counted(sheet, years if dated else None, columns)
        if not by_fish and (width == 1 or (dated and not by_length))
        else None
    )


def _counted(sheet: Sheet, years: list[int] | None, columns: list[list[float]]) -> Table:
    labels, counts = _binned(columns)
    note = f"It has a length for each fish, as LBSPR's raw data do. {sum(map(sum, counts)):.0f} were counted."
    return _table(sheet, years, labels, counts, note)


def _table(sheet: Sheet, years: list[int] | None, lengths: list[float], counts: list[list[float]], note: str) -> Table:
    require_at_most(len(lengths), "length bins", sheet.source)
    keys, counts = map(list, zip(*sorted(zip(years or range(1, len(counts) + 1), counts, strict=True)), strict=True))
    notes = (note,) if years else (note, _NO_YEARS)
    return without_codes(
        Table(sheet.source, "year", keys, [f"{x:.10g}" for x in lengths], counts, None, notes, of_lengths=True)
    )


def _binned(columns: list[list[float]]) -> tuple[list[float], list[list[float]]]:
    """Counts at each length as it was measured, or to three figures if that makes too many."""
    samples = [Counter(x for x in column if not math.isnan(x)) for column in columns]
    if len(set().union(*samples)) > MOST["length bins"]:
        samples = [Counter(float(f"{x:.3g}") for x in sample.elements()) for sample in samples]
    lengths = sorted(set().union(*samples))
    if lengths and all(x.is_integer() for x in lengths) and lengths[-1] - lengths[0] < MOST["length bins"]:
        lengths = list(map(float, range(int(lengths[0]), int(lengths[-1]) + 1)))
    return lengths, [[float(sample[x]) for x in lengths] for sample in samples]
