"""What the numbers show of a column: that it counts the rows, is constant, or is made from other columns.

Each column is an array over the same rows, with NaN where it has no value.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

Columns = Mapping[str, np.ndarray]

# Fewer values than these could agree by chance.
FEWEST, _FEWEST_COUNTED = 5, 6
# Comparing every pair and triple of more columns than this would take too long.
MOST_COMPARED = 40
_MOST_SUMS_TRIED = 500
_NEAR = 0.1
# The standard deviation of a logarithm: under the first it is rounding, and over the second it is real variation.
_ROUNDING, _VARIES = 0.01, 0.05


def counts_rows(values: np.ndarray, keys: Sequence[int]) -> bool:
    """Whether it numbers the rows or the years, up or down."""
    if len(values) < _FEWEST_COUNTED or not float(values[0]).is_integer():
        return False
    steps = np.diff(values)
    return any((steps == sign * each).all() for sign in (1, -1) for each in (1, np.diff(keys)))


def numbers_rows(values: np.ndarray, keys: Sequence[int]) -> bool:
    """The same, from 0 or 1, as programs do."""
    return counts_rows(values, keys) and values.min() in (0, 1)


def is_constant(values: np.ndarray) -> bool:
    """Whether it has one value in every row that has any, and that is not 0."""
    known = values[~np.isnan(values)]
    return len(known) >= FEWEST and known[0] != 0 and bool((known == known[0]).all())


def has_own_years(name: str, columns: Columns) -> bool:
    """Whether it is positive in other years than any other column is, and lacks some that they have.

    Effort, an error or a total has the years of what it describes, so such a column is a series in its own right.
    """
    own = columns[name] > 0
    others = [values > 0 for x, values in columns.items() if x != name]
    return not any((each == own).all() for each in others) and not own[np.any(others, axis=0)].all()


def _logs(*columns: np.ndarray) -> np.ndarray:
    """A row for each column, over the rows in which all are positive."""
    stacked = np.array(columns)
    return np.log(stacked[:, (stacked > 0).all(axis=0)])


def _share_their_years(one: np.ndarray, other: np.ndarray) -> bool:
    both = ((one > 0) & (other > 0)).sum()
    return bool(both >= FEWEST and both >= 0.8 * min((one > 0).sum(), (other > 0).sum()))


def typical_ratio(one: np.ndarray, other: np.ndarray) -> float:
    """The median of one over the other, or NaN if they are never positive together."""
    first, second = _logs(one, other)
    return float(np.exp(np.median(first - second))) if len(first) else np.nan


def proportion(one: np.ndarray, other: np.ndarray) -> float | None:
    """The factor by which one is the other in every year, if they vary and there is such a factor."""
    if not _share_their_years(one, other):
        return None
    first, second = _logs(one, other)
    spread = np.std(first - second)
    return typical_ratio(one, other) if spread < _ROUNDING and np.std(first) > _VARIES else None


def is_near_copy(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether they are within a tenth of each other in nine years of ten, and go up and down together."""
    if not _share_their_years(one, other):
        return False
    first, second = _logs(one, other)
    return bool(np.mean(abs(first - second) < _NEAR) >= 0.9 and np.std(first - second) < 0.5 * np.std(first))


def parts_of(name: str, columns: Columns) -> list[str]:
    """Two or more other columns that sum to this one in every year, or none."""
    known = ~np.isnan(columns[name])
    total = columns[name][known]
    if len(set(total[total > 0])) < FEWEST:
        return []
    # Parts may have been rounded after their sum was taken.
    tolerance = 0.005 * total + 0.001 * total.max()
    others = {x: np.nan_to_num(values[known]) for x, values in columns.items() if x != name}
    # A part that is lost in the tolerance would let any near copy pass for a sum.
    parts = {x: each for x, each in others.items() if (each > 3 * tolerance).sum() >= 3}
    names = sorted(parts, key=lambda x: -parts[x].sum())
    trials: list[tuple[list[str], int, np.ndarray]] = [([], 0, total)]
    for _ in range(_MOST_SUMS_TRIED):
        if not trials:
            break
        taken, start, rest = trials.pop()
        if len(taken) > 1 and (rest <= tolerance).all():
            return [x for x in columns if x in taken]
        for position in reversed(range(start, len(names))):
            left = rest - parts[names[position]]
            if (left >= -tolerance).all():
                trials.append(([*taken, names[position]], position + 1, left))
    return []


def products(columns: Columns) -> Iterator[tuple[str, str, str]]:
    """Each column that is in proportion to the product of two others, as catch is to effort and CPUE, and those two."""
    for trio in combinations(columns, 3):
        logs = _logs(*(columns[x] for x in trio))
        if logs.shape[1] < FEWEST or logs.std(axis=1).min() < _VARIES:
            continue
        # Each row is one logarithm less the other two.
        spreads = (2 * logs - logs.sum(axis=0)).std(axis=1)
        if spreads.min() < _ROUNDING:
            product = trio[spreads.argmin()]
            first, second = (x for x in trio if x != product)
            yield product, first, second
