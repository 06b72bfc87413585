"""The matrices of ageing error."""

import numpy as np

from bayes_stock.formats.stock_synthesis.source import Source
from bayes_stock.stock.samples.ageing_error import read_as


def ageing_matrix(source: Source, definition: int) -> np.ndarray:
    """The chance that each age that is modelled is read in each of the folder's age bins."""
    return read_as(*_moments(source, definition), np.array(source.data.age_bins[1:]))[np.array(source.life.ages)]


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
