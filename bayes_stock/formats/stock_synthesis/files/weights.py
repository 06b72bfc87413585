"""wtatage.ss: weight and fecundity by year and age."""

from collections import defaultdict

import numpy as np

from bayes_stock.formats.stock_synthesis.files.data import Data
from bayes_stock.formats.stock_synthesis.files.values import Values

FECUNDITY, MID_YEAR, START_OF_YEAR = -2, -1, 0


def read_weights(file: Values, data: Data) -> dict[int, np.ndarray]:
    """By fleet from 1, or the codes above: (sex, year, age), up to the year after the last. Seasons are averaged.

    A row with a negative year holds from that year on. A year without a row has the one before.
    A row with a negative season also holds for all later fleets.
    """
    oldest = data.max_age
    # The first releases gave the number of rows before the oldest age.
    while file.on_line() == 1:
        oldest = file.count("the oldest age", 1, 10**6)
    years = range(data.years[0], data.years[-1] + 2)
    rows: dict[tuple[int, ...], dict[int, np.ndarray]] = defaultdict(dict)
    for row in file.rows(7 + oldest, "a row of weights at age"):
        year, season, sex, pattern, settlement, fleet = map(int, row.values[:6])
        file.checked(fleet, "the fleet", range(FECUNDITY, 1000), row.line)
        values = np.array(row.values[6:])[np.minimum(np.arange(data.max_age + 1), oldest)]
        if values.min() < 0:
            raise file.fault(f"a weight is {values.min():g}.", row.line)
        held = dict.fromkeys(range(-year, years[-1] + 1) if year < 0 else [year], values)
        for each in range(fleet, len(data.fleets) + 1) if season < 0 else [fleet]:
            rows[each, sex - 1, abs(season), pattern, settlement] |= held
    series = defaultdict(list)
    for (fleet, sex, *_), by_year in rows.items():
        latest = [max((x for x in by_year if x <= year), default=min(by_year, default=0)) for year in years]
        if by_year and (fleet != FECUNDITY or sex == 0):
            series[fleet, sex].append([by_year[x] for x in latest])
    for fleet, what in ((FECUNDITY, "fecundity"), (START_OF_YEAR, "the stock's weights")):
        if (fleet, 0) not in series:
            raise file.fault(f"the file has no rows of {what}, whose fleet is {fleet}.")
    found = {}
    for fleet in (fleet for fleet, sex in series if sex == 0):
        # Only the season of spawning has fecundity.
        by_sex = [[x for x in series.get((fleet, sex), series[fleet, 0]) if np.any(x)] for sex in range(data.sexes)]
        if all(by_sex):
            found[fleet] = np.array([np.mean(each, axis=0) for each in by_sex])
    if not found.keys() >= {FECUNDITY, START_OF_YEAR}:
        raise file.fault("its fecundity or its weights of the stock are all 0.")
    return found
