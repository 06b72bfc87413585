"""Any source of a table as rows of text cells. Every table that the package reads comes through here."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypedDict, Unpack

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables import workbooks
from bayes_stock.tables.labels import key_of, real_year
from bayes_stock.tables.multipliers import read_multipliers
from bayes_stock.tables.numbers import decimal_mark, has_dots_for_thousands, in_quotes, to_number
from bayes_stock.tables.table import Meaning
from bayes_stock.tables.text import as_text, read_bytes, split_cells

if TYPE_CHECKING:
    import pandas as pd

Rows: TypeAlias = dict[int, list[str]]


_CHOICES = {
    "decimal": (".", ","),
    "gaps": ("interpolate", "zero"),
    "unit": ("mm", "cm"),
    "edges": ("lower", "middle"),
    "errors": ("log", "natural", "none"),
}


class Options(TypedDict, total=False):
    """Those of `read_table`."""

    decimal: str | None
    missing: Sequence[float]
    sheet: str | int | None
    columns: Sequence[str]
    gaps: str | None
    unit: str | None
    edges: str | None
    errors: str | None
    multiply: Sequence[Mapping[str, object]]
    last_year: int | None


@dataclass(frozen=True)
class Sheet:
    """Rows that are not blank, by their number in the file, and the user's options for reading them.

    `numbered` says whether those numbers mean anything to the user. `text` is a text file's content, and
    `failures` names a workbook's cells whose formulas gave no value.
    """

    source: str
    rows: Rows
    delimiter: str = ""
    decimal: str | None = None
    missing: tuple[float, ...] = ()
    columns: tuple[str, ...] = ()
    numbered: bool = True
    text: str = ""
    failures: tuple[str, ...] = ()
    meaning: Meaning = field(default_factory=Meaning)

    def place(self, row: int) -> str:
        """The start of a message about one row."""
        return f"{self.source}, row {row}" if self.numbered else self.source

    def with_decimal(self, rows: Rows, columns: Sequence[int] | None = None, across: bool = False) -> Sheet:
        """With the decimal mark that these cells show, unless the user gave one. A series may run `across` a row."""
        if self.decimal:
            return self
        cells = ((n, row[j]) for n, row in rows.items() for j in columns or range(len(row)) if j < len(row))
        if across:
            series = ([row[j] for j in columns or () if j < len(row)] for row in rows.values())
        else:
            series = ([row[j] for row in rows.values() if j < len(row)] for j in columns or ())
        # Such a file is in doubt between commas, as any is between semicolons.
        delimiter = ";" if self.delimiter == "," and any(map(has_dots_for_thousands, series)) else self.delimiter
        return replace(self, decimal=decimal_mark(cells, delimiter, self.source))


def number_in(sheet: Sheet, n: int, cell: str, where: str) -> float:
    """A cell's value, or NaN if it is missing. `where` names the cell within its row."""
    if (value := to_number(cell, sheet.decimal or ".")) is None:
        raise InputError(
            f'{sheet.place(n)}: "{cell[:60]}" ({where}) is not a number. Correct it, or leave it blank if it is '
            "missing."
        )
    return math.nan if value in sheet.missing else value


def with_options(sheet: Sheet, options: Options) -> Sheet:
    for name, choices in _CHOICES.items():
        if (given := options.get(name)) not in (None, *choices):
            raise InputError(f"The option {name} is {given!r}. It should be {' or '.join(map(in_quotes, choices))}.")
    missing, columns = options.get("missing", ()), options.get("columns", ())
    codes, names = (tuple(x) if isinstance(x, list | tuple) else (x,) for x in (missing, columns))
    if not all(isinstance(code, Real) for code in codes):
        raise InputError(f"The option missing is {missing!r}. Give numbers, such as [-999].")
    if not isinstance(last_year := options.get("last_year"), Integral | None):
        raise InputError(f"The option last_year is {last_year!r}. Give a whole year, such as 2024.")
    meaning = Meaning(
        options.get("gaps"),
        options.get("unit"),
        options.get("edges"),
        options.get("errors"),
        chosen=bool(names),
        asked=tuple(map(str, names)),
        multiply=read_multipliers(options.get("multiply", ())),
        last_year=options.get("last_year"),
    )
    decimal = options.get("decimal") or sheet.decimal
    return replace(sheet, decimal=decimal, missing=codes, columns=tuple(map(str, names)), meaning=meaning)  # type: ignore[arg-type]


def read_sheet(path: str | os.PathLike[str], **options: Unpack[Options]) -> Sheet:
    """A text file, or a workbook's sheet."""
    refuse_unknown(options, Options.__annotations__, "A table", "option")
    source, sheet = Path(path).name, options.get("sheet")
    blank, content = with_options(Sheet(source, {}), options), read_bytes(Path(path))
    if content.startswith(workbooks.SIGNATURES):
        name, rows, failures = workbooks.workbook_cells(content, source, sheet)
        source += "" if sheet is None else f" [{name}]"
        return replace(blank, source=source, rows=rows, failures=tuple(failures))
    if sheet is not None:
        raise InputError(f"{source} is a text file, which has no sheets. Leave out the option sheet.")
    text = as_text(content, source)
    delimiter, rows = split_cells(text, source)
    return replace(blank, rows=rows, delimiter=delimiter, text=text)


def from_pandas(source: pd.Series | pd.DataFrame, name: str, keyed: bool = True) -> Sheet:
    """A Series or DataFrame. If it is `keyed` and no column has its years or ages, its index does."""
    import numpy as np
    import pandas as pd

    if isinstance(source, pd.Series):
        source = source.to_frame(name if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"{name} is a {type(source).__name__}. Give a file's path, or a pandas Series or DataFrame indexed by year."
        )
    if source.empty:
        raise InputError(f"{name} is empty. Give it a row for each year.")
    require_at_most(source.size, "cells", name)
    header = [" ".join(map(str, x if isinstance(x, tuple) else [x])).strip() for x in source.columns]
    labels = [str(level or "") for level in source.index.names]
    unlabelled = not any(labels) and source.index.equals(pd.RangeIndex(len(source)))
    if keyed and not any(map(key_of, [*header, *labels])) and not unlabelled:
        first = [real_year(workbooks.as_cell(x)) for x in source.iloc[:50, 0]]
        if len(header) > 1 and all(first) and set(np.diff(first)) == {1} and not real_year(str(source.index[0])):  # type: ignore[arg-type]
            raise InputError(f'{name} seems to have its years in the column "{header[0]}". Name that column "year".')
        labels[0] = (
            "year" if source.index.dtype.kind != "O" or str(source.index[0])[:1].isdigit() else labels[0] or "name"
        )
    indexed = any(labels) and not set(labels) & set(header)
    rows = {0: labels * indexed + header}
    for n, (label, *row) in enumerate(source.itertuples(name=None), start=1):
        rows[n] = [workbooks.as_cell(x) for x in (*(label if isinstance(label, tuple) else [label]) * indexed, *row)]
    return Sheet(name, rows, decimal=".", numbered=False)
