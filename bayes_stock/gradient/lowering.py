"""From a PyTensor graph to a tape.

The graph is run once with NumPy. Whatever depends only on data becomes a constant. An Op that only moves
numbers about is run on their nodes, and leaves no instruction.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, reduce

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.op import RandomVariable

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor
from bayes_stock.components.graph.numpy_program import Program, flattened, run_node, value_of
from bayes_stock.gradient.arithmetic import Graph, Nodes
from bayes_stock.gradient.tape import Gradient, record
from bayes_stock.kernels import instructions as m


class UnsupportedOpError(Exception):
    """The graph has an Op that the tape lacks."""


_DIRECT = {
    **{"Add": m.ADD, "Sub": m.SUBTRACT, "Mul": m.MULTIPLY, "TrueDiv": m.DIVIDE, "Pow": m.POWER},
    **{"Maximum": m.MAXIMUM, "Minimum": m.MINIMUM, "ScalarMaximum": m.MAXIMUM, "ScalarMinimum": m.MINIMUM},
    **{"LT": m.LESS, "LE": m.AT_MOST, "EQ": m.EQUAL, "OR": m.MAXIMUM, "AND": m.MINIMUM},
    **{"Exp": m.EXP, "Expm1": m.EXPM1, "Log": m.LOG, "Log1p": m.LOG1P, "Sqrt": m.SQRT, "Erfc": m.ERFC},
    **{"Sigmoid": m.SIGMOID, "Softplus": m.SOFTPLUS, "GammaLn": m.LOG_GAMMA, "Switch": m.SWITCH},
}
_EMPTY = {m.ADD: 0.0, m.MULTIPLY: 1.0, m.MAXIMUM: 0.0, m.MINIMUM: 1.0}
_DERIVED: dict[str, Callable[..., Nodes]] = {
    "Neg": lambda g, a: g.apply(m.SUBTRACT, g.constant(0), a),
    "Reciprocal": lambda g, a: g.apply(m.DIVIDE, g.constant(1), a),
    "Sqr": lambda g, a: g.apply(m.MULTIPLY, a, a),
    "Abs": lambda g, a: g.apply(m.MAXIMUM, a, g.apply(m.SUBTRACT, g.constant(0), a)),
    "Clip": lambda g, a, low, high: g.apply(m.MINIMUM, g.apply(m.MAXIMUM, a, low), high),
    "GT": lambda g, a, b: g.apply(m.LESS, b, a),
    "GE": lambda g, a, b: g.apply(m.AT_MOST, b, a),
    "NEQ": lambda g, a, b: g.apply(m.EQUAL, g.apply(m.EQUAL, a, b), g.constant(0)),
    "Invert": lambda g, a: g.apply(m.EQUAL, a, g.constant(0)),
    "IsNan": lambda g, a: _DERIVED["NEQ"](g, a, a),
    "IsInf": lambda g, a: g.apply(m.EQUAL, _DERIVED["Abs"](g, a), g.constant(np.inf)),
    "Identity": lambda g, a: a,
    "Cast": lambda g, a: a,
}
# Ops that only move numbers, and how many of their first inputs hold those numbers.
_MOVES = dict.fromkeys(("DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"), 1)
_SETS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_KEEPS = ("SpecifyShape", "ViewOp", "TypeCastingOp", "DeepCopyOp", "ScalarFromTensor", "TensorFromScalar")


def lower(
    total: Tensor, point: Mapping[Tensor, np.ndarray], changing: Collection[Tensor] = ()
) -> Callable[[], Gradient]:
    """A maker of functions from the flattened `point` to `total` and its gradient.

    Each function has the values that the data in `changing` had when it was made. Their shapes must stay.
    """
    graph = Graph(sum(value.size for value in point.values()))
    pieces = np.split(graph.inputs, np.cumsum([value.size for value in point.values()])[:-1])
    found = {variable: piece.reshape(point[variable].shape) for variable, piece in zip(point, pieces, strict=True)}
    values, loose, data = dict(point), dict.fromkeys(changing, True), dict[Tensor, Nodes]()
    (total,) = flattened([total])
    with np.errstate(all="ignore"):
        for node in toposort([total]):
            if isinstance(node.op, RandomVariable):
                raise UnsupportedOpError(str(node.op))
            given = [value_of(variable, values) for variable in node.inputs]
            results = given[:1] if isinstance(node.op, CheckAndRaise) else run_node(node, given)
            values.update(zip(node.outputs, results, strict=True))
            varying = [found.get(variable) for variable in node.inputs]
            if _reads_values(node, varying) or type(node.op).__name__ == "CheckParameterValue":
                for variable, value in zip(node.inputs, given, strict=True):
                    if variable in loose and variable not in data:
                        data[variable] = graph.reserve(np.shape(value))
                varying = [found.get(variable, data.get(variable)) for variable in node.inputs]
                lowered = _lower_node(graph, node, given, varying, results)
                found.update(zip(node.outputs, map(np.asarray, lowered), strict=True))
            elif _reads_values(node, [loose.get(variable) for variable in node.inputs]):
                loose.update(dict.fromkeys(node.outputs, True))
    last, read = found[total] if total in found else graph.constant(values[total]), Program(list(data))
    return record(graph, int(last), list(data.values()), partial(read, {}))


def _reads_values(node: Apply, varying: Sequence[object]) -> bool:
    """Whether the outputs depend on a parameter's value, and not only on its shape."""
    name = type(getattr(node.op, "scalar_op", node.op)).__name__
    read = () if name in ("Shape", "Shape_i") else varying[1:] if name == "Second" else varying
    return any(nodes is not None for nodes in read)


