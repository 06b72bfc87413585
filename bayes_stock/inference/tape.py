"""Recording a tape for `kernels.tape`: arrays of slots, and the instructions that fill them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bayes_stock.components.ops import KernelOp
from bayes_stock.kernels import tape as machine
from bayes_stock.kernels.compilation import c_function

Slots = np.ndarray
Gradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

_COMPARISONS = (machine.LESS, machine.AT_MOST, machine.EQUAL)


class Tape:
    """A tape under construction. Work that is asked for twice is recorded once."""

    def __init__(self, inputs: int) -> None:
        self._values: list[float] = []
        self._has_gradient: list[bool] = []
        self._code: list[tuple[int, ...]] = []
        self._slots: list[Slots] = []
        self._slot_count = 0
        self._layouts: list[int] = []
        self._recorded: dict[tuple[Any, ...], Any] = {}
        self.inputs = self._allocate(np.zeros(inputs), has_gradient=True)

    def constant(self, value: Any) -> Slots:
        value = np.asarray(value, dtype=float)
        return self._once(("constant", value.shape, value.tobytes()), lambda: self._allocate(value, False))

    def reserve(self, value: Any) -> Slots:
        """Slots of their own for data that may change."""
        return self._allocate(np.asarray(value, dtype=float), False)

    def apply(self, operation: int, *operands: Slots) -> Slots:
        """One operation on each element, with NumPy's broadcasting."""
        spread = np.stack(np.broadcast_arrays(*operands))
        return self._once((operation, spread.shape, spread.tobytes()), lambda: self._record(operation, spread))

    def reduce(self, operation: int, slots: Slots, axes: Sequence[int], empty: float) -> Slots:
        """Combine the elements along some axes, in pairs."""
        slots = np.moveaxis(slots, axes, range(len(axes)))
        kept = slots.shape[len(axes) :]
        if not slots.size:
            return self.constant(np.full(kept, empty))
        slots = slots.reshape(-1, *kept)
        while len(slots) > 1:
            half = len(slots) // 2
            slots = np.concatenate([self.apply(operation, slots[:half], slots[half : 2 * half]), slots[2 * half :]])
        return np.asarray(slots[0])

    def accumulate(self, operation: int, slots: Slots, axis: int) -> Slots:
        """A running sum or product."""
        slots = np.moveaxis(slots, axis, 0)
        coming = len(self._values) + np.arange(slots[1:].size).reshape(slots[1:].shape)
        running = np.concatenate([slots[:1], coming])
        self._record(operation, np.stack([running[:-1], slots[1:]]))
        return np.moveaxis(running, 0, axis)

    def call(self, op: KernelOp, inputs: Sequence[Slots], shapes: Sequence[tuple[int, ...]]) -> list[Slots]:
        """Run a kernel, whose outputs have these shapes."""
        inputs = [self._consecutive(slots) for slots in inputs]

        def record() -> list[Slots]:
            outputs = [self._allocate(np.zeros(shape), bool(op.differentiable)) for shape in shapes]
            self._code.append((machine.CALL, _entry_point(op).address, 0, len(self._layouts), bool(op.differentiable)))
            for slots in (*inputs, *outputs):
                self._layouts += [slots.flat[0] if slots.size else 0, slots.size, *slots.shape]
            return outputs

        return self._once((op, *((slots.shape, slots.tobytes()) for slots in inputs)), record)

    def finish(self, total: Slots, data: Sequence[Slots], read: Callable[[], Any]) -> Callable[[], Gradient]:
        """A maker of functions that give `total` and its gradient. Each thread needs its own.

        As each is made, `read` gives the values for the slots of `data`.
        """
        code = np.array(self._code, dtype=np.uint64).reshape(-1, 5)
        slots = np.concatenate([np.zeros(0), *self._slots]).astype(np.uint32)
        layouts = np.array(self._layouts, dtype=np.int64)
        work = np.concatenate([self._values, np.zeros(len(self._values) + len(slots))])

        def new_function() -> Any:
            own = work.copy()
            for place, value in zip(data, read(), strict=True):
                own[place] = value
            return Recorded(code, slots, layouts, int(total), own)

        return new_function

    def _once(self, key: tuple[Any, ...], record: Callable[[], Any]) -> Any:
        if key not in self._recorded:
            self._recorded[key] = record()
        return self._recorded[key]

    def _allocate(self, values: np.ndarray, has_gradient: bool) -> Slots:
        first = len(self._values)
        self._values += values.ravel().tolist()
        self._has_gradient += [has_gradient] * values.size
        return np.arange(first, first + values.size).reshape(values.shape)

    def _record(self, operation: int, operands: Slots) -> Slots:
        result = self._allocate(np.zeros(operands.shape[1:]), operation not in _COMPARISONS)
        if result.size:
            rows = operands.reshape(len(operands), -1).tolist()
            active = sum(any(map(self._has_gradient.__getitem__, row)) << j for j, row in enumerate(rows))
            active &= 0 if operation in _COMPARISONS else 0b110 if operation == machine.SWITCH else 0b11
            self._code.append((operation, result.flat[0], result.size, self._slot_count, active))
            self._slots.append(operands.ravel())
            self._slot_count += operands.size
        return result

    def _consecutive(self, slots: Slots) -> Slots:
        return slots if (np.diff(slots.ravel()) == 1).all() else self.apply(machine.COPY, slots)


class Recorded(NamedTuple):
    """A finished tape, with room to run it."""

    code: np.ndarray
    slots: np.ndarray
    layouts: np.ndarray
    total: int
    work: np.ndarray

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return machine.log_density(x, *self)


@cache
def _entry_point(op: KernelOp) -> Any:
    """A kernel and its adjoint as one C function that works in place on the tape.

    The layout gives each input and output its first slot, its size and its dimensions.
    """
    inputs, starts = len(op.input_dims), np.cumsum([0, *(2 + len(x) for x in op.input_dims + op.output_dims)])
    ranks = [len(dims) for dims in op.input_dims + op.output_dims]
    outputs = range(inputs, len(ranks))

    def read(array: str, items: Sequence[int]) -> list[str]:
        return [f"view{ranks[i]}({array}, layout, {starts[i]})" for i in items]

    def write(action: str, array: str, items: Sequence[int]) -> list[str]:
        return [f"  {action}({array}, layout[{starts[i]}], np.asarray(y[{n}]).ravel())" for n, i in enumerate(items)]

    lines = [f"def enter_{op}(values, gradients, layout, reverse):", " if not reverse:"]
    lines += [f"  y = forward({', '.join(read('values', range(inputs)))})", *write("put", "values", outputs)]
    if op.differentiable:
        taken = read("values", range(len(ranks) if op.reuses_outputs else inputs)) + read("gradients", outputs)
        lines += [" else:", f"  y = adjoint({', '.join(taken)})", *write("add", "gradients", range(op.differentiable))]
    names: dict[str, Any] = {
        "np": np,
        "forward": op.kernel,
        "adjoint": op.differentiable and op.adjoint.kernel,
        **machine.ACCESSORS,
    }
    # numba caches only a function that comes from a file, so the source is credited to this one.
    names["__name__"] = __name__
    exec(compile("\n".join(lines), __file__, "exec"), names)
    return c_function(names[f"enter_{op}"], machine.CALL_SIGNATURE)
