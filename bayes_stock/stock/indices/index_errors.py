"""The errors of an index, as standard deviations of its logarithm: from a table of their own, or from beside it."""

import math
import re
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, refuse_unknown
from bayes_stock.stock.coverage import require_one_row_a_year, require_time
from bayes_stock.tables import Table
from bayes_stock.tables.labels import error_kinds, words
from bayes_stock.tables.meanings import error_columns
from bayes_stock.tables.numbers import option

_ERROR_MARK = r"^(log_?)?se[ _.]|[ _.](log_?)?se$"
_MOST_LOG_SE = 3.0


def log_sd(cv: pd.Series | float) -> pd.Series:
    """Of a lognormal with this CV."""
    return np.sqrt(np.log1p(cv**2))


def owners(table: Table) -> dict[str, str]:
    """For each column of errors, the column whose errors they are."""
    found = {}
    for error, owner in error_columns.owners(table.columns).items():
        if owner is None:
            raise InputError(
                f'{table.source}: column "{error}" looks like errors, and it is not clear of which index. Name it for '
                'that index, as in "survey_cv", or rename it if it is an index. To use no errors, give the option '
                'errors = "none".'
            )
        found[error] = owner
    return found


def best_columns(table: Table, name: str, columns: list[str]) -> dict[str, str]:
    """Of these `columns` of errors of the index in the column `name`, the one to use, or the two limits, by kind."""
    frame = table.to_frame()
    observed = frame[frame[name] > 0]
    kinds = {error_kinds(table.columns)[x]: x for x in columns if observed[x].notna().any()}
    if kind := next((x for x in ("log", "cv", "se", "variance") if x in kinds), None):
        return {kind: kinds[kind]}
    if len(kinds) == 1:
        raise InputError(f'{table.source}: column "{columns[0]}" is one limit of an interval. Add the other, or a CV.')
    return {kind: kinds[kind] for kind in ("lower", "upper") if kinds}


def beside(table: Table, name: str, columns: dict[str, str], notes: list[str]) -> pd.Series | None:
    """The log-scale errors of the index in the column `name`, from its `best_columns`."""
    if not columns:
        return None
    frame = table.to_frame()
    frame = frame[frame[name] > 0]
    index, used = frame[name], list(columns.values())
    kind = None if "lower" in columns else next(iter(columns))
    for column in used:
        for year in frame.index[frame[column].isna() | ((frame[column] < 0) & (kind is not None))]:
            problem = "missing" if math.isnan(frame[column][year]) else "negative"
            raise table.fault(table.keys.index(year), column, f"{problem}. Give the error of every value of the index.")
    if kind is None:
        found, how = _from_limits(table, index, frame[used[0]], frame[used[1]])
    elif kind == "cv":
        percent = "%" in used[0] or bool({"percent", "pct"} & words(used[0])) or frame[used[0]].median() > 2
        found, how = log_sd(frame[used[0]] / (100 if percent else 1)), "a CV in percent" if percent else "a CV"
    else:
        found, how = _from_spread(table, index, frame[used[0]] ** (0.5 if kind == "variance" else 1), kind)
    for year in found.index[found > _MOST_LOG_SE]:
        raise table.fault(table.keys.index(year), used[0], f"too great for {how}. Check it.")
    shown = " and ".join(f'"{x}"' for x in used)
    notes.append(f'{table.source}: the error of "{name}" is from {shown}, taken as {how}.')
    return found


def _from_spread(table: Table, index: pd.Series, se: pd.Series, kind: str) -> tuple[pd.Series, str]:
    """A standard error is in the index's unit if it is implausible on the log scale, or rises with the index."""
    scale = table.meaning.errors or ("log" if kind == "log" else None)
    mend = ""
    if scale is None:
        rises = len(se) > 4 and se.nunique() > 1 < index.nunique() and se.corr(index) > 0.8
        odd = se.median() > 1 or se.max() > _MOST_LOG_SE or se.median() < 0.02 <= (se / index).median()
        scale, other = ("natural", "log") if odd or rises else ("log", "natural")
        mend = ". If it is not, give the option " + option("errors", f'"{other}"')
    what = "a variance" if kind == "variance" else "a standard error"
    if scale == "log":
        return se, f"{what} on the log scale{mend}"
    return log_sd(se / index), f"{what} on the natural scale, in the index's own unit{mend}"


def _from_limits(table: Table, index: pd.Series, lower: pd.Series, upper: pd.Series) -> tuple[pd.Series, str]:
    """Limits are symmetric about either the index or its logarithm."""
    for year in index.index[(lower > index) | (upper < index)]:
        raise table.fault(table.keys.index(year), str(index.name), "outside its limits. Check all three.")
    low, high = (re.findall(r"\d+(?:\.\d+)?", str(x.name)) for x in (lower, upper))
    level = float(high[-1].replace("975", "97.5")) if high else 95.0
    level *= 100 if level < 1 else 1
    # Different numbers in the two headings are quantiles.
    level = (2 * level - 100 if low and low != high else level) if 50 <= level < 100 else 95.0
    width = 2 * NormalDist().inv_cdf(0.5 + level / 200)
    if (lower > 0).all() and (np.sqrt(lower * upper) / index - 1).abs().sum() <= (
        (lower + upper) / 2 / index - 1
    ).abs().sum():
        return np.log(upper / lower) / width, f"{level:g}% limits on the log scale"
    # A lower limit is often cut off at zero.
    span = (upper - lower).where(lower > 0, 2 * (upper - index))
    return log_sd(span / width / index), f"{level:g}% limits on the natural scale"


def stated_errors(table: Table, index: pd.DataFrame | None, notes: list[str]) -> pd.DataFrame:
    """The table index_se: log-scale standard errors, for some or all of the indices."""
    if index is None:
        raise InputError("[stock] has index_se but no index. Add the index, or remove index_se.")
    require_time(table)
    require_one_row_a_year(table)
    # Beside the indices themselves, only the errors are wanted.
    table = table.only([x for x in error_kinds(table.columns) if x not in index] or table.columns)
    spelled = {name.lower(): name for name in index}
    frame = table.to_frame().rename(
        columns=lambda name: spelled.get(re.sub(_ERROR_MARK, "", name.lower()), spelled.get(name.lower(), name))
    )
    if frame.shape[1] == index.shape[1] == 1:
        frame.columns = index.columns
    if frame.columns.intersection(index.columns).empty:
        refuse_unknown(frame.columns, index.columns, f"{table.source}: the index table", "column")
    if unmatched := [name for name in frame if name not in index]:
        notes.append(f"{table.source}: no index is named {', '.join(unmatched)}, so those errors are not used.")
    for name, column in zip(frame.columns, table.columns, strict=True):
        if name in index and index[name].nunique() > 1 and frame[name].reindex(index.index).equals(index[name]):
            raise InputError(f'{table.source}: column "{column}" is the index itself. Give its standard errors.')
        for year in index[name].dropna().index if name in index else ():
            value = frame[name].get(year, math.nan)
            if math.isnan(value):
                raise InputError(
                    f'{table.source} has no value for year {year} in column "{column}", where the index has one. '
                    "Give its standard error."
                )
            # Among ordinary errors, a great one says that its year is to count for nothing.
            if not 0 <= value <= (2 * _MOST_LOG_SE if frame[name].min() < 1 else _MOST_LOG_SE):
                mend = "Give the standard error of the index's logarithm, which is about its CV, such as 0.2."
                raise table.fault(table.keys.index(year), column, f"{value:g}. {mend}")
    return frame[frame.columns.intersection(index.columns)].reindex(index.index)
