"""Ways of laying out one table's cells that have no header row to go by.

Each gives a plain `Table`, and so may stand wherever a table does. Files that describe a whole stock are in `formats`.
"""

from dataclasses import replace

from bayes_stock.errors import InputError
from bayes_stock.tables.labels import word
from bayes_stock.tables.layouts.age_length_keys import key_grid
from bayes_stock.tables.layouts.datras import datras_grid
from bayes_stock.tables.layouts.lbspr import read_lengths
from bayes_stock.tables.layouts.lowestoft import read_lowestoft
from bayes_stock.tables.sheets import Sheet
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import tabulate

_QUANTITIES = {"name", "year", "catch", "abundanceindex", "maximumage", "steepness", "cvcatch", "fmsym"}


def has_named_rows(sheet: Sheet) -> bool:
    """Whether each row is another quantity, as in DLMtool's files. Its years would pass for a wide table's."""
    return len(sheet.rows) < 5000 and len({word(row[0]) for row in sheet.rows.values()} & _QUANTITIES) > 4


def is_life_history(sheet: Sheet) -> bool:
    """Whether it has a row for each parameter and a column for each sex, as the Continuum Tool's does."""
    return list(map(word, next(iter(sheet.rows.values()), [])))[:2] == ["parameter", "female"]


def coded_samples(sheet: Sheet) -> Table | None:
    """An export from DATRAS or an age-length key, from a file or from pandas. None for an ordinary table."""
    if grid := datras_grid(sheet):
        table = tabulate(grid)
        records = table.records and replace(table.records, of_survey=True)
        return replace(table, records=records, meaning=grid.sheet.meaning)
    grid = key_grid(sheet)
    return grid and tabulate(grid)


def in_fixed_layout(sheet: Sheet) -> dict[str, Table] | None:
    """The surveys of a tuning file by name, or another layout's one table under "". None for an ordinary table."""
    if found := read_lowestoft(sheet):
        return found
    if has_named_rows(sheet):
        raise InputError(
            f'{sheet.source} is a DLMtool or openMSE data file. Give it as dlmtool = "..." under [stock], or to '
            "read_dlmtool."
        )
    if is_life_history(sheet):
        raise InputError(
            f'{sheet.source} is the Continuum Tool\'s life history. Give it as continuum = "..." under [stock], or to '
            "read_continuum."
        )
    return {"": table} if (table := read_lengths(sheet)) else None
