"""A table of numbers that remembers where each row came from."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from bayes_stock.errors import InputError
from bayes_stock.runtime.display import inert
from bayes_stock.tables.labels import CATCH_WORDS
from bayes_stock.tables.multipliers import Multiplier
from bayes_stock.tables.records import Record, Records

if TYPE_CHECKING:
    import pandas as pd


def _usual(name: str, count: int) -> str:
    """The usual spelling of a usual heading."""
    if count == 1 and name.lower() in CATCH_WORDS:
        return "catch"
    return (
        name.lower()
        if name.lower() in (*CATCH_WORDS, "cpue", "index", "effort", "survey", "n", "weight", "maturity")
        else name
    )


class Meaning(NamedTuple):
    """The options of `read_table` that say what the numbers mean.

    `chosen` says that the user named the columns, and `settled` that they are a stock's own, to be taken as they are.
    `asked` has the names that the user gave.
    """

    gaps: str | None = None
    unit: str | None = None
    edges: str | None = None
    errors: str | None = None
    chosen: bool = False
    settled: bool = False
    asked: tuple[str, ...] = ()
    multiply: tuple[Multiplier, ...] = ()
    last_year: int | None = None

    def names(self, name: str) -> bool:
        """Whether the user chose a column or a series by this name, alone or as a part of its full one."""
        own = f" {name.lower()} "
        return self.settled or any(own in f" {' '.join(x.lower().split())} " for x in self.asked)


class Origin(NamedTuple):
    """What a file had around the values that were taken from it.

    `units` go by the headings above them. `with_errors` is the table with the errors of its chosen columns too, or
    else the fault that kept those from being read.
    """

    headings: tuple[str, ...] = ()
    units: tuple[tuple[str, str], ...] = ()
    title: str = ""
    with_errors: Table | str | None = None


@dataclass(frozen=True)
class Table:
    """Rows of numbers, one for each year or age, in rising order. NaN marks a missing value.

    Attributes
    ----------
    source
        The name that messages give it.
    key
        ``"year"``, ``"age"`` or ``"period"``: what labels the rows.
    keys, columns, values
        The row labels, the other columns' names, and one list of numbers for each row.
    rows
        Each row's number in the file, or None where there is no file.
    notes
        What the reader left out.
    timing
        The share of the year that has passed at a survey, if its file says.
    absent
        In a table in long form, each key and column that had no row.
    headings
        In long form, the headings of the file's columns of values.
    units
        The cells of any row of units, and the headings that may give a unit of length.
    of_lengths
        Whether the columns are known to be lengths.
    plus_group
        The column, or in a table by age the row, that is marked as including all older or longer fish.
    of_single_fish
        Whether the file had a length for each fish.
    records
        Each value by itself, if the file says more of it than its year. Where a series has several in a year,
        `values` has their sum, or for an index or an error their mean.
    meaning
        The options that `Stock` applies.
    from_file, failures
        Whether it was read from a file, and the notes on that file's formulas that gave no value.
    origin
        All of the file's headings, and its units and title.
    unread
        The columns and series that gave neither values nor labels: remarks, and those that were not chosen.
    """

    source: str
    key: str
    keys: list[int]
    columns: list[str]
    values: list[list[float]]
    rows: list[int] | None = None
    notes: tuple[str, ...] = ()
    timing: float | None = None
    absent: frozenset[tuple[int, str]] = frozenset()
    headings: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    of_lengths: bool = False
    records: Records | None = field(default=None, repr=False)
    meaning: Meaning = field(default_factory=Meaning)
    from_file: bool = False
    failures: tuple[str, ...] = ()
    origin: Origin = field(default_factory=Origin, repr=False, compare=False)
    plus_group: str | None = None
    of_single_fish: bool = False
    unread: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def settled(cls, numbers: pd.Series | pd.DataFrame, source: str) -> Table:
        """One of a stock's own tables. Its headings are not judged again, since an index may be named "SE"."""
        frame = numbers.to_frame() if numbers.ndim == 1 else numbers
        columns = [x if isinstance(x, str) else f"{x:.10g}" for x in frame.columns]
        values, meaning = frame.to_numpy(float).tolist(), Meaning(chosen=True, settled=True)
        return cls(source, frame.index.name or "year", frame.index.tolist(), columns, values, meaning=meaning)

    def place(self, position: int) -> str:
        """The start of a message about one row."""
        return f"{self.source}, row {self.rows[position]}" if self.rows else self.source

    def cells(self) -> Iterator[tuple[int, str, float]]:
        """Each cell as (position of its row, name of its column, value)."""
        for position, row in enumerate(self.values):
            for column, value in zip(self.columns, row, strict=True):
                yield position, column, value

    def fault(self, position: int, column: str, problem: str) -> InputError:
        """An error about one cell. `problem` goes on from "the value is"."""
        return InputError(
            f'{self.place(position)}: the value for {self.key} {self.keys[position]} in column "{column}" is {problem}'
        )

    def fault_in(self, record: Record, problem: str) -> InputError:
        """The same, about one of `records`."""
        place = f"{self.source}, row {record.row}" if self.records and self.records.numbered else self.source
        column = record.tags.label if record.tags.label and len(self.records.columns) == 1 else record.column  # type: ignore[union-attr]
        return InputError(f'{place}: the value for {self.key} {record.when.year} in column "{column}" is {problem}')

    def of(self, series: Mapping[str, Mapping[int, float]]) -> Table:
        """A table from the same source that holds these series, each by year."""
        keys = sorted({key for each in series.values() for key in each})
        values = [[each.get(key, math.nan) for each in series.values()] for key in keys]
        absent = frozenset((key, name) for name, each in series.items() for key in keys if key not in each)
        known = dict(zip(self.keys, self.rows or (), strict=False))
        rows = [known[key] for key in keys] if known.keys() >= set(keys) else None
        return replace(self, keys=keys, columns=list(series), values=values, rows=rows, absent=absent, records=None)

    def series(self) -> dict[str, dict[int, float]]:
        """Each column by year, without the years in which it had no row."""
        return {
            name: {
                key: row[j] for key, row in zip(self.keys, self.values, strict=True) if (key, name) not in self.absent
            }
            for j, name in enumerate(self.columns)
        }

    def only(self, names: Container[str]) -> Table:
        return self.part(None, [j for j, name in enumerate(self.columns) if name in names])

    def part(self, rows: Sequence[int] | None = None, columns: Sequence[int] | None = None) -> Table:
        """The rows and columns at these positions."""
        rows, columns = (
            range(len(self.keys)) if rows is None else rows,
            range(len(self.columns)) if columns is None else columns,
        )
        labels = {"keys": [self.keys[i] for i in rows], "columns": [self.columns[j] for j in columns]}
        values = [[self.values[i][j] for j in columns] for i in rows]
        numbers = self.rows and [self.rows[i] for i in rows]
        return replace(self, **labels, values=values, rows=numbers, records=None)  # type: ignore[arg-type]

    def within(self, keys: Container[int]) -> Table:
        return self.part([i for i, key in enumerate(self.keys) if key in keys])

    def observed(self) -> Table:
        """Without the rows and columns that have no value."""
        seen = [(i, self.columns.index(column)) for i, column, value in self.cells() if not math.isnan(value)]
        return self.part(*(sorted({cell[axis] for cell in seen}) for axis in (0, 1)))

    def with_zeros(self) -> Table:
        """With 0 where a table in long form had no row. A blank stays missing."""
        values = [
            [0.0 if (key, column) in self.absent else x for column, x in zip(self.columns, row, strict=True)]
            for key, row in zip(self.keys, self.values, strict=True)
        ]
        return replace(self, values=values) if self.absent else self

    def to_frame(self) -> pd.DataFrame:
        """The numbers, indexed by year or age."""
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.keys, name=self.key), self.columns, dtype=float)

    def to_csv(self) -> str:
        """The table as plain CSV, with missing values blank."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        headings = [_usual(name, len(self.columns)) + "+" * (name == self.plus_group) for name in self.columns]
        writer.writerow([self.key, *map(inert, headings)])
        for key, row in zip(self.keys, self.values, strict=True):
            writer.writerow([key, *("" if math.isnan(x) else repr(x).removesuffix(".0") for x in row)])
        return text.getvalue()
