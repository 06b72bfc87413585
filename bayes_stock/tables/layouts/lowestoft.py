"""The Lowestoft files of ICES's age-based assessments: one table by year and age, or a file of surveys."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import NamedTuple

from bayes_stock.errors import InputError
from bayes_stock.tables.numbers import decimal_mark, is_number, to_number
from bayes_stock.tables.sheets import Sheet
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import as_asked

BIOMASS = "biomass"
_WHOLE_TABLE, _ONE_ROW, _ONE_VALUE, _ONE_COLUMN = 1, 2, 3, 5


class _Line(NamedTuple):
    """A row of the file, with the numbers that it begins with. A remark may follow them."""

    row: int
    text: str
    numbers: list[float]


def read_lowestoft(sheet: Sheet) -> dict[str, Table] | None:
    """Each survey of a tuning file by name, or the one table of another file under "". None for other text."""

    def texts() -> Iterator[tuple[int, str]]:
        # The first row is a title, whatever it holds.
        numbered = enumerate(io.StringIO(sheet.text), start=1)
        return ((row, line.rstrip("\n")) for row, line in numbered if row > 1 and line.strip(" \t,;\n"))

    if len(top := [_line(row, text, ".", False) for row, text in islice(texts(), 5)]) < 5 or not top[0].numbers:
        return None
    if not (is_table := _is_table(top)) and not (len(top[0].numbers) == 1 and _starts_survey(top, 1)):
        top = [_line(row, text, ",", True) for row, text in islice(texts(), 5)]
        if len(top[0].numbers) != 1 or not _starts_survey(top, 1):
            return None
    # A comma is part of a number if the header parts its years by something else.
    spaced = "," not in top[1 if is_table else 2].text
    cells = ((row, cell) for row, text in texts() for cell in _cells(text, spaced))
    mark = sheet.decimal or decimal_mark(cells, " ", sheet.source) if spaced else "."
    lines = [_line(row, text, mark, spaced) for row, text in texts()]
    found = {"": _table(lines, sheet.source)} if is_table else _surveys(lines, sheet.source)
    return {name: as_asked(table, sheet) for name, table in found.items()}


def _cells(text: str, spaced: bool) -> list[str]:
    cells = [cell.strip('",') for cell in re.split(r"[\s;]+", text.strip(" \t,;"))]
    return [part for cell in cells for part in ([cell] if spaced and is_number(cell) else cell.split(",")) if part]


def _line(row: int, text: str, mark: str, spaced: bool) -> _Line:
    numbers = takewhile(
        lambda number: number is not None, (to_number(x.strip('"'), mark) for x in _cells(text, spaced))
    )
    return _Line(row, text.strip(' \t,;"'), [number for number in numbers if number is not None])


def _span(line: _Line, least: int, most: int) -> range | None:
    """The range that a row of two whole numbers gives."""
    if len(line.numbers) != 2 or not all(number.is_integer() for number in line.numbers):
        return None
    first, last = map(int, line.numbers)
    return range(first, last + 1) if least <= first <= last <= most else None


def _years(line: _Line) -> range | None:
    return _span(line, 1500, 2500)


def _ages(line: _Line) -> range | None:
    return _span(line, -1, 300)


def _is_table(lines: list[_Line]) -> bool:
    return len(lines[0].numbers) == 2 and bool(_years(lines[1]) and _ages(lines[2])) and len(lines[3].numbers) == 1


def _starts_survey(lines: list[_Line], at: int) -> bool:
    """Whether a name is followed by years, then sex, effort code and timing, then ages."""
    return at + 3 < len(lines) and bool(
        _years(lines[at + 1]) and len(lines[at + 2].numbers) == 4 and _ages(lines[at + 3])
    )


def _table(lines: list[_Line], source: str) -> Table:
    years, ages, layout = _years(lines[1]) or range(0), _ages(lines[2]) or range(0), lines[3].numbers[0]
    if layout not in (_WHOLE_TABLE, _ONE_ROW, _ONE_VALUE, _ONE_COLUMN):
        raise InputError(
            f"{source}, row {lines[3].row}: the layout code is {layout:g}. It should be 1 (by year and age), 2 (one "
            "row for all years), 3 (one value) or 5 (one value for each year)."
        )
    height = len(years) if layout in (_WHOLE_TABLE, _ONE_COLUMN) else 1
    width = len(ages) if layout in (_WHOLE_TABLE, _ONE_ROW) else 1
    rows, values, notes = _block(lines[4:], height, width, source, lines[1])
    columns = ["catch"] if layout == _ONE_COLUMN else [str(age) for age in ages]
    spread = [row * (len(columns) // width) for row in values] * (len(years) // height)
    return Table(source, "year", list(years), columns, spread, rows * (len(years) // height), notes)


def _block(
    lines: list[_Line], height: int, width: int, source: str, years: _Line
) -> tuple[list[int], list[list[float]], tuple[str, ...]]:
    """The row numbers and values of `height` rows of `width` numbers, and notes. A row may go on over several lines."""
    data = lines[: max((n + 1 for n, line in enumerate(lines) if line.numbers), default=0)]
    notes = [f'Row {line.row} is not data, and was left out: "{line.text}"' for line in lines[len(data) :]]
    counts = {len(line.numbers) for line in data}
    if len(data) == height and min(counts) >= width and len(counts) == 1:
        if max(counts) > width:
            if data[0].numbers[0] == years.numbers[0]:
                raise InputError(f"{source}, row {data[0].row} begins with its year. Remove the column of years.")
            notes.append(f"From row {data[0].row}, values beyond the stated ages were left out.")
        return [line.row for line in data], [line.numbers[:width] for line in data], tuple(notes)
    stream = [(line.row, number) for line in data for number in line.numbers]
    starts = range(0, len(stream), width)
    # Even when rows are wrapped, each begins a line. Otherwise a stray value would shift all the later ones.
    if len(stream) == height * width and all(
        start == 0 or stream[start][0] != stream[start - 1][0] for start in starts
    ):
        values = [[number for _, number in stream[start : start + width]] for start in starts]
        return [stream[start][0] for start in starts], values, tuple(notes)
    odd = next((line for line in data if len(line.numbers) != width), None)
    if odd and (len(counts) > 1 or len(data) == height):
        raise InputError(
            f"{source}, row {odd.row} begins with {len(odd.numbers)} numbers, where the header calls for "
            f"{width}. Correct the row, or the range of ages."
        )
    raise InputError(
        f"{source}, row {years.row}: the header calls for {height} rows of {width} numbers, and there are "
        f"{len(data)} rows. Add the missing year, or correct the range of years."
    )


def _surveys(lines: list[_Line], source: str) -> dict[str, Table]:
    """The indices are numbers over effort. A negative number, or an effort that is not positive, is missing."""
    starts = [at for at in range(1, len(lines)) if _starts_survey(lines, at)]
    surveys = {}
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        title, years, settings, ages = lines[start : start + 4]
        name, labels, (begins, ends) = " ".join(title.text.split()), _ages(ages) or range(0), settings.numbers[2:]
        if name in surveys:
            raise InputError(f'{source}, row {title.row}: two surveys are named "{name}". Rename one.')
        if not 0 <= begins <= ends <= 1:
            raise InputError(
                f"{source}, row {settings.row}: the survey runs from {begins:g} to {ends:g}. Give shares of the year."
            )
        # The ages -1 to -1 mark an index of biomass.
        columns = list(map(str, labels)) if labels[0] >= 0 else [BIOMASS]
        keys = list(_years(years) or ())
        rows, values, notes = _block(lines[start + 4 : end], len(keys), len(columns) + 1, source, years)
        rates = [[x / effort if x >= 0 and effort > 0 else math.nan for x in caught] for effort, *caught in values]
        surveys[name] = Table(source, "year", keys, columns, rates, rows, notes, (begins + ends) / 2)
    return surveys
