"""A workbook's formulas that gave no value. The reader of cells passes them on as blanks, so its XML is searched."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

_SHOWN = 8
_UNCALCULATED = "a formula with no stored value"


def failed_cells(content: bytes, sheet: str) -> list[str]:
    """A note on each such cell in one sheet of an .xlsx or .ods file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        reader = _excel if "xl/workbook.xml" in names else _open_document if "content.xml" in names else None
        found = list(reader(archive, sheet)) if reader else []
    notes = [f"Cell {cell} holds {what}, and was read as a blank." for cell, what in found[:_SHOWN]]
    notes += [f"So were {len(found) - _SHOWN} more cells."] * (len(found) > _SHOWN)
    if any(what == _UNCALCULATED for _, what in found):
        notes.append("To store the values of formulas, open the workbook in a spreadsheet and save it.")
    return notes


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _excel(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[str, str]]:
    book, links = (ElementTree.fromstring(archive.read(x)) for x in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
    link = next(_attributes(x)["id"] for x in book.iterfind(".//{*}sheet") if x.get("name") == sheet)
    target = next(x.attrib["Target"] for x in links if x.get("Id") == link)
    text = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if not re.search(rb"""<(?:\w+:)?f[ />]|t=["']e["']""", text):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(text)):
        if _local(element.tag) == "row":
            for cell in element:
                value, place = cell.findtext("{*}v"), cell.get("r") or f"in row {element.get('r')}"
                if cell.get("t") == "e":
                    yield place, value or "an error"
                # A formula may give empty text on purpose.
                elif cell.find("{*}f") is not None and not value and (value is None or cell.get("t") != "str"):
                    yield place, _UNCALCULATED
            element.clear()


def _open_document(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[str, str]]:
    if b"formula=" not in (text := archive.read("content.xml")):
        return
    tables = ElementTree.fromstring(text).iterfind(".//{*}table")
    row_number = 1
    for row in next(x for x in tables if _attributes(x).get("name") == sheet).iterfind(".//{*}table-row"):
        column = 0
        for cell in row:
            given, shown = _attributes(cell), "".join(cell.itertext())
            if "formula" in given and given.get("value-type") in ("error", None):
                yield f"{_letters(column)}{row_number}", shown or _UNCALCULATED
            column += int(given.get("number-columns-repeated", 1))
        row_number += int(_attributes(row).get("number-rows-repeated", 1))


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
