"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from bayes_stock.runtime.locations import cache_folder

Array: TypeAlias = np.ndarray
# With their ranks, from which `linking` finds the types to compile for.
Vector: TypeAlias = Annotated[np.ndarray, 1]
Matrix: TypeAlias = Annotated[np.ndarray, 2]
Cube: TypeAlias = Annotated[np.ndarray, 3]
# What a formula works on: a float or a complex step in a kernel, and an array or a tensor outside one.
Number: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

# numba notices a change only in the file of the function that it cached, not in those of its callees.
FINGERPRINT = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:16]

# Dividing by zero gives infinity or NaN, as in NumPy. Checking for it would prevent vector instructions.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_LOOP_OPTIONS = _OPTIONS | {"fastmath": {"contract", "reassoc"}, "_nrt": False}


def _cached(compiler: Callable[..., Any]) -> Any:
    """Apply one of numba's decorators, so that it keeps its code in this package's cache folder if it can."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / FINGERPRINT)
    try:
        return compiler(cache=True, **_OPTIONS)
    except RuntimeError:  # no folder is writable
        return compiler(**_OPTIONS)
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the code on disk. Other threads run while it does."""
    return cast(Function, _cached(lambda **options: numba.njit(function, nogil=True, **options)))


def is_kept(function: Any) -> bool:
    """Whether a kernel has been compiled, in this process or an earlier one."""
    folder, python = function.stats.cache_path, "py{}{}".format(*sys.version_info)
    return bool(function.signatures or (folder and any(Path(folder).glob(f"*.{function.__name__}-*.{python}.nbi"))))


def by_address(function: Any, arguments: tuple[Any, ...]) -> tuple[int, Any]:
    """A kernel's address for these types, and a way for compiled code to call it: ``call(address, (a, b, ...))``.

    Called by name, the kernel would be compiled again as a part of its caller.
    """
    function.compile(arguments)
    compiled = function.overloads[arguments]

    @intrinsic
    def call(_: Any, address: Any, given: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, passed: Any) -> Any:
            values = cgutils.unpack_tuple(builder, passed[1])
            kind = ir.FunctionType(context.get_value_type(signature.return_type), [x.type for x in values])
            return builder.call(builder.inttoptr(passed[0], kind.as_pointer()), values)

        return compiled.signature.return_type(types.int64, given), generate

    return types.CompileResultWAP(compiled).address, call


def generated(source: str, name: str, **known: Any) -> Callable[..., Any]:
    """The function that some source code defines. It is credited to this file, since numba caches no other kind."""
    names = {"__name__": __name__, **known}
    exec(compile(source, __file__, "exec"), names)
    return names[name]


def c_function(function: Callable[..., Any], signature: Any, **more: Any) -> Any:
    """Compile now, to a function that other compiled code can call by its address."""
    return _cached(lambda **options: numba.cfunc(signature, **options, **more)(function))


def formula(function: Function) -> Function:
    """Leave a function as it is for NumPy and PyTensor, and let kernels call it too."""
    return cast(Function, register_jitable(**_OPTIONS, forceinline=True)(function))


def routine(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def stage(function: Function) -> Function:
    """A part that is pasted into its caller. Compiled apart, all that it calls would be optimised twice.

    Unlike an inner loop, it may also give back a view of an array.
    """
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


def inner_loop(function: Function) -> Function:
    """A part of a kernel that makes no array, so that numba need not count references to those it is given.

    Its sums may be taken in any order, so that they use vector instructions. No loop may both sum and write to an
    array: the order would then depend on where the arrays lie in memory, and a seed would not repeat a fit.
    """
    return cast(Function, register_jitable(**_LOOP_OPTIONS, forceinline=True)(function))


def outer_loop(function: Function) -> Function:
    """The same, for a part that is too long to be copied to each place that calls it."""
    return cast(Function, register_jitable(**_LOOP_OPTIONS)(function))
