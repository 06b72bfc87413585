"""The cells of a sheet in an Excel or OpenDocument workbook."""

import io
import math
import re
import zipfile
from datetime import date
from numbers import Real

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.runtime.input_limits import MEGABYTE, MOST, require_at_most
from bayes_stock.tables.formulas import failed_cells
from bayes_stock.tables.merged import unmerged
from bayes_stock.tables.numbers import Exact, option
from bayes_stock.tables.text import tidied

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def as_cell(value: object) -> str:
    """A workbook's or a DataFrame's value as text."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Exact(repr(float(value)).removesuffix(".0")) if math.isfinite(value) else str(value)
    return value.isoformat()[:10] if isinstance(value, date) else tidied(str(value))


def _require_small(content: bytes, source: str) -> None:
    """A sheet is read as a rectangle, so one far-off cell in a small file could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_at_most(sum(part.file_size for part in archive.infolist()) / MEGABYTE, "MB when unpacked", source)
        for name in (name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")):
            rows = columns = 0
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                rows = max(rows, int(cell[2]))
                columns = max(columns, sum((x - 64) * 26**i for i, x in enumerate(cell[1][::-1])))
                if rows * columns > MOST["cells"]:
                    require_at_most(rows * columns, "cells", source, "Save the table alone, in a new file.")


def workbook_cells(content: bytes, source: str, sheet: str | int | None) -> tuple[str, dict[int, list[str]], list[str]]:
    """The sheet's name, its rows that are not blank by number, and notes on cells that have no value.

    A number for `sheet` counts from 1.
    """
    from python_calamine import CalamineWorkbook, MergedCellsNotSupported

    try:
        if content.startswith(SIGNATURES[0]):
            _require_small(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is None:
            if len(filled := [x for x in names if book.get_sheet_by_name(x, load_merged_cells=False).height]) > 1:
                choice = option("sheet", f'"{filled[0]}"')
                raise InputError(f"{source} has the sheets {', '.join(filled)}. Choose one with the option {choice}.")
            name = (filled or names)[0]
        else:
            by_number = {str(number): name for number, name in enumerate(names, start=1)}
            known = by_number | {name.strip().lower(): name for name in names}
            name = known.get(str(sheet).strip().lower(), str(sheet))
            refuse_unknown([name], names, source, "sheet")
        try:
            found = book.get_sheet_by_name(name, load_merged_cells=True)
            ranges = found.merged_cell_ranges
        except MergedCellsNotSupported:
            found, ranges = book.get_sheet_by_name(name, load_merged_cells=False), []
        require_at_most(math.prod(x + 1 for x in found.end or (0, 0)), "cells", source)
        rows = found.to_python(skip_empty_area=False)
        notes = failed_cells(content, name) if content.startswith(SIGNATURES[0]) else []
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the reader is not an Exception
        raise InputError(f"{source} is damaged, locked, or not a workbook. Save the sheet as CSV.") from error
    cells = [[as_cell(value) for value in row] for row in rows]
    numbered = enumerate(unmerged(cells, ranges) if ranges else cells, start=1)
    return name, {n: row for n, row in numbered if any(row)}, notes
