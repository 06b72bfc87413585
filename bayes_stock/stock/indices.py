"""Indices of abundance, with their errors and timing."""

import math
import re
import warnings
from collections.abc import Mapping
from numbers import Real

import pandas as pd

from bayes_stock.errors import AssessmentWarning, InputError, refuse_unknown
from bayes_stock.stock.catch import require_time, require_within
from bayes_stock.tables import Table
from bayes_stock.tables.labels import CATCH_WORDS, word

_ERROR_WORDS = {"se", "sd", "cv", "logse", "stdev", "error", "lower", "upper", "lcl", "ucl", "ci"}
_NOT_INDICES = (*CATCH_WORDS, "effort", "n", "month", "quarter", "timing")
_ERROR_MARK = r"^(log_?)?se[ _.]|[ _.](log_?)?se$"
_MOST_LOG_SE = 3.0


def is_error(column: str) -> bool:
    """Whether a heading names an error or a bound. A leading SE or SD may be a place."""
    first, *rest = re.findall(r"[a-z]+", column.lower()) or [""]
    return bool(_ERROR_WORDS & {*(rest or [first])}) or (
        first in ("se", "sd", "cv") and rest[:1] in (["log"], ["index"], ["cpue"])
    )


def indices(table: Table, years: pd.Index | None) -> pd.DataFrame:
    """Positive values by year and index, without the years that have none."""
    require_time(table)
    for position, column, value in table.cells():
        if value <= 0:
            mend = "An index must be positive. Leave the cell blank if there was no observation."
            raise table.fault(position, column, f"{value:g}. {mend}")
    require_within(table, years)
    frame = table.to_frame().dropna(how="all")
    for column in frame:
        if frame[column].isna().all():
            raise InputError(f'{table.source}: column "{column}" has no values. Remove it.')
        if is_error(column) or (len(frame.columns) > 1 and word(column) in _NOT_INDICES):
            raise InputError(
                f'{table.source}: column "{column}" looks like errors or other data, and every column here is an '
                "index. Choose "
                "the indices with the option columns, and the errors likewise under index_se."
            )
    return frame


def index_errors(table: Table, index: pd.DataFrame | None) -> pd.DataFrame:
    """Log-scale standard errors, for some or all of the indices."""
    if index is None:
        raise InputError("[stock] has index_se but no index. Add the index, or remove index_se.")
    require_time(table)
    frame = table.to_frame()
    # Beside the indices themselves, only the errors are wanted.
    if errors := [j for j, column in enumerate(table.columns) if is_error(column)]:
        frame = (table := table.part(None, errors)).to_frame()
    spelled = {name.lower(): name for name in index}
    frame = frame.rename(
        columns=lambda name: spelled.get(re.sub(_ERROR_MARK, "", name.lower()), spelled.get(name.lower(), name))
    )
    if frame.shape[1] == index.shape[1] == 1:
        frame.columns = index.columns
    if frame.columns.intersection(index.columns).empty:
        refuse_unknown(frame.columns, index.columns, f"{table.source}: the index table", "column")
    if unmatched := [name for name in frame if name not in index]:
        note = f"{table.source}: no index is named {', '.join(unmatched)}, so those errors are not used."
        warnings.warn(note, AssessmentWarning, stacklevel=4)
    for name, column in zip(frame.columns, table.columns, strict=True):
        if name in index and index[name].nunique() > 1 and frame[name].dropna().equals(index[name].dropna()):
            raise InputError(f'{table.source}: column "{column}" is the index itself. Give its standard errors.')
        for year in index[name].dropna().index if name in index else ():
            value = frame[name].get(year, math.nan)
            if math.isnan(value):
                raise InputError(
                    f'{table.source} has no value for year {year} in column "{column}", where the index has one. '
                    "Give its standard error."
                )
            if not 0 <= value <= _MOST_LOG_SE:
                mend = "Give the standard error of the index's logarithm, which is about its CV, such as 0.2."
                raise table.fault(table.keys.index(year), column, f"{value:g}. {mend}")
    return frame[frame.columns.intersection(index.columns)].reindex(index.index)


def timings(given: float | Mapping[str, float], names: list[str]) -> float | dict[str, float]:
    """The share of the year that has passed at each index: one number, or one for each name."""
    if isinstance(given, Mapping):
        refuse_unknown(given, names, "[stock] index_timing", "index")
    for share in given.values() if isinstance(given, Mapping) else [given]:
        if not isinstance(share, Real) or not 0 <= float(share) <= 1:
            raise InputError(f"[stock] index_timing is {share!r}. Give a share of the year, from 0 to 1.")
    return {name: float(share) for name, share in given.items()} if isinstance(given, Mapping) else float(given)
