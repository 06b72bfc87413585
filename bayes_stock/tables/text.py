"""From a file's bytes to rows of text cells."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_stock.errors import InputError
from bayes_stock.runtime.input_limits import MEGABYTE, MOST, require_at_most
from bayes_stock.tables.labels import year_of
from bayes_stock.tables.numbers import is_number

if TYPE_CHECKING:
    from _csv import Reader

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DEEPEST = 50
_DELIMITERS, _SAMPLED_LINES = "\t;|, ", 300
# East Asian keyboards type wide digits.
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_WORDS = re.compile(r"(?!.*(?:[\t;|]|\d,|,\d))[^\d\s,].*|\d+ ?\+", re.S)


def read_bytes(path: Path) -> bytes:
    try:
        require_at_most(math.ceil(path.stat().st_size / MEGABYTE), "MB", path.name)
        with path.open("rb") as file:
            # A pipe or a device has no size.
            content = file.read(MOST["MB"] * MEGABYTE + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a readable file.") from None
    require_at_most(math.ceil(len(content) / MEGABYTE), "MB", path.name)
    return content


def read_text(path: Path) -> str:
    """A text file's content, whichever of the usual encodings and line endings it has."""
    return as_text(read_bytes(path), path.name)


def read_toml(path: Path) -> dict[str, Any]:
    """Raises `tomllib.TOMLDecodeError` for text that is not TOML."""
    text = read_text(path)
    too_deep = InputError(f"{path.name} is nested more than {_DEEPEST} deep, which no settings are. Check the file.")
    # The parser's time and memory grow with the square of a dotted key's length.
    if re.search(rf"""(?m)^[ \t[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_DEEPEST}}}""", text):
        raise too_deep
    try:
        level = [content := tomllib.loads(text)]
    except RecursionError:
        raise too_deep from None
    for _ in range(_DEEPEST):
        members = (each for x in level for each in (x.values() if isinstance(x, dict) else x))
        level = [each for each in members if isinstance(each, dict | list)]  # type: ignore[misc]
    if level:
        raise too_deep
    return content


def as_text(content: bytes, source: str) -> str:
    text = _decode(content)
    if text is None or "\x00" in text:
        raise InputError(f"{source} is not a text file or a workbook. Save it as CSV, in UTF-8.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    require_at_most(text.count("\n"), "rows", source)
    return text


def _decode(content: bytes) -> str | None:
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)][:1]
    if not encodings and b"\x00" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    # The code page can only change the spelling of names: digits are the same in all of them.
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            return content.decode(encoding).lstrip("\ufeff")
        except UnicodeError:
            continue
    return None


def _cells(lines: Iterable[str], delimiter: str) -> Reader:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def split_cells(text: str, source: str) -> tuple[str, dict[int, list[str]]]:
    """The delimiter, and the cells of each row that is not blank, by row number."""
    delimiter = _delimiter(text)
    count = text.count(delimiter)
    if delimiter == " " and count > MOST["cells"]:
        count = sum(1 for _ in islice(re.finditer(r"\S+", text), MOST["cells"] + 1))
    require_at_most(count, "cells", source)
    reader, rows = _cells(io.StringIO(text), delimiter), {}
    # Cells that are alike then share one string, which is most of them in a long table.
    tidy = lru_cache(100_000)(tidied)
    try:
        last = 0
        for row in reader:
            # A quote that is never closed would swallow the rows after it.
            if reader.line_num > last + 1 and any(re.search(rf"\n\d{{4}}{re.escape(delimiter)}", x) for x in row):
                raise InputError(f"{source}, row {last + 1}: a quote runs on into the rows below. Close or remove it.")
            rows[last + 1], last = list(map(tidy, row)), reader.line_num
    except csv.Error as error:
        raise InputError(f"{source}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None
    return delimiter, {n: row for n, row in rows.items() if any(row)}


def tidied(cell: str) -> str:
    """Without padding, invisible characters, or the marks by which a spreadsheet keeps a cell as text."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.strip("\ufeff\u200b\u200e\u200f").strip().translate(_FULL_WIDTH)
    if cell[:1] in ("'", "=") and (kept := re.fullmatch(r"""="(.*)"|'(.*)'|'([\d.,]+)""", cell)):
        return (kept[1] or kept[2] or kept[3] or "").strip()
    return cell


def _delimiter(text: str) -> str:
    """The one that cuts the most lines into cells that are each a number, a year or words."""
    lines = [line[:2000] for line in text[:1_000_000].split("\n") if line.strip()][:_SAMPLED_LINES]

    def score(delimiter: str) -> float:
        rows = [[tidied(cell) for cell in next(_cells([line], delimiter), [])] for line in lines if delimiter in line]
        # A title or a note says little, because any text can be cut at its spaces.
        weights = [1.0 if any(is_number(cell) or year_of(cell) for cell in row) else 0.01 for row in rows]
        sound = [[not x or bool(is_number(x) or year_of(x) or _WORDS.fullmatch(x)) for x in row] for row in rows]
        width = Counter(map(len, rows)).most_common(1)
        # A delimiter is in nearly every row of data, and a thousands mark in only some.
        reach = (weights.count(1.0) + 1) / (sum(any(map(str.isdigit, line)) for line in lines) + 1)
        return sum(
            weight * (sum(row) / len(row)) ** 2 * (1.0 if delimiter != " " or len(row) == width[0][0] else 0.1)
            for weight, row in zip(weights, sound, strict=True)
            if len(row) > 1
        ) * (0.7 * weights.count(1.0) ** 2 / max(len(lines), 1) ** 2 if delimiter == " " else reach)

    return max(_DELIMITERS, key=score) if any(mark in text for mark in _DELIMITERS) else ","
