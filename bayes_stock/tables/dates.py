"""The year that a cell stands for, and the time within that year."""

from __future__ import annotations

import calendar
import re
from collections.abc import Collection
from datetime import date, timedelta
from typing import NamedTuple

from bayes_stock.tables.labels import REAL_YEARS, is_month, key_of, part_of_year, unaccented, whole, year_of
from bayes_stock.tables.numbers import to_number

# English, French, Spanish, Portuguese, Italian, German, Dutch, the Nordic languages and Indonesian.
_MONTH_NAMES = (
    "january janvier enero janeiro gennaio januari",
    "february fevrier febrero fevereiro febbraio februari",
    "march mars marzo marco marz maerz mrz maart mrt marts maret",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juin junio junho giugno juni",
    "july juillet julio julho luglio juli",
    "august aout agosto augustus augusti agustus",
    "september septembre septiembre setiembre setembro settembre",
    "october octobre octubre outubro ottobre oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dicembre dezember desember",
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*")
_QUARTER = re.compile(r"(?:(\d{4})\W?[qt]([1-4])|[qt]([1-4])\W?(\d{4}))", re.I | re.A)
PARTS_IN_YEAR = {"half": 2, "quarter": 4, "month": 12, "week": 53}


class When(NamedTuple):
    """A year, or a part of one.

    `time` is the share of the year that has passed, if that is known. `part` tells it from the year's other rows, and
    `period` is the month, quarter or season that it falls in.
    """

    year: int
    time: float | None = None
    part: str = ""
    period: str = ""


def month_of(cell: str) -> int | None:
    """The number of a month, from its name or the first three letters or more of that."""
    name = unaccented(cell).rstrip(".")
    found = [m for m, names in enumerate(_MONTH_NAMES, start=1) if any(x.startswith(name) for x in names.split())]
    return found[0] if len(found) == 1 and len(name) > 2 else None


def part_number(cell: str, kind: str) -> int | None:
    """The number of a month, or of a quarter, half or week written as 3, Q3, 3rd or III."""
    digits = re.fullmatch(r"(?:[qthswmk]|qtr|quarter|trim\w*?|sem\w*?)?[ .]?(\d\d?)(?:st|nd|rd|th|q|t)?", cell, re.I)
    named = month_of(cell) if kind == "month" else _ROMAN.get(cell.lower())
    number = int(digits[1]) if digits else named or whole(cell)
    return number if number and 1 <= number <= PARTS_IN_YEAR.get(kind, 366 if kind == "day" else 53) else None


def in_part(year: int, number: int, count: int) -> When:
    """The middle of one of a year's `count` equal parts."""
    return When(year, (number - 0.5) / count, str(number), str(number))


def on_day(year: int, month: int, day: int) -> When | None:
    """Noon on that day, or None if there is no such day."""
    try:
        passed = (date(year, month, day) - date(year, 1, 1)).days + 0.5
    except ValueError:
        return None
    return When(year, passed / (365 + calendar.isleap(year)), f"{month:02}-{day:02}", str(month))


def recent_year(two_digits: int) -> int:
    """The last year so far that ends in these digits."""
    this_year = date.today().year
    return this_year - (this_year - two_digits) % 100


def short_season(cell: str) -> int | None:
    """The first year of a season such as 97/98."""
    found = re.fullmatch(r"(\d\d) ?[/–-] ?(\d\d)", cell, re.A)
    return recent_year(int(found[1])) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def is_season(cell: str) -> bool:
    """Whether it names two years, as 1997/98 and 97/98 do."""
    long = re.fullmatch(r"\d{4}\D\d\d(\d\d)?", cell) and whole(cell) is None and not is_month(cell)
    return bool(short_season(cell) or (long and year_of(cell)))


def _fields(cell: str) -> list[str]:
    """The numbers and words of a date, without the time of day, or the X that R puts before a heading."""
    cell = _CLOCK.sub("", re.sub(r"^[xX](?=\d)", "", cell[:60]))
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", cell, re.A):
        return [x for x in packed.groups() if x]
    return [x for x in re.split(r"[-/., _]+|(?<=\d)M(?=\d)", cell) if x not in ("", "de")]


def _is_year(field: str) -> bool:
    return len(field) == 4 and field.isdecimal() and int(field) in REAL_YEARS


def dated(cell: str, day_first: bool | None = None) -> When | None:
    """A day, month or quarter. Without `day_first`, a date such as 03/04/2010 gives only its year."""
    if quarter := _QUARTER.fullmatch(cell):
        return in_part(int(quarter[1] or quarter[4]), int(quarter[2] or quarter[3]), 4)._replace(
            period=f"Q{quarter[2] or quarter[3]}"
        )
    fields = _fields(cell)
    numbers = [x for x in fields if x.isdecimal() and len(x) <= 4]
    names = [month_of(x) for x in fields if x not in numbers]
    years = [x for x in numbers if _is_year(x)]
    if len(fields) not in (2, 3) or len(names) > 1 or None in names:
        return None
    if years:
        year = int(years[0])
    elif (names or len(fields) == 3) and len(fields[-1]) == 2 and fields[-1] in numbers:
        year = recent_year(int(fields[-1]))
    else:
        return None
    numbers.remove(years[0] if years else fields[-1])
    month, *day = (x for x in (*names, *map(int, numbers)) if x is not None)
    if not day:
        return in_part(year, month, 12) if 1 <= month <= 12 else None
    if not names and not _is_year(fields[0]):
        if day_first is None:
            return When(year, None, cell) if on_day(year, month, day[0]) or on_day(year, day[0], month) else None
        month, day = (day[0], [month]) if day_first else (month, day)
    return on_day(year, month, day[0])


def _day_comes_first(cells: Collection[str]) -> bool | None:
    """What dates such as 15/06/2010 show between them. Monthly rows that are all on the 1st show it too."""
    fields = [x for x in map(_fields, cells) if len(x) == 3 and not _is_year(x[0]) and (x[0] + x[1]).isdecimal()]
    first, second = ({int(x[j]) for x in fields} for j in (0, 1))
    for shows in (lambda a, _: max(a, default=0) > 12, lambda a, b: a == {1} and len(b) > 2):
        if shows(first, second) != shows(second, first):
            return shows(first, second)
    return None


def _decimal_year(cell: str) -> When | None:
    value = to_number(cell.replace(",", "."), ".")
    if value is None or not REAL_YEARS[0] <= value <= REAL_YEARS[-1]:
        return None
    time = round(value % 1, 6)
    return When(int(value), time, f"{time:g}", f"{time:g}")


def _from_serial(cell: str) -> When | None:
    """A spreadsheet's number for a day from 1927 to 2091, which is what is saved if the date's format is lost."""
    if not re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", cell, re.A):
        return None
    day = date(1899, 12, 30) + timedelta(int(cell[:5]))
    return on_day(day.year, day.month, day.day)


def moments(cells: Collection[str], heading: str) -> dict[str, When | None]:
    """What each of a column's distinct cells stands for, or None.

    The column as a whole settles what one cell cannot: whether 2010-11 is a season or a month, and which of 03/04 is
    the day.
    """
    headed_year = key_of(heading) == "year"
    if part_of_year(heading) == "date" and any(map(_from_serial, cells)):
        return {cell: _from_serial(cell) or dated(cell, _day_comes_first([cell])) for cell in cells}
    if any(whole(x) is None and _decimal_year(x) for x in cells):
        return {cell: _decimal_year(cell) for cell in cells}
    months = [cell for cell in cells if is_month(cell)]
    if months and all(len(_fields(cell)) == 2 for cell in cells):
        found = {cell: dated(cell) for cell in cells}
        # Under the heading "year", 2000-05 and 2005-10 may be spans of years.
        if not headed_year or len({cell[:4] for cell in cells}) < len(cells):
            return found
        if len({cell[4:] for cell in cells}) == 1:
            return {cell: when and When(when.year) for cell, when in found.items()}
    day_first, found = _day_comes_first(cells), {}
    for cell in cells:
        year = short_season(cell) or (year_of(cell) if len(_fields(cell)) == 1 or is_season(cell) else whole(cell))
        if year is None and not is_month(cell):
            found[cell] = dated(cell, day_first)
            # R writes the season 1990/91 as X1990.91.
            year = year_of(cell) if found[cell] is None and len(_fields(cell)) < 3 else None
        found[cell] = found.get(cell) if year is None else When(year)
    return found
