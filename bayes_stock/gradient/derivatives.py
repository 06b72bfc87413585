"""A gradient as more nodes of the same graph, by the chain rule from the result back."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bayes_stock.gradient.arithmetic import MINUS_ONE, ONE, ZERO, Graph, split
from bayes_stock.kernels import instructions as m


def _times(g: Graph, a: int, b: int) -> int:
    return g.node(m.MULTIPLY, a, b)


def _over(g: Graph, a: int, b: int) -> int:
    return g.node(m.DIVIDE, a, b)


def _minus(g: Graph, a: int) -> int:
    return g.node(m.SUBTRACT, ZERO, a)


def _by_base(g: Graph, y: int, a: int, b: int) -> int:
    at_zero = g.node(m.POWER, ZERO, g.node(m.SUBTRACT, b, ONE))
    return _times(g, b, g.node(m.SWITCH, a, _over(g, y, a), at_zero))


_TESTS = (m.LESS, m.AT_MOST, m.EQUAL)
_EITHER = (lambda g, y, a, b: g.node(m.EQUAL, y, a), lambda g, y, a, b: g.node(m.EQUAL, g.node(m.EQUAL, y, a), ZERO))
# For each operand, the derivative by it of the result y.
_SLOPES: dict[int, tuple[Callable[..., int], ...]] = {
    m.ADD: (lambda *_: ONE, lambda *_: ONE),
    m.SUBTRACT: (lambda *_: ONE, lambda *_: MINUS_ONE),
    m.MULTIPLY: (lambda g, y, a, b: b, lambda g, y, a, b: a),
    m.DIVIDE: (lambda g, y, a, b: _over(g, ONE, b), lambda g, y, a, b: _times(g, y, _minus(g, _over(g, ONE, b)))),
    m.POWER: (_by_base, lambda g, y, a, b: g.node(m.SWITCH, a, _times(g, y, g.node(m.LOG, a)), ZERO)),
    m.MAXIMUM: _EITHER,
    m.MINIMUM: _EITHER,
    m.EXP: (lambda g, y, a: y,),
    m.EXPM1: (lambda g, y, a: g.node(m.ADD, y, ONE),),
    m.LOG: (lambda g, y, a: _over(g, ONE, a),),
    m.LOG1P: (lambda g, y, a: _over(g, ONE, g.node(m.ADD, a, ONE)),),
    m.SQRT: (lambda g, y, a: _over(g, g.number(0.5), y),),
    m.SIGMOID: (lambda g, y, a: _times(g, y, g.node(m.SIGMOID, _minus(g, a))),),
    m.SOFTPLUS: (lambda g, y, a: g.node(m.SIGMOID, a),),
    m.LOG_GAMMA: (lambda g, y, a: g.node(m.DIGAMMA, a),),
    m.ERFC: (lambda g, y, a: _times(g, g.number(-2 / math.sqrt(math.pi)), g.node(m.EXP, _minus(g, _times(g, a, a)))),),
}


def gradient(graph: Graph, total: int) -> list[int]:
    """The derivatives of a log density by the graph's inputs. Where it is −∞, they mean nothing."""
    terms: dict[int, list[tuple[int, int]]] = defaultdict(list, {total: [(ONE, ONE)]})
    seeds: dict[int, int] = {}
    for array in _arrays(graph, total):
        # One step for a whole array and then the next, so that the new nodes form arrays too.
        reached = [node for node in array if node in terms]
        seeds.update({node: graph.dot(terms.pop(node)) for node in reached})
        passed = _through_kernel(graph, array[0], seeds) if array[0] in graph.calls else _passed(graph, reached, seeds)
        for operand, seed, slope in passed:
            if graph.varies[operand]:
                # A product that begins with 0 is 0. For an operand that was not chosen, that must be the slope.
                terms[operand].append((slope, seed) if graph.operations[slope] in _TESTS else (seed, slope))
    return [seeds.get(node, ZERO) for node in graph.inputs.tolist()]


def _arrays(graph: Graph, last: int) -> Iterator[range]:
    """From `last` back, the stretches of nodes that have one operation and do not depend on each other."""
    end, highest = last + 1, -1
    for node in range(last, -1, -1):
        highest = max(highest, *graph.operands[node], -1)
        if highest >= node - 1 or node in graph.calls or graph.operations[node - 1] != graph.operations[node]:
            yield range(node, end)
            end, highest = node, -1


def _passed(graph: Graph, nodes: list[int], seeds: dict[int, int]) -> Iterator[tuple[int, int, int]]:
    """Each operand of these nodes, with its node's seed and the node's derivative by it."""
    if nodes and (rules := _SLOPES.get(graph.operations[nodes[0]])):
        for position, rule in enumerate(rules):
            for node in nodes:
                if graph.varies[operand := graph.operands[node][position]]:
                    yield operand, seeds[node], rule(graph, node, *graph.operands[node])
    else:
        for node in nodes:
            yield from ((operand, seeds[node], slope) for operand, slope in _slopes(graph, node, seeds[node]))


def _slopes(graph: Graph, node: int, seed: int) -> Iterable[tuple[int, int]]:
    """For the operations that `_SLOPES` lacks."""
    operation, operands = graph.operations[node], graph.operands[node]
    if operation == m.SUM:
        return [(operand, ONE) for operand in operands]
    if operation == m.DOT:
        return [(operand, operands[position ^ 1]) for position, operand in enumerate(operands)]
    if operation == m.SWITCH:
        condition, yes, no = operands
        # A term of the total that is otherwise impossible needs no test.
        if seed == ONE and graph.constants.get(no) == -math.inf:
            return [(yes, ONE)]
        if not graph.varies[no] and graph.operations[condition] in _TESTS:
            return [(yes, condition)]
        unmet = graph.node(m.EQUAL, condition, ZERO)
        return [(yes, graph.node(m.EQUAL, unmet, ZERO)), (no, unmet)]
    return []


def _through_kernel(graph: Graph, node: int, seeds: dict[int, int]) -> Iterable[tuple[int, int, int]]:
    op, inputs, outputs = call = graph.calls[node]
    results = range(node + 1, node + 1 + call.size)
    if not op.differentiable or not any(result in seeds for result in results):
        return []
    taken = split(graph.operands[node], inputs) + split(results, outputs) * op.reuses_outputs
    taken += split([seeds.get(result, ZERO) for result in results], outputs)
    found = np.concatenate([x.ravel() for x in graph.call(op.adjoint, taken, inputs[: op.differentiable])])
    return [(operand, seed, ONE) for operand, seed in zip(graph.operands[node], found.tolist(), strict=False)]
