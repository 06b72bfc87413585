"""How a list of instructions calls a kernel.

A call's layout has two addresses, of its entry point and its kernel. Then it has the first slot, the size and the shape
of each input and output.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import carray

from bayes_stock.components.graph.kernel_ops import KernelOp
from bayes_stock.kernels.compilation import Array, by_address, c_function, generated, routine
from bayes_stock.kernels.sampling.instructions import CALL_SIGNATURE


def layout(op: KernelOp, firsts: Sequence[int], shapes: Sequence[tuple[int, ...]]) -> list[int]:
    """For the inputs and then the outputs, which begin at the slots `firsts`."""
    entry, address = _entry_point(op)
    arrays = [(first, math.prod(shape), *shape) for first, shape in zip(firsts, shapes, strict=True)]
    return [entry.address, address, *(number for array in arrays for number in array)]


@routine
def _view(values: Any, first: int, size: int) -> Array:
    return carray(values, first + size)[first:]


@routine
def _put(values: Any, first: int, output: Array) -> None:
    for i in range(len(output)):
        values[first + i] = output[i]


def _argument(at: int, rank: int) -> str:
    """Source code for the input whose part of the layout begins `at`."""
    if rank == 0:
        return f"values[layout[{at}]]"
    flat = f"view(values, layout[{at}], layout[{at + 1}])"
    shape = ", ".join(f"layout[{at + 2 + axis}]" for axis in range(rank))
    return flat if rank == 1 else f"{flat}.reshape({shape})"


@cache
def _entry_point(op: KernelOp) -> tuple[Any, int]:
    """A C function that runs a kernel on its inputs where they lie, and the kernel's own address."""
    address, call = by_address(op.kernel, op.arguments)
    ranks = [len(dims) for dims in op.input_dims + op.output_dims]
    starts = np.cumsum([1, *(2 + rank for rank in ranks)])
    inputs = len(op.input_dims)
    arguments = ", ".join(_argument(starts[i], ranks[i]) for i in range(inputs))
    lines = [f"def enter_{op}(values, layout):", f" y = call(layout[0], ({arguments},))"]
    lines += [f" put(values, layout[{at}], np.asarray(y[{n}]).ravel())" for n, at in enumerate(starts[inputs:-1])]
    entry = generated("\n".join(lines), f"enter_{op}", np=np, call=call, view=_view, put=_put)
    return c_function(entry, CALL_SIGNATURE), address