def _lower_node(
    graph: Graph,
    node: Apply,
    given: Sequence[np.ndarray],
    varying: Sequence[Nodes | None],
    results: Sequence[np.ndarray],
) -> Sequence[Nodes]:
    op, name = node.op, type(node.op).__name__

    def operands(first: int = 0, last: int | None = None) -> list[Nodes]:
        return [
            graph.constant(x) if s is None else s for x, s in zip(given[first:last], varying[first:last], strict=True)
        ]

    def fixed_from(first: int) -> bool:
        return all(nodes is None for nodes in varying[first:])

    if isinstance(op, KernelOp):
        return graph.call(op, operands(), [np.shape(result) for result in results])
    if isinstance(op, Elemwise):
        return [np.broadcast_to(_elementwise(graph, node, operands()), np.shape(results[0]))]
    if isinstance(op, CAReduce) and (operation := _DIRECT.get(type(op.scalar_op).__name__)) in _EMPTY:
        (reduced,) = operands()
        return [
            graph.reduce(operation, reduced, range(reduced.ndim) if op.axis is None else op.axis, _EMPTY[operation])
        ]
    if name == "CheckParameterValue":
        if fixed_from(1) and all(np.all(condition) for condition in given[1:]):
            return operands(0, 1)
        valid = reduce(partial(graph.apply, m.MINIMUM), operands(1))
        return [graph.apply(m.SWITCH, valid, *operands(0, 1), graph.constant(-np.inf))]
    if name in _KEEPS or isinstance(op, CheckAndRaise):
        return operands(0, 1)
    if name == "MakeVector":
        return [np.array(operands())]
    if name == "Alloc" and fixed_from(1):
        return [np.broadcast_to(operands(0, 1)[0], np.shape(results[0]))]
    if name == "Join":
        axis, first = (op.axis, 0) if hasattr(op, "axis") else (int(given[0]), 1)
        return [np.concatenate(operands(first), axis)]
    if name == "CumOp" and op.axis is not None:
        return [graph.accumulate(m.ADD if op.mode == "add" else m.MULTIPLY, operands()[0], op.axis)]
    if isinstance(getattr(op, "core_op", op), pt.math.Dot) and all(np.ndim(x) == 2 for x in given):
        return [graph.product(*operands())]
    moved = 2 if name in _SETS and op.set_instead_of_inc else _MOVES.get(name)
    if moved and fixed_from(moved):
        return run_node(node, [*(np.array(nodes) for nodes in operands(0, moved)), *given[moved:]])
    raise UnsupportedOpError(str(op))


def _elementwise(graph: Graph, node: Apply, operands: Sequence[Nodes]) -> Nodes:
    name, kind = type(node.op.scalar_op).__name__, np.dtype(node.outputs[0].dtype).kind
    rounds = name == "Cast" and not np.can_cast(node.inputs[0].dtype, node.outputs[0].dtype)
    if rounds or (name in ("AND", "OR", "Invert") and kind != "b") or (name == "Add" and kind == "b"):
        raise UnsupportedOpError(str(node.op))
    if name == "Second":
        return operands[1]
    if name in ("Add", "Mul"):
        return reduce(partial(graph.apply, _DIRECT[name]), operands)
    if name in _DIRECT:
        return graph.apply(_DIRECT[name], *operands)
    if name in _DERIVED:
        return _DERIVED[name](graph, *operands)
    raise UnsupportedOpError(str(node.op))
