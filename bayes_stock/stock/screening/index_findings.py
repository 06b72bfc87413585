"""The columns of an index table that may not be indices, although their headings do not say what else they are."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

import numpy as np

from bayes_stock.stock.coverage import quoted
from bayes_stock.stock.screening import relations
from bayes_stock.stock.screening.relations import Columns
from bayes_stock.stock.screening.screen import Finding
from bayes_stock.tables.labels import INDEX_WORDS, words
from bayes_stock.tables.meanings import roles

_THE_CATCH = "the catch"


def of_numbers(columns: Columns, catch: Columns, keys: list[int]) -> list[Finding]:
    """`catch` has each fleet's catch in the same rows."""
    compared = dict(list(columns.items())[: relations.MOST_COMPARED])
    total = {_THE_CATCH: np.sum(list(catch.values()), axis=0)} if catch else {}
    findings = [*_catches(columns, {**catch, **total}), *_without_variety(columns, keys)]
    return [*findings, *_products({**compared, **total}), *_sums(compared), *_copies(compared)]


def _catches(columns: Columns, catch: Columns) -> Iterator[Finding]:
    for name, values in columns.items():
        for fleet, caught in catch.items():
            known = ~np.isnan(values + caught)
            if len(set(values[known])) >= relations.FEWEST and np.allclose(values[known], caught[known], atol=0):
                what = "the catch" if fleet in (_THE_CATCH, "catch") else f'the catch of "{fleet}"'
                yield Finding(f'"{name}" has the same numbers as {what}', [name], is_sure=len(columns) > 1)


def _without_variety(columns: Columns, keys: list[int]) -> Iterator[Finding]:
    for name, values in columns.items():
        is_sure = len(columns) > 1 and not roles.names_index(name)
        if relations.is_constant(values):
            yield Finding(f'"{name}" is {np.nanmax(values):g} in every year', [name], is_sure)
        elif relations.counts_rows(values, keys):
            yield Finding(f'"{name}" rises or falls by 1 in every row', [name], is_sure)


def _products(columns: Columns) -> Iterator[Finding]:
    for product, *factors in relations.products(columns):
        if _THE_CATCH in factors:
            continue
        # Catch is effort times CPUE, and a table that has both usually ends with the CPUE.
        index = (list(filter(roles.names_index, factors)) or factors)[-1]
        suspects = [x for x in (product, *factors) if x not in (index, _THE_CATCH)]
        subject = product if product == _THE_CATCH else f'"{product}"'
        problem = f"{subject} is the product of {quoted(factors)}, as catch is of effort and CPUE"
        yield Finding(problem, suspects, is_sure=not all(map(roles.names_index, suspects)))


def _sums(columns: Columns) -> Iterator[Finding]:
    for name in columns:
        if parts := relations.parts_of(name, columns):
            yield Finding(f'"{name}" is the sum of {quoted(parts)}, so the same data are fitted twice', parts)


def _copies(columns: Columns) -> Iterator[Finding]:
    for pair in combinations(columns, 2):
        kept, other = sorted(pair, key=lambda x: not roles.names_index(x))
        if factor := relations.proportion(columns[other], columns[kept]):
            problem = f'"{other}" is {factor:.4g} times "{kept}" in every year, so the same data are fitted twice'
            yield Finding(problem, [other])
        elif relations.is_near_copy(columns[kept], columns[other]):
            yield Finding(f"{quoted(pair)} are nearly equal, and may be versions of one index", [other])


def of_headings(columns: Columns, names: Mapping[str, str], with_errors: Collection[str]) -> Iterator[Finding]:
    """Effort or an error under an unknown heading may have no mark in its numbers, so every guess is named.

    These are one survey's `columns`, by heading. `names` has the name of the index in each.
    """
    for heading, name in names.items():
        if len(names) == 1 or heading in with_errors:
            continue
        if with_errors and not words(heading) & INDEX_WORDS:
            yield Finding(f'column "{heading}" has no errors, as the others do, and may not be an index', [name], True)
        elif not (_is_known(heading, list(names)) or relations.has_own_years(heading, columns)):
            yield Finding(f'column "{heading}" is fitted as an index, on a guess', [name])


def _is_known(heading: str, headings: list[str]) -> bool:
    if roles.names_index(heading):
        return True
    if roles.is_generic(heading):
        return not any(map(roles.names_index, headings))
    if roles.is_catch(heading) or roles.may_be_other(heading):
        return False
    return roles.names_fleet(heading) or roles.has_kin(heading, headings)
