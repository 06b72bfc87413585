"""Tables with a column for each age or length."""

import math
import re
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.runtime.input_limits import require_at_most
from bayes_stock.stock.catch import require_complete, require_within, require_years
from bayes_stock.tables import Table
from bayes_stock.tables.labels import SAMPLE_SIZE

_MOST_FISH_AGED = 50_000


def _plain_labels(columns: list[str], kind: str) -> list[str]:
    """Ages without a letter before them, and lengths such as 10-12 as their midpoints."""
    if kind == "age":
        return [re.sub(r"^[aA](?=\d+\+?$)|(?<=\d)\+$", "", column) for column in columns]
    found = [re.fullmatch(r"(\d+(?:\.\d+)?) ?[-–] ?\d+(?:\.\d+)?", column, re.A) for column in columns]
    if len(found) < 2 or not all(found):
        return columns
    # A bin reaches the next, whether it is written 10-12 or 10-11.
    edges = [float(x[1]) for x in found if x]
    return [f"{(a + b) / 2:.10g}" for a, b in pairwise([*edges, 2 * edges[-1] - edges[-2]])]


def by_class(table: Table, kind: str, counts: bool = False) -> pd.DataFrame:
    """A table by year whose columns are consecutive ages, or rising lengths. No value may be negative."""
    require_years(table)
    labels: list[float] = []
    if totals := [j for j, column in enumerate(table.columns) if column.lower() in ("total", "sum", "all", "n")]:
        table = table.part(None, [j for j in range(len(table.columns)) if j not in totals])
    if table.of_lengths and kind == "age":
        raise InputError(f"{table.source} holds lengths, and not ages. Give it as length_composition.")
    table = replace(table, columns=_plain_labels(table.columns, kind))
    for column in table.columns:
        if not column.replace(".", "", 1).isdecimal() or (kind == "age" and not column.isdecimal()):
            raise InputError(f'{table.source}: column "{column}" is not a number. Head each column with its {kind}.')
        labels.append(int(column) if kind == "age" else float(column))
    require_at_most(
        *((max(labels, default=0), "years of age") if kind == "age" else (len(labels), "length bins")), table.source
    )
    if len(set(labels)) < len(labels):
        raise InputError(f"{table.source} has two columns for one {kind}. Keep one.")
    skipped = set(range(int(min(labels)), int(max(labels)))) - set(labels) if kind == "age" and labels else set()
    # In long form, an age that never had a fish has no row.
    if skipped and not (table.absent and counts):
        raise InputError(f"{table.source} has no column for age {min(skipped)}. Add one, with 0 if there were none.")
    for position, column, value in table.cells():
        if value < 0:
            mend = "It cannot be negative. Leave the cell blank if it is missing."
            raise table.fault(position, column, f"{value:g}. {mend}")
    return table.to_frame().set_axis(labels, axis=1).reindex(columns=sorted({*labels, *skipped}), fill_value=0.0)


def complete_catch(table: Table, kind: str) -> pd.DataFrame:
    """Numbers caught in every year, at every age or length."""
    frame = by_class(table := table.with_zeros(), kind, counts=True)
    for before, year in pairwise(table.keys):
        if year != before + 1:
            raise InputError(
                f"{table.source}: year {before + 1} is missing, and cohorts cannot be followed across a year without "
                f"its catch at {kind}. Fill it in, or start after it. Samples with gaps belong in age_composition."
            )
    require_complete(table)
    if frame.shape[1] < 3 or not frame.any(axis=None):
        raise InputError(f"{table.source} needs catch in three columns or more, one for each {kind}.")
    return frame


def length_samples(table: Table) -> pd.DataFrame:
    """The fish measured in each sampled year, by the midpoints of their bins."""
    frame = by_class(table.with_zeros(), "length").fillna(0)
    if frame.shape[1] < 3 or not frame.any(axis=None):
        raise InputError(f"{table.source} needs fish in three columns or more, one for each length.")
    return frame[frame.any(axis=1)]


