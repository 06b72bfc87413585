"""A workbook's merged cells, written out as a plain table would have them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from bayes_stock.tables.labels import key_of, part_of_year, real_year
from bayes_stock.tables.numbers import is_number

# The first and last cells, each as (row, column) from 0.
Range: TypeAlias = tuple[tuple[int, int], tuple[int, int]]


def unmerged(rows: list[list[str]], ranges: Sequence[Range]) -> list[list[str]]:
    """With a header of two rows as one, and a label that spans rows in each of them. A value is never repeated."""
    ranges = [x for x in ranges if x[0][0] < len(rows) and x[0][1] < len(rows[x[0][0]])]
    rows = [list(row) for row in rows]
    labelled = {j for row in rows[:200] for j, cell in enumerate(row) if _heads_labels(cell)}
    for (top, left), (bottom, right) in ranges:
        cell = rows[top][left]
        if left == right and (left in labelled or not is_number(cell)):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = cell
    for top in sorted({top for (top, left), (bottom, right) in ranges if top == bottom and left < right}):
        groups = [range(first[1], last[1] + 1) for first, last in ranges if first[0] == last[0] == top]
        if top + 1 < len(rows) and (header := _joined(rows[top], rows[top + 1], groups)):
            rows[top], rows[top + 1] = [], header
            break
    # The upper half of a heading that spans two rows.
    for (top, left), (bottom, _) in ranges:
        if bottom > top and rows[top] and key_of(rows[top][left]) and rows[top] == rows[bottom]:
            rows[top] = []
    return rows


def _heads_labels(cell: str) -> bool:
    return bool(key_of(cell) or part_of_year(cell) or cell.lower() in ("fleet", "gear", "area", "sex"))


def _joined(upper: list[str], lower: list[str], groups: list[range]) -> list[str] | None:
    """One header from two rows, or None if the merged cells are a title or a note."""
    over = {j: upper[group[0]] for group in groups for j in group if j < len(lower)}
    header = [lower[j] or ("" if j in over else upper[j]) for j in range(len(lower))]
    outside = [x for j, x in enumerate(header) if x and j not in over]
    years_across = all(real_year(over[j]) or real_year(lower[j]) for j in over)
    if not all(lower[j] for j in over) or not (any(map(key_of, outside)) or (years_across and outside)):
        return None
    # One heading over all the values adds nothing to their names, nor one such as "Age" to numbers.
    if len(groups) > 1 or not (all(map(_heads_labels, outside)) or all(is_number(lower[j].rstrip("+")) for j in over)):
        header = [f"{over[j]} {x}" if j in over else x for j, x in enumerate(header)]
    return header
