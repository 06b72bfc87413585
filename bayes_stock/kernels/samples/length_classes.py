"""The share of each age that is selected and has a length within a class, and its adjoint.

Few of the model's length bins are in any one class. So a table lists those that are, with a row for each.
"""

import numpy as np

from bayes_stock.kernels.compilation import Array, inner_loop, kernel
from bayes_stock.kernels.vectors import add, dot

# The table's columns: the row of the result, the periods of the key and of selectivity, the bin and its share.
ROW, KEY, PERIOD, BIN, SHARE = range(5)


@inner_loop
def _add_up(key: Array, at_length: Array, table: Array, found: Array) -> None:
    for i in range(len(table)):
        entry = table[i]
        row, own_key, period, length = int(entry[ROW]), int(entry[KEY]), int(entry[PERIOD]), int(entry[BIN])
        for group in range(len(found)):
            add(key[own_key, group, length], entry[SHARE] * at_length[period, group, length], found[group, row])


@inner_loop
def _add_up_adjoint(key: Array, at_length: Array, table: Array, d_found: Array, d_key: Array, d_length: Array) -> None:
    for i in range(len(table)):
        entry = table[i]
        row, own_key, period, length = int(entry[ROW]), int(entry[KEY]), int(entry[PERIOD]), int(entry[BIN])
        for group in range(len(d_found)):
            seeds = d_found[group, row]
            add(seeds, entry[SHARE] * at_length[period, group, length], d_key[own_key, group, length])
            d_length[period, group, length] += entry[SHARE] * dot(seeds, key[own_key, group, length])


@kernel
def selected_in_classes(key: Array, at_length: Array, table: Array, rows: Array) -> tuple[Array]:
    """By (group, row, age), for as many rows as `rows` has.

    `key` is by (period, group, bin, age), and `at_length` by (period, group, bin).
    """
    found = np.zeros((key.shape[1], len(rows), key.shape[3]))
    _add_up(key, at_length, table, found)
    return (found,)


@kernel
def selected_in_classes_adjoint(
    key: Array, at_length: Array, table: Array, rows: Array, d_found: Array
) -> tuple[Array, Array]:
    d_key, d_at_length = np.zeros(key.shape), np.zeros(at_length.shape)
    _add_up_adjoint(key, at_length, table, d_found, d_key, d_at_length)
    return d_key, d_at_length
