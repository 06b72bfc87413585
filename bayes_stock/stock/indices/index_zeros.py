"""The years in which an index was zero. They are kept apart from its positive values, whose errors are lognormal."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

Zeros = dict[str, list[int]]


class Indexed(Protocol):
    """The part of a `Stock` that is looked at here."""

    index: pd.DataFrame

    @property
    def index_zeros(self) -> Zeros: ...


def with_zeros(stock: Indexed, name: str) -> pd.Series:
    """An index in each year that it was observed, even as zero."""
    zeros = pd.Series(0.0, stock.index_zeros.get(name, []), name=name)
    positive = stock.index[name].dropna()
    return pd.concat([positive, zeros]).sort_index() if len(zeros) else positive


def as_table(zeros: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """A row for each zero, with its ``year`` and the name of its ``index``."""
    rows = [(year, name) for name, years in zeros.items() for year in years]
    return pd.DataFrame(rows, columns=["year", "index"])


def from_table(table: pd.DataFrame | None, index: pd.DataFrame | None) -> Zeros:
    """The zeros of those indices that the stock has."""
    if table is None or index is None:
        return {}
    years = {name: sorted(table["year"][table["index"] == name].tolist()) for name in index}
    return {name: each for name, each in years.items() if each}


def carried_over(zeros: Sequence[int], before: pd.Series, after: pd.Series, catch: pd.Series | None) -> list[int]:
    """Those of the `zeros` of the index `before` that still belong to the index `after`, beside this catch.

    None do, unless it is the same index: perhaps in another unit, or cut to fewer years.
    """
    before, after = before.dropna(), after.dropna()
    ratios = after / before.reindex(after.index)
    if not np.allclose(ratios, ratios.iloc[0], atol=0):
        return []
    cut_early = before.index[before.index < after.index[0]]
    cut_late = before.index[before.index > after.index[-1]]
    first = max(cut_early, default=-np.inf)
    last = min(cut_late, default=np.inf)
    if catch is not None:
        # An index that is whole may reach the year after the last catch.
        lead = int(cut_late.empty and catch.index.name == "year")
        first, last = max(first, catch.index[0]), min(last, catch.index[-1] + lead)
    return [year for year in zeros if first <= year <= last]
