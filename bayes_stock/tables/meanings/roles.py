"""What a heading says of its column: that it is catch, an index, a fleet, a total, or something else."""

import re
from collections.abc import Sequence

from bayes_stock.tables.labels import CATCH_WORDS, INDEX_WORDS, SAMPLE_SIZE, TOTAL_WORDS, error_kind, word, words
from bayes_stock.tables.meanings.units import is_rate, unit_of
from bayes_stock.tables.records import VALUE_WORDS
from bayes_stock.tables.vocabulary import UNITS, meaning, spaced

LIMITS, REMOVALS, EFFORT_WORDS = meaning("limit"), meaning("removal"), meaning("effort_unit", "effort_or_fleet")
_CATCH = meaning("catch", "landed")
ADVICE, QUOTAS = meaning("advice"), LIMITS - {"abc", "ofl", "acl", "limit"}
# A single letter names a place only beside others like it.
_FLEETS = frozenset(x for x in meaning("fleet", "gear", "place") if len(x) > 1)
_SURVEYS = INDEX_WORDS | meaning("survey", "abundance")
_NEVER_CATCH = meaning("effort", "money", "advice", "abundance", "abundance_or_fleet")
_CIRCUMSTANCES = meaning("environment", "identifier")
# These say nothing of what a column holds.
_FILLERS = {*UNITS, "thousand", "million", "of", "in", "the", "stock", "weight", "annual", "metric"}
_QUALIFIERS = _FILLERS | meaning("of_sampling") | {"mean", "average", "fishing", "fished", "at", "sea", "m", "c"}
_VERSIONS = meaning("version")
_ERROR_WORDS = {"se", "sd", "cv", "log", "lower", "upper", "sigma"}
_CODE = re.compile(r"[A-Z]{2}|[A-Z]\d|^\W*(?:[A-Za-z]|\d[\d\W_]*[a-z]?)\W*$")
_AFTER_INITIALS = re.compile(r"(?<=[A-Z])(?=[A-Z][a-z]{2})")
_SHORTEST_WITHIN_A_WORD, _LONGEST_INITIALS = 5, 3


def is_catch(heading: str) -> bool:
    return bool(words(heading) & (_CATCH | REMOVALS))


def is_plain_catch(heading: str) -> bool:
    """Whether it says no more than "catch" or "landings", and perhaps a unit."""
    return word(heading) in CATCH_WORDS or "".join(words(heading) - _FILLERS) in CATCH_WORDS


def is_total(heading: str) -> bool:
    """Not so for "All others", or for a métier such as "OTB_DEF_70-99_0_0_all"."""
    said = words(heading)
    is_part = said & {"other", "others"} or re.search(r"\d_all|all_\d", heading.lower())
    return bool(said & (TOTAL_WORDS - {"all"} if is_part else TOTAL_WORDS))


def names_fleet(heading: str) -> bool:
    """Whether it names a gear, a sector or a place."""
    return _has_any(heading, _FLEETS | REMOVALS)


def names_index(heading: str) -> bool:
    return _has_any(heading, _SURVEYS) or is_rate(heading)


def _has_any(heading: str, known: frozenset[str]) -> bool:
    """As a word, or as part of one such as "springsurvey" or "LLSrv"."""
    joined = word(heading)
    said = words(heading) | words(_AFTER_INITIALS.sub(" ", heading))
    return bool(said & known) or any(x in joined for x in known if len(x) >= _SHORTEST_WITHIN_A_WORD)


def subject(heading: str) -> tuple[str, ...]:
    """What is left to say whose catch it is, without any unit or words such as "official" and "landings"."""
    numbers = re.findall(r"\d+", re.sub(r"(?i)v(?:ersion)?\W?\d+|1?,?000", "", heading))
    return (*sorted(words(heading) - _CATCH - _VERSIONS - _FILLERS - TOTAL_WORDS), *numbers)


def are_versions(heading: str, other: str) -> bool:
    """Whether they differ only in such words as "official", "landings" or "kg"."""
    return subject(heading) == subject(other) and words(heading) != words(other) and all(map(words, (heading, other)))


def is_generic(heading: str) -> bool:
    """Whether it says only that it holds the values."""
    return word(heading) in (*VALUE_WORDS, "est", "mean")


def may_be_other(heading: str) -> bool:
    """Whether it has a word of effort, money or circumstance, whatever fleet it names, as "Trawl hours" has."""
    return bool(words(heading) & {*meaning("effort_unit", "environment"), "value", "eur"})


def has_kin(heading: str, headings: Sequence[str]) -> bool:
    """Whether another is named in the same way: with a word in common, or as a code beside a code."""
    own, others = words(heading) - _QUALIFIERS, [x for x in headings if x != heading]
    if any(own & words(x) for x in others):
        return True
    return _is_code(heading) and any(map(_is_code, others))


