"""Writing the instructions that `kernels.sampling.instructions` runs.

An array is known by its slots: an array of integers, in its own shape. So to index, reshape or join arrays is to do
that to their slots, and it needs no instruction. Work that is asked for twice is recorded once, and work on constants
is done at once.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayes_stock.components.graph.kernel_ops import KernelOp
from bayes_stock.gradient import encoding, kernel_calls
from bayes_stock.gradient.encoding import Instruction, Slots
from bayes_stock.gradient.runner import Runner
from bayes_stock.kernels.sampling import instructions as machine

Shape = tuple[int, ...]
# Shorter rows are copied more quickly slot by slot.
_SHORTEST_ROW = 8


class Recorder:
    """The instructions so far, and the value of each slot that is constant."""

    def __init__(self) -> None:
        self._values = np.zeros(1024)
        self._is_constant = np.zeros(1024, bool)
        self._blocks = encoding.Blocks()
        self._instructions: list[Instruction] = []
        self._known: dict[Hashable, int] = {}
        self._lasting: list[int] = []

    def reserve(self, shape: Shape) -> Slots:
        """Slots for numbers that are put in from outside. The first to be reserved are the runner's first."""
        self._lasting.append(self._allot(math.prod(shape)))
        return _stretch(self._lasting[-1], shape)

    def constant(self, value: ArrayLike) -> Slots:
        value = np.asarray(value, dtype=float)
        is_one_number = value.size > 1 and (value == value.flat[0]).all()
        numbers = value.flat[:1] if is_one_number else value.ravel()
        if (first := self._known.get(key := numbers.tobytes())) is None:
            first = self._known[key] = self._allot(numbers.size)
            self._values[first : first + numbers.size] = numbers
            self._is_constant[first : first + numbers.size] = True
        return np.broadcast_to(first, value.shape) if is_one_number else _stretch(first, value.shape)

    def values(self, slots: Slots) -> np.ndarray:
        """The constants in these slots, and NaN for the rest."""
        return np.where(self._is_constant[slots], self._values[slots], np.nan)

    def elementwise(self, operation: int, *operands: Slots) -> Slots:
        """The operands all have one shape."""
        shape, count = operands[0].shape, operands[0].size
        firsts = [self._side_by_side(slots) for slots in operands]
        instruction = Instruction(operation, range(count), firsts)
        return _stretch(self._once((count, *firsts), instruction, operands), shape)

    def sums(self, rows: Slots) -> Slots:
        """Of each row of a matrix."""
        (count, length), first = rows.shape, self._side_by_side(rows)
        instruction = Instruction(machine.SUM, range(count), [first], numbers=[length])
        return _stretch(self._once((count, first, length), instruction, [rows]), (count,))

    def sums_by_group(self, terms: Slots, groups: np.ndarray) -> Slots:
        """Of the terms in each group. The groups are numbered from 0."""
        count = int(groups.max()) + 1
        instruction = Instruction(machine.SCATTER, range(count), listed=terms, numbers=[len(terms)], groups=groups)
        return _stretch(self._once((terms.tobytes(), groups.tobytes()), instruction, [terms]), (count,))

    def call(self, op: KernelOp, inputs: Sequence[Slots], shapes: Sequence[Shape]) -> list[Slots]:
        """Run a kernel, whose outputs have these shapes. It gets its inputs in place, so it may not change them."""
        firsts, given = [self._side_by_side(slots) for slots in inputs], [slots.shape for slots in inputs]
        *offsets, size = np.cumsum([0, *map(math.prod, shapes)]).tolist()

        def layout(reads: Sequence[int], result: int) -> list[int]:
            outputs = [result + offset for offset in offsets]
            reads = reads if op.resumes is None else [*reads[:-1], outputs[op.resumes]]
            return kernel_calls.layout(op, [*reads, *outputs], [*given, *shapes])

        if (first := self._known.get(key := (op, *firsts, *given))) is None:
            first = self._known[key] = self._allot(size)
            self._instructions.append(Instruction(machine.CALL, range(first, first + size), firsts, layout=layout))
            self._lasting += [] if op.resumes is None else [first]
        return [_stretch(first + offset, shape) for offset, shape in zip(offsets, shapes, strict=True)]

    def runner(self, results: Slots) -> tuple[Runner, Slots]:
        """With only those instructions that the results need, and the place that each slot has in it."""
        kept = encoding.needed(self._instructions, results, self._blocks)
        places = encoding.reusing(kept, self._blocks, np.concatenate([self._lasting, results]))
        values = np.zeros(places.max() + 1)
        constants = np.flatnonzero(self._is_constant[: len(places)] & (places >= 0))
        values[places[constants]] = self._values[constants]
        code, indices, layouts = encoding.encoded(kept, places)
        return Runner(code, indices, layouts, values, places[results]), places

    def _side_by_side(self, slots: Slots) -> int:
        """The first slot of a stretch that has these numbers in order. Unless they lie so already, they are copied."""
        flat = np.ravel(slots)
        if not flat.size:
            return 0
        if flat.size == 1 or (flat[1:] - flat[:-1] == 1).all():
            return int(flat[0])
        operation, length = _way_of_copying(flat)
        instruction = Instruction(operation, range(flat.size), listed=flat[::length].copy(), numbers=[length])
        return self._once((flat[::length].tobytes(), length), instruction, [flat])

    def _once(self, key: tuple[Hashable, ...], instruction: Instruction, reads: Sequence[Slots]) -> int:
        """The first slot of an instruction's result, of which it has so far only the length."""
        key, count = (instruction.operation, *key), len(instruction.result)
        if key in self._known:
            return self._known[key]
        first = self._known[key] = self._allot(count)
        instruction = instruction._replace(result=range(first, first + count))
        if all(self._is_constant[slots].all() for slots in reads):
            code, indices, layouts = encoding.encoded([instruction])
            machine.run(code, indices, layouts, self._values)
            self._is_constant[first : first + count] = True
        else:
            self._instructions.append(instruction)
        return first

    def _allot(self, count: int) -> int:
        first, end = self._blocks.new(count), self._blocks.end
        if end > len(self._values):
            self._values = np.pad(self._values, (0, end))
            self._is_constant = np.pad(self._is_constant, (0, end))
        return first


def _stretch(first: int, shape: Shape) -> Slots:
    return np.arange(first, first + math.prod(shape)).reshape(shape)


def _way_of_copying(slots: Slots) -> tuple[int, int]:
    """The operation, and the length of the rows of neighbouring or repeated slots that it copies."""
    for operation, step in ((machine.GATHER_ROWS, 1), (machine.REPEAT, 0)):
        breaks = np.flatnonzero(slots[1:] - slots[:-1] != step) + 1
        length = int(np.gcd.reduce(breaks, initial=len(slots)))
        if length >= _SHORTEST_ROW:
            return operation, length
    return machine.GATHER, 1
