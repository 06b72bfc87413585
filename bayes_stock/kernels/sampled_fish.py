"""From a stock's history to the fish that its samples are expected to hold, and the adjoints.

Positions come as floats, because a kernel takes no other numbers.
"""

import numpy as np

from bayes_stock.kernels.compilation import Array, inner_loop, kernel, stage
from bayes_stock.kernels.harvest import alive_at, fates
from bayes_stock.kernels.renewal import add, dot, in_year, scaled

# In place of a time in the year, this asks for the mean over the year.
ALL_YEAR = -1.0
# The columns that place a sample. Its pooling is a matrix from the model's classes to its own.
PERIOD, POOLING = range(2)
# Each class is given this share of a sample, so that one stray fish cannot rule a fit.
STRAY = 1e-4


@inner_loop
def _present(F: Array, M: Array, selectivity: Array, timing: float, share: Array, slope: Array) -> None:
    """Fill in the share of each age that is alive, and its slope by that age's mortality."""
    scaled(selectivity[0], F[0], share)
    for fleet in range(1, len(F)):
        add(selectivity[fleet], F[fleet], share)
    if timing == ALL_YEAR:
        for cell in range(len(share)):
            fate = fates(share[cell], M[cell], False)
            share[cell], slope[cell] = fate.exposed, fate.exposed_by_pressure
    else:
        for cell in range(len(share)):
            share[cell], slope[cell] = alive_at(timing, share[cell], M[cell], False)


@stage
def _moment(moments: Array, i: int, years: int) -> tuple[int, int, int]:
    """The year, the year whose F it has, and its period. That after the last catch has the last F."""
    return int(moments[i, 0]), min(int(moments[i, 0]), years - 1), int(moments[i, 1])


@kernel
def abundance(numbers: Array, F: Array, M: Array, selectivity: Array, moments: Array) -> tuple[Array]:
    """The fish alive at each (year, period, time in the year) in `moments`, under Baranov's equation."""
    found, slope = np.empty((len(moments), numbers.shape[1])), np.empty(numbers.shape[1])
    for i in range(len(moments)):
        year, fished, period = _moment(moments, i, len(F))
        _present(F[fished], in_year(M, year), in_year(selectivity, period), moments[i, 2], found[i], slope)
        for cell in range(len(slope)):
            found[i, cell] *= numbers[year, cell]
    return (found,)


@kernel
def abundance_adjoint(
    numbers: Array, F: Array, M: Array, selectivity: Array, moments: Array, d_found: Array
) -> tuple[Array, Array, Array, Array]:
    d_numbers, d_F, d_M = np.zeros(numbers.shape), np.zeros(F.shape), np.zeros(M.shape)
    d_selectivity, share, d_Z = np.zeros(selectivity.shape), np.empty(M.shape[1]), np.empty(M.shape[1])
    for i in range(len(moments)):
        year, fished, period = _moment(moments, i, len(F))
        _present(F[fished], in_year(M, year), in_year(selectivity, period), moments[i, 2], share, d_Z)
        for cell in range(len(share)):
            d_numbers[year, cell] += d_found[i, cell] * share[cell]
            d_Z[cell] *= d_found[i, cell] * numbers[year, cell]
        add(d_Z, 1.0, in_year(d_M, year))
        for fleet in range(F.shape[1]):
            d_F[fished, fleet] += dot(d_Z, in_year(selectivity, period)[fleet])
            add(d_Z, F[fished, fleet], in_year(d_selectivity, period)[fleet])
    return d_numbers, d_F, d_M, d_selectivity


@kernel
def products(left: Array, right: Array) -> tuple[Array]:
    """The matrix product for each sex, which is the first axis."""
    found = np.empty((len(left), left.shape[1], right.shape[2]))
    for sex in range(len(left)):
        np.dot(left[sex], right[sex], found[sex])
    return (found,)


@kernel
def products_adjoint(left: Array, right: Array, d_found: Array) -> tuple[Array, Array]:
    d_left, d_right = np.empty(left.shape), np.empty(right.shape)
    for sex in range(len(left)):
        np.dot(d_found[sex], right[sex].T, d_left[sex])
        np.dot(left[sex].T, d_found[sex], d_right[sex])
    return d_left, d_right


