"""A table from a file or a pandas object."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables.grids import find_table
from bayes_stock.tables.layouts import in_fixed_layout
from bayes_stock.tables.numbers import is_number
from bayes_stock.tables.sheets import Options, Sheet, from_pandas, read_sheet
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import tabulate

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | Table | pd.Series | pd.DataFrame"


def read_table(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    missing: Sequence[float] = (),
    sheet: str | int | None = None,
    columns: Sequence[str] = (),
) -> Table:
    """Read a table by year, age or period: from text or a workbook, in long or wide form, or a Lowestoft file.

    `Stock` calls this for a path. Call it yourself only to pass an option.

    Parameters
    ----------
    path
        The file. Its encoding, delimiter and decimal mark are detected.
    decimal
        ``"."`` or ``","``, for a file whose numbers can be read both ways.
    missing
        Codes that stand for a missing value, such as ``[-999]``.
    sheet
        A workbook's sheet, by its name or its number from 1.
    columns
        The only ones to keep, besides the years.
    """
    return _with_warnings(quiet_table(path, decimal=decimal, missing=missing, sheet=sheet, columns=columns))


def quiet_table(path: str | os.PathLike[str], **options: Unpack[Options]) -> Table:
    """`read_table`, for a caller that shows the table's notes itself."""
    tables = read_tables(path, **options)
    if "" not in tables:
        raise InputError(f"{Path(path).name} is a Lowestoft file of surveys. Give its path as index_at_age.")
    return tables[""]


def read_tables(path: str | os.PathLike[str], **options: Unpack[Options]) -> dict[str, Table]:
    """The surveys of a Lowestoft tuning file by name, or any other file's one table under ""."""
    return tables_in(read_sheet(path, **options))


def tables_in(sheet: Sheet) -> dict[str, Table]:
    if found := in_fixed_layout(sheet):
        return found
    table = tabulate(find_table(sheet))
    if all(map(is_number, table.columns)):
        require_at_most(len(table.columns), "length bins", sheet.source)
    return {"": table}


def as_table(source: TableSource, name: str) -> Table:
    """A table from any accepted source. `name` stands in messages for one that is not a file."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return read_table(source)
    return _with_warnings(tabulate(find_table(from_pandas(source, name))))


def as_surveys(sources: TableSource | Mapping[str, TableSource], name: str) -> dict[str, Table]:
    """Tables by survey, from one source, a mapping of them, or Lowestoft tuning files, whose names are kept."""
    surveys: dict[str, Table] = {}
    for label, source in sources.items() if isinstance(sources, Mapping) else [("survey", sources)]:
        if isinstance(source, str | os.PathLike):
            surveys |= {own or label: _with_warnings(table) for own, table in read_tables(source).items()}
        else:
            surveys[label] = as_table(source, f"{name} {label}")
    return surveys


def _with_warnings(table: Table) -> Table:
    for note in table.notes:
        warnings.warn(f"{table.source}: {note}", AssessmentWarning, stacklevel=4)
    return table
