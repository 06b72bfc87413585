"""The words and years that label a table's rows and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from bayes_stock.tables.numbers import to_number
from bayes_stock.tables.vocabulary import ENGLISH, MEANINGS, in_english, meaning, spaced, unaccented

_PARTS = {
    **{
        x: part
        for part in ("date", "season", "half", "quarter", "month", "week", "day", "time")
        for x in MEANINGS[part]
    },
    **dict.fromkeys(("period", "wave"), "season"),
}
_KEYS = {
    **dict.fromkeys(MEANINGS["year"], "year"),
    **dict.fromkeys((*meaning("date", "season"), "time", "decimalyear"), "date"),
    **dict.fromkeys((*MEANINGS["age"], "âge"), "age"),
    **dict.fromkeys(("period", "day", "week", "month", "pass", "occasion", "quarter"), "period"),
}
STOCK_WORDS = (*MEANINGS["stock"], "name", "id")
CATCH_WORDS = MEANINGS["catch"]
INDEX_WORDS = meaning("index")
COUNT_WORDS = meaning("count")
OF_ONE_FISH = meaning("of_one_fish")
TOTAL_WORDS = meaning("total")
LENGTH_WORDS = MEANINGS["length"]
SAMPLE_SIZE = meaning("sample_size")
PLUS_GROUP = MEANINGS["plus_group"]
REAL_YEARS = range(1500, 2501)

# What may follow the number of a class that includes all older or longer fish.
OR_MORE = r"\+|plus|p|(?:and|or|&)[ _](?:over|older|above|more|up|longer|larger)|[yo][ _]m[aá]s|et[ _]plus|ou[ _]mais"

_NUMBERED = re.compile(
    rf"(?:x|(?:age|len|length)[ _.]?)?(?:>= ?|≥ ?)?(\d{{1,9}}(?:[.,]\d+)?)\s*(?:_?(?:{OR_MORE})|\.|cm|mm)?", re.I | re.A
)
_SEASON = re.compile(r"x?(\d{4})\s*[/_–—-]\s*(\d\d|\d{4})|x(\d{4})\.(\d\d)", re.I | re.A)
_TIME = r"(?:[ T]\d\d?:\d\d[\d:.+Z-]*(?: ?[AP]M)?)?"
_DATE = re.compile(
    rf"(?:(\d{{4}})[-/.]\d\d?[-/.]\d\d?|(?:\d\d?[-/. ]+(?:\d\d?|[^\W\d]{{3,9}})|[^\W\d]{{3,9}}\.?(?: "
    rf"\d\d?,?)?)[-/. ]+(\d{{4}})){_TIME}"
)
_FOREIGN_LENGTHS = "|".join(x for x, english in ENGLISH.items() if english == "length")
_LENGTH = re.compile(
    r"(?:mid|fork|total|standard|carapace|mantle|fish|lower|upper|min|max)?"
    rf"(?:lengths?|len|lngt|lgth|size|bins?|{_FOREIGN_LENGTHS}|[tfsc]l|lt)"
    r"(?:class|cls|bin|group|total)?(?:mid|midpoint|lower|low|lo|upper|high|hi|min|max|from|to)?(?:in)?(?:cm|mm)?"
)
_OF_DATES = meaning("of_dates")
_LOWER, _UPPER, _SPREADS = meaning("lower"), meaning("upper"), meaning("spread")
_LOG_SPREADS, _PLAINLY_LIMITS = meaning("log_spread"), meaning("plainly_limits")
_ERRORS = {"cv": meaning("cv"), "se": _SPREADS, "variance": meaning("variance"), "lower": _LOWER, "upper": _UPPER}
_ERROR_MARKS = meaning("of_errors").union(_LOG_SPREADS, *_ERRORS.values())
_ABOUT_ERRORS = meaning("of_errors") | {"index", "cpue", "estimate", "value", "biomass"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def word(heading: str) -> str:
    """A heading in English and lower case, without its unit, spaces or punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", in_english(heading)[:200].lower(), flags=re.S)


def words(heading: str) -> set[str]:
    """Those of a heading, in English."""
    return set(_in_order(heading))


def _in_order(heading: str) -> list[str]:
    return re.findall(r"[a-z]+", spaced(in_english(heading)))