@kernel
def products_adjoint_of_left(left: Array, right: Array, d_found: Array) -> tuple[Array]:
    """Where `right` is fixed."""
    d_left = np.empty(left.shape)
    for sex in range(len(left)):
        np.dot(d_found[sex], right[sex].T, d_left[sex])
    return (d_left,)


@inner_loop
def _run_end(places: Array, first: int) -> int:
    """The first sample from there on that is pooled in another way."""
    end = first + 1
    while end < len(places) and places[end, POOLING] == places[first, POOLING]:
        end += 1
    return end


@stage
def _pool(values: Array, pooling: Array, places: Array, backward: bool) -> Array:
    """Each sample's rows times its own matrix, or that matrix's transpose."""
    (samples, groups, _), first = values.shape, 0
    found = np.empty((samples, groups, pooling.shape[1 if backward else 2]))
    while first < samples:
        end, matrix = _run_end(places, first), pooling[int(places[first, POOLING])]
        rows, into = values[first:end].reshape(-1, values.shape[2]), found[first:end].reshape(-1, found.shape[2])
        if backward:
            np.dot(rows, matrix.T, into)
        else:
            np.dot(rows, matrix, into)
        first = end
    return found


@kernel
def sample_shares(fish: Array, selected: Array, places: Array, pooling: Array, groups: Array) -> tuple[Array, Array]:
    """The expected share of each (sample, group of sexes, class), and the sums that they are shares of.

    `fish` is by (sex, sample, the model's class), and `selected` by (sex, period, that class). `groups` has a row for
    each group, with 1 for the sexes in it.
    """
    sexes, samples, classes = fish.shape
    taken, totals = np.zeros((samples, len(groups), classes)), np.empty(samples)
    for i in range(samples):
        period = int(places[i, PERIOD])
        for group in range(len(groups)):
            for sex in range(sexes):
                for j in range(classes if groups[group, sex] else 0):
                    taken[i, group, j] += fish[sex, i, j] * selected[sex, period, j]
    shares = _pool(taken, pooling, places, False)
    flat = shares.reshape(samples, -1)
    kept, ones = 1 / (1 + STRAY * flat.shape[1]), np.ones(flat.shape[1])
    for i in range(samples):
        totals[i] = dot(flat[i], ones) + 1e-300
        factor = kept / totals[i]
        for j in range(flat.shape[1]):
            flat[i, j] = factor * flat[i, j] + kept * STRAY
    return shares, totals


@kernel
def sample_shares_adjoint(
    fish: Array,
    selected: Array,
    places: Array,
    pooling: Array,
    groups: Array,
    shares: Array,
    totals: Array,
    d_shares: Array,
    d_totals: Array,
) -> tuple[Array, Array]:
    (sexes, samples, classes), d_pooled = fish.shape, np.empty(shares.shape)
    flat, d_flat, into = shares.reshape(samples, -1), d_shares.reshape(samples, -1), d_pooled.reshape(samples, -1)
    kept, ones = 1 / (1 + STRAY * flat.shape[1]), np.ones(flat.shape[1])
    for i in range(samples):
        mean = dot(flat[i], d_flat[i]) / kept - STRAY * dot(d_flat[i], ones)
        factor = kept / totals[i]
        for j in range(flat.shape[1]):
            into[i, j] = factor * (d_flat[i, j] - mean) + d_totals[i]
    d_taken, d_fish, d_selected = _pool(d_pooled, pooling, places, True), np.zeros(fish.shape), np.zeros(selected.shape)
    for i in range(samples):
        period = int(places[i, PERIOD])
        for group in range(len(groups)):
            for sex in range(sexes):
                for j in range(classes if groups[group, sex] else 0):
                    d_fish[sex, i, j] += d_taken[i, group, j] * selected[sex, period, j]
                for j in range(classes if groups[group, sex] else 0):
                    d_selected[sex, period, j] += d_taken[i, group, j] * fish[sex, i, j]
    return d_fish, d_selected
