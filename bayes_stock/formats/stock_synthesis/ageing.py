"""The matrices of ageing error."""

from collections import defaultdict

import numpy as np
import pandas as pd

from bayes_stock.formats.stock_synthesis.samples import Pooled
from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.stock.samples.ageing_error import read_as


def ageing_table(source: Source, samples: list[Pooled]) -> pd.DataFrame | None:
    """A fleet's matrix is listed in the years in which it changes. None if every age is read as itself."""
    bins, ages = np.array(samples[0].bins), np.array(source.life.ages)
    each = {j: read_as(*_moments(source, j), bins[1:])[ages] for j in {j for x in samples for j in x.ageing}}
    sizes: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for sample in samples:
        for j, n in sample.ageing.items():
            sizes[sample.fleet, sample.year][j] += n
    listed: list[tuple[int, int, np.ndarray]] = []
    for (fleet, year), own in sizes.items():
        matrix = np.average([each[j] for j in own], axis=0, weights=list(own.values())).round(7)
        if len(own) > 1:
            source.note("Where a year's ages of {} have several kinds of error, those are mixed by sample size.", fleet)
        if not (listed and listed[-1][0] == fleet and np.array_equal(listed[-1][2], matrix)):
            listed.append((fleet, year, matrix))

    def frame(matrix: np.ndarray, **labels: object) -> pd.DataFrame:
        return pd.DataFrame(labels | {"age": ages} | {f"{x:g}": y for x, y in zip(bins, matrix.T, strict=True)})

    if any(not np.array_equal(matrix, listed[0][2]) for *_, matrix in listed):
        return pd.concat([frame(x, fleet=source.names[j], year=year) for j, year, x in listed], ignore_index=True)
    exact = bins[-1] <= ages[-1] and np.array_equal(listed[0][2], np.minimum(ages, bins[-1])[:, None] == bins)
    return None if exact and bins[0] == ages[0] else frame(listed[0][2])


def _moments(source: Source, definition: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd of the reading of each age, on a scale where a fish of age 3 is on average 3.5."""
    (mean, sd), ages = source.data.ageing[definition], np.arange(source.data.max_age + 1)
    if sd[0] >= 0:
        return np.where(mean <= -1, ages + 0.5, mean), sd
    parameters = source.life.section.ageing
    if any(x.estimated for x in parameters):
        source.note("Ageing error is fixed at the control file's values.")
    start, *p = (x.value for x in parameters)

    def between(first: float, last: float, bend: float) -> np.ndarray:
        way = np.expm1(-bend * (ages - start)) if bend else ages - start
        return first + (last - first) * way / way[-1]

    young = ages < int(start)
    sd = np.where(young, p[3] * (ages + 0.5) / (start + 0.5), between(*p[3:]))
    return ages + 0.5 + np.where(young, 0, between(*p[:3])), sd
