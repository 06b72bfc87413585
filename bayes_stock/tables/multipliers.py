"""The option multiply, which puts a column or some of its years into another unit."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import NamedTuple

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.tables.numbers import in_quotes

_EXAMPLE = '[{ column = "trawl", from = 2022, to = 2024, by = 0.001 }]'


class Multiplier(NamedTuple):
    """A factor for one column or else for all, in the years from `first` to `last`."""

    by: float
    column: str = ""
    first: int | None = None
    last: int | None = None

    def names(self, names: Collection[str]) -> bool:
        """Whether it is for a series that goes by any of these names."""
        return not self.column or self.column.lower() in map(str.lower, names)

    def covers(self, year: int) -> bool:
        return (self.first is None or year >= self.first) and (self.last is None or year <= self.last)

    @property
    def is_for_all_years(self) -> bool:
        return self.first is None and self.last is None


def read_multipliers(given: object) -> tuple[Multiplier, ...]:
    """From one mapping or a list of them."""
    return tuple(map(_multiplier, given if isinstance(given, list | tuple) else [given]))


def _multiplier(given: object) -> Multiplier:
    fault = InputError(f"The option multiply has {given!r}. Give a positive factor and whole years, as in {_EXAMPLE}.")
    if not isinstance(given, Mapping):
        raise fault
    refuse_unknown(given, ("by", "column", "from", "to"), "The option multiply")
    by, first, last = given.get("by"), given.get("from"), given.get("to")
    if not isinstance(by, Real) or not 0 < float(by) < math.inf:
        raise fault
    years = [x for x in (first, last) if x is not None]
    if not all(isinstance(x, Integral) for x in years) or years != sorted(years):
        raise fault
    return Multiplier(float(by), str(given.get("column", "")), first, last)


def multiply_line(multipliers: Iterable[Multiplier]) -> str:
    """The option as it is written in a settings file."""
    entries = []
    for each in multipliers:
        keys = {"column": each.column and in_quotes(each.column), "from": each.first, "to": each.last}
        given = [f"{key} = {value}" for key, value in keys.items() if value not in (None, "")]
        entries.append(f"{{ {', '.join([*given, f'by = {each.by:.8g}'])} }}")
    return f"multiply = [{', '.join(entries)}]"
