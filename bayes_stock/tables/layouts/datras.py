"""Exports from DATRAS, ICES's database of trawl surveys: HL records or CPUE by length, and CA records of ages."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.tables.grids import Grid
from bayes_stock.tables.labels import whole, word
from bayes_stock.tables.numbers import Exact, is_missing, is_number, option
from bayes_stock.tables.sheets import Sheet, number_in

# Each field's headings, under the older names and the newer. Of several, the first is preferred.
_FIELDS = {
    "year": ("year",),
    "quarter": ("quarter",),
    "survey": ("survey",),
    "species": ("validaphia", "validaphiaid", "aphiaid", "aphia", "speccode", "speciescode", "species"),
    "validity": ("specval", "speciesvalidity"),
    "sex": ("sex", "speciessex", "individualsex"),
    "factor": ("subfactor", "subsamplingfactor"),
    "code": ("lngtcode", "lengthcode"),
    "length": ("lngtclass", "lngtclas", "lengthclass"),
    "age": ("age", "agerings", "individualage"),
    "plus": ("plusgr", "ageplusgroup"),
    "count": ("hlnoatlngt", "canoatlngt", "noatlngt", "noatalk", "numberatlength"),
    "rate": ("cpuenumberperhour",),
}
_NEEDED = {"year", "length", "count"}
# By length code: the unit of the length, and the width of its class, both in mm.
_LENGTH_CODES = {".": (1, 1), "0": (1, 5), "1": (10, 10), "2": (10, 20), "5": (10, 50)}
_WIDEST_OF_RATES = 10
_VALID = (1, 4, 7, 10)
_SEXES = {"F": "female", "B": "female", "M": "male"}
_MISSING = -9
_SEARCHED_ROWS = 20


class _Row(NamedTuple):
    """Its number in the file, and its cells by field."""

    n: int
    cells: dict[str, str]

    @property
    def record(self) -> str:
        return "CA" if "age" in self.cells else "CPUE" if "rate" in self.cells else "HL"


class _Fish(NamedTuple):
    """What tells one count from another. `length` is the lower limit of the class, in mm."""

    year: str
    quarter: str
    survey: str
    sex: str
    age: str
    factor: float
    length: float


def datras_grid(sheet: Sheet) -> Grid | None:
    """The fish as a plain table in long form, with lengths as midpoints in cm. None for any other sheet."""
    top = list(islice(sheet.rows.values(), _SEARCHED_ROWS))
    if not any(_is_header(row) for row in top) or not (rows := _rows(sheet)):
        return None
    if sheet.columns and rows[0].cells.keys().isdisjoint({"code", "rate"}):
        # Without its codes, it is an ordinary table whose columns the user has chosen.
        return None
    rows = _chosen(sheet, rows)
    notes = [f"It is read as DATRAS's {rows[0].record} records. Each length is the lower limit of its class."]
    if sheet.meaning.unit or sheet.meaning.edges:
        notes.append("The options unit and edges have no effect, since DATRAS defines both.")
    if "rate" in rows[0].cells:
        notes.append("Its numbers are per hour of towing, and stand for the fish measured. HL records have those.")
    sheet = sheet.with_decimal({x.n: [x.cells["count"], x.cells.get("factor", "")] for x in rows})
    valid = [x for x in rows if _is_valid(sheet, x)]
    if len(valid) < len(rows):
        notes.append(f"{len(rows) - len(valid)} rows were left out, as not valid or without a length or a number.")
    if not valid:
        raise InputError(f"{sheet.source} has no valid row with a length and a number of fish. Check the export.")
    widths = _widths(sheet, valid)
    width = math.lcm(*widths)
    if len(widths) > 1:
        notes.append(f"It has several length codes, so all its fish are put in classes of {width / 10:g} cm.")
    if lacking := sum("factor" in x.cells and math.isnan(_number(sheet, x, "factor")) for x in valid):
        notes.append(f"{lacking} rows have no raising factor, and are not raised.")
    counts, first_rows = defaultdict[_Fish, float](float), dict[_Fish, int]()
    for row in valid:
        fish = _fish(sheet, row, width)
        counts[fish] += _number(sheet, row, "count")
        first_rows.setdefault(fish, row.n)
    return _as_grid(sheet, {first_rows[fish]: (fish, count) for fish, count in counts.items()}, width, notes)


def _places(header: list[str]) -> dict[str, int]:
    at = {word(heading): j for j, heading in enumerate(header)}
    found = {field: [at[x] for x in names if x in at] for field, names in _FIELDS.items()}
    found["count"] += found["rate"]
    return {field: places[0] for field, places in found.items() if places}


def _is_header(row: list[str]) -> bool:
    if any(map(is_number, row)):
        return False
    fields = _places(row).keys()
    is_coded = fields >= _NEEDED and not fields.isdisjoint({"code", "rate"})
    return is_coded or word(row[0]) in ("recordtype", "recordheader")


def _rows(sheet: Sheet) -> list[_Row]:
    """Those of fish. An exchange file has a block of rows for each type of record, under its own header."""
    rows, places, width = [], dict[str, int](), 0
    for n, row in sheet.rows.items():
        if _is_header(row):
            places, width = _places(row), len(row)
        elif places.keys() >= _NEEDED and any(map(is_number, row)) and not row[0].startswith("#"):
            # R's write.table gives its row names no heading.
            shift = len(row) == width + 1 and bool(row[-1]) and row[0].isdigit()
            cells = [*row[shift:], *[""] * width]
            rows.append(_Row(n, {field: cells[j] for field, j in places.items()}))
    return rows


def _chosen(sheet: Sheet, rows: list[_Row]) -> list[_Row]:
    """Those of the type of record, the species and the surveys that the option columns names."""
    labels = {
        "type of record": lambda x: x.record,
        "species": lambda x: x.cells.get("species", "").removesuffix(".0"),
        "survey": lambda x: x.cells.get("survey", ""),
    }
    present = {kind: list(dict.fromkeys(map(label, rows))) for kind, label in labels.items()}
    asked = [x for x in sheet.columns if word(x) not in (*_FIELDS["count"], *_FIELDS["length"], *_FIELDS["factor"])]
    refuse_unknown(
        asked, [x for each in present.values() for x in each if x], sheet.source, "record, species or survey"
    )
    for kind, label in labels.items():
        if wanted := set(asked) & set(present[kind]):
            rows = [x for x in rows if label(x) in wanted]
    if not rows:
        raise InputError(f"{sheet.source} has no row with all of {', '.join(asked)}. Name fewer in the option columns.")
    for kind in ("type of record", "species"):
        if len(left := list(dict.fromkeys(map(labels[kind], rows)))) > 1:
            names = ", ".join(f'"{x}"' for x in (*(x for x in asked if x not in left), left[0]))
            raise InputError(
                f"{sheet.source} has more than one {kind}: {', '.join(left[:8])}. Choose one with the option "
                f"{option('columns', f'[{names}]')}."
            )
    return rows


def _number(sheet: Sheet, row: _Row, field: str) -> float:
    value = number_in(sheet, row.n, row.cells.get(field, ""), f"the {field}")
    return math.nan if value == _MISSING else value


def _is_valid(sheet: Sheet, row: _Row) -> bool:
    validity = _number(sheet, row, "validity")
    measured = not math.isnan(_number(sheet, row, "length") + _number(sheet, row, "count"))
    is_empty_haul = "rate" in row.cells and not _number(sheet, row, "count")
    return measured and not is_empty_haul and (math.isnan(validity) or validity in _VALID)


def _widths(sheet: Sheet, rows: list[_Row]) -> set[int]:
    """Those of the classes, in mm. A table of CPUE has no codes, so its lengths show the width."""
    if "rate" in rows[0].cells:
        return {math.gcd(_WIDEST_OF_RATES, *(round(_number(sheet, x, "length")) for x in rows))}
    return {_length_code(sheet, x)[1] for x in rows}


def _length_code(sheet: Sheet, row: _Row) -> tuple[int, int]:
    if "rate" in row.cells:
        return _LENGTH_CODES["."]
    if "code" not in row.cells:
        raise InputError(f'{sheet.source} has no column "LngtCode", which gives the unit of each length. Add it.')
    cell = row.cells["code"]
    code = cell if cell == "." else str(whole(cell))
    if code not in _LENGTH_CODES:
        raise InputError(
            f'{sheet.place(row.n)}: the length code is "{cell}". Give "." or 0 for a length in mm, or 1, 2 or 5 for cm.'
        )
    return _LENGTH_CODES[code]


def _fish(sheet: Sheet, row: _Row, width: int) -> _Fish:
    length = _number(sheet, row, "length") * _length_code(sheet, row)[0]
    if length < 0:
        raise InputError(f"{sheet.place(row.n)}: the length is negative. Write {_MISSING} if it is missing.")
    age, factor = _number(sheet, row, "age"), _number(sheet, row, "factor")
    quarter = row.cells.get("quarter", "")
    return _Fish(
        year=row.cells["year"],
        quarter="" if is_missing(quarter) or quarter == str(_MISSING) else quarter,
        survey=row.cells.get("survey", ""),
        sex=_SEXES.get(row.cells.get("sex", "").upper(), "unsexed"),
        age="" if math.isnan(age) else f"{age:g}" + "+" * (row.cells.get("plus") == "+"),
        factor=1.0 if math.isnan(factor) else factor,
        length=length // width * width,
    )


def _as_grid(sheet: Sheet, counts: dict[int, tuple[_Fish, float]], width: int, notes: list[str]) -> Grid:
    """`counts` go by the first row that has such fish. A column that would say nothing is left out."""
    fish = [each for each, _ in counts.values()]
    columns: dict[str, Sequence[str]] = {
        "year": [x.year for x in fish],
        "quarter": [x.quarter for x in fish],
        "fleet": [f"{x.survey} survey" for x in fish] if len({x.survey for x in fish}) > 1 else [],
        "sex": [x.sex for x in fish],
        "length (cm)": [Exact((x.length + width / 2) / 10) for x in fish],
        "age": [x.age for x in fish],
        "SubFactor": [Exact(x.factor) for x in fish] if any(x.factor != 1 for x in fish) else [],
        "count": [Exact(count) for _, count in counts.values()],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = dict(zip(counts, map(list, zip(*columns.values(), strict=True)), strict=True))
    meaning = sheet.meaning._replace(unit="cm", edges="middle", chosen=False)
    plain = replace(sheet, columns=(), delimiter=",", meaning=meaning)
    return Grid(plain, list(columns), rows, 0, tuple(notes), long=True)
