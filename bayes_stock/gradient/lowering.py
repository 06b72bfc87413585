"""From PyTensor's graph of a log density and its gradient to instructions.

The graph is run once with NumPy, which gives every shape. Whatever depends only on data becomes a constant.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import subtensor
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.op import RandomVariable

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor
from bayes_stock.components.graph.numpy_program import run_node, value_of
from bayes_stock.gradient.array_operations import Arrays
from bayes_stock.gradient.encoding import Slots
from bayes_stock.gradient.runner import Gradient
from bayes_stock.kernels.sampling import instructions as m
from bayes_stock.kernels.sampling.matrices import matrix_products


class UnsupportedOpError(Exception):
    """The graph has an Op that the runner lacks."""


_DIRECT = {
    **{"Add": m.ADD, "Sub": m.SUBTRACT, "Mul": m.MULTIPLY, "TrueDiv": m.DIVIDE, "Pow": m.POWER},
    **{"Maximum": m.MAXIMUM, "Minimum": m.MINIMUM, "ScalarMaximum": m.MAXIMUM, "ScalarMinimum": m.MINIMUM},
    **{"LT": m.LESS, "LE": m.AT_MOST, "EQ": m.EQUAL, "OR": m.MAXIMUM, "AND": m.MULTIPLY, "Switch": m.SWITCH},
    **{"Exp": m.EXP, "Expm1": m.EXPM1, "Log": m.LOG, "Log1p": m.LOG1P, "Sqrt": m.SQRT, "Erfc": m.ERFC},
    **{"Softplus": m.SOFTPLUS, "GammaLn": m.LOG_GAMMA, "Psi": m.DIGAMMA, "Sin": m.SIN, "Cos": m.COS, "Tanh": m.TANH},
}
_IN_CHAIN_RULE = {"Mul": m.CHAIN_MULTIPLY, "TrueDiv": m.CHAIN_DIVIDE}
# Each takes `Arrays.apply` first.
_DERIVED: dict[str, Callable[..., Slots]] = {
    "Neg": lambda apply, a: apply(m.SUBTRACT, 0.0, a),
    "Reciprocal": lambda apply, a: apply(m.DIVIDE, 1.0, a),
    "Sqr": lambda apply, a: apply(m.MULTIPLY, a, a),
    "Abs": lambda apply, a: apply(m.MAXIMUM, a, apply(m.SUBTRACT, 0.0, a)),
    "Sign": lambda apply, a: apply(m.SUBTRACT, apply(m.LESS, 0.0, a), apply(m.LESS, a, 0.0)),
    "Sigmoid": lambda apply, a: apply(m.DIVIDE, 1.0, apply(m.ADD, 1.0, apply(m.EXP, apply(m.SUBTRACT, 0.0, a)))),
    "Erf": lambda apply, a: apply(m.SUBTRACT, 1.0, apply(m.ERFC, a)),
    "Clip": lambda apply, a, low, high: apply(m.MINIMUM, apply(m.MAXIMUM, a, low), high),
    "GT": lambda apply, a, b: apply(m.LESS, b, a),
    "GE": lambda apply, a, b: apply(m.AT_MOST, b, a),
    "NEQ": lambda apply, a, b: apply(m.EQUAL, apply(m.EQUAL, a, b), 0.0),
    "Invert": lambda apply, a: apply(m.EQUAL, a, 0.0),
    "IsNan": lambda apply, a: _DERIVED["NEQ"](apply, a, a),
    "IsInf": lambda apply, a: apply(m.EQUAL, _DERIVED["Abs"](apply, a), np.inf),
    "Identity": lambda apply, a: a,
    "Cast": lambda apply, a: a,
}
# Ops that only move the numbers of their first input, and those that pass it on unchanged.
_MOVES = ("DimShuffle", "Reshape", "Split", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
_KEEPS = ("SpecifyShape", "ViewOp", "TypeCastingOp", "DeepCopyOp", "ScalarFromTensor", "TensorFromScalar")
_CHANGES_SOME = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")

# With so few multiplications, a product of matrices does not repay the call to BLAS.
_SMALL_PRODUCT = 500
_matrix_products = KernelOp(matrix_products, "(n,i,j),(n,j,k)->(n,i,k)")


def lower(
    outputs: Sequence[Tensor], point: Mapping[Tensor, np.ndarray], changing: Collection[Tensor] = ()
) -> Callable[[], Gradient]:
    """A maker of functions from the flattened `point` to the `outputs`: a log density, and its gradient by each input.

    No Op in their graph may wrap another graph. Each function has the values that the data in `changing` had when it
    was made. Their shapes must stay.
    """
    arrays = Arrays()
    ends = np.cumsum([np.size(value) for value in point.values()])
    pieces = np.split(arrays.reserve((int(ends[-1]),)), ends[:-1])
    slots = {x: piece.reshape(np.shape(point[x])) for x, piece in zip(point, pieces, strict=True)}
    values, from_data, data = dict(point), set(changing), dict[Tensor, Slots]()
    data_steps: list[tuple[Apply, list[np.ndarray]]] = []
    of_density, nodes = set(toposort(outputs[:1])), list(toposort(outputs))
    last_use = {variable: node for node in nodes for variable in node.inputs if variable not in outputs}

    def slots_of(variable: Tensor) -> Slots:
        if variable in slots:
            return slots[variable]
        if variable not in from_data:
            return arrays.constant(value_of(variable, values))
        if variable not in data:
            data[variable] = arrays.reserve(np.shape(value_of(variable, values)))
        return data[variable]

    with np.errstate(all="ignore"):
        for node in nodes:
            if isinstance(node.op, RandomVariable):
                raise UnsupportedOpError(str(node.op))
            given = [value_of(variable, values) for variable in node.inputs]
            results = given[:1] if isinstance(node.op, CheckAndRaise) else run_node(node, given)
            values.update(zip(node.outputs, results, strict=True))
            read = _inputs_read(node)
            if any(variable in slots for variable in read) or _is_parameter_check(node):
                step = _Step(arrays, node, given, results, slots_of, slots.__contains__, node not in of_density)
                slots.update(zip(node.outputs, map(np.asarray, step.lowered()), strict=True))
            elif not from_data.isdisjoint(read):
                from_data.update(node.outputs)
                data_steps.append((node, given))
            for variable in {x for x in node.inputs if x in slots and last_use.get(x) is node}:
                del slots[variable], values[variable]
    runner, places = arrays.runner(np.concatenate([slots_of(output).ravel() for output in outputs]))
    data = {variable: places[own] for variable, own in data.items()}

    def new_function() -> Any:
        now: dict[Tensor, np.ndarray] = {}
        for node, before in data_steps:
            given = [value_of(x, now) if x in from_data else old for x, old in zip(node.inputs, before, strict=True)]
            with np.errstate(all="ignore"):
                now.update(zip(node.outputs, run_node(node, given), strict=True))
        own = runner.copy()
        for variable, where in data.items():
            own.values[where] = value_of(variable, now)
        return own

    return new_function


def _name(node: Apply) -> str:
    """Of its Op, or of the Op that it applies to each element or matrix."""
    inner = node.op.scalar_op if isinstance(node.op, Elemwise) else getattr(node.op, "core_op", node.op)
    return type(inner).__name__


def _inputs_read(node: Apply) -> Sequence[Tensor]:
    """Those of which more than the shape matters."""
    if _name(node) in ("Shape", "Shape_i"):
        return ()
    return node.inputs[1:] if _name(node) == "Second" else node.inputs


def _is_parameter_check(node: Apply) -> bool:
    return type(node.op).__name__ == "CheckParameterValue"


class _Step:
    """One node whose outputs vary with the parameters. `given` and `results` are its values at the point."""

    def __init__(
        self,
        arrays: Arrays,
        node: Apply,
        given: Sequence[np.ndarray],
        results: Sequence[np.ndarray],
        slots_of: Callable[[Tensor], Slots],
        varies: Callable[[Tensor], bool],
        in_chain_rule: bool,
    ) -> None:
        self.arrays, self.node, self.given, self.results = arrays, node, given, results
        self.slots_of, self.varies, self.in_chain_rule = slots_of, varies, in_chain_rule

    def operands(self, first: int = 0, last: int | None = None) -> list[Slots]:
        return [self.slots_of(variable) for variable in self.node.inputs[first:last]]

    def is_fixed_from(self, first: int) -> bool:
        return not any(map(self.varies, self.node.inputs[first:]))

    def lowered(self) -> Sequence[Slots]:
        """The slots of its outputs."""
        arrays, node, op = self.arrays, self.node, self.node.op
        name, shape = type(op).__name__, np.shape(self.results[0])
        if isinstance(op, Elemwise):
            return [np.broadcast_to(self._elementwise(), shape)]
        if isinstance(op, KernelOp):
            return arrays.call(op, self.operands(), [np.shape(result) for result in self.results])
        if isinstance(op, CAReduce):
            return [self._reduction()]
        if name in _MOVES and self.is_fixed_from(1):
            return run_node(node, [*self.operands(0, 1), *self.given[1:]])
        if name in _CHANGES_SOME and self.is_fixed_from(2):
            return [self._with_some_changed()]
        if _is_parameter_check(node):
            is_valid = reduce(partial(arrays.apply, m.MULTIPLY), self.operands(1))
            return [arrays.apply(m.SWITCH, is_valid, *self.operands(0, 1), -np.inf)]
        if _name(node) in _KEEPS or isinstance(op, CheckAndRaise):
            return self.operands(0, 1)
        if name == "MakeVector":
            return [np.array(self.operands())]
        if name == "Alloc" and self.is_fixed_from(1):
            return [np.broadcast_to(self.operands(0, 1)[0], shape)]
        if name == "Join":
            axis, first = (op.axis, 0) if hasattr(op, "axis") else (int(self.given[0]), 1)
            return [np.concatenate(self.operands(first), axis)]
        if name == "CumOp" and op.axis is not None:
            return [arrays.accumulated(m.ADD if op.mode == "add" else m.MULTIPLY, self.operands()[0], op.axis)]
        if isinstance(getattr(op, "core_op", op), pt.math.Dot) and all(np.ndim(x) >= 2 for x in self.given):
            return [self._matrix_product(shape)]
        raise UnsupportedOpError(str(op))

    def _elementwise(self) -> Slots:
        node, name = self.node, _name(self.node)
        is_boolean = node.outputs[0].dtype == "bool"
        rounds = name == "Cast" and not np.can_cast(node.inputs[0].dtype, node.outputs[0].dtype)
        is_bitwise = name in ("AND", "OR", "Invert") and not is_boolean
        if rounds or is_bitwise or (name == "Add" and is_boolean):
            raise UnsupportedOpError(str(node.op))
        if name == "Second":
            return self.slots_of(node.inputs[1])
        if name in _DERIVED:
            return _DERIVED[name](self.arrays.apply, *self.operands())
        if name not in _DIRECT:
            raise UnsupportedOpError(str(node.op))
        operation = _IN_CHAIN_RULE.get(name, _DIRECT[name]) if self.in_chain_rule else _DIRECT[name]
        apply = partial(self.arrays.apply, operation)
        return reduce(apply, self.operands()) if name in ("Add", "Mul") else apply(*self.operands())

    def _reduction(self) -> Slots:
        arrays, op, (slots,) = self.arrays, self.node.op, self.operands()
        name = type(op.scalar_op).__name__
        axes = range(slots.ndim) if op.axis is None else op.axis
        if name == "AND":
            return arrays.apply(m.EQUAL, arrays.reduced(m.ADD, arrays.apply(m.EQUAL, slots, 0.0), axes), 0.0)
        if name == "OR":
            return arrays.apply(m.LESS, 0.0, arrays.reduced(m.ADD, slots, axes))
        if name not in _DIRECT:
            raise UnsupportedOpError(str(op))
        return arrays.reduced(_DIRECT[name], slots, axes)

    def _with_some_changed(self) -> Slots:
        node, op, (slots, changes) = self.node, self.node.op, self.operands(0, 2)
        if op.set_instead_of_inc:
            return run_node(node, [np.array(slots), np.array(changes), *self.given[2:]])[0]
        if getattr(op, "ignore_duplicates", False):
            raise UnsupportedOpError(str(op))
        # The Op that reads the elements that this one adds to gives their positions.
        reader = getattr(subtensor, type(op).__name__.replace("Inc", ""))
        settings = [op.idx_list] if hasattr(op, "idx_list") else []
        reading = reader(*settings).make_node(node.inputs[0], *node.inputs[2:])
        (positions,) = run_node(reading, [np.arange(slots.size).reshape(slots.shape), *self.given[2:]])
        return self.arrays.added_at(slots, positions, changes)

    def _matrix_product(self, shape: tuple[int, ...]) -> Slots:
        batch, (left, right) = shape[:-2], self.operands()
        if math.prod(shape) * left.shape[-1] <= _SMALL_PRODUCT:
            terms = self.arrays.apply(m.MULTIPLY, left[..., None, :], right.swapaxes(-1, -2)[..., None, :, :])
            return self.arrays.reduced(m.ADD, terms, [-1])
        stacks = [np.broadcast_to(x, batch + x.shape[-2:]).reshape(-1, *x.shape[-2:]) for x in (left, right)]
        (product,) = self.arrays.call(_matrix_products, stacks, [(len(stacks[0]), *shape[-2:])])
        return product.reshape(shape)
