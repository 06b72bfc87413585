"""Running a graph node by node with NumPy. Compiling one takes seconds, which a few calls do not repay."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.subtensor import Subtensor

from bayes_stock.components.graph.kernel_ops import KernelOp, Tensor
from bayes_stock.runtime import stacks

# PyTensor runs these one element at a time on one stack or both.
_WHOLE_ARRAY: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Second": lambda like, value: np.broadcast_arrays(like, value)[1],
    "Cast": lambda value: value,
    "Identity": lambda value: value,
    "Clip": np.clip,
    "Softplus": lambda value: np.logaddexp(0.0, value),
}


def evaluate(tensors: Tensor | Sequence[Tensor]) -> Any:
    """The value of a tensor, or of each in a list, without compiling. They must not depend on a prior."""
    if not isinstance(tensors, list | tuple):
        return evaluate([tensors])[0]
    return Program(tensors)({})


def flattened(outputs: Sequence[Tensor], replacements: Mapping[Tensor, Tensor] | None = None) -> list[Tensor]:
    """The same graph with each Op that wraps a graph replaced by that graph. Only what that changes is copied."""
    new = dict(replacements or {})
    for node in toposort(outputs, blockers=list(new)):
        given = [new.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, OpFromGraph):
            graph = stacks.inner_graph(node.op)
            inner = flattened(list(graph.outputs), dict(zip(graph.inputs, given, strict=True)))
            new.update(zip(node.outputs, inner, strict=True))
        elif any(variable in new for variable in node.inputs):
            new.update(zip(node.outputs, node.clone_with_new_inputs(given).outputs, strict=True))
    return [new.get(output, output) for output in outputs]


class Program:
    """A graph's nodes in order. It keeps no state between calls, so threads can share it."""

    def __init__(self, outputs: Sequence[Tensor]) -> None:
        self._outputs = flattened(outputs)
        self._nodes = list(toposort(self._outputs))
        self._last_use = {variable: node for node in self._nodes for variable in node.inputs}
        self._last_use |= dict.fromkeys(self._outputs)

    def __call__(self, given: Mapping[Tensor, np.ndarray], forgiving: bool = False) -> list[Any]:
        """If `forgiving`, an output is None where an error is raised on the way to it."""
        values = dict(given)
        with np.errstate(all="ignore"):
            for node in self._nodes:
                with suppress(*[Exception] if forgiving else []):
                    results = run_node(node, [value_of(variable, values) for variable in node.inputs])
                    values.update(zip(node.outputs, results, strict=True))
                for variable in node.inputs:
                    if self._last_use[variable] is node:
                        values.pop(variable, None)
        return [values.get(output) if output.owner else value_of(output, values) for output in self._outputs]


def value_of(variable: Tensor, values: Mapping[Tensor, Any]) -> Any:
    if variable in values:
        return values[variable]
    if isinstance(variable, SharedVariable):
        return variable.get_value(borrow=True)
    if isinstance(variable, Constant):
        return variable.data
    raise ValueError(f"{variable} has no value.")


def run_node(node: Apply, inputs: Sequence[Any]) -> Sequence[Any]:
    op = node.op
    if isinstance(op, Elemwise) and (function := _WHOLE_ARRAY.get(type(op.scalar_op).__name__)):
        return [np.asarray(function(*inputs), dtype=node.outputs[0].dtype)]
    if isinstance(op, Blockwise) and type(op.core_op).__name__ == "ViewOp":
        return inputs
    if isinstance(op, Blockwise) and type(op.core_op).__name__ == "Join" and hasattr(op.core_op, "axis"):
        depth = op.batch_ndim(node)
        batch = np.broadcast_shapes(*(x.shape[:depth] for x in inputs))
        parts = [np.broadcast_to(x, batch + x.shape[depth:]) for x in inputs]
        return [np.concatenate(parts, depth + op.core_op.axis, dtype=node.outputs[0].dtype)]
    if isinstance(op, Blockwise) and not (op.gufunc_spec or getattr(op.core_op, "gufunc_spec", None)):
        return _run_each(node, inputs)
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def _run_each(node: Apply, inputs: Sequence[Any]) -> list[np.ndarray]:
    """Blockwise's own loop keeps its values in the node, where threads would overwrite one another's."""
    depth = node.op.batch_ndim(node)
    if (core := getattr(node.tag, "core_node", None)) is None:
        kinds = [variable.type.clone(shape=variable.type.shape[depth:]) for variable in node.inputs]
        core = node.tag.core_node = node.op.core_op.make_node(*[kind() for kind in kinds])
    if isinstance(core.op, Subtensor) and depth == 1 and all(len(index) == 1 for index in inputs[1:]):
        # The indices reach only the first axes, so the draws can wait in the last.
        (taken,) = run_node(core, [np.moveaxis(inputs[0], 0, -1), *(index[0] for index in inputs[1:])])
        return [np.moveaxis(taken, -1, 0)]
    batch = np.broadcast_shapes(*(value.shape[:depth] for value in inputs))
    inputs = [np.broadcast_to(value, batch + value.shape[depth:]) for value in inputs]
    if isinstance(core.op, KernelOp):
        results = core.op.each([x.reshape(math.prod(batch), *x.shape[depth:]) for x in inputs])
    else:
        rows = (run_node(core, [value[*index, ...] for value in inputs]) for index in np.ndindex(batch))
        results = [np.stack(each) for each in zip(*rows, strict=True)]
    return [result.reshape(batch + result.shape[1:]) for result in results]
