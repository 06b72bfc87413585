"""The words of headings.toml: what each means, and the English for those of other languages."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from pathlib import Path

_LONGEST_PHRASE = 6
_SHORT_WORD = 2
_BETWEEN_WORDS = re.compile(r"[\s_.'’-]+")


def unaccented(text: str) -> str:
    """In lower case too."""
    return "".join(x for x in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(x))


def spaced(heading: str) -> str:
    """In lower case without accents, and with "catchRate" as two words."""
    return unaccented(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))


def _entries(section: dict[str, str]) -> dict[str, tuple[str, ...]]:
    return {key: tuple(x.strip() for x in text.split(",")) for key, text in section.items()}


_SECTIONS = tomllib.loads(Path(__file__).with_name("headings.toml").read_text(encoding="utf-8"))
MEANINGS = _entries(_SECTIONS.pop("meanings"))
UNITS = {name: unit for unit, names in _entries(_SECTIONS.pop("units")).items() for name in names}
# By the foreign phrase, without its spaces.
ENGLISH = {
    _BETWEEN_WORDS.sub("", unaccented(phrase)): english
    for language in _SECTIONS.values()
    for english, phrases in _entries(language).items()
    for phrase in phrases
}


def meaning(*names: str) -> frozenset[str]:
    """The words that have any of these meanings."""
    return frozenset(word for name in names for word in MEANINGS[name])


@lru_cache(4096)
def in_english(heading: str) -> str:
    """The heading with each foreign word or phrase translated, or as it stands if it has none."""
    # Words are at the odd positions, and what stands between them at the even.
    pieces = re.split(r"([^\W\d_]+)", spaced(heading))
    translated, is_foreign, start = pieces[:1], False, 1
    while start < len(pieces):
        end, phrase = _phrase_at(pieces, start)
        is_foreign |= phrase in ENGLISH and len(phrase) > _SHORT_WORD
        translated += [ENGLISH.get(phrase, phrase), pieces[end + 1]]
        start = end + 2
    return "".join(translated) if is_foreign else heading


def _phrase_at(pieces: list[str], start: int) -> tuple[int, str]:
    """The position of the last word of the longest known phrase from `start`, and that phrase; or the one word."""
    longest, phrase = (start, pieces[start]), pieces[start]
    for end in range(start + 2, min(start + 2 * _LONGEST_PHRASE, len(pieces)), 2):
        if not _BETWEEN_WORDS.fullmatch(pieces[end - 1]):
            break
        phrase += pieces[end]
        # Initials such as "M. E. S." spell no word.
        if phrase in ENGLISH and len(pieces[start]) > 1:
            longest = end, phrase
    return longest
