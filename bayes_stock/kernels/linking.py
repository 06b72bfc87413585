"""Large parts of kernels that are compiled only once.

numba compiles a function again inside each one that calls it. A linked part is called through a pointer instead. That
first points to Python, which compiles the part or loads it from disk, and then points it there.
"""

import ctypes
import traceback
from collections.abc import Callable
from typing import Any, cast, get_args, get_type_hints

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_stock.kernels.compilation import Function, c_function, generated, inner_loop

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


def _numba_type(annotation: Any) -> types.Type:
    """Of a number, an array whose annotation has its rank, or a named tuple of those."""
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types(_numba_types(annotation), annotation)
    if get_args(annotation):
        return types.Array(types.float64, get_args(annotation)[1], "C")
    return numba.typeof(annotation())


def _numba_types(annotated: Any) -> list[types.Type]:
    hints = get_type_hints(annotated, include_extras=True)
    return [_numba_type(hint) for name, hint in hints.items() if name != "return"]


class Linked:
    """A function that returns nothing and makes no array. Only kernels can call it."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.__name__, self.__module__ = function.__name__, function.__module__
        self._body, self._arguments = inner_loop(function), types.Tuple(_numba_types(function))
        self._entry: Any = None
        self._first_call = _ENTRY(self._compile_and_call)
        self._pointer = ctypes.cast(self._first_call, ctypes.c_void_p)
        self._symbol = f"bayes_stock_{self.__name__}"
        binding.add_symbol(self._symbol, ctypes.addressof(self._pointer))

    def compile(self) -> None:
        """Or load it from disk."""

        @intrinsic
        def unpacked(_: Any, address: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, passed: Any) -> Any:
                return builder.load(builder.bitcast(passed[0], context.get_value_type(self._arguments).as_pointer()))

            return self._arguments(address), generate

        if self._entry is None:
            source = f"def {self.__name__}(address):\n body(*unpacked(address))\n return 1"
            entry = generated(source, self.__name__, body=self._body, unpacked=unpacked)
            self._entry = c_function(entry, types.int64(types.voidptr), _nrt=False)
            self._pointer.value = self._entry.address

    def _compile_and_call(self, arguments: int) -> int:
        try:
            self.compile()
        except BaseException:
            # No error can pass back through compiled code, so the caller raises its own.
            traceback.print_exc()
            return 0
        return _ENTRY(self._entry.address)(arguments)

    def stand_in(self) -> Callable[..., None]:
        """The function for kernels to call."""

        @intrinsic
        def call(_: Any, given: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, passed: Any) -> Any:
                arguments = cgutils.alloca_once_value(builder, passed[0])
                kind = ir.FunctionType(ir.IntType(64), [arguments.type]).as_pointer()
                known = builder.module.globals
                pointer = known.get(self._symbol) or ir.GlobalVariable(builder.module, kind, self._symbol)
                return builder.call(builder.load(pointer), [arguments])

            return types.int64(self._arguments), generate

        def stand_in(*given: Any) -> None:
            if not call(given):
                raise RuntimeError("A kernel's compilation failed or was interrupted. Run it again.")

        vars(stand_in)["linked"] = self
        stand_in.__module__, stand_in.__name__ = self.__module__, self.__name__
        return inner_loop(stand_in)


def linked(function: Function) -> Function:
    return cast(Function, Linked(function).stand_in())
