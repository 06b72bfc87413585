"""The unit of catch that a heading names, and the factors between units."""

import math
import re
from functools import lru_cache

from bayes_stock.tables.labels import CATCH_WORDS, words
from bayes_stock.tables.vocabulary import UNITS, in_english, meaning, spaced

FISH = "fish"
_TONNES = {"t": 1.0, "kg": 1e-3, "lb": 0.45359237e-3}
_MULTIPLES = {"thousand": 1e3, "million": 1e6}
_SAYS_MULTIPLE = {
    "million": re.compile(r"million|(?<!\d)1[ ,.]?000[ ,.]?000(?!\d)|10\^6|1e6|10⁶"),
    "thousand": re.compile(r"thousand|(?<![\d,.])(?:1[ ,.]?)?000(?!\d)|10\^3|1e3|10³"),
}
# In capitals, these may be the initials of a fleet or a place.
_INITIALS = re.compile(r"(?<![A-Za-z(\[])(?:T|MT|LB|KT)(?![A-Za-z)\]])|^t[\W_](?=\w)")
_DIVISION = re.compile(r"([a-z]+) *(?:\bper\b|/) *([a-z]+|\d+)")
_AMOUNTS = {*UNITS, *CATCH_WORDS, FISH, "n"}
_NOT_EFFORT = meaning("year", "catch", "removal", "fleet") | {"y", "a", "annum"}
_COUNTED = meaning("effort", "effort_unit", "effort_or_fleet", "sampling")


@lru_cache(4096)
def unit_of(heading: str) -> str:
    """Such as ``"t"``, ``"thousand lb"`` or ``"fish"``, or ``""`` if the heading names none."""
    if is_rate(heading):
        return ""
    is_catch = bool(words(heading) & set(CATCH_WORDS))
    text = spaced(in_english(heading if is_catch else _INITIALS.sub(" ", heading)))
    said = re.findall(r"[a-z]+", text)
    weights = [UNITS[x] for x in said if x in UNITS and UNITS[x] != FISH]
    multiple = next((name for name, pattern in _SAYS_MULTIPLE.items() if pattern.search(text)), "")
    unit = weights[-1] if weights else FISH if _counts_fish(text, set(said), multiple) else ""
    return f"{multiple} {unit}" if unit and multiple and " " not in unit else unit


def stated_unit(text: str) -> str:
    """The unit in a setting or a cell that holds nothing else. One that is not known is kept as it is spelled."""
    return unit_of(text.lower()) or text.lower()


def _counts_fish(text: str, said: set[str], multiple: str) -> bool:
    """Not so for "Number of trips" or "Area number 2"."""
    if said & _COUNTED or re.search(r"(?:number|num|nos)\W*\d", text):
        return False
    marked = re.search(r"[(\[](?:n|no\.?|fish|#)[)\]]|^fish$|\b(?:n|no|in)[\W_]+(?:of[\W_]+)?fish\b", text)
    return bool(marked or (multiple and FISH in said)) or any(UNITS.get(x) == FISH for x in said)


def is_rate(heading: str) -> bool:
    """Whether it has a unit such as kg per hour. A catch per year is still a catch."""
    text = spaced(in_english(heading)).replace("_", " ")
    return any(x[1] in _AMOUNTS and x[2] not in _NOT_EFFORT for x in _DIVISION.finditer(text))


def is_weight(unit: str) -> bool:
    return not math.isnan(factor_between(unit, "t"))


def factor_between(unit: str, other: str) -> float:
    """What turns a catch in one unit into the other. NaN between weight and numbers, or for an unknown unit."""
    if unit == other:
        return 1.0
    (multiple, _, base), (other_multiple, _, other_base) = unit.rpartition(" "), other.rpartition(" ")
    ratio = 1.0 if base == other_base else _TONNES.get(base, math.nan) / _TONNES.get(other_base, math.nan)
    return ratio * _MULTIPLES.get(multiple, 1.0) / _MULTIPLES.get(other_multiple, 1.0)
