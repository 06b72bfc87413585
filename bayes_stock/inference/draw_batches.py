"""A model's quantities for many draws at once, on several threads, without compiling.

They are found with NumPy, along an added axis of draws. That shortcut is checked against PyTensor on a few draws, and
whatever it gets wrong or cannot find is left to PyTensor, one draw at a time.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant, Op, vectorize_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor.basic import Alloc
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape

from bayes_stock.components.graph.kernel_ops import Tensor
from bayes_stock.components.graph.numpy_program import Program, flattened
from bayes_stock.gradient.pytensor_reference import Reference, as_sampled, generators
from bayes_stock.runtime.threads import in_order

# Each chunk of draws has its own random numbers, so changing this changes what a seed gives.
CHUNK = 200
_CHECKED_DRAWS = 3

Draws = dict[str, np.ndarray]


def _generator(key: Iterable[int], stream: int, row: int | None = None) -> np.random.Generator:
    return np.random.default_rng([*key, stream, *([] if row is None else [1 + row])])


def _takes_batches(random: RandomVariable) -> bool:
    """A user's own way to draw may not broadcast its parameters as the libraries' do."""
    function = getattr(random, "_random_fn", random.rng_fn)
    return str(getattr(function, "__module__", "")).startswith(("pytensor.", "pymc.", "bayes_stock."))


class _Draw(Op):
    """A random variable for a whole chunk. Drawn `by_row`, it gives the very numbers that PyTensor would."""

    def __init__(self, node: Apply, stream: int, batched: Sequence[bool]) -> None:
        self.random, self.batched, self.stream = node.op, batched, stream
        self.drawn = pt.TensorType(node.outputs[1].dtype, (None, *node.outputs[1].type.shape))

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [self.drawn()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list[list[np.ndarray]]) -> None:
        count, key, by_row, size, *settings = inputs
        shape = None if size is None else tuple(map(int, size))
        settings = [x if batched else x[None] for x, batched in zip(settings, self.batched, strict=True)]
        if by_row or not _takes_batches(self.random):
            draws = [
                self.random.rng_fn(_generator(key, self.stream, row), *(x[row % len(x), ...] for x in settings), shape)
                for row in range(count)
            ]
        else:
            if shape is None:
                cores = self.random.ndims_params
                shape = np.broadcast_shapes(*(x.shape[1 : x.ndim - n] for x, n in zip(settings, cores, strict=True)))
            draws = self.random.rng_fn(_generator(key, self.stream), *settings, (int(count), *shape))
        storage[0][0] = np.asarray(draws, dtype=self.drawn.dtype)


def _for_all_draws(node: Apply, inputs: list[Tensor]) -> Sequence[Tensor]:
    """A node's outputs from inputs that may have a first axis of draws.

    A shape is the same in every draw, and gets no such axis. PyTensor would take seconds to infer what it then is.
    """
    batched = [new is not old and new.ndim > old.ndim for old, new in zip(node.inputs, inputs, strict=True)]
    if not any(batched):
        return node.clone_with_new_inputs(inputs, strict=False).outputs
    if isinstance(node.op, Shape):
        return [pt.stack([inputs[0].shape[axis] for axis in range(1, inputs[0].ndim)] or [0])[: inputs[0].ndim - 1]]
    if isinstance(node.op, Alloc) and not any(batched[1:]):
        (result,), added = node.outputs, range(1, 1 + node.outputs[0].ndim - node.inputs[0].ndim)
        like = Apply(node.op, [pt.constant(0, dtype=result.dtype), *inputs[1:]], [result.type()]).outputs[0]
        return [pt.second(like, pt.expand_dims(inputs[0], tuple(added)))]
    # The node is cut off from its graph, so that PyTensor looks no further back.
    loose = [old if isinstance(old, Constant) else old.type() for old in node.inputs]
    outputs = Apply(node.op, loose, [output.type() for output in node.outputs]).outputs
    replacements = {old: new for old, new in zip(loose, inputs, strict=True) if old is not new}
    return vectorize_graph(outputs, replacements)


class Batch:
    """Named outputs as a function of the variables in `given`. Any other random variable is drawn.

    Call `check` first, or `over`, which does. An output is missing from the draws if PyTensor cannot find it either,
    or if its shape changes from draw to draw. `stabilise` is as in `as_sampled`. `shortcuts` are cheaper graphs
    for some outputs. One is ignored if it holds a random variable that is not given, and checked if it does not.
    """

    def __init__(
        self,
        outputs: Mapping[str, Tensor],
        given: Sequence[Tensor] = (),
        stabilise: bool = True,
        shortcuts: Mapping[str, Tensor] | None = None,
    ) -> None:
        self._outputs, self._stabilise = dict(outputs), stabilise
        self._given = {variable: variable.name for variable in given}
        self._inputs = {x: x.type() for x in (*given, *generators(list(outputs.values()), given))}
        # A stream depends on its variable's name, so two models that share a prior and a seed share its draws.
        self._streams = {
            self._inputs[x]: zlib.crc32((node.outputs[-1].name or f"{position} {i}").encode())
            for position, node in enumerate(toposort(list(outputs.values()), blockers=given))
            for i, x in enumerate(node.inputs)
            if x in self._inputs and x not in self._given
        }
        self._graphs = self._as_sampled(outputs)
        self._count, self._key, self._by_row = pt.lscalar(), pt.lvector(), pt.scalar(dtype="bool")
        self._stacked = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in given}
        usable = {name: x for name, x in (shortcuts or {}).items() if not generators([x], given)}
        quick = self._as_sampled(self._outputs | usable) if usable else self._graphs
        self._vectorised = self._vectorise({name: quick[name] for name in self._drawn_together(outputs)})
        self._program = Program(list(self._vectorised.values()))
        self._alone = cache(self._reference)
        self.trusted: set[str] | None = None

    def _as_sampled(self, graphs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return dict(zip(graphs, as_sampled(list(graphs.values()), self._inputs, self._stabilise), strict=True))

    def _drawn_together(self, names: Iterable[str]) -> list[str]:
        """Those outputs whose every random variable is a plain one among them. PyTensor must draw the others."""
        outputs = {name: self._outputs[name] for name in names}
        named, loose = set(outputs.values()), set[Tensor]()
        for node in toposort(list(outputs.values()), blockers=self._given):
            is_random = any(self._inputs.get(x) in self._streams for x in node.inputs)
            is_plain = isinstance(node.op, RandomVariable) and node.outputs[1] in named
            if (is_random and not is_plain) or loose.intersection(node.inputs):
                loose.update(x for x in node.outputs if x not in self._given)
        return [name for name, output in outputs.items() if output not in loose]

    def _vectorise(self, graphs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """The outputs' graphs with a first axis of draws, for those that can be given one."""
        plain = flattened(list(graphs.values()))
        new = {self._inputs[variable]: stacked for variable, stacked in self._stacked.items()}
        failed: set[Tensor] = set()
        for node in toposort(plain):
            inputs = [new.get(variable, variable) for variable in node.inputs]
            try:
                if failed.intersection(node.inputs):
                    failed.update(node.outputs)
                elif isinstance(node.op, RandomVariable):
                    batched = [
                        after.ndim > before.ndim for before, after in zip(node.inputs[2:], inputs[2:], strict=True)
                    ]
                    draw = _Draw(node, self._streams[inputs[0]], batched)
                    new[node.outputs[1]] = draw(self._count, self._key, self._by_row, *inputs[1:])
                elif any(variable in new for variable in node.inputs):
                    new.update(zip(node.outputs, _for_all_draws(node, inputs), strict=True))
            except Exception:
                failed.update(node.outputs)
        return {name: new.get(x, x) for name, x in zip(graphs, plain, strict=True) if x not in failed}

    def _at_once(self, count: int, key: Sequence[int], given: Draws, by_row: bool = False) -> Draws:
        values = {stacked: given[self._given[variable]] for variable, stacked in self._stacked.items()}
        values |= {self._count: np.array(count), self._key: np.array(key), self._by_row: np.array(by_row)}
        found = {}
        for name, result in zip(self._vectorised, self._program(values, forgiving=True), strict=True):
            with suppress(ValueError, AttributeError):
                found[name] = np.broadcast_to(result, (count, *result.shape[result.ndim - self._graphs[name].ndim :]))
        return found

    def _reference(self, name: str, known: frozenset[str]) -> tuple[Reference, dict[Tensor, str]]:
        """PyTensor's function of one output, which starts from the `known` outputs, and the names of its inputs."""
        names = {self._outputs[other]: other for other in known if self._outputs[other].owner} | self._given
        inputs = {variable: variable.type() for variable in names} | self._inputs
        function = Reference(as_sampled([self._outputs[name]], inputs, self._stabilise), list(inputs.values()))
        return function, {inputs[variable]: other for variable, other in names.items()}

    def _row(
        self, function: Reference, names: Mapping[Tensor, str], key: Sequence[int], known: Draws, row: int
    ) -> list[np.ndarray]:
        streams = self._streams
        return function(
            {x: _generator(key, streams[x], row) if x in streams else known[names[x]][row] for x in function.inputs}
        )

    def _one_by_one(self, name: str, count: int, key: Sequence[int], given: Draws, found: Draws) -> Draws:
        """An output by PyTensor. It is NaN in a draw for which that raises an error."""
        rows, known = {}, found | given
        with suppress(Exception):
            function, names = self._alone(name, frozenset(found))
            for row in range(count):
                with suppress(ValueError, ArithmeticError, AssertionError):
                    (rows[row],) = self._row(function, names, key, known, row)
        if len(shapes := {value.shape for value in rows.values()}) != 1:
            return {}
        unknown = np.full(shapes.pop(), np.nan)
        return {name: np.array([rows.get(row, unknown) for row in range(count)])}

    def check(self, given: Draws | None = None) -> None:
        """Trust the shortcut for the outputs in which it equals PyTensor, on a few draws from all over `given`."""
        count, key = _CHECKED_DRAWS, [0]
        some = {name: x[np.linspace(0, len(x) - 1, count).astype(int)] for name, x in (given or {}).items()}
        found, truth = self._at_once(count, key, some, by_row=True), Draws()
        try:
            function = Reference([self._graphs[name] for name in found], list(self._inputs.values()))
            names = {self._inputs[variable]: name for variable, name in self._given.items()}
            rows = [self._row(function, names, key, some, row) for row in range(count)]
            truth = dict(zip(found, map(np.array, zip(*rows, strict=True)), strict=True))
        except Exception:
            for name in found:
                truth |= self._one_by_one(name, count, key, some, {})
        self.trusted = set(self._drawn_together(name for name in truth if _agree(found[name], truth[name])))

    def __call__(self, count: int, key: Sequence[int], given: Draws | None = None) -> Draws:
        """`count` draws, with random numbers that depend only on `key`."""
        quick = {name: x for name, x in self._at_once(count, key, given or {}).items() if name in (self.trusted or ())}
        found = dict(quick)
        for name in self._outputs.keys() - quick.keys():
            found |= self._one_by_one(name, count, key, given or {}, quick)
        return {name: found[name] for name in self._outputs if name in found}

    def over(self, given: Draws, key: Sequence[int], cores: int) -> Draws:
        """The outputs for each of the `given` draws."""
        total = len(next(iter(given.values())))
        if self.trusted is None:
            self.check(given)

        def run(start: int) -> Draws:
            part = {name: values[start : start + CHUNK] for name, values in given.items()}
            return self(min(CHUNK, total - start), [*key, start], part)

        return joined(list(in_order(run, range(0, total, CHUNK), cores)))


def _agree(found: np.ndarray, truth: np.ndarray) -> bool:
    """To within rounding, which is judged against the largest value so that a difference near zero can pass."""
    largest = np.abs(truth[np.isfinite(truth)].astype(float)).max(initial=0.0)
    return found.shape == truth.shape and np.allclose(found, truth, rtol=1e-7, atol=1e-11 * largest, equal_nan=True)


def joined(chunks: Sequence[Draws], count: int | None = None) -> Draws:
    """The first `count` draws of whatever every chunk has in one shape. They are emptied, so no draw is held twice."""
    whole = [
        name for name, x in chunks[0].items() if all(name in y and y[name].shape[1:] == x.shape[1:] for y in chunks)
    ]
    return {name: np.concatenate([chunk.pop(name) for chunk in chunks])[:count] for name in whole}
