"""The two kinds of LBSPR file that are not tables by year: raw lengths, and frequencies without a header."""

from __future__ import annotations

import math
from collections import Counter
from itertools import pairwise

from bayes_stock._limits import MOST, require_at_most
from bayes_stock.tables.labels import real_year
from bayes_stock.tables.numbers import is_missing, is_number
from bayes_stock.tables.sheets import Sheet
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import number_in, without_codes

_FEWEST_ROWS = 5
_NO_YEARS = "It has no years, so its samples are numbered from 1."


def read_lengths(sheet: Sheet) -> Table | None:
    """Fish by year and length, or None for any other sheet."""
    rows = sheet.rows
    if len(rows) < _FEWEST_ROWS or not all(
        is_number(x) or is_missing(x) or real_year(x) for row in rows.values() for x in row
    ):
        return None
    (top, first), *body = rows.items()
    if any(real_year(row[0]) for _, row in body[:_FEWEST_ROWS]) and all(real_year(row[0]) for _, row in body):
        return None
    years = [real_year(cell) for cell in first if cell]
    dated = all(years) and len(set(years)) == len(years) and bool(first[0])
    if not dated and any(map(real_year, first)):
        return None
    rows = {n: row for n, row in rows.items() if n != top or not dated}
    sheet, width = sheet.with_decimal(rows), len(years) if dated else max(map(len, rows.values()))
    require_at_most(width, "years", sheet.source)
    if any(any(row[width:]) for row in rows.values()):
        return None
    columns = [
        [number_in(sheet, n, "".join(row[j : j + 1]), f"column {j + 1}") for n, row in rows.items()]
        for j in range(width)
    ]
    steps = {round(b - a, 6) for a, b in pairwise(columns[0])}
    if not dated and width > 1 and len(steps) == 1 and min(steps) > 0:
        require_at_most(len(rows), "length bins", sheet.source)
        labels, counts, notes = columns[0], columns[1:], ["It has a row for each length, as LBSPR's frequencies do."]
    elif dated:
        labels, counts = _binned(columns)
        notes = [
            f"It has a column of raw lengths for each year, as LBSPR's do. {sum(map(sum, counts)):.0f} fish were "
            "counted."
        ]
    else:
        return None
    keys = [year or 0 for year in years] if dated else list(range(1, len(counts) + 1))
    keys, counts = map(list, zip(*sorted(zip(keys, counts, strict=True)), strict=True))
    found = Table(
        sheet.source,
        "year",
        keys,
        [f"{x:.10g}" for x in labels],
        counts,
        None,
        (*notes, *[_NO_YEARS] * (not dated)),
        of_lengths=True,
    )
    return without_codes(found)


def _binned(columns: list[list[float]]) -> tuple[list[float], list[list[float]]]:
    """Counts at each length as it was measured, or to three figures if that makes too many."""
    samples = [Counter(x for x in column if not math.isnan(x)) for column in columns]
    if len(set().union(*samples)) > MOST["length bins"]:
        samples = [Counter(float(f"{x:.3g}") for x in sample.elements()) for sample in samples]
    lengths = sorted(set().union(*samples))
    if lengths and all(x.is_integer() for x in lengths) and lengths[-1] - lengths[0] < MOST["length bins"]:
        lengths = list(map(float, range(int(lengths[0]), int(lengths[-1]) + 1)))
    return lengths, [[float(sample[x]) for x in lengths] for sample in samples]
