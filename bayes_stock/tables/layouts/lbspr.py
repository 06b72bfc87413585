"""Lengths that are not in a table by year: a length for each fish, or a row for each bin, as in LBSPR's files."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables.dates import dated
from bayes_stock.tables.grids import NO_YEARS
from bayes_stock.tables.labels import LENGTH_WORDS, OF_ONE_FISH, key_of, real_year, word, words
from bayes_stock.tables.numbers import is_missing, is_number
from bayes_stock.tables.sheets import Sheet, number_in
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import binned, without_codes

_FEWEST_ROWS = 5


def read_lengths(sheet: Sheet) -> Table | None:
    """Fish by year and length, or None for any other sheet."""
    if len(sheet.rows) < _FEWEST_ROWS:
        return None
    (_, first), *rest = sheet.rows.items()
    names, rows = [word(cell) for cell in first if cell], dict(rest)
    by_length = names[0] in LENGTH_WORDS
    years = [real_year(cell) or 0 for cell in first[by_length:] if cell]
    by_year = bool(years and first[0]) and all(years) and len(set(years)) == len(years)
    if by_year and by_length and any(len(cell) > 7 and dated(cell) for cell in first):
        return None
    counts_only = len(names) <= 2 and not any(map(key_of, first)) and not words(" ".join(first)) & OF_ONE_FISH
    if by_length and not (by_year or counts_only):
        return None
    if not (by_length or by_year):
        rows = sheet.rows
    plain = all(is_number(x) or is_missing(x) for row in rows.values() for x in row)
    if not plain or all(real_year(row[0]) for row in rows.values()):
        return None
    sheet = sheet.with_decimal(rows)
    width = max(len(row) - next(i for i, x in enumerate(row[::-1]) if x) for row in rows.values())
    if by_year and width > len(names):
        return None
    require_at_most(width := len(names) if by_year else width, "years", sheet.source)
    columns = [
        [number_in(sheet, n, "".join(row[j : j + 1]), f"column {j + 1}") for n, row in rows.items()]
        for j in range(width)
    ]
    steps = {round(b - a, 6) for a, b in pairwise(columns[0])}
    if width > 1 and (by_length or (not by_year and len(steps) == 1)) and all(step > 0 for step in steps):
        note = "It has a row for each length, as LBSPR's frequencies do."
        table = _table(sheet, years if by_year else None, columns[0], columns[1:], note)
    elif width == 1 or (by_year and not by_length):
        table = _counted(sheet, years if by_year else None, columns)
    else:
        return None
    return replace(table, units=tuple(first[:by_length]))


def _counted(sheet: Sheet, years: list[int] | None, columns: list[list[float]]) -> Table:
    labels, counts = binned([Counter(x for x in column if not math.isnan(x)) for column in columns])
    note = f"It has a length for each fish, as LBSPR's raw data do. {sum(map(sum, counts)):.0f} were counted."
    return replace(_table(sheet, years, labels, counts, note), of_single_fish=True)


def _table(sheet: Sheet, years: list[int] | None, lengths: list[float], counts: list[list[float]], note: str) -> Table:
    require_at_most(len(lengths), "length bins", sheet.source)
    keys, counts = map(list, zip(*sorted(zip(years or range(1, len(counts) + 1), counts, strict=True)), strict=True))
    notes = (note,) if years else (note, NO_YEARS)
    return without_codes(
        Table(sheet.source, "year", keys, [f"{x:.10g}" for x in lengths], counts, None, notes, of_lengths=True)
    )
