"""A log density and its gradient from a list of instructions, so that no model has to be compiled.

Every number has a slot in one array. An instruction applies one operation to `count` sets of operands, and
writes its results to consecutive slots. The forward pass keeps the partial derivatives that are costly
to find, and the reverse pass multiplies them out.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from bayes_stock.kernels.compilation import formula, kernel, routine
from bayes_stock.kernels.elementary import exp
from bayes_stock.kernels.per_recruit import Array

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM, LESS, AT_MOST, EQUAL = range(10)
COPY, EXP, EXPM1, LOG, LOG1P, SQRT, SIGMOID, SOFTPLUS, LOG_GAMMA, ERFC = range(10, 20)
SWITCH, CALL = 20, 21

# The columns of an instruction. Bit j of ACTIVE says whether operand j has a gradient. A CALL runs the
# compiled function at the address RESULT, and its OPERANDS is a position in the layouts.
OPERATION, RESULT, COUNT, OPERANDS, ACTIVE = range(5)

_POINTER = types.CPointer(types.float64)
CALL_SIGNATURE = types.void(_POINTER, _POINTER, types.CPointer(types.int64), types.int64)


@intrinsic
def _call(_: Any, address: Any, values: Any, gradients: Any, layout: Any, reverse: Any) -> Any:
    """Call a function with `CALL_SIGNATURE`. All five arguments are given as integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kinds = [context.get_value_type(kind) for kind in CALL_SIGNATURE.args]
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        pointers = [builder.inttoptr(value, kind) for value, kind in zip(arguments[1:4], kinds, strict=False)]
        builder.call(function, [*pointers, arguments[4]])

    return types.void(*[types.int64] * 5), generate


@routine
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@formula
def _arithmetic(operation: int, a: float, b: float) -> tuple[float, float, float]:
    """The result, and its derivatives by a and b."""
    if operation == ADD:
        return a + b, 1.0, 1.0
    if operation == SUBTRACT:
        return a - b, 1.0, -1.0
    if operation == MULTIPLY:
        return a * b, b, a
    if operation == DIVIDE:
        inverse = 1 / b
        return a / b, inverse, -(a / b) * inverse
    if operation == POWER:
        value = a**b
        return (value, b * value / a, value * math.log(a)) if a != 0 else (value, b * a ** (b - 1), 0.0)
    if operation in (MAXIMUM, MINIMUM):
        first = math.isnan(a) or (a >= b if operation == MAXIMUM else a <= b)
        return (a, 1.0, 0.0) if first else (b, 0.0, 1.0)
    return 1.0 * (a < b if operation == LESS else a <= b if operation == AT_MOST else a == b), 0.0, 0.0


@formula
def _function(operation: Any, a: float) -> tuple[float, float]:
    """The result, and its derivative."""
    if operation == COPY:
        return a, 1.0
    if operation == EXP:
        value = exp(a) if abs(a) < 700 else math.exp(a)
        return value, value
    if operation == EXPM1:
        value = math.expm1(a)
        return value, value + 1
    if operation == LOG:
        return math.log(a), 1 / a
    if operation == LOG1P:
        return math.log1p(a), 1 / (1 + a)
    if operation == SQRT:
        return math.sqrt(a), 0.5 / math.sqrt(a)
    if operation == SIGMOID:
        odds = exp(-a)
        value = 1 / (1 + odds)
        return value, value * odds * value
    if operation == SOFTPLUS:
        return max(a, 0.0) + math.log1p(exp(-abs(a))), 1 / (1 + exp(-a))
    if operation == LOG_GAMMA:
        return math.lgamma(a), _digamma(a)
    return math.erfc(a), -2 / math.sqrt(math.pi) * exp(-a * a)


@formula
def _each_pair(operation: Any, result: Any, count: Any, at: Any, slots: Array, values: Array, partials: Array) -> None:
    for i in range(count):
        first, second = at + i, at + count + i
        values[result + i], partials[first], partials[second] = _arithmetic(
            operation, values[slots[first]], values[slots[second]]
        )


@formula
def _each_value(operation: int, result: Any, count: Any, at: Any, slots: Array, values: Array) -> None:
    """Without the partial derivatives, for operations whose reverse pass finds them as cheaply."""
    for i in range(count):
        values[result + i] = _arithmetic(operation, values[slots[at + i]], values[slots[at + count + i]])[0]


