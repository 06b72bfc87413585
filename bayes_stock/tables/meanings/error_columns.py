"""Whose errors each column of errors holds."""

from collections.abc import Sequence

from bayes_stock.tables.labels import error_kind, error_kinds, without_error_words
from bayes_stock.tables.meanings.roles import is_catch, not_indices

_GENERIC = ("", "index", "cpue", "estimate", "est", "value", "biomass", "mean")
_COMPASS = {"ne", "e", "s", "sw", "w", "nw", "north", "south", "east", "west"}


def owners(headings: Sequence[str]) -> dict[str, str | None]:
    """For each column of errors, the column whose errors they are, or None if that is not clear."""
    errors = error_kinds(headings)
    values = [x for x in headings if x not in errors]
    in_pairs = len(values) > 1 and list(headings[::2]) == values and len(errors) == len(values)
    found: dict[str, str | None] = {}
    for error in errors:
        stem, before = without_error_words(error), _values_before(error, headings, values)
        named = [x for x in values if stem and without_error_words(x) in [stem + end for end in _GENERIC]]
        # One error after several indices could belong to any of them.
        follows_one = bool(before) and headings[headings.index(before[-1]) - 1] not in values[:-1]
        # Beside NE, SE is a place.
        is_clear = (len(values) == 1 or follows_one) and not any(x.lower() in _COMPASS for x in values)
        # Such as "ses" after "summer", which is known for an error only by the column before it.
        is_abbreviated = not error_kind(error)
        is_placed = (stem in _GENERIC and is_clear) or in_pairs or is_abbreviated
        placed = (before[::-1] or values) if is_placed else []
        found[error] = next(iter(named or placed), None)
    return found


def _values_before(error: str, headings: Sequence[str], values: Sequence[str]) -> list[str]:
    return [x for x in headings[: headings.index(error)] if x in values]


def errors_of(chosen: Sequence[str], headings: Sequence[str]) -> list[str]:
    """The columns of errors that belong to the `chosen` ones. None if the choice includes any itself."""
    errors = error_kinds(headings)
    if errors.keys() & set(chosen):
        return []
    # Such as a count of hauls between an index and its CV.
    between = [x for x in not_indices(headings) if x not in (*chosen, *errors) and not is_catch(x)]
    headings = [x for x in headings if x not in between]
    found = []
    for error, owner in owners(headings).items():
        nearest = _values_before(error, headings, [x for x in headings if x not in errors])[-1:]
        if (owner or owners([*nearest, error]).get(error)) in chosen:
            found.append(error)
    return found