def _is_code(heading: str) -> bool:
    """Not so for a plain word in capitals, such as "CPUE" or "TRAWL"."""
    is_word = len(heading) > _LONGEST_INITIALS and word(heading) in _FLEETS | _SURVEYS | _CATCH | REMOVALS
    return bool(_CODE.search(heading)) and not is_word


def _is_only(heading: str, known: frozenset[str]) -> bool:
    return bool(words(heading) & known) and words(heading) <= known | _QUALIFIERS


def _describes_another(heading: str, known: frozenset[str], headings: Sequence[str]) -> bool:
    """As "trawl hours" does beside "trawl" or "trawl catch"."""
    rest = words(heading) - known - _QUALIFIERS
    others = (words(x) - _CATCH - _QUALIFIERS for x in headings if not words(x) & known)
    return bool(words(heading) & known) and bool(rest) and rest in others


def is_effort(heading: str, headings: Sequence[str]) -> bool:
    """Whether it plainly counts trips, hours, boats or the like."""
    if is_catch(heading) or names_index(heading) or unit_of(heading):
        return False
    is_counted = bool(words(heading) & meaning("of_sampling")) and _is_only(heading, EFFORT_WORDS)
    is_plain = _is_only(heading, meaning("effort_unit"))
    return is_counted or is_plain or _describes_another(heading, EFFORT_WORDS, headings)


def not_catch(headings: Sequence[str], long: bool = False) -> list[str]:
    """Those that say they are something else: advice, limits, indices, effort, money and the errors of the catch.

    In a `long` table, any heading that has a unit of weight is as good as one that says "catch".
    """
    beside_catch = any(is_plain_catch(x) or (long and (is_catch(x) or unit_of(x))) for x in headings)
    of_assessment = any(words(x) & {"ssb", *LIMITS} for x in headings)

    def is_error(heading: str) -> bool:
        stem = words(heading) - _ERROR_WORDS
        if not error_kind(heading) or stem == words(heading):
            return False
        return stem in map(words, headings) if stem else beside_catch or "value" in map(word, headings)

    def is_other(heading: str) -> bool:
        said = words(heading)
        if said & _NEVER_CATCH or "%" in heading or is_rate(heading) or said >= {"value", "eur"}:
            return True
        if said & LIMITS and ("limit" in said or not (is_catch(heading) or "non" in said)):
            return True
        if is_error(heading) or is_effort(heading, headings) or (of_assessment and said == {"f"}):
            return True
        if beside_catch and spaced(heading).strip() in meaning("longitude"):
            return True
        may_be_catch = is_catch(heading) or (unit_of(heading) and not said & EFFORT_WORDS)
        return bool(beside_catch and said & {*EFFORT_WORDS, *_CIRCUMSTANCES, "value", "eur"} and not may_be_catch)

    return list(filter(is_other, headings))


def may_name_fleet(heading: str, headings: Sequence[str]) -> bool:
    """Whether one that seems not to be catch could be a fleet after all, as "Quota fleet" could."""
    said = words(heading)
    if any(map(is_plain_catch, headings)) or not said & {*LIMITS, *meaning("abundance_or_fleet")}:
        return False
    if any(words(x) >= {"non", *(said & LIMITS)} for x in headings if x != heading and said & LIMITS):
        return True
    marks = LIMITS | meaning("abundance_or_fleet")
    if said & meaning("fleet", "effort_or_fleet"):
        return not _describes_another(heading, marks, headings)
    # "Trawl quota" is a limit beside the trawlers' catch, and may be their catch where there is no other.
    gears = said & meaning("gear") if said & QUOTAS else set()
    return bool(gears) and not any(gears & words(x) for x in headings if not words(x) & marks)


def not_indices(headings: Sequence[str], chosen: bool = False) -> list[str]:
    """Those that say they are catch, effort, a sample's size or circumstances, or another's logarithm.

    Of headings that the user has `chosen`, only those that could be nothing else.
    """
    plain = {*SAMPLE_SIZE, *CATCH_WORDS, "discards", "effort", "month", "quarter", "timing", "tac", "quota", "advice"}

    def is_other(heading: str) -> bool:
        name, said = word(heading), words(heading)
        if any(name.startswith(log) and name[len(log) :] in map(word, headings) for log in ("log", "ln")):
            return True
        if chosen:
            return name in plain or _is_only(heading, meaning("sampling"))
        if _is_only(heading, meaning("sampling")) or _describes_another(heading, meaning("effort"), headings):
            return True
        if is_rate(heading) or (names_index(heading) and "effort" not in said) or "per" in said:
            return False
        if (
            name in plain
            or is_effort(heading, headings)
            or _is_only(heading, _CIRCUMSTANCES | EFFORT_WORDS - {"hooks"})
        ):
            return True
        return bool(said & meaning("effort", "money", "advice", "limit")) or (
            is_catch(heading) and not subject(heading)
        )

    return list(filter(is_other, headings))
