"""A graph as PyTensor itself evaluates it. Every faster way is checked against this one."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph import Apply, FunctionGraph, node_rewriter
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.type import RandomGeneratorType

from bayes_stock.components.graph.kernel_ops import Tensor

_UNCOMPILED = pytensor.compile.Mode("py", None)
# PyTensor's settings are global, and each of its functions holds its values while it runs.
_LOCK = threading.RLock()


@contextmanager
def _in_python() -> Iterator[None]:
    """Ops that wrap a graph would otherwise compile it on first use."""
    with _LOCK, pytensor.config.change_flags(mode=_UNCOMPILED, cxx=""), np.errstate(all="ignore"):
        yield


def generators(outputs: Sequence[Tensor], given: Sequence[Tensor] = ()) -> list[Tensor]:
    """The sources of any randomness that is left in the outputs, once the variables in `given` are known."""
    return [x for x in graph_inputs(outputs, given) if isinstance(x.type, RandomGeneratorType)]


def as_sampled(outputs: Sequence[Tensor], replacements: Mapping[Tensor, Tensor], stabilise: bool) -> list[Tensor]:
    """A copy of the graph, in which an invalid parameter gives a log density of −∞, as when PyMC samples.

    `stabilise` adds the rewrites with which PyMC keeps a formula such as log(Σ exp x) from overflowing.
    """
    copies = clone_get_equiv(list(replacements), outputs, False, False, dict(replacements), strict=False)
    graph = FunctionGraph(outputs=[copies[output] for output in outputs], clone=False)
    in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
    if stabilise:
        with _in_python(), warnings.catch_warnings(action="ignore"):
            return list(pm.pytensorf.rewrite_pregrad(list(graph.outputs)))
    return list(graph.outputs)


@node_rewriter([pt.add, pt.mul])
def _in_pairs(_: FunctionGraph, node: Apply) -> list[Tensor] | None:
    """NumPy takes at most 32 operands, and a gradient can be the sum of more."""
    return [reduce(node.op, node.inputs)] if len(node.inputs) > 30 else None


class Reference:
    """PyTensor's own function of a graph, run in Python. It takes no compiling, and some milliseconds for a call."""

    def __init__(self, outputs: Sequence[Tensor], inputs: Sequence[Tensor] = ()) -> None:
        used, graph = set(graph_inputs(outputs)), FunctionGraph(outputs=list(outputs), copy_inputs=False)
        in2out(_in_pairs).rewrite(graph)
        self.inputs = [variable for variable in inputs if variable in used]
        with _in_python():
            self._function = pytensor.function(self.inputs, graph.outputs, accept_inplace=True)

    def __call__(self, given: Mapping[Tensor, np.ndarray | np.random.Generator]) -> list[np.ndarray]:
        with _in_python():
            return [np.array(value) for value in self._function(*(given[variable] for variable in self.inputs))]