def schedule(table: Table, proportion: bool = False) -> pd.DataFrame:
    """Biology by year and age."""
    frame = by_class(table, "age")
    for position, column, value in table.cells():
        if math.isnan(value) or (proportion and value > 1):
            problem = "missing. Fill it in." if math.isnan(value) else f"{value:g}. Give a proportion, from 0 to 1."
            raise table.fault(position, column, problem)
    return frame


def index_at_age(table: Table, years: pd.Index | None) -> pd.DataFrame:
    """A survey's numbers by year and age. Zeros are left out, because the errors are lognormal."""
    frame = by_class(table, "age")
    require_within(table, None if years is None else range(years[0], years[-1] + 2))
    if zeros := [(year, age) for year, row in frame.iterrows() for age in row.index[row == 0]]:
        warnings.warn(
            f'{table.source}: {len(zeros)} zeros, the first for year {zeros[0][0]} in column "{zeros[0][1]}", are '
            "taken as not observed. If they are many, leave those ages out.",
            AssessmentWarning,
            stacklevel=3,
        )
    frame = frame.where(frame > 0).dropna(how="all").dropna(how="all", axis=1)
    if frame.empty:
        raise InputError(f"{table.source} has no positive values. Remove this index.")
    return frame.reindex(columns=range(frame.columns[0], frame.columns[-1] + 1))


def age_samples(table: Table, catch: pd.Series | None) -> pd.DataFrame:
    """Each sampled year's sample size `n`, and its counts or proportions by age."""
    if table.key == "age":
        table = _transposed(table, catch)
    table = table.with_zeros()
    sizes = [j for j, column in enumerate(table.columns) if column.lower() in SAMPLE_SIZE][:1]
    ages = [j for j in range(len(table.columns)) if j not in sizes]
    if len(ages) < 3:
        raise InputError(f"{table.source} needs three ages or more. Give one column for each age.")
    counts = by_class(table.part(None, ages), "age", counts=True)
    totals = counts.sum(axis=1)
    n = table.to_frame().iloc[:, sizes[0]] if sizes else totals
    for position, (year, row) in enumerate(counts.iterrows()):
        if not totals[year]:
            continue
        if row.isna().any():
            raise table.fault(position, str(row.index[row.isna()][0]), "missing. Write 0 if there were none.")
        if sizes and not n[year] >= 1:
            raise table.fault(position, table.columns[sizes[0]], f"{n[year]:g}. Give the sample size, 1 or more.")
        if not sizes and (not np.allclose(row, row.round(), rtol=0, atol=1e-6) or n[year] > _MOST_FISH_AGED):
            raise InputError(
                f"{table.place(position)}: the values for year {year} do not look like counts of aged fish. Add a "
                'column "n" with the effective sample size of each year.'
            )
    if not sizes and (totals[totals > 0] - 100).abs().max() <= 2:
        note = (
            f'{table.source}: every year sums to about 100. If these are percentages and not counts, add a column "n".'
        )
        warnings.warn(note, AssessmentWarning, stacklevel=4)
    if not totals.any():
        raise InputError(f"{table.source} has no fish in any year. Check the file.")
    sampled = np.where(totals.to_numpy()[:, None] > 0, table.values, np.nan).tolist()
    require_within(replace(table, values=sampled), None if catch is None else catch.index)
    return pd.concat([n.rename("n"), counts], axis=1)[totals > 0]


def _transposed(table: Table, catch: pd.Series | None) -> Table:
    """A table with a row for each age, and either a column for each year or one column of counts."""
    if all(column.isdecimal() for column in table.columns):
        years = [int(column) for column in table.columns]
    elif len(table.columns) > 1:
        raise InputError(f"{table.source} has a row for each age. Head each other column with its year, or keep one.")
    elif catch is None:
        years = [0]
    else:
        years = [int(catch.index[-1])]
        note = f"{table.source} has no year, and is taken to be from {years[0]}, the last year of catch."
        warnings.warn(note, AssessmentWarning, stacklevel=4)
    values = np.array(table.values).T[np.argsort(years)].tolist()
    return Table(table.source, "year", sorted(years), [str(age) for age in table.keys], values)
