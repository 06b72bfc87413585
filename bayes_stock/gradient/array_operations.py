"""NumPy's operations on arrays of slots, in as few instructions as will do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from bayes_stock.gradient.encoding import Slots
from bayes_stock.gradient.recorder import Recorder
from bayes_stock.kernels.sampling import instructions as m

_UNKNOWN = -1
_HIGHEST_POWER = 16
# A sum of so few terms is quicker as additions of whole arrays.
_FEW_TERMS = 3


class Arrays(Recorder):
    def apply(self, operation: int, *operands: Slots | float) -> Slots:
        """One operation on each element, with NumPy's broadcasting."""
        given = [self.constant(x) if isinstance(x, float) else x for x in operands]
        spread = np.broadcast_arrays(*given)
        shape = spread[0].shape
        # Along an axis on which every operand repeats itself, once is enough.
        once = tuple(slice(None if any(x.strides[axis] for x in spread) else 1) for axis in range(len(shape)))
        parts = [x[*once, ...] for x in spread]
        result = self._without_work(operation, *parts)
        needs_work = result == _UNKNOWN
        if needs_work.sum() > result.size / 2:
            result = self._worked_out(operation, *parts)
        elif needs_work.any():
            result[needs_work] = self._worked_out(operation, *(x[needs_work] for x in parts))
        return np.broadcast_to(result, shape)

    def _without_work(self, operation: int, a: Slots, *others: Slots) -> Slots:
        """The slots of those results that equal an operand. A gradient adds up many arrays that are mostly zero."""
        result = np.full(a.shape, _UNKNOWN)
        if not others:
            return result
        b = others[0]
        x, y = self.values(a), self.values(b)
        if operation == m.SWITCH:
            equals = [(b, abs(x) > 0), (others[1], x == 0)]
        elif operation == m.ADD:
            equals = [(a, y == 0), (b, x == 0)]
        elif operation == m.SUBTRACT:
            equals = [(a, y == 0)]
        elif operation == m.MULTIPLY:
            equals = [(a, y == 1), (b, x == 1)]
        elif operation == m.CHAIN_MULTIPLY:
            equals = [(a, (y == 1) | (x == 0)), (b, (x == 1) | (y == 0))]
        elif operation in (m.DIVIDE, m.POWER):
            equals = [(a, y == 1)]
        elif operation == m.CHAIN_DIVIDE:
            equals = [(a, (y == 1) | (x == 0))]
        else:
            equals = []
        for operand, where in equals:
            np.copyto(result, operand, where=where)
        return result

    def _worked_out(self, operation: int, *operands: Slots) -> Slots:
        if operation == m.POWER:
            base, powers = operands[0], np.unique(self.values(operands[1]))
            if len(powers) == 1 and powers[0] == 0.5:
                return self.elementwise(m.SQRT, base)
            if len(powers) == 1 and abs(powers[0]) in range(1, _HIGHEST_POWER + 1):
                return self._whole_power(base, int(powers[0]))
        return self.elementwise(operation, *operands)

    def _whole_power(self, base: Slots, power: int) -> Slots:
        if power < 0:
            return self.apply(m.DIVIDE, 1.0, self._whole_power(base, -power))
        if power == 1:
            return base
        half = power // 2
        return self.apply(m.MULTIPLY, self._whole_power(base, half), self._whole_power(base, power - half))

    def reduced(self, operation: int, slots: Slots, axes: Sequence[int]) -> Slots:
        """With the elements along some axes combined."""
        slots = np.moveaxis(slots, axes, range(-len(axes), 0))
        kept = slots.shape[: slots.ndim - len(axes)]
        if not slots.size:
            return self.constant(np.full(kept, float(operation == m.MULTIPLY)))
        rows = slots.reshape(math.prod(kept), -1)
        if operation == m.ADD:
            return self._row_sums(rows).reshape(kept)
        while (length := rows.shape[1]) > 1:
            half = length // 2
            pairs = self.apply(operation, rows[:, :half], rows[:, half : 2 * half])
            rows = np.hstack([pairs, rows[:, 2 * half :]])
        return rows.reshape(kept)

    def _row_sums(self, rows: Slots) -> Slots:
        if rows.shape[1] <= _FEW_TERMS:
            return reduce(partial(self.apply, m.ADD), rows.T)
        return self.sums(rows)

    def accumulated(self, operation: int, slots: Slots, axis: int) -> Slots:
        """A running sum or product. Each pass doubles the number of terms that have been taken in."""
        slots, reach = np.moveaxis(slots, axis, 0), 1
        while reach < len(slots):
            slots = np.concatenate([slots[:reach], self.apply(operation, slots[reach:], slots[:-reach])])
            reach *= 2
        return np.moveaxis(slots, 0, axis)

    def added_at(self, slots: Slots, positions: np.ndarray, terms: Slots) -> Slots:
        """With each term added at its position in the flattened array. A position may come more than once."""
        terms = np.broadcast_to(terms, positions.shape).ravel()
        distinct, groups = np.unique(positions.ravel(), return_inverse=True)
        sums = self.sums_by_group(terms, groups) if len(distinct) < len(terms) else terms[np.argsort(groups)]
        result = slots.flatten()
        result[distinct] = self.apply(m.ADD, result[distinct], sums)
        return result.reshape(slots.shape)
