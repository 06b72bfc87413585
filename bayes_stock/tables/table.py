"""A table of numbers that remembers where each row came from."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayes_stock._display import inert
from bayes_stock.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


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
    """

    source: str
    key: str
    keys: list[int]
    columns: list[str]
    values: list[list[float]]
    rows: list[int] | None = None
    notes: tuple[str, ...] = ()
    timing: float | None = None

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

    def to_frame(self) -> pd.DataFrame:
        """The numbers, indexed by year or age."""
        import pandas as pd

        return pd.DataFrame(self.values, pd.Index(self.keys, name=self.key), self.columns, dtype=float)

    def to_csv(self) -> str:
        """The table as plain CSV, with missing values blank."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([self.key, *map(inert, self.columns)])
        for key, row in zip(self.keys, self.values, strict=True):
            writer.writerow([key, *("" if math.isnan(x) else repr(x).removesuffix(".0") for x in row)])
        return text.getvalue()
