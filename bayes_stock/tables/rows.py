"""Reading each row of a table into records, once it is known what its columns are for."""

import math
import re
import unicodedata
from collections import Counter

from bayes_stock.errors import InputError
from bayes_stock.tables.columns import Columns
from bayes_stock.tables.dates import When
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import column_name, unaccented
from bayes_stock.tables.numbers import is_missing, is_number, option
from bayes_stock.tables.records import Record, Tags
from bayes_stock.tables.sheets import Sheet, number_in
from bayes_stock.tables.timing import Timing

_RANGE_OR_OPEN = re.compile(r"\d.*[-+_,–]|[<>≤≥]|\d (to|a) \d")


class _Tagger:
    """Reads the labels of rows. Names that differ only in case or accents get the spelling of the first."""

    def __init__(self, sheet: Sheet, columns: Columns) -> None:
        self.sheet, self.columns = sheet, columns
        self.places = sorted({j for each in columns.tags.values() for j in each})
        self.spellings: dict[tuple[int, str], str] = {}
        self.known: dict[tuple[str, ...], Tags] = {}

    def tags(self, n: int, row: list[str]) -> Tags:
        cells, columns = tuple(row[j] for j in self.places), self.columns
        if cells not in self.known:
            fields = {}
            for tag, places in columns.tags.items():
                if tag in ("length", "age"):
                    # Two columns of lengths are the ends of a range.
                    fields[tag] = "-".join(self._class(n, j, row[j], tag) for j in places)
                else:
                    fields[tag] = self._name(row, [j for j in places if j in columns.series] or places)
            named = [j for j in columns.series if not (columns.counted and j in columns.classes)]
            sources = [j for j in named if j not in columns.tags["metric"]]
            self.known[cells] = Tags(self._name(row, named), self._name(row, sources), **fields)
        return self.known[cells]

    def _name(self, row: list[str], places: list[int]) -> str:
        names = {j: column_name(unicodedata.normalize("NFKC", row[j])) for j in places if not is_missing(row[j])}
        return " ".join(self.spellings.setdefault((j, unaccented(x).rstrip(".")), x) for j, x in names.items())

    def _class(self, n: int, j: int, cell: str, kind: str) -> str:
        """The label of a class as it stands, or one fish's length or age as a plain number."""
        if not self.columns.counted or (_RANGE_OR_OPEN.search(cell) and not is_number(cell)):
            return "" if is_missing(cell) else cell
        where = f'column "{self.columns.names[j]}"'
        value = number_in(self.sheet, n, cell if is_number(cell) else column_name(cell), where)
        if value < 0 or (value == 0 and kind == "length"):
            mend = f"If it stands for a missing value, give the option {option('missing', f'[{value:g}]')}."
            raise InputError(f"{self.sheet.place(n)}: no fish has the {kind} {value:g} ({where}). {mend}")
        return "" if math.isnan(value) else f"{value:.10g}"


def read_rows(grid: Grid, columns: Columns, timing: Timing, factors: dict[int, float]) -> list[Record]:
    """A record for each value, or for each set of single fish that are alike. `factors` raise the rows' numbers."""
    sheet, width, kind = grid.sheet, max(grid.key, *columns.names) + 1, timing.kind
    tagger, last = _Tagger(sheet, columns), max(columns.measured or columns.names)
    records, places, fish = [], dict[tuple[When, Tags, float], int](), Counter[tuple[When, Tags, float]]()
    for n, row in grid.rows.items():
        if (len(row) <= last and sheet.delimiter == " ") or any(map(is_number, row[width:])):
            raise InputError(
                f"{sheet.place(n)} has {len(row)} cells where the header has {width}. Give each column one cell, "
                "NA if the value is missing, and quote a number that contains the delimiter."
            )
        row = row + [""] * (width - len(row))
        when, tags, factor = timing.rows[n], tagger.tags(n, row), factors.get(n, 1.0)
        above = places.setdefault((when, tags, factor), n)
        if columns.counted:
            fish[when, tags, factor] += 1
        # Two samples of lengths may well be from one day, and rows that are raised are of several samples.
        elif above != n and not factors and not (tags.length and "-" in when.part):
            raise _twice(sheet, timing, tags.label, (above, n))
        for j in columns.measured:
            value = number_in(sheet, n, row[j], f'{kind} {when.year}, column "{columns.names[j]}"')
            records.append(Record(n, when, tags, columns.names[j], value * factor, factor))
    for (when, tags, factor), count in fish.items():
        records.append(Record(places[when, tags, factor], when, tags, "count", count * factor, factor))
    return records


def _twice(sheet: Sheet, timing: Timing, label: str, rows: tuple[int, int]) -> InputError:
    kind, when = timing.kind, timing.rows[rows[0]]
    both = f" (rows {rows[0]} and {rows[1]})" if sheet.numbered else ""
    part = f"{timing.period if when.part.isdigit() else 'date'} {when.part} of " if when.part else ""
    what = f"{part}{kind} {when.year} appears twice{f' for {label}' * bool(label)}"
    mend = ", or add a column such as fleet or trip that tells them apart" * bool(when.part)
    return InputError(f"{sheet.place(rows[1])}: {what}{both}. Keep one row per {'date' if when.part else kind}{mend}.")
