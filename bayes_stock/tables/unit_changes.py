"""A series whose level jumps by the factor between two units, and stays there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

_POUNDS_IN_A_TONNE = 2204.62262
# Each factor, and how many times more or less than it a jump may be. The stock itself changes in that year too.
_SLACK = {1e6: 5.0, 1000.0: 4.0, _POUNDS_IN_A_TONNE: 1.25, 100.0: 2.0, 10.0: 1.5}
# A real catch can fall to a tenth in one year when a fishery is closed, and one fleet's to a hundredth.
OF_FLEETS = (1e6, _POUNDS_IN_A_TONNE, 1000.0)
OF_CATCH = (*OF_FLEETS, 100.0)
OF_INDEX = (*OF_CATCH, 10.0)
_FEWEST_VALUES, _WINDOW = 4, 3
# Under this factor a jump must last, and stand out from a longer series.
_PLAIN_FACTOR, _FEWEST_FOR_A_SMALL_FACTOR = 1000.0, 8
# On the log scale, a jump is at least this many times any other step near it.
_STANDS_OUT, _NEAR = 2.5, 5


class Change(NamedTuple):
    """The years from `first` to `last`, whose values are `factor` times what they would be in the series's usual unit.

    `step` has the years on either side of the jump.
    """

    first: int
    last: int
    factor: float
    step: tuple[int, int]


def unit_changes(series: Mapping[int, float], factors: tuple[float, ...]) -> list[Change]:
    """Each run of years in another unit than most are in. Zeros and blanks are passed over."""
    years = sorted(year for year, value in series.items() if value > 0)
    logs = [math.log(series[year]) for year in years]
    if len(years) < _FEWEST_VALUES:
        return []
    for factor in factors:
        if levels := _levels(logs, factor):
            return _runs(years, levels, factor)
    return []


def _levels(logs: list[float], factor: float) -> list[int]:
    """How many times each value has been multiplied by the factor, or nothing if that does not explain the jumps."""
    size, slack = math.log(factor), math.log(_SLACK[factor])
    steps = [after - before for before, after in pairwise(logs)]
    jumps = [i for i, step in enumerate(steps) if abs(abs(step) - size) <= slack]
    levels = [0]
    for i, step in enumerate(steps):
        levels.append(levels[-1] + (int(math.copysign(1, step)) if i in jumps else 0))
    if len(set(levels)) != 2:
        return []
    shortest = min(len(list(run)) for _, run in groupby(levels))
    if factor < _PLAIN_FACTOR and (shortest < 2 or len(logs) < _FEWEST_FOR_A_SMALL_FACTOR):
        return []
    mended = [x - level * size for x, level in zip(logs, levels, strict=True)]
    for i in jumps:
        before, after = mended[max(0, i + 1 - _WINDOW) : i + 1], mended[i + 1 : i + 1 + _WINDOW]
        near = [abs(step) for j, step in enumerate(steps) if abs(j - i) <= _NEAR and j not in jumps]
        if abs(median(after) - median(before)) > slack or _STANDS_OUT * max(near, default=0) > size:
            return []
    return levels


def _runs(years: list[int], levels: list[int], factor: float) -> list[Change]:
    usual = max(dict.fromkeys(levels), key=levels.count)
    changes = []
    for level, run in groupby(range(len(years)), levels.__getitem__):
        positions = list(run)
        first, last = positions[0], positions[-1]
        if level != usual:
            step = (years[first - 1], years[first]) if first else (years[last], years[last + 1])
            changes.append(Change(years[first], years[last], factor ** (level - usual), step))
    return changes
