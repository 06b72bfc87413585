"""Labels such as "10+", which say that a class includes all older or longer fish."""

import re
from collections.abc import Iterable

from bayes_stock.tables.labels import OR_MORE, PLUS_GROUP

# R writes the heading 10+ as X10.
_OPEN = re.compile(rf".*\d ?(cm|mm)?[ _]?({OR_MORE}) ?(cm|mm)?|[a-z_ ]*([>≥]=?|over) ?\d.*|x\d+\.", re.I)


def open_labels(labels: Iterable[str]) -> set[str]:
    """Those that mark a plus group. Where most have the sign, as in 0+, 1+ and 2+, it only means completed years."""
    distinct = set(labels) - {""}
    marked = {x for x in distinct if _OPEN.fullmatch(x) or x.lower() in PLUS_GROUP}
    return marked if len(marked) <= max(1, len(distinct) / 2) else set()


def least(labels: Iterable[str]) -> str | None:
    """The label of the youngest or shortest of these classes."""

    def first_number(label: str) -> float:
        number = re.search(r"\d+(\.\d+)?", label)
        return float(number[0]) if number else float("inf")

    return min(labels, key=first_number, default=None)
