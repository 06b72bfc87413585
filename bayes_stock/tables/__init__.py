"""Reading tables of numbers as people save them."""

from bayes_stock.tables.reader import TableSource, as_table, as_tables, read_table, read_tables
from bayes_stock.tables.sheets import Sheet, read_sheet
from bayes_stock.tables.table import Table
from bayes_stock.tables.text import read_text, read_toml

__all__ = [
    "Sheet",
    "Table",
    "TableSource",
    "as_table",
    "as_tables",
    "read_sheet",
    "read_table",
    "read_tables",
    "read_text",
    "read_toml",
]
