"""The Continuum Tool's tables of indices, lengths and ages, in which fleets, sexes and months are codes."""

from __future__ import annotations

from dataclasses import replace

from bayes_stock.errors import InputError
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import whole, word
from bayes_stock.tables.numbers import Exact, to_number
from bayes_stock.tables.table import Table
from bayes_stock.tables.tabulation import tabulate

_SAMPLES, _INDEX = {"year", "fleet", "sex", "nsamps"}, {"year", "fleet", "index", "cv", "label"}
_UNUSED = ("ageingerror", "ageerr", "lbinlow", "lbinlo", "lbinhi", "lbinhigh", "label")
_SEXES = {0: "unsexed", 1: "female", 2: "male", 3: "unsexed"}


def read_numbered_fleets(grid: Grid) -> Table | None:
    """The table with its codes spelled out, or None for one of another layout."""
    at = {word(heading): j for j, heading in enumerate(grid.header)}
    if not (at.keys() >= _SAMPLES or at.keys() - {"month", ""} == _INDEX) or grid.sheet.columns:
        return None
    if any(whole(cell) is None for cell in grid.distinct(at["fleet"])):
        return None
    rows = {n: row + [""] * (len(grid.header) - len(row)) for n, row in grid.rows.items()}
    notes = ["It is read as a file of the Stock Assessment Continuum Tool."]
    # A minus sign switches a row off, and the label RSS marks a guess at the stock's status.
    off = [n for n, row in rows.items() if "-" in row[at["fleet"]] + row[at["year"]] or "RSS" in row]
    if off:
        notes.append(f"{len(off)} rows with a negative year or fleet, or the label RSS, were left out.")
    if len(off) == len(rows):
        raise InputError(
            f"{grid.sheet.source} has only rows that are switched off or labelled RSS. Leave the file out."
        )
    lengths = [j for name, j in at.items() if name.startswith("lbin")]
    if any(row[j] != "-1" for row in rows.values() for j in lengths):
        notes.append("Ages at length are summed over the lengths.")
    kept, numbers, decoded = [j for j, x in enumerate(grid.header) if word(x) not in _UNUSED], dict[str, int](), {}
    for n, row in rows.items():
        if n not in off:
            number = whole(row[at["fleet"]]) or 0
            name = row[at["label"]] or str(number) if "label" in at else str(number)
            row[at["fleet"]] = name = name if numbers.setdefault(name, number) == number else f"{name} {number}"
            numbers[name] = number
            _decode(row, at, grid.sheet.place(n))
            # Each row is a sample of its own.
            decoded[n] = [*(row[j] for j in kept), *[f"row {n}"] * ("sex" in at), *row[len(grid.header) :]]
    header = ["time" if word(grid.header[j]) == "month" else grid.header[j] for j in kept] + ["sample"] * ("sex" in at)
    is_by_age = any(name.startswith(("age", "lbin")) for name in at)
    units = (*grid.units, *["lower edge in cm"] * ("sex" in at and not is_by_age))
    table = tabulate(Grid(grid.sheet, header, decoded, kept.index(grid.key), (*grid.notes, *notes), units, True))
    return replace(table, records=table.records and replace(table.records, fleet_numbers=numbers))


def _decode(row: list[str], at: dict[str, int], place: str) -> None:
    if "sex" in at and (code := whole(row[at["sex"]])) is not None:
        if code not in _SEXES:
            raise InputError(f"{place}: the sex is {code}. Give 0 for unsexed, 1 for female or 2 for male.")
        row[at["sex"]] = _SEXES[code]
    if "month" in at:
        month = to_number(row[at["month"]].replace(",", "."), ".")
        if month is None or not 1 <= month < 13:
            raise InputError(f'{place}: the month is "{row[at["month"]]}". Give a number from 1 to 12.')
        # Month 7 is the first of July, as in Stock Synthesis.
        row[at["month"]] = Exact((month - 1) / 12)
