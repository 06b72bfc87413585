"""Arithmetic from a list of instructions, so that no model has to be compiled.

Every number has a slot in one array. An instruction applies one operation to `count` sets of `arity` operands, in
order, and writes its results to consecutive slots.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from bayes_stock.kernels.compilation import Array, inner_loop, kernel, routine
from bayes_stock.kernels.elementary import exp

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM, LESS, AT_MOST, EQUAL = range(10)
EXP, EXPM1, LOG, LOG1P, SQRT, SIGMOID, SOFTPLUS, LOG_GAMMA, DIGAMMA, ERFC = range(10, 20)
# DOT sums the products of pairs, but for those that begin with 0: a branch that was not taken may hold NaN, which
# must not reach the gradient. CALL copies its operands to RESULT, and its kernel writes its outputs after them.
SWITCH, SUM, DOT, CALL = range(20, 24)

# ARRAYS plus one of these has only the first two slots of each operand, which are the same or neighbours. It works
# on LANES numbers at once, so it may spoil a few slots after its last.
ARRAYS, ON_ARRAYS, LANES = 32, (ADD, SUBTRACT, MULTIPLY, DIVIDE, DOT), 4
_MORE_DOT = -1

# The columns of an instruction. A CALL has in COUNT the position of its layout, which begins with an address.
OPERATION, RESULT, COUNT, ARITY, OPERANDS = range(5)

ARGUMENTS = types.uint64[:, ::1], types.uint32[::1], types.int64[::1], types.float64[::1]
CALL_SIGNATURE = types.void(types.CPointer(types.float64), types.CPointer(types.int64))


@intrinsic
def _call(_: Any, address: Any, values: Any, layout: Any) -> Any:
    """Call a function with `CALL_SIGNATURE`. All three arguments are given as integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kinds = [context.get_value_type(kind) for kind in CALL_SIGNATURE.args]
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        builder.call(function, [builder.inttoptr(x, kind) for x, kind in zip(arguments[1:], kinds, strict=True)])

    return types.void(*[types.int64] * 3), generate


