"""From a graph of single numbers to the instructions that `kernels.instructions` runs."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayes_stock.components.graph.kernel_ops import KernelOp
from bayes_stock.gradient.arithmetic import GIVEN, OUTPUT, Graph, Nodes, split
from bayes_stock.gradient.derivatives import gradient
from bayes_stock.kernels import instructions as machine
from bayes_stock.kernels.compilation import by_address, c_function

Gradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

_UNPLACED, _ANYWHERE, _SHORTEST_ARRAY = -1, -2, 7


class Recorded(NamedTuple):
    """A log density and its gradient, which are left in the slots `results`.

    The point goes in the first slots. Those from `fixed` on never change.
    """

    code: np.ndarray
    slots: np.ndarray
    layouts: np.ndarray
    values: np.ndarray
    results: np.ndarray
    fixed: int

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self.values[: len(self.results) - 1] = x
        machine.run(self.code, self.slots, self.layouts, self.values)
        found = self.values.take(self.results)
        return float(found[0]), found[1:]


def record(
    graph: Graph, total: int, data: Sequence[Nodes], read: Callable[[], Sequence[np.ndarray]]
) -> Callable[[], Gradient]:
    """A maker of functions that give `total` and its gradient. Each thread needs its own.

    As each is made, `read` gives the values of `data`, and whatever depends on them alone is worked out.
    """
    results = [total, *gradient(graph, total)]
    heights, writer = _heights(graph, results), _Writer(graph)
    writer.allot(graph.inputs.tolist())
    each_time = writer.instructions([node for node in heights if graph.varies[node]], heights)
    given = [node for node in heights if graph.operations[node] == GIVEN and not graph.varies[node]]
    fixed = writer.allot({*given, *(node for nodes in data for node in nodes.ravel().tolist())}, gap=machine.LANES)
    once = writer.instructions([node for node in heights if not graph.varies[node]], heights)
    copies = writer.allot(range(len(graph.operands), len(writer.places)))
    places, layouts = np.array(writer.places), np.array(writer.layouts, np.int64)
    layouts[list(writer.fixed_inputs)] = places[list(writer.fixed_inputs.values())]
    slots, values = places[writer.operands].astype(np.uint32), np.zeros(writer.size + machine.LANES)
    values[places[given]] = [graph.constants.get(node, 0.0) for node in given]
    wanted, changing, originals = places[results], [places[nodes] for nodes in data], places[writer.copied]

    def new_function() -> Any:
        own = values.copy()
        for place, value in zip(changing, read(), strict=True):
            own[place] = value
        machine.run(once, slots, layouts, own)
        own[copies : copies + len(originals)] = own[originals]
        return Recorded(each_time, slots, layouts, own, wanted, fixed)

    return new_function


def _heights(graph: Graph, results: Sequence[int]) -> dict[int, int]:
    """For each node that the results need, the length of the longest chain from it to one of them."""
    heights = [-1] * len(graph.operands)
    for node in results:
        heights[node] = 0
    for node in range(len(heights) - 1, -1, -1):
        if above := heights[node] + 1:
            for operand in graph.operands[node]:
                if heights[operand] < above:
                    heights[operand] = above
    return {node: height for node, height in enumerate(heights) if height >= 0}


def _batches(graph: Graph, nodes: Sequence[int], heights: dict[int, int]) -> Iterator[list[int]]:
    """The nodes in an order that can be run, in long runs of one operation. The most urgent kind goes first."""
    waiting = {node: 0 for node in nodes if graph.operations[node] != GIVEN}
    users: dict[int, list[int]] = defaultdict(list)
    for node in waiting:
        for operand in graph.operands[node]:
            if operand in waiting:
                waiting[node] += 1
                users[operand].append(node)
    ready: dict[tuple[int, int], list[int]] = defaultdict(list)
    urgency: dict[tuple[int, int], int] = defaultdict(int)

    def offer(node: int) -> None:
        kind = graph.operations[node], node if node in graph.calls else len(graph.operands[node])
        ready[kind].append(node)
        urgency[kind] = max(urgency[kind], heights[node])

    for node in [node for node, count in waiting.items() if not count]:
        offer(node)
    while ready:
        kind = max(ready, key=urgency.__getitem__)
        # A run takes in the nodes that it makes ready, as in a running sum. Exponentials are all taken at once.
        batch = ready.pop(kind) if kind[0] == machine.EXP else ready[kind]
        urgency[kind] = 0
        for node in batch:
            for user in users[node]:
                waiting[user] -= 1
                if not waiting[user]:
                    offer(user)
        if ready.get(kind) is batch:
            del ready[kind], urgency[kind]
        yield batch


class _Writer:
    """Gives each node a slot, in the order in which they are filled.

    A fixed number is copied where an array needs it beside others. Those copies are numbered on from the graph's nodes.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph, self.places, self.size = graph, [_UNPLACED] * len(graph.operands), 0
        self.operands: list[int] = []
        self.layouts: list[int] = []
        self.copied: list[int] = []
        # By their positions in `layouts`: the copies that are whole inputs of kernels.
        self.fixed_inputs: dict[int, int] = {}
        self._copies: dict[tuple[int, ...], int] = {}
        self._gathered: dict[tuple[int, ...], int] = {}

    def allot(self, nodes: Collection[int], gap: int = 0) -> int:
        first = self.size + gap
        for place, node in enumerate(nodes, first):
            self.places[node] = place
        self.size = first + len(nodes)
        return first

    def instructions(self, nodes: Sequence[int], heights: dict[int, int]) -> np.ndarray:
        graph, code = self._graph, list[tuple[int, ...]]()
        for batch in map(sorted, _batches(graph, nodes, heights)):
            operation, arity = graph.operations[batch[0]], len(graph.operands[batch[0]])
            if operation == OUTPUT:
                continue
            if operation in machine.ON_ARRAYS and graph.varies[batch[0]]:
                batch = list(self._without_arrays(batch, code))
            if operation == machine.CALL:
                code.append(self._call(batch[0]))
            elif batch:
                code.append((operation, self.allot(batch), len(batch), arity, len(self.operands)))
                self.operands += [operand for node in batch for operand in graph.operands[node]]
        return np.array(code, np.uint64).reshape(-1, 5)

    def _without_arrays(self, batch: list[int], code: list[tuple[int, ...]]) -> Iterator[int]:
        """Add an instruction to `code` for each stretch of the batch that is an array, and yield the other nodes."""
        graph, start = self._graph, 0
        while start < len(batch):
            array = batch[start : start + self._length(batch, start)]
            if len(array) < _SHORTEST_ARRAY:
                yield batch[start]
                start += 1
                continue
            columns = list(zip(*(graph.operands[node] for node in array), strict=True))
            operation = machine.ARRAYS + graph.operations[array[0]]
            code.append((operation, self.allot(array), len(array), len(columns), len(self.operands)))
            for column in columns:
                if graph.varies[column[0]] or len(set(column)) == 1:
                    self.operands += column[:2]
                else:
                    self.operands += [first := self._copy(column), first + 1]
            start += len(array)

    def _length(self, batch: list[int], start: int) -> int:
        """Over how many nodes each operand that varies is ready, and stays in its slot or moves on by one."""
        graph, last, strides = self._graph, None, None
        for position in range(start, len(batch)):
            here = [self.places[x] if graph.varies[x] else _ANYWHERE for x in graph.operands[batch[position]]]
            if _UNPLACED in here:
                return position - start
            if last is not None:
                steps = [*map(operator.sub, here, last)]
                if steps != (strides := strides or [min(max(step, 0), 1) for step in steps]):
                    return position - start
            last = here
        return len(batch) - start

    def _copy(self, nodes: Sequence[int]) -> int:
        """The first of some new neighbouring copies of fixed numbers."""
        self.places += [_UNPLACED] * len(nodes)
        self.copied += nodes
        return len(self.places) - len(nodes)

    def _call(self, node: int) -> tuple[int, ...]:
        """Each of a kernel's inputs and outputs gets its first slot, its size and its dimensions.

        An input is gathered only if its numbers do not lie side by side already. So no kernel may change its inputs.
        """
        graph, start, layout, operands = self._graph, self.size, len(self.layouts), len(self.operands)
        call, each_time = graph.calls[node], graph.varies[node]
        entry, address = _entry_point(call.op)
        self.layouts += [entry.address, address]
        for array in split(graph.operands[node], call.inputs):
            nodes = tuple(array.ravel().tolist())
            if each_time and nodes and not any(map(graph.varies.__getitem__, nodes)):
                self.fixed_inputs[len(self.layouts)] = self._copies.get(nodes) or self._copy(nodes)
                self._copies[nodes], first = self.fixed_inputs[len(self.layouts)], _UNPLACED
            elif (first := self._side_by_side(nodes)) == _UNPLACED:
                first = self._gathered[nodes] = self.size
                self.operands += nodes
                self.size += len(nodes)
            last_input = len(self.layouts)
            self.layouts += [first, len(nodes), *array.shape]
        gathered, first = self.size - start, self.allot(range(node + 1, node + 1 + call.size))
        for position, shape in enumerate(call.outputs):
            if position == call.op.resumes and each_time:
                self.layouts[last_input] = first
                self.fixed_inputs.pop(last_input, None)
            self.layouts += [first, math.prod(shape), *shape]
            first += math.prod(shape)
        return machine.CALL, start, layout, gathered, operands

    def _side_by_side(self, nodes: tuple[int, ...]) -> int:
        """The first slot of a stretch that has these nodes in order, if there is one."""
        places = [self.places[x] for x in nodes]
        is_stretch = places and places == list(range(places[0], places[0] + len(places)))
        return places[0] if is_stretch else self._gathered.get(nodes, _UNPLACED)


@cache
def _entry_point(op: KernelOp) -> tuple[Any, int]:
    """A C function that runs a kernel in place on the tape, and the address with which its layout must begin."""
    address, call = by_address(op.kernel, op.arguments)
    ranks, inputs = [len(dims) for dims in op.input_dims + op.output_dims], len(op.input_dims)
    starts = np.cumsum([1, *(2 + rank for rank in ranks)])
    taken = [f"view{ranks[i]}(values, layout, {starts[i]})" for i in range(inputs)]
    lines = [f"def enter_{op}(values, layout):", f" y = call(layout[0], ({', '.join(taken)},))"]
    lines += [f" put(values, layout[{at}], np.asarray(y[{n}]).ravel())" for n, at in enumerate(starts[inputs:-1])]
    # numba caches only a function that comes from a file, so the source is credited to this one.
    names: dict[str, Any] = {"np": np, "call": call, "__name__": __name__, **machine.ACCESSORS}
    exec(compile("\n".join(lines), __file__, "exec"), names)
    return c_function(names[f"enter_{op}"], machine.CALL_SIGNATURE), address
