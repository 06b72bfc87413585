"""Finding the table among a sheet's titles, notes and totals, and turning it so that its rows are years."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from bayes_stock.errors import InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.tables.dates import dated, short_season
from bayes_stock.tables.labels import CATCH_WORDS, is_length, key_of, names_stock, real_year, word, year_of
from bayes_stock.tables.numbers import columns_line, is_missing, is_number, to_number
from bayes_stock.tables.sheets import Rows, Sheet

NO_YEARS = "It has no years, so its samples are numbered from 1."
_PREFERRED = ("year", "date", "age", "period")
_SUMMARY = re.compile(
    r"(grand |sub-?)?(total[est]?|sum(me|a)?|gesamt|mean|average|avg|median|min|max|all( years| ages)?$)\b", re.I
)
_REMARK = re.compile(r"(source|note|fuente|quelle)s?\b|[*†]|.*:", re.I)
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_OF_STOCKS = ("stock", "fishstock", "species", "common", "scientific", "taxon")
_SHOWN_NOTES, _SEARCHED_ROWS = 8, 200


class Grid(NamedTuple):
    """A header and the rows of data under it. The column at `key` has their years, ages or periods.

    `long` says that its fleets and sexes are labels, even if there is only one row.
    """

    sheet: Sheet
    header: list[str]
    rows: Rows
    key: int
    notes: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    long: bool = False

    def column(self, j: int) -> list[str]:
        return [row[j] if j < len(row) else "" for row in self.rows.values()]

    def distinct(self, j: int) -> set[str]:
        return set(self.column(j))


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def _key_column(row: list[str]) -> int | None:
    keys = {j: key for j, heading in enumerate(row) if (key := key_of(heading.lstrip("# ")))}
    # Beside a date, a time is that of the day.
    return min(keys, key=lambda j: (_PREFERRED.index(keys[j]), word(row[j]) == "time"), default=None)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "//")) and not (is_missing(row[0]) or _FORMULA_ERROR.fullmatch(row[0]))


def _has_data(row: list[str]) -> bool:
    return not _is_comment(row) and any(is_number(cell) or year_of(cell) is not None for cell in row)


def _is_note(row: list[str], key: int, spaced: bool = False) -> bool:
    """Whether a row above or below the data is a title, a unit, a remark or a total. A mistyped row is none of them."""
    cells, label = _filled(row), row[key] if key < len(row) else ""
    words = [cell for cell in cells if not (is_number(cell) or is_missing(cell) or year_of(cell) is not None)]
    numbers = [cell for cell in cells if is_number(cell)]
    if spaced and len(words) > 1 and len(numbers) <= len(words) and (len(numbers) < 2 or not label[:1].isdigit()):
        # With spaces between the cells, a sentence has many, and may begin with a year.
        return not label[:4].isdigit() or all(cell.islower() and cell.isalpha() for cell in words)
    if any(_SUMMARY.match(cell) for cell in (label, cells[0])) and year_of(label) is None:
        return True
    if year_of(label) is not None or re.fullmatch(r"\d{4}.{0,5}", label):
        return False
    if not label and all(to_number(cell, ".") == 0 for cell in cells):
        return True
    return not numbers or bool(_REMARK.match(cells[0])) or (len(label.split()) > 2 and all(map(real_year, numbers)))


def _is_total(body: Rows, key: int) -> bool:
    """Whether the last row has no label, and holds the sums of the others."""
    *rows, last = body.values()
    if last[key : key + 1] != [""] or len(rows) < 2:
        return False

    def sums(j: int, mark: str) -> bool:
        values = [x for row in rows if j < len(row) and (x := to_number(row[j], mark)) is not None and x == x]
        return abs(sum(values) - (to_number(last[j], mark) or 0)) <= 0.005 * sum(values)

    return any(all(sums(j, mark) for j, cell in enumerate(last) if is_number(cell)) for mark in ".,")


def _left_out(sheet: Sheet, kept: set[int]) -> list[str]:
    rows = [n for n in sheet.rows if n not in kept and not _is_comment(sheet.rows[n])]
    notes = [
        f'Row {n} is not data, and was left out: "{" ".join(_filled(sheet.rows[n]))[:200]}"'
        for n in rows[:_SHOWN_NOTES]
    ]
    return notes + [f"So were {len(rows) - _SHOWN_NOTES} more rows."] * (len(rows) > _SHOWN_NOTES)


def under(sheet: Sheet, at: int, header: list[str], key: int, *notes: str) -> Grid:
    """The table whose header is in the row `at`, without its units, remarks, totals and repeats of the header."""
    require_at_most(len(_filled(header)), "columns", sheet.source)
    body = {n: row for n, row in sheet.rows.items() if n > at and row != header and not _is_comment(row)}
    body, units = {n: row for n, row in body.items() if not all(set(cell) <= set("-=_:+|") for cell in row)}, []
    if sheet.numbered:
        while body and _is_note(body[last := next(reversed(body))], key, sheet.delimiter == " "):
            del body[last]
        if body and _is_total(body, key):
            body.popitem()
        if body and not _has_data(body[first := next(iter(body))]):
            units = body.pop(first)
    return Grid(sheet, header, body, key, (*notes, *_left_out(sheet, {at, *body})), tuple(units))


def _heads_a_day(cell: str) -> bool:
    """Whether a heading is a date, a month or a quarter. 2010-11 could be a season, and 2010.5 a number."""
    return not is_number(cell) and dated(cell) is not None


def _years_across(row: list[str]) -> list[int]:
    """The columns that years or dates head, if the row is the header of a table in wide form."""
    found = {j: real_year(x) or ("/" in x and short_season(x)) for j, x in enumerate(row) if x}
    days = [j for j in found if _heads_a_day(row[j])]
    columns = [j for j, year in found.items() if year or j in days]
    if any(is_number(cell) for j, cell in enumerate(row) if j not in columns):
        return []
    if days == columns and len({row[j] for j in days}) == len(days) > 1:
        return columns if any(map(is_length, row)) or len(_filled(row)) - len(days) < min(len(days), 3) else []
    years = sorted({found[j] or 0 for j in columns})
    return columns if len(years) == len(columns) > 1 and years[-1] - years[0] < 10 * len(years) else []


def _turned(sheet: Sheet, at: int, columns: list[int]) -> Grid:
    """Each row of a wide table as a column, named by its first cells."""
    header, body = sheet.rows[at], {n: row for n, row in sheet.rows.items() if n > at and not _is_comment(row)}
    labels = [j for j in range(columns[0]) if header[j] or j == columns[0] - 1]
    require_at_most(len(body), "columns", sheet.source)
    body = {n: row + [""] * (len(header) - len(row)) * (sheet.delimiter != " ") for n, row in body.items()}
    # A row of totals by year is kept, as a column that the catch is checked against.
    body = {n: row for n, row in body.items() if any(is_number(row[j]) for j in columns if j < len(row))}
    if any(key_of(header[j]) == "age" or is_length(header[j]) for j in labels):
        body = {n: row for n, row in body.items() if not _SUMMARY.match(row[labels[-1]])}
    for cell in (x for j, x in enumerate(header) if j not in columns and re.match(r"\W?\d{4}(?!.{6})", x)):
        raise InputError(f'{sheet.place(at)}: "{cell}" is not a whole year. Correct it, or remove its column.')
    for n, row in body.items():
        if row[: columns[0]] == header[: columns[0]] and _years_across(row):
            raise InputError(f"{sheet.place(n)} begins another block of years. Put all the years side by side.")
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"{sheet.place(n)} has {len(row)} cells where the header has {len(header)}. Give each year one cell."
            )
    for j in range(columns[0], len(header)):
        if not header[j] and j < columns[-1] and any(is_number(row[j]) for row in body.values()):
            raise InputError(f"{sheet.source}: column {j + 1} has values but no year. Give it one, or remove it.")
    varied = [j for j in labels if len({row[j] for row in body.values()}) > 1] or labels[-1:]
    names = [" ".join(row[j] for j in varied) or "value" for row in body.values()]
    if len(body) > 1 and not sheet.columns:
        refuse_several_stocks(sheet, [header[j] for j in varied], f", as with the option {columns_line(names[:1])}")
    keys = {j: header[j] if _heads_a_day(header[j]) else str(real_year(header[j]) or header[j]) for j in columns}
    rows = {j: [keys[j], *(row[j] for row in body.values())] for j in columns}
    notes = [
        f'Column "{x}" is not a year, and was left out.'
        for j, x in enumerate(header)
        if x and j > columns[0] and j not in columns
    ]
    if (lengths := [header[j] for j in labels if is_length(header[j])]) and all(map(str.isdigit, keys.values())):
        notes.append("It has a row for each length and a column for each year, as LBSPR's frequencies do.")
    return Grid(
        replace(sheet.with_decimal(body, columns, across=True), numbered=False),
        ["year", *names],
        rows,
        0,
        (*notes, *_left_out(sheet, {at, *body})),
        tuple(lengths),
    )


def refuse_several_stocks(sheet: Sheet, headings: list[str], how: str = "") -> None:
    """`headings` are those of the columns that tell the series apart, and `how` is a way to keep one."""
    for heading in headings:
        is_unit = word(heading).startswith("unit")
        if is_unit or names_stock(heading) or word(heading).startswith(_OF_STOCKS):
            mend = f"Give all in one unit, or keep one{how}" if is_unit else f"Keep one{how}, or use bayes-stock batch"
            raise InputError(f'{sheet.source} has more than one value in column "{heading}". {mend}.')


def find_table(sheet: Sheet) -> Grid:
    """The table under the header that names its years, ages or periods, or else one whose years are plain to see."""
    above: list[int] = []
    for count, (n, row) in enumerate(sheet.rows.items()):
        if count > _SEARCHED_ROWS:
            break
        headers = [m for m in above if _key_column(sheet.rows[m]) is not None and len(_filled(sheet.rows[m])) > 1]
        # A header may take two rows, with the years in the second.
        if (not headers or not row[0]) and (columns := _years_across(row)):
            later = [cells[0] for m, cells in sheet.rows.items() if m > n and _has_data(cells)]
            if later and not all(map(real_year, later)):
                return _turned(sheet, n, columns)
        if headers and _key_column(row) is None and _has_data(row):
            header = sheet.rows[at := headers[-1]]
            key = _key_column(header) or 0
            if any(year_of(cell) is not None for cell in row[key : key + 2]) or not _is_note(
                row, key, sheet.delimiter == " "
            ):
                return under(sheet, at, *_aligned(sheet, at, [header[0].lstrip("# "), *header[1:]], key))
        above.append(n)
    if headers := [n for n in above if _key_column(sheet.rows[n]) is not None and len(_filled(sheet.rows[n])) > 1]:
        return under(sheet, headers[-1], sheet.rows[headers[-1]], _key_column(sheet.rows[headers[-1]]) or 0)
    return _unlabelled(sheet)


def _aligned(sheet: Sheet, at: int, header: list[str], key: int) -> tuple[list[str], int]:
    """R's write.table gives its row names no heading, and a comment's mark takes a cell of its own."""
    if sheet.delimiter == " " and not header[0] and sheet.rows[at][0] == "#":
        return header[1:], key - 1
    if sheet.delimiter == " " and key == 0:
        header = re.findall(r"[^\n]+(?:\n[(\[][^)\]]*[)\]])?", "\n".join(header)) if all(header) else header
        header = [heading.replace("\n", " ") for heading in header]
    rows = (row for n, row in sheet.rows.items() if n > at and _has_data(row))
    if len(first := next(rows, header)) != len(header) + 1:
        return header, key
    data = [first, *rows]
    if all(len(row) == len(header) + 1 and row[0].isdigit() and not real_year(row[0]) for row in data) and (
        all(real_year(row[key + 1]) for row in data) or f'\n"{first[0]}"' in sheet.text
    ):
        return ["", *header], key + 1
    return header, key


def _unlabelled(sheet: Sheet) -> Grid:
    """A table whose first column has years, under another heading or none."""
    years = {n: year for n, row in sheet.rows.items() if len(row) > 1 and (year := real_year(row[0]))}
    if sheet.numbered and len(years) > 2 and max(years.values()) - min(years.values()) < 3 * len(set(years.values())):
        first = next(iter(years))
        width, at = len(sheet.rows[first]), max((n for n in sheet.rows if n < first), default=0)
        header, note = sheet.rows.get(at, []), "The first column has no heading for years, and is taken to hold them."
        header = ["", *header] if len(_filled(header)) == len(header) == width - 1 > 1 else header
        if len(header) == width and all(header[1:]) and word(header[0]) not in CATCH_WORDS:
            return under(sheet, at, ["year", *header[1:]], 0, note)
        if width == 2 and not any(header[1:]) and word("".join(header)) not in CATCH_WORDS:
            return under(sheet, first - 1, ["year", "value"], 0, note)
    for at, header in islice(sheet.rows.items(), _SEARCHED_ROWS):
        if any(map(is_length, header)) and not any(map(is_number, header)):
            grid = under(sheet, at, header, next(j for j, x in enumerate(header) if is_length(x)), NO_YEARS)
            rows = {n: ["1", *row] for n, row in grid.rows.items()}
            return grid._replace(header=["year", *header], rows=rows, key=0)
    if not sheet.numbered:
        raise InputError(f'{sheet.source} has no years. Index it by year, or give it a column named "year".')
    raise InputError(
        f'{sheet.source} has no header row with a column named "year" (or "age", or "period" within a season). '
        'Start the table with a row such as "year,catch".'
    )
