"""A calculation as a graph of single numbers, simplified as it is written.

A node is an integer, which is greater than those of its operands. Work that is asked for twice is recorded once.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_stock.components.graph.kernel_ops import KernelOp
from bayes_stock.kernels import instructions as m

Nodes = np.ndarray
Shapes = tuple[tuple[int, ...], ...]

# Nodes that no instruction of their own fills: a number that is given, and one of a kernel's outputs.
GIVEN, OUTPUT = -1, -2
ZERO, ONE, MINUS_ONE = range(3)
_HIGHEST_POWER = 16


class Call(NamedTuple):
    """A kernel, with the shapes of its inputs and outputs. The outputs' nodes follow the call's own."""

    op: KernelOp
    inputs: Shapes
    outputs: Shapes

    @property
    def size(self) -> int:
        """How many numbers it gives."""
        return sum(map(math.prod, self.outputs))


def split(nodes: Sequence[int], shapes: Shapes) -> list[Nodes]:
    """Arrays of these shapes, filled in order."""
    pieces = np.split(np.asarray(nodes, int), np.cumsum([math.prod(shape) for shape in shapes], dtype=int))
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=False)]


class Graph:
    """Each node's operation and operands, and whether it varies with the `inputs`."""

    def __init__(self, inputs: int) -> None:
        self.operations: list[int] = []
        self.operands: list[tuple[int, ...]] = []
        self.varies: list[bool] = []
        self.constants: dict[int, float] = {}
        self.calls: dict[int, Call] = {}
        self._known: dict[Hashable, int] = {}
        self.constant([0.0, 1.0, -1.0])
        self.inputs = np.array([self._new(GIVEN, (), True) for _ in range(inputs)], int)

    def constant(self, value: ArrayLike) -> Nodes:
        value = np.asarray(value, dtype=float)
        return np.array([*map(self.number, value.ravel().tolist())], int).reshape(value.shape)

    def reserve(self, shape: tuple[int, ...]) -> Nodes:
        """Nodes for data that may change between one function and the next."""
        return np.array([self._new(GIVEN, (), False) for _ in range(math.prod(shape))], int).reshape(shape)

    def apply(self, operation: int, *operands: Nodes) -> Nodes:
        """One operation on each element, with NumPy's broadcasting."""
        spread = np.broadcast_arrays(*operands)
        found = map(partial(self.node, operation), *(nodes.ravel().tolist() for nodes in spread))
        return np.array([*found], int).reshape(spread[0].shape)

    def reduce(self, operation: int, nodes: Nodes, axes: Sequence[int], empty: float) -> Nodes:
        """Combine the elements along some axes."""
        nodes = np.moveaxis(nodes, axes, range(-len(axes), 0))
        kept = nodes.shape[: nodes.ndim - len(axes)]
        if not nodes.size:
            return self.constant(np.full(kept, empty))
        combine = self.total if operation == m.ADD else partial(reduce, partial(self.node, operation))
        return np.array([*map(combine, nodes.reshape(math.prod(kept), -1).tolist())], int).reshape(kept)

    def accumulate(self, operation: int, nodes: Nodes, axis: int) -> Nodes:
        """A running sum or product."""
        step = np.frompyfunc(partial(self.node, operation), 2, 1)
        return step.accumulate(nodes.astype(object), axis).astype(int)

    def product(self, left: Nodes, right: Nodes) -> Nodes:
        """Of two matrices."""
        columns = right.T.tolist()
        found = [self.dot(zip(row, column, strict=True)) for row in left.tolist() for column in columns]
        return np.array(found, int).reshape(len(left), len(columns))

    def call(self, op: KernelOp, inputs: Sequence[Nodes], shapes: Iterable[tuple[int, ...]]) -> list[Nodes]:
        """Run a kernel, whose outputs have these shapes."""
        call = Call(op, tuple(np.shape(nodes) for nodes in inputs), tuple(shapes))
        operands = tuple(np.concatenate([np.ravel(nodes) for nodes in inputs]).tolist())
        if (node := self._known.get((call, operands))) is None:
            node = self._known[call, operands] = self._new(m.CALL, operands, any(self.varies[x] for x in operands))
            self.calls[node] = call
            for _ in range(call.size):
                self._new(OUTPUT, (node,), self.varies[node])
        return split(range(node + 1, node + 1 + call.size), call.outputs)

    def number(self, value: float) -> int:
        if (node := self._known.get(value)) is None:
            node = self._known[value] = self._new(GIVEN, (), False)
            self.constants[node] = value
        return node

    def node(self, operation: int, *operands: int) -> int:
        """One operation, or something cheaper with the same value."""
        a, b = operands[0], operands[-1]
        if operation in (m.ADD, m.MULTIPLY):
            a, b = operands = (a, b) if a < b else (b, a)
            if a == (ZERO if operation == m.ADD else ONE):
                return b
        elif (operation == m.SUBTRACT and b == ZERO) or (operation == m.DIVIDE and b == ONE):
            return a
        elif operation == m.DIVIDE and self._is_moderate(b):
            return self.node(m.MULTIPLY, a, self.number(1 / self.constants[b]))
        elif operation == m.SWITCH and a in self.constants:
            return operands[1 if self.constants[a] else 2]
        elif operation == m.LOG and self._is_exponential(a):
            return self._logarithm(a)
        elif operation == m.EXPM1 and self.operations[a] == m.LOG:
            (x,) = self.operands[a]
            return self.node(
                m.SWITCH, self.node(m.AT_MOST, ZERO, x), self.node(m.SUBTRACT, x, ONE), self.number(math.nan)
            )
        elif operation == m.POWER and (power := self.constants.get(b)) in range(1, _HIGHEST_POWER + 1):
            return self._whole_power(a, int(power))  # type: ignore[arg-type]
        elif operation == m.POWER and self._is_exponential(a):
            return self.node(m.EXP, self.node(m.MULTIPLY, b, self._logarithm(a)))
        return self._once(operation, operands)

    def total(self, terms: Iterable[int]) -> int:
        terms = [term for term in terms if term != ZERO]
        if len(terms) > 2 and 1 < len(fixed := [term for term in terms if not self.varies[term]]) < len(terms):
            terms = [self.total(fixed), *(term for term in terms if self.varies[term])]
        return self._once(m.SUM, tuple(terms)) if len(terms) > 2 else reduce(partial(self.node, m.ADD), terms, ZERO)

    def dot(self, pairs: Iterable[tuple[int, int]]) -> int:
        """The sum of products, in which 0 times anything is 0."""
        kept = [pair for pair in pairs if ZERO not in pair]
        if all(ONE in pair for pair in kept):
            return self.total([b if a == ONE else a for a, b in kept])
        return self._once(m.DOT, tuple(node for pair in kept for node in pair))

    def _is_moderate(self, node: int) -> bool:
        return 1e-100 < self.constants.get(node, 0.0) < 1e100

    def _is_exponential(self, node: int, depth: int = 3) -> bool:
        """Whether it is a product of exponentials and positive constants, whose logarithm needs only adding."""
        operation = self.operations[node]
        if depth and operation in (m.MULTIPLY, m.DIVIDE):
            return all(self._is_exponential(x, depth - 1) for x in self.operands[node])
        return operation == m.EXP or self._is_moderate(node)

    def _logarithm(self, node: int) -> int:
        operation, operands = self.operations[node], self.operands[node]
        if operation == m.EXP:
            return operands[0]
        if node in self.constants:
            return self.number(math.log(self.constants[node]))
        return self.node(m.ADD if operation == m.MULTIPLY else m.SUBTRACT, *map(self._logarithm, operands))

    def _whole_power(self, base: int, power: int) -> int:
        if power == 1:
            return base
        return self.node(m.MULTIPLY, self._whole_power(base, power // 2), self._whole_power(base, power - power // 2))

    def _once(self, operation: int, operands: tuple[int, ...]) -> int:
        if (node := self._known.get((operation, operands))) is None:
            varies = any(map(self.varies.__getitem__, operands))
            node = self._known[operation, operands] = self._new(operation, operands, varies)
        return node

    def _new(self, operation: int, operands: tuple[int, ...], varies: bool) -> int:
        self.operations.append(operation)
        self.operands.append(operands)
        self.varies.append(varies)
        return len(self.varies) - 1
