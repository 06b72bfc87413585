"""Arithmetic on whole arrays from a list of instructions, so that no model has to be compiled.

Every number has a slot in one array. An instruction fills `COUNT` neighbouring slots, from `RESULT` on.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayes_stock.kernels.compilation import Array, inner_loop, kernel, routine
from bayes_stock.kernels.elementary import exp, log

# The columns of an instruction.
OPERATION, RESULT, COUNT, A, B, C = range(6)

# These work element by element, on the arrays that begin at the slots A, B and C.
ADD, SUBTRACT, MULTIPLY, DIVIDE, SWITCH, LESS, AT_MOST, EQUAL, MAXIMUM, MINIMUM, POWER = range(11)
EXP, EXPM1, LOG, LOG1P, SQRT, SOFTPLUS, LOG_GAMMA, DIGAMMA, ERFC, SIN, COS, TANH = range(11, 23)
# A product and a quotient in the chain rule. They give 0 for a slope of 0, whatever the other operand is: a branch that
# was not taken may hold NaN, which must not reach the gradient.
CHAIN_MULTIPLY, CHAIN_DIVIDE = range(23, 25)
# GATHER copies the slots that the indices list from position A on. GATHER_ROWS copies B slots from each of those on,
# and REPEAT copies each B times. SUM adds up each stretch of B slots from slot A on.
# SCATTER reads B places among its results from position A on, and then the B slots that it adds to them.
# CALL runs the kernel whose layout is at position A.
GATHER, GATHER_ROWS, REPEAT, SUM, SCATTER, CALL = range(25, 31)

ARGUMENTS = types.uint32[:, ::1], types.uint32[::1], types.int64[::1], types.float64[::1]
CALL_SIGNATURE = types.void(types.CPointer(types.float64), types.CPointer(types.int64))

# Beyond these, the quick exponential and logarithm give way to the exact ones.
_LARGEST_EXPONENT, _SMALLEST = 700.0, 1e-300


@intrinsic
def _call(_: Any, address: Any, values: Any, layout: Any) -> Any:
    """Call a function with `CALL_SIGNATURE`. All three arguments are given as integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kinds = [context.get_value_type(kind) for kind in CALL_SIGNATURE.args]
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        builder.call(function, [builder.inttoptr(x, kind) for x, kind in zip(arguments[1:], kinds, strict=True)])

    return types.void(*[types.int64] * 3), generate


@routine
def _digamma(x: float) -> float:
    total = 0.0
    if x <= 0:
        total, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@routine
def _rare(operation: np.int64, a: float, b: float) -> float:
    """The operations that cost more than the branch to them, or that models seldom use."""
    if operation == POWER:
        return a**b
    if operation == MAXIMUM:
        return a if math.isnan(a) or a >= b else b
    if operation == MINIMUM:
        return a if math.isnan(a) or a <= b else b
    if operation == ERFC:
        return math.erfc(a)
    if operation == LOG1P:
        return math.log1p(a)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == SOFTPLUS:
        return (a if a > 0 else 0.0) + math.log1p(math.exp(-abs(a)))
    if operation == LOG_GAMMA:
        return math.lgamma(a)
    if operation == DIGAMMA:
        return _digamma(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    return math.tanh(a)


@inner_loop
def _sum(v: Array, first: np.uint64, count: np.uint64) -> float:
    total = 0.0
    for i in range(count):
        total += v[first + i]
    return total


@inner_loop
def _exponentials(v: Array, result: np.uint64, count: np.uint64, a: np.uint64) -> None:
    for i in range(count):
        x = v[a + i]
        v[result + i] = math.inf if x > _LARGEST_EXPONENT else 0.0 if x < -_LARGEST_EXPONENT else exp(x)


@inner_loop
def _logarithms(v: Array, result: np.uint64, count: np.uint64, a: np.uint64) -> None:
    all_usual = True
    for i in range(count):
        v[result + i] = log(v[a + i])
        all_usual &= _SMALLEST < v[a + i] < math.inf
    for i in range(np.uint64(0) if all_usual else count):
        v[result + i] = math.log(v[a + i])


@kernel
def run(code: Array, indices: Array, layouts: Array, v: Array) -> None:
    """Fill in the values `v`."""
    for line in range(len(code)):
        # With unsigned indices, numba does not look for negative ones.
        operation = np.int64(code[line, OPERATION])
        result, count = np.uint64(code[line, RESULT]), np.uint64(code[line, COUNT])
        a, b, c = np.uint64(code[line, A]), np.uint64(code[line, B]), np.uint64(code[line, C])
        # Each common operation has a loop of its own, which the compiler gives vector instructions.
        if operation == GATHER:
            for i in range(count):
                v[result + i] = v[indices[a + i]]
        elif operation == GATHER_ROWS:
            for row in range(count // b):
                into, first = result + row * b, np.uint64(indices[a + row])
                for i in range(b):
                    v[into + i] = v[first + i]
        elif operation == REPEAT:
            for row in range(count // b):
                into, x = result + row * b, v[indices[a + row]]
                for i in range(b):
                    v[into + i] = x
        elif operation == ADD:
            for i in range(count):
                v[result + i] = v[a + i] + v[b + i]
        elif operation == SUBTRACT:
            for i in range(count):
                v[result + i] = v[a + i] - v[b + i]
        elif operation == MULTIPLY:
            for i in range(count):
                v[result + i] = v[a + i] * v[b + i]
        elif operation == DIVIDE:
            for i in range(count):
                v[result + i] = v[a + i] / v[b + i]
        elif operation == CHAIN_MULTIPLY:
            for i in range(count):
                x, y = v[a + i], v[b + i]
                v[result + i] = x * y if (x != 0) & (y != 0) else 0.0
        elif operation == CHAIN_DIVIDE:
            for i in range(count):
                x, y = v[a + i], v[b + i]
                v[result + i] = x / y if x != 0 else 0.0
        elif operation == SWITCH:
            for i in range(count):
                x, y = v[b + i], v[c + i]
                v[result + i] = x if v[a + i] != 0 else y
        elif operation == LESS:
            for i in range(count):
                v[result + i] = v[a + i] < v[b + i]
        elif operation == AT_MOST:
            for i in range(count):
                v[result + i] = v[a + i] <= v[b + i]
        elif operation == EQUAL:
            for i in range(count):
                v[result + i] = v[a + i] == v[b + i]
        elif operation == EXP:
            _exponentials(v, result, count, a)
        elif operation == LOG:
            _logarithms(v, result, count, a)
        elif operation == SUM:
            for i in range(count):
                v[result + i] = _sum(v, a + i * b, b)
        elif operation == SCATTER:
            for i in range(count):
                v[result + i] = 0.0
            for i in range(b):
                v[result + indices[a + i]] += v[indices[a + b + i]]
        elif operation == CALL:
            _call(layouts[a], v.ctypes.data, layouts.ctypes.data + (a + np.uint64(1)) * np.uint64(8))
        else:
            for i in range(count):
                v[result + i] = _rare(operation, v[a + i], v[b + i])