def part_of_year(heading: str) -> str | None:
    """``"month"``, ``"quarter"``, ``"date"`` and so on, if the heading names a time within a year."""
    return _PARTS.get(unaccented(word(heading))) or _qualified(heading, ("date", "month", "quarter", "day"))


def is_length(heading: str) -> bool:
    return word(heading) in LENGTH_WORDS or bool(_LENGTH.fullmatch(unaccented(word(heading))))


def names_stock(heading: str) -> bool:
    """Whether a column under it says which species or stock each row is of."""
    said = words(heading)
    is_coded = bool(said & meaning("species")) and said <= meaning("species", "of_species")
    return is_coded or word(heading) in (*MEANINGS["stock"], "commonname", "scientificname", "alpha3code")


def is_age(heading: str) -> bool:
    return key_of(heading) == "age" or words(heading) - meaning("of_ages") == {"age"}


@lru_cache(4096)
def error_kind(heading: str) -> str | None:
    """``"cv"``, ``"log"``, ``"se"``, ``"variance"``, ``"lower"`` or ``"upper"``, if the heading names an error.

    A word that leads others may name a place, as in "SE coast" or "Lower bay".
    """
    first, *rest = _in_order(heading) or [""]
    said = {first, *rest} if set(rest) <= _ABOUT_ERRORS | _SPREADS | _LOWER | _UPPER or first == "cv" else set(rest)
    if said & _LOG_SPREADS or (said & _SPREADS and {first, *rest} & {"log", "ln"}):
        return "log"
    if found := next((kind for kind, marks in _ERRORS.items() if said & marks), None):
        return found
    quantile = re.fullmatch(r"(?:q|p|x|ci)[ _]?(0?2\.?5|0?5|97\.?5|95)|(2\.5|5|97\.5|95) ?%", heading, re.I)
    return None if quantile is None else "upper" if "9" in quantile[0] else "lower"


def error_kinds(headings: Sequence[str]) -> dict[str, str]:
    """The kinds of those that name an error, as the others bear out.

    "Low stock" is a limit only beside "stock", and "high" only if its opposite is there too.
    """
    stems, kinds = Counter(map(without_error_words, headings)), {}
    for heading in headings:
        stem = without_error_words(heading)
        leading = (
            error_kind(" ".join(_in_order(heading)[:1])) if stems[stem] > 1 and stem in map(word, headings) else None
        )
        if kind := error_kind(heading) or leading:
            kinds[heading] = kind
    kinds |= _abbreviated(headings)
    paired = {"lower", "upper"} <= set(kinds.values())
    return {
        x: kind for x, kind in kinds.items() if paired or kind not in ("lower", "upper") or words(x) & _PLAINLY_LIMITS
    }


def _abbreviated(headings: Sequence[str]) -> dict[str, str]:
    """Errors such as "ses" after "summer" and "sef" after "fall", if there are several."""
    kinds = {}
    for before, heading in pairwise(headings):
        short = re.fullmatch(r"(se|sd|cv)([a-z]{1,3})", heading.lower())
        if short and re.search(".*".join(short[2]), before.lower()):
            kinds[heading] = "cv" if short[1] == "cv" else "se"
    return kinds if len(kinds) > 1 else {}


def without_error_words(heading: str) -> str:
    """What is left of a heading such as "cpue_lower95" to name its index."""
    heading = in_english(heading).lower()
    # pandas adds ".1" to a heading that is repeated.
    heading = re.sub(r"(?<![\d.])(0?2\.?5|97\.?5|0?\.?(9[05]|80|05))(?!\d)|(?<=[a-z])\.\d$", " ", heading)
    return "".join(x for x in re.findall(r"[^\W\d_]+|\d+", heading) if x not in _ERROR_MARKS)


def key_of(heading: str) -> str | None:
    """``"year"``, ``"date"``, ``"age"`` or ``"period"``, if the heading names one. ``Year/Age`` heads years."""
    if re.fullmatch(r"years?\s*[/\\]\s*\w+", in_english(heading), re.I):
        return "year"
    return _KEYS.get(word(heading)) or _qualified(heading, ("year", "date"))


def _qualified(heading: str, kinds: tuple[str, ...]) -> str | None:
    """Which of these a heading such as "Sample year" names."""
    rest = words(heading) - _OF_DATES
    return next((kind for kind in kinds if rest == {kind}), None)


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
