"""Writing the instructions that `kernels.instructions` runs.

An array is known by its slots: an array of integers, in its own shape. So to index, reshape or join arrays is to do
that to their slots, and it needs no instruction. Work that is asked for twice is recorded once, and work on constants
is done at once.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_stock.components.graph.kernel_ops import KernelOp
from bayes_stock.gradient import kernel_calls
from bayes_stock.gradient.runner import Runner
from bayes_stock.kernels.sampling import instructions as machine

Slots = np.ndarray
Shape = tuple[int, ...]


class _Instruction(NamedTuple):
    """`operands` are its last three columns, but for the position of its `indices` or `layout`."""

    operation: int
    result: slice
    operands: Sequence[int]
    reads: Sequence[slice | Slots]
    indices: Sequence[Slots] = ()
    layout: Sequence[int] = ()


class Recorder:
    """The instructions so far, and the value of each slot that is constant."""

    def __init__(self) -> None:
        self._values = np.zeros(1024)
        self._is_constant = np.zeros(1024, bool)
        self._size = 0
        self._instructions: list[_Instruction] = []
        self._known: dict[Hashable, int] = {}

    def reserve(self, shape: Shape) -> Slots:
        """Slots for numbers that are put in from outside."""
        return _stretch(self._allot(math.prod(shape)), shape)

    def constant(self, value: ArrayLike) -> Slots:
        value = np.asarray(value, dtype=float)
        is_one_number = value.size > 1 and (value == value.flat[0]).all()
        numbers = value.flat[:1] if is_one_number else value.ravel()
        if (first := self._known.get(key := numbers.tobytes())) is None:
            first = self._known[key] = self._allot(numbers.size)
            self._values[first : self._size] = numbers
            self._is_constant[first : self._size] = True
        return np.broadcast_to(first, value.shape) if is_one_number else _stretch(first, value.shape)

    def values(self, slots: Slots) -> np.ndarray:
        """The constants in these slots, and NaN for the rest."""
        return np.where(self._is_constant[slots], self._values[slots], np.nan)

    def elementwise(self, operation: int, *operands: Slots) -> Slots:
        """The operands all have one shape."""
        shape, count = operands[0].shape, operands[0].size
        firsts = [self._side_by_side(slots) for slots in operands]
        reads = [slice(first, first + count) for first in firsts]
        return _stretch(self._once((operation, count, *firsts), count, firsts, reads), shape)

    def sums(self, rows: Slots) -> Slots:
        """Of each row of a matrix."""
        count, length = rows.shape
        first = self._side_by_side(rows)
        reads = [slice(first, first + rows.size)]
        return _stretch(self._once((machine.SUM, count, first, length), count, [first, length], reads), (count,))

    def sums_by_group(self, terms: Slots, groups: np.ndarray) -> Slots:
        """Of the terms in each group. The groups are numbered from 0."""
        count = int(groups.max()) + 1
        key = machine.SCATTER, terms.tobytes(), groups.tobytes()
        return _stretch(self._once(key, count, [len(terms)], [terms], [groups, terms]), (count,))

    def call(self, op: KernelOp, inputs: Sequence[Slots], shapes: Sequence[Shape]) -> list[Slots]:
        """Run a kernel, whose outputs have these shapes. It gets its inputs in place, so it may not change them."""
        firsts = [self._side_by_side(slots) for slots in inputs]
        sizes = [math.prod(shape) for shape in shapes]
        key = op, *firsts, *(slots.shape for slots in inputs)
        is_new = key not in self._known
        if is_new:
            self._known[key] = self._allot(sum(sizes))
        outputs = (self._known[key] + np.cumsum([0, *sizes[:-1]])).tolist()
        if is_new:
            reads = [slice(first, first + slots.size) for first, slots in zip(firsts, inputs, strict=True)]
            if op.resumes is not None:
                firsts[-1] = outputs[op.resumes]
            layout = kernel_calls.layout(op, [*firsts, *outputs], [*(slots.shape for slots in inputs), *shapes])
            result = slice(outputs[0], self._size)
            self._instructions.append(_Instruction(machine.CALL, result, [], reads, layout=layout))
        return [_stretch(first, shape) for first, shape in zip(outputs, shapes, strict=True)]

    def runner(self, results: Slots) -> Runner:
        """With only those instructions that the results need."""
        is_needed = np.zeros(self._size, bool)
        is_needed[results] = True
        kept = []
        for instruction in reversed(self._instructions):
            if is_needed[instruction.result].any():
                kept.append(instruction)
                for slots in instruction.reads:
                    is_needed[slots] = True
        return Runner(*_encoded(kept[::-1]), self._values[: self._size].copy(), results.astype(np.int64))

    def _side_by_side(self, slots: Slots) -> int:
        """The first slot of a stretch that has these numbers in order. Unless they lie so already, they are copied."""
        slots = np.ravel(slots)
        if not slots.size:
            return 0
        if slots.size == 1 or (slots[1:] - slots[:-1] == 1).all():
            return int(slots[0])
        return self._once((machine.GATHER, slots.tobytes()), slots.size, [], [slots], [slots])

    def _once(
        self,
        key: tuple[Any, ...],
        count: int,
        operands: Sequence[int],
        reads: Sequence[slice | Slots],
        indices: Sequence[Slots] = (),
    ) -> int:
        """The first slot of an instruction's result. Its `key` begins with its operation."""
        if key in self._known:
            return self._known[key]
        first = self._known[key] = self._allot(count)
        instruction = _Instruction(key[0], slice(first, first + count), operands, reads, indices)
        if all(self._is_constant[slots].all() for slots in reads):
            machine.run(*_encoded([instruction]), self._values)
            self._is_constant[instruction.result] = True
        else:
            self._instructions.append(instruction)
        return first

    def _allot(self, count: int) -> int:
        first = self._size
        self._size += count
        if self._size > len(self._values):
            self._values = np.pad(self._values, (0, self._size))
            self._is_constant = np.pad(self._is_constant, (0, self._size))
        return first


def _stretch(first: int, shape: Shape) -> Slots:
    return np.arange(first, first + math.prod(shape)).reshape(shape)


def _encoded(instructions: Sequence[_Instruction]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The code, the indices and the layouts."""
    code, indices, layouts, listed = [], list[Slots](), list[int](), 0
    for operation, result, operands, _, own_indices, layout in instructions:
        position = [listed] if own_indices else [len(layouts)] if layout else []
        # An operation with one operand may read a second, so that is the same.
        columns = [*position, *operands] * 3
        code.append([operation, result.start, result.stop - result.start, *columns[:3]])
        indices += own_indices
        layouts += layout
        listed += sum(map(len, own_indices))
    every_index = np.concatenate([np.zeros(0, int), *indices]).astype(np.uint32)
    return np.array(code, np.uint32).reshape(-1, 6), every_index, np.array(layouts, np.int64)