@intrinsic
def _lanes(_: Any, operation: Any, v: Any, result: Any, a: Any, a_moves: Any, b: Any, b_moves: Any) -> Any:
    """One operation on `LANES` slots from `a` and from `b`. Of an operand that does not move, the first serves all."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        chosen, array, result, *operands = arguments
        data, kind = context.make_array(v)(context, builder, array).data, ir.VectorType(ir.DoubleType(), LANES)

        def at(slot: Any) -> Any:
            return builder.bitcast(builder.gep(data, [slot]), kind.as_pointer())

        def read(slot: Any, moves: Any) -> Any:
            lanes, first = builder.load(at(slot), align=8), ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
            return builder.select(
                builder.trunc(moves, ir.IntType(1)), lanes, builder.shuffle_vector(lanes, lanes, first)
            )

        x, y, zero = read(*operands[:2]), read(*operands[2:]), ir.Constant(kind, None)
        found = builder.select(builder.fcmp_unordered("!=", x, zero), builder.fmul(x, y), zero)
        others = {ADD: builder.fadd(x, y), SUBTRACT: builder.fsub(x, y), MULTIPLY: builder.fmul(x, y)}
        others |= {DIVIDE: builder.fdiv(x, y), _MORE_DOT: builder.fadd(builder.load(at(result), align=8), found)}
        # The operation is a constant wherever this is used, so only one of these is compiled.
        for code, value in others.items():
            found = builder.select(builder.icmp_signed("==", chosen, chosen.type(code)), value, found)
        builder.store(found, at(result), align=8)

    return types.void(types.int64, v, *[types.uint64] * 5), generate


@inner_loop
def _on_arrays(operation: int, first: np.uint64, last: np.uint64, at: np.uint64, slots: Array, v: Array) -> None:
    a, b, width = np.uint64(slots[at]), np.uint64(slots[at + np.uint64(2)]), np.uint64(LANES)
    a_moves, b_moves = slots[at + np.uint64(1)] - a, slots[at + np.uint64(3)] - b
    while first < last:
        _lanes(operation, v, first, a, a_moves, b, b_moves)
        first, a, b = first + width, a + width * a_moves, b + width * b_moves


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
    if operation == LOG1P:
        return math.log1p(a)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == SIGMOID:
        return 1 / (1 + math.exp(-a))
    if operation == SOFTPLUS:
        return (a if a > 0 else 0.0) + math.log1p(math.exp(-abs(a)))
    if operation == LOG_GAMMA:
        return math.lgamma(a)
    return _digamma(a) if operation == DIGAMMA else math.erfc(a)


@inner_loop
def _exponentiate(values: Array, first: np.uint64, last: np.uint64) -> None:
    for i in range(first, last):
        x = values[i]
        values[i] = math.inf if x > 700 else 0.0 if x < -700 else exp(x)


@kernel
def run(code: Array, slots: Array, layouts: Array, v: Array) -> None:
    """Fill in the values `v`. `slots` holds the operands of every instruction."""
    # With unsigned indices, numba does not look for negative ones.
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for line in range(len(code)):
        operation, first = np.int64(code[line, OPERATION]), code[line, RESULT]
        last, arity, at = first + code[line, COUNT], code[line, ARITY], code[line, OPERANDS]
        # Each common operation has a loop of its own, with no branch inside.
        if operation == ARRAYS + DOT:
            _on_arrays(DOT, first, last, at, slots, v)
            for pair in range(one, arity // two):
                _on_arrays(_MORE_DOT, first, last, at + pair * two * two, slots, v)
        elif operation == ARRAYS + MULTIPLY:
            _on_arrays(MULTIPLY, first, last, at, slots, v)
        elif operation == ARRAYS + ADD:
            _on_arrays(ADD, first, last, at, slots, v)
        elif operation == ARRAYS + SUBTRACT:
            _on_arrays(SUBTRACT, first, last, at, slots, v)
        elif operation == ARRAYS + DIVIDE:
            _on_arrays(DIVIDE, first, last, at, slots, v)
        elif operation == DOT and arity == two:
            for i in range(first, last):
                a, b = v[slots[at]], v[slots[at + one]]
                v[i], at = a * b if a != 0 else 0.0, at + two
        elif operation == MULTIPLY:
            for i in range(first, last):
                v[i], at = v[slots[at]] * v[slots[at + one]], at + two
        elif operation == ADD:
            for i in range(first, last):
                v[i], at = v[slots[at]] + v[slots[at + one]], at + two
        elif operation == SUBTRACT:
            for i in range(first, last):
                v[i], at = v[slots[at]] - v[slots[at + one]], at + two
        elif operation == DIVIDE:
            for i in range(first, last):
                v[i], at = v[slots[at]] / v[slots[at + one]], at + two
        elif operation == DOT:
            for i in range(first, last):
                total, end = 0.0, at + arity
                while at < end:
                    a, b = v[slots[at]], v[slots[at + one]]
                    total, at = total + (a * b if a != 0 else 0.0), at + two
                v[i] = total
        elif operation == SUM:
            for i in range(first, last):
                total, end = 0.0, at + arity
                while at < end:
                    total, at = total + v[slots[at]], at + one
                v[i] = total
        elif operation == SWITCH:
            for i in range(first, last):
                v[i], at = v[slots[at + (one if v[slots[at]] != 0 else two)]], at + three
        elif operation == LESS:
            for i in range(first, last):
                v[i], at = v[slots[at]] < v[slots[at + one]], at + two
        elif operation == AT_MOST:
            for i in range(first, last):
                v[i], at = v[slots[at]] <= v[slots[at + one]], at + two
        elif operation == EQUAL:
            for i in range(first, last):
                v[i], at = v[slots[at]] == v[slots[at + one]], at + two
        elif operation in (MAXIMUM, MINIMUM):
            for i in range(first, last):
                a, b = v[slots[at]], v[slots[at + one]]
                v[i], at = a if math.isnan(a) or (a >= b if operation == MAXIMUM else a <= b) else b, at + two
        elif operation == LOG:
            for i in range(first, last):
                v[i], at = math.log(v[slots[at]]), at + one
        elif operation in (EXP, CALL):
            for i in range(first, last if operation == EXP else first + arity):
                v[i], at = v[slots[at]], at + one
            if operation == EXP:
                _exponentiate(v, first, last)
            else:
                layout = code[line, COUNT]
                _call(layouts[layout], v.ctypes.data, layouts.ctypes.data + (layout + one) * np.uint64(8))
        else:
            for i in range(first, last):
                v[i], at = _rare(operation, v[slots[at]], v[slots[at + arity - one]]), at + arity


@routine
def _view0(array: Array, layout: Array, at: int) -> float:
    return array[layout[at]]


@routine
def _view1(array: Array, layout: Array, at: int) -> Array:
    return carray(array, layout[at] + layout[at + 1])[layout[at] :]


@routine
def _view2(array: Array, layout: Array, at: int) -> Array:
    return _view1(array, layout, at).reshape(layout[at + 2], layout[at + 3])


@routine
def _view3(array: Array, layout: Array, at: int) -> Array:
    return _view1(array, layout, at).reshape(layout[at + 2], layout[at + 3], layout[at + 4])


@routine
def _put(array: Array, first: int, values: Array) -> None:
    for i in range(len(values)):
        array[first + i] = values[i]


# How a called function reads and writes the slots that its layout names.
ACCESSORS = {"view0": _view0, "view1": _view1, "view2": _view2, "view3": _view3, "put": _put}
