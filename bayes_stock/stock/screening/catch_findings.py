"""The columns of a catch table that may not be fleets, although their headings do not say what else they are."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from bayes_stock.stock.coverage import quoted
from bayes_stock.stock.screening import relations
from bayes_stock.stock.screening.relations import Columns
from bayes_stock.stock.screening.screen import Finding
from bayes_stock.tables.labels import CATCH_WORDS, word, words
from bayes_stock.tables.meanings import roles
from bayes_stock.tables.meanings.units import factor_between, unit_of

# These may name a fleet or a place, as SE does.
_UNCLEAR = {"se", "sd", "cv", "age", "month", "quarter", "bt", "mean", "average", *roles.LIMITS}
_UNIT_FACTORS = [factor_between(*pair) for pair in (("t", "kg"), ("t", "lb"), ("kg", "lb"), ("thousand t", "kg"))]
# Versions of one catch differ by less than this factor.
_VERSIONS_AGREE = 2.0
# A smaller constant only holds the place of a fleet.
_LEAST_ERROR = 0.01


def unclear_headings(names: list[str]) -> list[Finding]:
    points = {"ne", "nw", "sw"} & words(" ".join(names))
    unclear = _UNCLEAR - {"se"} if len(points) > 1 else _UNCLEAR
    return [_not_catch(x) for x in names if unclear & words(x)]


def _not_catch(name: str, is_sure: bool = True) -> Finding:
    return Finding(f'column "{name}" does not look like catch, and would be added to it as a fleet', [name], is_sure)


def of_columns(columns: Columns, keys: list[int]) -> list[Finding]:
    """For series that are named by the table's headings."""
    if len(columns) < 2:
        return []
    compared = dict(list(columns.items())[: relations.MOST_COMPARED])
    of_numbers = [*subtotals(compared), *versions(compared), *_products(compared), *_copies(compared)]
    return [
        *of_numbers,
        *_without_variety(columns, keys),
        *_beside_the_catch(list(columns)),
        *_strangers(columns),
    ]


def _is_named(name: str) -> bool:
    return roles.names_fleet(name) or roles.is_catch(name)


def subtotals(columns: Columns) -> Iterator[Finding]:
    for name in columns:
        if not (parts := relations.parts_of(name, columns)):
            continue
        # A history that was split among fleets in fixed shares can add up by chance.
        is_sure = not all(relations.proportion(columns[x], columns[name]) for x in parts)
        if is_sure or not roles.names_fleet(name):
            others = [x for x in columns for part in parts if x != name and roles.are_versions(x, part)]
            problem = f'"{name}" is the sum of {quoted(parts)}, which would be counted twice'
            yield Finding(problem, list(dict.fromkeys([*parts, *others])), is_sure)


def versions(columns: Columns) -> Iterator[Finding]:
    for pair in combinations(columns, 2):
        if roles.are_versions(*pair) and not np.isnan(ratio := relations.typical_ratio(*(columns[x] for x in pair))):
            lesser = pair[ratio > 1]
            is_sure = 1 / _VERSIONS_AGREE < ratio < _VERSIONS_AGREE
            yield Finding(
                f"{quoted(pair)} look like versions of one catch, and one may include the other", [lesser], is_sure
            )


def _products(columns: Columns) -> Iterator[Finding]:
    for product, *factors in relations.products(columns):
        # Catch is effort times CPUE, but it is also value over price.
        named = [x for x in (product, *factors) if _is_named(x)]
        suspects = [x for x in (product, *factors) if x != (named or [product])[0]]
        problem = f'"{product}" is the product of {quoted(factors)}, so they are not all catch'
        yield Finding(problem, suspects, is_sure=len(named) < 3)


def _copies(columns: Columns) -> Iterator[Finding]:
    for pair in combinations(columns, 2):
        kept, other = sorted(pair, key=lambda x: not _is_named(x))
        factor = relations.proportion(columns[other], columns[kept])
        is_of_two = len(columns) == 2 and np.allclose(columns[kept], columns[other], rtol=0.1)
        if factor and any(np.isclose(max(factor, 1 / factor), x, rtol=0.005) for x in _UNIT_FACTORS):
            problem = f'"{other}" is {factor:.4g} times "{kept}" in every year, as the same catch in another unit is'
            yield Finding(problem, [other], is_sure=not roles.names_fleet(other))
        elif is_of_two or (not roles.names_fleet(other) and relations.is_near_copy(columns[kept], columns[other])):
            yield Finding(f"{quoted(pair)} are nearly equal, and may be versions of one catch", [other])


def _without_variety(columns: Columns, keys: list[int]) -> Iterator[Finding]:
    for name, values in columns.items():
        if relations.counts_rows(values, keys):
            yield Finding(f'"{name}" rises or falls by 1 in every row', [name], is_sure=not _is_named(name))
        elif relations.is_constant(values) and not _is_named(name) and (value := np.nanmax(values)) >= _LEAST_ERROR:
            # A fleet's catch is sometimes a guess that is repeated, but a fraction is more likely an error.
            problem = f'"{name}" is added to the catch, and is {value:g} in every year'
            yield Finding(problem, [name], is_sure=bool(value < 1) and not roles.has_kin(name, list(columns)))


def _beside_the_catch(names: list[str]) -> Iterator[Finding]:
    """Beside a column that is plainly the catch, only other kinds of removal are added."""
    others = [x for x in names if not roles.REMOVALS & words(x)]
    plain = [x for x in others if word(x) in CATCH_WORDS]
    if catch := plain or list(filter(roles.is_plain_catch, others)):
        for name in others:
            if name != catch[-1] and not roles.are_versions(name, catch[-1]):
                yield _not_catch(name, is_sure=bool(plain) or not (_is_named(name) or unit_of(name)))
            elif name != catch[-1] and plain:
                yield _not_catch(name)


def _strangers(columns: Columns) -> Iterator[Finding]:
    """Effort under an unknown heading has no mark in its numbers, so every column that is a guess is named."""
    names = list(columns)
    has_units = any(map(unit_of, names))
    for name in names:
        if unit_of(name):
            continue
        is_known = roles.is_catch(name) or (
            not roles.may_be_other(name) and (roles.names_fleet(name) or roles.has_kin(name, names))
        )
        if has_units and not roles.is_catch(name):
            yield Finding(f'column "{name}" is added to the catch as a fleet, but has no unit as others do', [name])
        elif not (is_known or relations.has_own_years(name, columns)):
            yield Finding(f'column "{name}" is added to the catch as a fleet, on a guess', [name])
