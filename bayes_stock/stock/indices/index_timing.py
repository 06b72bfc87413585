"""The share of the year that has passed at each index."""

from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

from bayes_stock.errors import InputError, refuse_unknown

# For all indices, for each by name, or for each year of each.
Given: TypeAlias = float | Mapping[str, float | Mapping[int, float]]
Timing: TypeAlias = float | dict[str, float | dict[int, float]]


def _share(given: object) -> float:
    if not isinstance(given, Real) or not 0 <= float(given) <= 1:
        raise InputError(f"[stock] index_timing is {given!r}. Give a share of the year, from 0 to 1.")
    return float(given)


def _of_one(given: float | Mapping[int, float]) -> float | dict[int, float]:
    """One number, if it is the same in every year."""
    if not isinstance(given, Mapping):
        return _share(given)
    if not given or not all(str(year).isdecimal() for year in given):
        raise InputError(f"[stock] index_timing has {dict(given)!r}. Give shares by year, as in {{ 2011 = 0.75 }}.")
    shares = {int(year): _share(share) for year, share in given.items()}
    return shares if len(set(shares.values())) > 1 else next(iter(shares.values()))


def timings(
    given: Given | None,
    names: list[str],
    dated: Mapping[str, Mapping[int, float]],
    stated: Mapping[str, float],
    notes: list[str],
) -> Timing | None:
    """What is `given` replaces the dates in a table. Only a value under its name replaces a survey's `stated` time."""
    found: dict[str, float | dict[int, float]] = {name: _of_one(times) for name, times in dated.items() if times}
    if isinstance(given, Mapping):
        refuse_unknown(given, names, "[stock] index_timing", "index")
    for name, times in found.items():
        if given is not None and (not isinstance(given, Mapping) or name in given):
            notes.append(f'index_timing is used for "{name}", in place of the times in its table.')
        else:
            least, most = (end(dated[name].values()) for end in (min, max))
            span = f"{least:.2f}" + f" to {most:.2f}" * isinstance(times, dict)
            notes.append(f'By its table, {span} of the year has passed at the index "{name}".')
    if isinstance(given, Mapping):
        return found | dict(stated) | {name: _of_one(each) for name, each in given.items()}
    if given is not None and not stated:
        return _share(given)
    return {**(found if given is None else dict.fromkeys(names, _share(given))), **stated} or None
