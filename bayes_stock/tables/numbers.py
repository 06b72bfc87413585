"""From text cells to numbers, with one decimal mark for the whole table."""

import json
import math
import re
from collections.abc import Iterable

from bayes_stock.errors import InputError

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "#n/a",
    "#na",
    "<na>",
    "\\n",
    "missing",
}
_MISSING |= {"-", "--", "---", "–", "—", ".", "..", "...", "…", "?", "nat"}
_CODE = re.compile(r"-(1|9+)")
_SPACES = " \u00a0\u202f\u2009'’"


class Exact(str):
    """A cell that was a number already, in a workbook or a DataFrame. No decimal mark applies to it."""


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # India groups all but the last three digits in pairs.
    whole = (
        rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}})"
    )
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value: NaN if it is marked as missing, and None if it is not a finite number."""
    decimal, cell = "." if isinstance(cell, Exact) else decimal, cell.replace("−", "-")
    if not _PATTERNS[decimal].fullmatch(cell):
        return math.nan if is_missing(cell) else None
    value = float(cell.translate(_PLAIN[decimal]))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = cell.replace("−", "-")
    return bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))


def option(name: str, value: str) -> str:
    """An option as it is written in a settings file, and on the command line."""
    return f"{name}={value} (or --{name}={value.strip('[]')})"


def in_quotes(name: str) -> str:
    """As TOML writes text."""
    return json.dumps(name, ensure_ascii=False)


def columns_line(names: Iterable[str]) -> str:
    """The option columns as it is written in a settings file."""
    return f"columns = [{', '.join(map(in_quotes, names))}]"


def has_dots_for_thousands(cells: Iterable[str]) -> bool:
    """Whether one series has numbers such as 4.173 beside others such as 458."""
    written = {cell for cell in cells if not isinstance(cell, Exact)}
    dotted = any(re.fullmatch(r"[1-9]\d?\.\d{3}", cell) for cell in written)
    return dotted and any(re.fullmatch(r"[1-9]\d\d", cell) for cell in written)


def as_code(value: float) -> str:
    """What is wrong with a negative number that looks like a code for a missing value, or else nothing."""
    if not (value < 0 and value.is_integer() and _CODE.fullmatch(code := f"{value:.0f}")):
        return ""
    mend = f"If it stands for a missing value, say so with the option {option('missing', f'[{code}]')}"
    return f"{code}, which is ambiguous: it is negative, and may be a code. {mend}."


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str, source: str) -> str:
    """The decimal mark that the cells, given with their row numbers, show the table to use."""
    shown: dict[str, tuple[int, str]] = {}
    ambiguous = dotted = None
    seen = set()
    for row, cell in cells:
        if isinstance(cell, Exact) or cell in seen:
            continue
        seen.add(cell)
        # Beside 987, 1.234 is more likely over a thousand than near 1.
        if len(cell) == 3 and cell.isdigit() and delimiter != ",":
            delimiter = ";"
        if "." not in cell and "," not in cell:
            continue
        readings = [mark for mark in _PATTERNS if to_number(cell, mark) is not None]
        if len(readings) == 1:
            shown.setdefault(readings[0], (row, cell))
        elif readings and "," in cell:
            ambiguous = ambiguous or (row, cell)
        elif readings and is_number(cell):
            dotted = dotted or (row, cell)
    # A dot groups thousands only where the comma is the decimal mark, and such files mostly use semicolons.
    ambiguous = ambiguous or (dotted if delimiter == ";" else None)
    if len(shown) > 1:
        (above, first), (row, second) = shown.values()
        raise InputError(
            f'{source}, row {row}: "{second}" has another decimal mark than "{first}" in row {above}. Use one.'
        )
    if ambiguous and not shown:
        row, cell = ambiguous
        choices = " or ".join(option("decimal", f'"{mark}"') for mark in _PATTERNS)
        raise InputError(
            f'{source}, row {row}: "{cell}" is ambiguous, and could be {to_number(cell, "."):g} or '
            f"{to_number(cell, ','):g}. Say which mark is the decimal with the option {choices}."
        )
    return next(iter(shown), ".")
