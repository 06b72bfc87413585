"""A table from a file or a pandas object."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias, Unpack

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables.grids import find_table
from bayes_stock.tables.layouts import coded_samples, in_fixed_layout
from bayes_stock.tables.layouts.intercatch import read_intercatch
from bayes_stock.tables.layouts.modelled_indices import as_plain_index
from bayes_stock.tables.layouts.numbered_fleets import read_numbered_fleets
from bayes_stock.tables.numbers import is_number
from bayes_stock.tables.origin import origin_of
from bayes_stock.tables.sheets import Options, Sheet, from_pandas, read_sheet, with_options
from bayes_stock.tables.stocks_in_table import of_chosen_stock
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import tabulate

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | Table | pd.Series | pd.DataFrame"


def read_table(
    path: str | os.PathLike[str] | pd.Series | pd.DataFrame,
    *,
    decimal: str | None = None,
    missing: Sequence[float] = (),
    sheet: str | int | None = None,
    columns: Sequence[str] = (),
    gaps: str | None = None,
    unit: str | None = None,
    edges: str | None = None,
    errors: str | None = None,
    multiply: Sequence[Mapping[str, object]] = (),
    last_year: int | None = None,
) -> Table:
    """Read a table by year, age or period: from text or a workbook, in long or wide form, or a Lowestoft file.

    `Stock` calls this for a path. Call it yourself only to pass an option.

    Parameters
    ----------
    path
        The file, or a pandas object. A file's encoding, delimiter and decimal mark are detected.
    decimal
        ``"."`` or ``","``, for a file whose numbers can be read both ways.
    missing
        Codes that stand for a missing value, such as ``[-999]``.
    sheet
        A workbook's sheet, by its name or its number from 1.
    columns
        The only ones to keep, besides the years. In long form they may be fleets, metrics or species. An index keeps
        its errors.
    gaps
        ``"interpolate"`` or ``"zero"``: what to put for a missing catch inside the series.
    unit
        ``"mm"`` or ``"cm"``: that of the lengths. `Stock` converts them to cm.
    edges
        ``"lower"`` or ``"middle"``: the point of a length bin that labels it.
    errors
        ``"log"`` or ``"natural"``: the scale of the standard errors beside an index. ``"none"`` uses none.
    multiply
        Factors that put a catch, an effort or an index into another unit, such as
        ``[{"column": "trawl", "from": 2022, "to": 2024, "by": 0.001}]``. Only ``by`` is needed.
    last_year
        The last year of catch. Later rows are left out.
    """
    options = Options(decimal=decimal, missing=missing, sheet=sheet, columns=columns)
    options |= Options(gaps=gaps, unit=unit, edges=edges, errors=errors, multiply=multiply, last_year=last_year)
    table = only_table(read_tables(path, **options))
    _warn_of(table)
    return table


def only_table(tables: dict[str, Table]) -> Table:
    if "" not in tables:
        source = next(iter(tables.values())).source
        raise InputError(f"{source} is a Lowestoft file of surveys. Give its path as index_at_age.")
    return tables[""]


def read_tables(
    source: str | os.PathLike[str] | pd.Series | pd.DataFrame, name: str = "table", **options: Unpack[Options]
) -> dict[str, Table]:
    """The surveys of a Lowestoft tuning file by name, or any other source's one table under "". Nothing is warned of.

    `name` stands in messages for a source that is not a file.
    """
    if isinstance(source, str | os.PathLike):
        return tables_in(read_sheet(source, **options))
    sheet = with_options(from_pandas(source, name), options)
    return {"": _with_meaning(_under_header(sheet), sheet)}


def tables_in(sheet: Sheet) -> dict[str, Table]:
    """The same, from a file's cells."""
    with naming_failures(sheet.failures):
        found = in_fixed_layout(sheet) or {"": _under_header(sheet)}
    return {
        name: replace(
            _with_meaning(x, sheet), notes=(*sheet.failures, *x.notes), failures=sheet.failures, from_file=True
        )
        for name, x in found.items()
    }


def _with_meaning(table: Table, sheet: Sheet) -> Table:
    """With the user's options, unless the file's own layout has settled them."""
    return table if any(table.meaning) else replace(table, meaning=sheet.meaning)


@contextmanager
def naming_failures(failures: Sequence[str]) -> Iterator[None]:
    """A blank that is refused may be a formula that failed, so a refusal names those too."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join([str(error), *failures])) from None


def _under_header(sheet: Sheet) -> Table:
    if samples := coded_samples(sheet):
        return samples
    grid = of_chosen_stock(read_intercatch(sheet) or as_plain_index(find_table(sheet)))
    table = read_numbered_fleets(grid) or replace(tabulate(grid), origin=origin_of(grid))
    if all(map(is_number, table.columns)):
        require_at_most(len(table.columns), "length bins", sheet.source)
    return table


def as_tables(source: TableSource, name: str) -> dict[str, Table]:
    """`read_tables` for any accepted source, with a warning of each note. A `Table` has given its own already."""
    if isinstance(source, Table):
        return {"": source}
    for table in (tables := read_tables(source, name)).values():
        _warn_of(table)
    return tables


def as_table(source: TableSource, name: str) -> Table:
    return only_table(as_tables(source, name))


def _warn_of(table: Table) -> None:
    for note in table.notes:
        warnings.warn(f"{table.source}: {note}", AssessmentWarning, stacklevel=3)
