"""What the labels of length bins mean, and in which unit."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bayes_stock.errors import InputError
from bayes_stock.tables import Table
from bayes_stock.tables.labels import column_name, error_kind, is_length
from bayes_stock.tables.numbers import option

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_UNIT = r" ?(?:cm|mm)?"
_RANGE = re.compile(
    rf"[\[(]?{_NUMBER}{_UNIT} ?(?:[-–—_;]|to|a|, |-<) ?{_NUMBER}[\])]?{_UNIT}|[\[(]([\d.]+),([\d.]+)[\])]", re.A
)
_OPEN = re.compile(
    rf"(?P<below>[<≤]=?|under)? ?(?:[>≥]=?|over|l|cm)?[ _]?{_NUMBER}{_UNIT} ?(?:\+|-|plus|and over)?{_UNIT}"
)
# No sample's mean length is this many times linf.
_FAR_ABOVE_LINF, _LEAST_OF_LINF = 3.0, 0.12


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def midpoints(table: Table, labels: Sequence[str], notes: list[str], all_listed: bool = True) -> dict[str, float]:
    """For each label of one source's bins. Unless `all_listed`, a bin without fish may have no label."""
    ranges, points, below = {}, {}, set()
    for label in labels:
        if found := _RANGE.fullmatch(label.lower()):
            ranges[label] = tuple(_number(x) for x in found.groups() if x)
        elif found := _OPEN.fullmatch(column_name(label).lower()):
            points[label] = _number(found[2])
            below |= {label} if found["below"] else set()
        else:
            raise InputError(f'{table.source}: "{label}" is not a length. Label each class as 21, 20-22 or 26+.')
    if ranges:
        return _of_ranges(table, ranges, points, below, notes)
    sizes = sorted({x for label, x in points.items() if label not in below})
    said = [x for x in table.units if is_length(x) or "edge" in x]
    lower = any(error_kind(x) == "lower" or "lower" in x for x in said) and not any(
        error_kind(x) == "upper" for x in said
    )
    edges = table.meaning.edges or ("lower" if lower or below else "middle")
    if edges == "middle":
        return points
    if len(sizes) < 2:
        raise InputError(f"{table.source} has one length class, which does not show its width. Label it as 20-22.")
    steps = [round(b - a, 9) for a, b in pairwise(sizes)]
    widths = dict(zip(sizes, [*steps, steps[-1]] if all_listed else [min(steps)] * len(sizes), strict=True))
    notes.append(f"{table.source}: its lengths are taken as the lower edges of bins, and moved to the midpoints.")
    return {label: round(x - steps[0] / 2 if label in below else x + widths[x] / 2, 9) for label, x in points.items()}


def _of_ranges(
    table: Table, ranges: dict[str, tuple[float, ...]], ends: dict[str, float], below: set[str], notes: list[str]
) -> dict[str, float]:
    """A bin reaches the next, whether it is written 10-12 or 10-11. An open one is as wide as its neighbour."""
    bins = sorted(set(ranges.values()))
    gaps = [round(after[0] - before[1], 9) for before, after in pairwise(bins)]
    if min(gaps, default=0) < 0 or any(high < low for low, high in bins):
        raise InputError(f"{table.source} has length classes that overlap. Give each source its own fleet or file.")
    step = min(gaps, default=0)
    step = step if step <= 1 or step < bins[0][1] - bins[0][0] else 0
    found = {label: round((low + high + step) / 2, 9) for label, (low, high) in ranges.items()}
    for label, edge in ends.items():
        if label in below and edge <= bins[0][0]:
            found[label] = round(bins[0][0] - (bins[0][1] + step - bins[0][0]) / 2, 9)
        elif label not in below and edge >= bins[-1][1]:
            found[label] = round(max(edge, bins[-1][1] + step) + (bins[-1][1] + step - bins[-1][0]) / 2, 9)
            notes.append(f"{table.source}: the last bin includes all longer fish, and is taken as {found[label]:g}.")
        else:
            raise InputError(f'{table.source}: "{label}" is among classes that are ranges. Write it as one too.')
    return found


def per_cm(table: Table, mean: float, linf: float | None, notes: list[str]) -> int:
    """How many of the table's units make a cm: by the option unit, by a heading, or by lengths far above `linf`."""
    texts = [*table.units, *({x.tags.unit for x in table.records.values} if table.records else ())]
    said = {unit for text in texts for unit in re.findall(r"(?<![a-z])[cm]m(?![a-z])", text.lower())}
    if len(said) > 1 and not table.meaning.unit:
        raise InputError(f"{table.source} has lengths in both cm and mm. Give all in one unit.")
    unit, reason = table.meaning.unit or next(iter(said), None), ""
    if not table.meaning.unit and linf:
        if unit == "mm" and mean / 10 < _LEAST_OF_LINF * linf <= mean:
            notes.append(f"{table.source}: its lengths are left in mm, which linf seems to be in too.")
            return 1
        # A stock's own tables, when they are read again, have been converted already.
        if not unit and (table.from_file or table.records) and _FAR_ABOVE_LINF < mean / linf < 12:
            unit = "mm"
            reason = (
                f" They average {mean:.3g}, and linf is {linf:g}. If they are cm, give " + option("unit", '"cm"') + "."
            )
    if unit == "mm":
        notes.append(f"{table.source}: its lengths are converted from mm to cm.{reason}")
    return 10 if unit == "mm" else 1