@formula
def _each_reverse(
    operation: int, active: Any, result: Any, count: Any, at: Any, slots: Array, values: Array, gradients: Array
) -> None:
    # Backward, because a running sum takes its own earlier results as operands.
    for done in range(count):
        i = count - done - np.uint64(1)
        seed, first, second = gradients[result + i], slots[at + i], slots[at + count + i]
        # A branch that was not taken may hold NaN, which must not reach the gradient.
        if operation != MULTIPLY or seed != 0:
            _, by_first, by_second = _arithmetic(operation, values[first], values[second])
            if active & 1:
                gradients[first] += seed * by_first
            if active & 2:
                gradients[second] += seed * by_second


@formula
def _each_partial(result: Any, count: Any, at: Any, slots: Array, gradients: Array, partials: Array) -> None:
    for i in range(count):
        if gradients[result + i] != 0:
            gradients[slots[at + i]] += gradients[result + i] * partials[at + i]


@kernel
def log_density(x: Array, code: Array, slots: Array, layouts: Array, total: int, work: Array) -> tuple[float, Array]:
    """The value in the slot `total`, and its gradient by the first slots, which take `x`.

    `work` holds the values, their gradients, and a partial derivative for each of `slots`.
    """
    size = (len(work) - len(slots)) // 2
    values, gradients, partials = work[:size], work[size : 2 * size], work[2 * size :]
    for i in range(len(x)):
        values[i] = x[i]
    for line in range(len(code)):
        operation = np.int64(code[line, OPERATION])
        result, count, at = code[line, RESULT], code[line, COUNT], code[line, OPERANDS]
        # The commonest operations get loops of their own, with no branch inside.
        if operation == ADD:
            _each_value(ADD, result, count, at, slots, values)
        elif operation == SUBTRACT:
            _each_value(SUBTRACT, result, count, at, slots, values)
        elif operation == MULTIPLY:
            _each_value(MULTIPLY, result, count, at, slots, values)
        elif operation == DIVIDE:
            _each_pair(DIVIDE, result, count, at, slots, values, partials)
        elif operation == LESS:
            _each_value(LESS, result, count, at, slots, values)
        elif operation == EXP:
            for i in range(count):
                values[result + i], partials[at + i] = _function(EXP, values[slots[at + i]])
        elif operation < COPY:
            _each_pair(operation, result, count, at, slots, values, partials)
        elif operation < SWITCH:
            for i in range(count):
                values[result + i], partials[at + i] = _function(operation, values[slots[at + i]])
        elif operation == SWITCH:
            for i in range(count):
                yes, no = at + count + i, at + count + count + i
                chosen = values[slots[at + i]] != 0
                values[result + i] = values[slots[yes if chosen else no]]
                partials[yes], partials[no] = chosen, not chosen
        else:
            _call(result, values.ctypes.data, gradients.ctypes.data, layouts[at:].ctypes.data, 0)

    for i in range(size):
        gradients[i] = 0.0
    gradients[total] = 1.0
    for line in range(len(code) - 1, -1, -1):
        result, count, at = code[line, RESULT], code[line, COUNT], code[line, OPERANDS]
        operation, active = np.int64(code[line, OPERATION]), np.int64(code[line, ACTIVE])
        if not active:
            continue
        if operation == ADD:
            _each_reverse(ADD, active, result, count, at, slots, values, gradients)
        elif operation == SUBTRACT:
            _each_reverse(SUBTRACT, active, result, count, at, slots, values, gradients)
        elif operation == MULTIPLY:
            _each_reverse(MULTIPLY, active, result, count, at, slots, values, gradients)
        elif operation == CALL:
            _call(result, values.ctypes.data, gradients.ctypes.data, layouts[at:].ctypes.data, 1)
        else:
            for operand in range(3):
                if active >> operand & 1:
                    _each_partial(result, count, at + np.uint64(operand) * count, slots, gradients, partials)
    return values[total], gradients[: len(x)].copy()


@routine
def _view0(array: Any, layout: Any, at: int) -> float:
    return array[layout[at]]


@routine
def _view1(array: Any, layout: Any, at: int) -> Array:
    return carray(array, layout[at] + layout[at + 1])[layout[at] :]


@routine
def _view2(array: Any, layout: Any, at: int) -> Array:
    return _view1(array, layout, at).reshape(layout[at + 2], layout[at + 3])


@routine
def _view3(array: Any, layout: Any, at: int) -> Array:
    return _view1(array, layout, at).reshape(layout[at + 2], layout[at + 3], layout[at + 4])


@routine
def _put(array: Any, first: int, values: Array) -> None:
    for i in range(len(values)):
        array[first + i] = values[i]


@routine
def _add(array: Any, first: int, values: Array) -> None:
    for i in range(len(values)):
        array[first + i] += values[i]


# How a called function reads and writes the slots that its layout names.
ACCESSORS = {"view0": _view0, "view1": _view1, "view2": _view2, "view3": _view3, "put": _put, "add": _add}
