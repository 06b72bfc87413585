"""The values of a table that says more of each than its year: its time in the year, its fleet, its sex or its class."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from bayes_stock.tables.dates import When
from bayes_stock.tables.labels import error_kind, word

VALUE_WORDS = ("value", "values", "val", "valor", "valeur", "estimate", "amount", "obs", "observed")


class Tags(NamedTuple):
    """What a row's labels say.

    `label` joins those that differ between series, and `series` is that without the metric. `sample` is a trip or haul.
    """

    label: str = ""
    series: str = ""
    fleet: str = ""
    area: str = ""
    sex: str = ""
    metric: str = ""
    unit: str = ""
    length: str = ""
    age: str = ""
    sample: str = ""


class Record(NamedTuple):
    """One value, with the number of its row and the name of its column. It has been multiplied by its `factor`."""

    row: int
    when: When
    tags: Tags
    column: str
    value: float
    factor: float = 1.0


@dataclass(frozen=True)
class Records:
    """A table's values, one by one.

    Attributes
    ----------
    values
    columns
        The names of the columns that they came from.
    period
        What the year is divided into, such as ``"month"``, or ``""``.
    numbered
        Whether the rows' numbers mean anything to the user.
    counted
        Whether each row was one fish, and the values are counts of like rows.
    fleet_numbers
        If the file numbers its fleets by the columns of the catch table, each fleet's number.
    of_survey
        Whether the file is known to be a survey's.
    """

    values: list[Record]
    columns: list[str]
    period: str = ""
    numbered: bool = True
    counted: bool = False
    fleet_numbers: dict[str, int] = field(default_factory=dict)
    of_survey: bool = False

    @cached_property
    def is_key(self) -> bool:
        """Whether it counts fish by both length and age."""
        return not self.counted and any(x.tags.length and x.tags.age for x in self.values)

    @cached_property
    def value_column(self) -> str | None:
        """The one column that holds the values, if the others only describe them."""
        plain = [x for x in self.columns if not error_kind(x)]
        return plain[0] if len(plain) == 1 else next((x for x in plain if word(x) in VALUE_WORDS), None)

    def quantity(self, record: Record) -> str:
        """What a value measures: its metric, its column, or both, as in "cpue se"."""
        metric = record.tags.metric
        return metric if metric and record.column == self.value_column else f"{metric} {record.column}".strip()

    @property
    def repeated(self) -> Record | None:
        """The first value of a series that has another in the same year."""
        seen: dict[tuple[int, str, str], Record] = {}
        return next((x for x in self.values if seen.setdefault((x.when.year, x.tags.label, x.column), x) != x), None)


def grouped(records: Iterable[Record], name: Callable[[Record], str]) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[name(record)].append(record)
    return groups


def by_year(records: Iterable[Record], mean: bool = False) -> dict[int, float]:
    """Each year's sum, which is missing if any part of it is; or the mean of the values that it has."""
    years = defaultdict(list)
    for record in records:
        years[record.when.year].append(record.value)
    if not mean:
        return {year: sum(values) for year, values in years.items()}
    known = {year: [x for x in values if not math.isnan(x)] for year, values in years.items()}
    return {year: sum(values) / len(values) if values else math.nan for year, values in known.items()}
