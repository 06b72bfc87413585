"""The words and years that label a table's rows and columns."""

import re

from bayes_stock.tables.numbers import to_number

_YEAR_WORDS = (
    "year",
    "years",
    "yr",
    "yrs",
    "yy",
    "yyyy",
    "año",
    "ano",
    "année",
    "annee",
    "an",
    "anno",
    "jahr",
    "jaar",
    "år",
)
_KEYS = {
    **dict.fromkeys((*_YEAR_WORDS, "rok", "fyear", "fishyear", "fishingyear", "calendaryear", "quotayear"), "year"),
    **dict.fromkeys(("date", "season", "fishingseason", "time"), "date"),
    **dict.fromkeys(("age", "ages", "agegroup", "ageclass", "edad", "âge"), "age"),
    **dict.fromkeys(("period", "day", "week", "month", "pass", "occasion"), "period"),
}
STOCK_WORDS = ("stockid", "stock", "stockname", "stockcode", "fishstock", "species", "name", "id")
CATCH_WORDS = ("catch", "catches", "ct", "totalcatch", "removals", "landings", "landing", "yield", "harvest")
LENGTH_WORDS = ("length", "lengths", "len", "bin", "lengthbin", "lengthclass", "size", "midpoint", "lmids")
SAMPLE_SIZE = {"n", "nsamp", "n_samp", "sample_size", "sample size", "ess", "neff", "n_eff"}
PLUS_GROUP = ("+gp", "gp", "+", "plus", "plus group", "plusgroup", "+group")
REAL_YEARS = range(1500, 2501)

_NUMBERED = re.compile(r"(?:x|(?:age|len|length)[ _.]?)?(\d{1,9}(?:[.,]\d+)?)\s*(?:\+|\.|plus|p|cm|mm)?", re.I | re.A)
_SEASON = re.compile(r"x?(\d{4})\s*[/_–—-]\s*(\d\d|\d{4})|x(\d{4})\.(\d\d)", re.I | re.A)
_TIME = r"(?:[ T]\d\d?:\d\d[\d:.+Z-]*(?: ?[AP]M)?)?"
_DATE = re.compile(
    rf"(?:(\d{{4}})[-/.]\d\d?[-/.]\d\d?|(?:\d\d?[-/. ]+(?:\d\d?|[^\W\d]{{3,9}})|[^\W\d]{{3,9}}\.?(?: "
    rf"\d\d?,?)?)[-/. ]+(\d{{4}})){_TIME}"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def word(heading: str) -> str:
    """A heading in lower case, without its unit, spaces or punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", heading[:200].lower(), flags=re.S)


def key_of(heading: str) -> str | None:
    """``"year"``, ``"date"``, ``"age"`` or ``"period"``, if the heading names one. ``Year/Age`` heads years."""
    return _KEYS.get(word(heading)) or ("year" if re.fullmatch(r"years?\s*[/\\]\s*\w+", heading, re.I) else None)


def column_name(heading: str) -> str:
    """An age or length as its plain number, and any other heading with single spaces."""
    numbered = _NUMBERED.fullmatch(heading)
    return f"{float(numbered[1].replace(',', '.')):.10g}" if numbered else " ".join(heading.split())


def whole(cell: str) -> int | None:
    """A year, age or period, under either decimal mark. A plus sign or an asterisk may follow it."""
    if len(cell) <= 4 and cell.isascii() and cell.isdigit():
        return int(cell)
    values = (to_number(cell.rstrip("+*"), mark) for mark in ".,")
    return next((int(x) for x in values if x is not None and x.is_integer() and abs(x) <= 9999), None)


def year_of(cell: str) -> int | None:
    """The year of a number, a date, or a season such as 1990/91, which counts as its first year."""
    if (number := whole(cell)) is not None:
        return number
    if season := _SEASON.fullmatch(cell):
        first, second = (int(x) for x in season.groups() if x)
        # 1990-01 is a month.
        return first if second in (first + 1, (first + 1) % 100) or second <= 12 else None
    date = _DATE.fullmatch(cell)
    return int(date[1] or date[2]) if date and (cell[0].isdigit() or cell.lower().startswith(_MONTHS)) else None


def is_month(cell: str) -> bool:
    """Whether it reads as a year and a month, and not as a season. It could be a range of years too."""
    found = re.fullmatch(r"(\d{4})\D(\d\d)", cell, re.A)
    return found is not None and whole(cell) is None and int(found[2]) != (int(found[1]) + 1) % 100


def real_year(cell: str) -> int | None:
    """A calendar year, in a cell that no heading says is one. R puts an X before it."""
    year = year_of(cell.strip("[]")) or (whole(cell[1:]) if cell[:1] in "Xx" else None)
    return year if year in REAL_YEARS else None
