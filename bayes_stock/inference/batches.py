"""A model's graph run for many draws at once, on several threads, without compiling it."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.op import RandomVariable

from bayes_stock.components.evaluation import Program, flattened
from bayes_stock.components.ops import Tensor

# Each chunk of draws has its own random numbers, so changing this changes what a seed gives.
CHUNK = 200

Item = TypeVar("Item")
Draws = dict[str, np.ndarray]


class _Draw(Op):
    """A random variable for a whole chunk.

    Its stream depends on its name, so two models that share a prior and a seed share that prior's draws.
    """

    def __init__(self, node: Apply, name: str, batched: Sequence[bool]) -> None:
        self.random, self.batched, self.stream = node.op, batched, zlib.crc32(name.encode())
        self.drawn = pt.TensorType(node.outputs[1].dtype, (None, *node.outputs[1].type.shape))

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, inputs, [self.drawn()])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        count, key, size, *settings = inputs
        settings = [x if batched else x[None] for x, batched in zip(settings, self.batched, strict=True)]
        if size is None:
            cores = self.random.ndims_params
            size = np.broadcast_shapes(*(x.shape[1 : x.ndim - n] for x, n in zip(settings, cores, strict=True)))
        rng = np.random.default_rng([*key, self.stream])
        draws = self.random.rng_fn(rng, *settings, (int(count), *map(int, size)))
        storage[0][0] = np.asarray(draws, dtype=self.drawn.dtype)


class Batch:
    """Named outputs as a function of the variables in `given`. Any other random variable is drawn."""

    def __init__(self, outputs: Mapping[str, Tensor], given: Sequence[Tensor] = ()) -> None:
        self._names, self._count, self._key = list(outputs), pt.lscalar(), pt.lvector()
        self._given = {x.name: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in given}
        new = {variable: self._given[variable.name] for variable in given}
        plain = flattened(list(outputs.values()), given)
        for position, node in enumerate(toposort(plain, blockers=given)):
            inputs = [new.get(variable, variable) for variable in node.inputs]
            if isinstance(node.op, RandomVariable):
                batched = [after.ndim > before.ndim for before, after in zip(node.inputs[2:], inputs[2:], strict=True)]
                draw = _Draw(node, node.outputs[1].name or str(position), batched)
                new[node.outputs[1]] = draw(self._count, self._key, *inputs[1:])
            elif any(variable in new for variable in node.inputs):
                vectorised = _vectorize_node(node.op, node, *inputs)
                new.update(zip(node.outputs, getattr(vectorised, "outputs", vectorised), strict=True))
        self._dimensions = [output.ndim for output in plain]
        inputs = [self._count, self._key, *self._given.values()]
        self._program = Program([new.get(output, output) for output in plain], inputs)

    def __call__(self, count: int, key: Sequence[int], given: Mapping[str, np.ndarray] | None = None) -> Draws:
        """`count` draws, with random numbers that depend only on `key`."""
        values = {variable: (given or {})[name] for name, variable in self._given.items()}
        results = self._program({self._count: np.array(count), self._key: np.array(key), **values})
        return {
            name: np.broadcast_to(result, (count, *result.shape[result.ndim - ndim :]))
            for name, result, ndim in zip(self._names, results, self._dimensions, strict=True)
        }

    def over(self, given: Mapping[str, np.ndarray], key: Sequence[int], cores: int) -> Draws:
        """The outputs for each of the `given` draws."""
        total = len(next(iter(given.values())))

        def run(start: int) -> Draws:
            part = {name: values[start : start + CHUNK] for name, values in given.items()}
            return self(min(CHUNK, total - start), [*key, start], part)

        return joined(list(in_order(run, range(0, total, CHUNK), cores)))


def in_order(work: Callable[[int], Item], tasks: Iterable[int], cores: int) -> Iterator[Item]:
    """`work` on each task, on several threads but only a little ahead of the reader."""
    if cores == 1:
        yield from map(work, tasks)
        return
    pending: deque[Future[Item]] = deque()
    pool = ThreadPoolExecutor(cores)
    try:
        for task in tasks:
            pending.append(pool.submit(work, task))
            if len(pending) > cores:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def joined(chunks: Sequence[Draws], count: int | None = None) -> Draws:
    """The first `count` draws of the chunks. They are emptied, so that no draw is held twice."""
    return {name: np.concatenate([chunk.pop(name) for chunk in chunks])[:count] for name in list(chunks[0])}
