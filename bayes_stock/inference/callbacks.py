"""A posterior as nutpie calls it: through C functions, so that no gradient waits for Python."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from bayes_stock.errors import AssessmentWarning
from bayes_stock.gradient.density import Posterior
from bayes_stock.gradient.tape import Recorded
from bayes_stock.kernels.compilation import c_function
from bayes_stock.kernels.instructions import run

_NUMBERS, _ADDRESSES = types.CPointer(types.float64), types.CPointer(types.voidptr)
# nutpie takes a positive status for a divergence.
_NOT_FINITE = 4


def _gradient(size: int, x: Any, gradient: Any, value: Any, parts: Any) -> int:
    lines, slots, layouts, room, fixed = carray(parts[0], 5, np.int64)
    # The chains share `parts`, so each call works in its own copy of the values.
    values, shared = np.empty(room), carray(parts[4], room, np.float64)
    for i in range(np.uint64(fixed), np.uint64(room)):
        values[i] = shared[i]
    for i in range(size):
        values[i] = x[i]
    code, results = carray(parts[1], (lines, 5), np.uint64), carray(parts[5], size + 1, np.int64)
    run(code, carray(parts[2], slots, np.uint32), carray(parts[3], layouts, np.int64), values)
    value[0] = check = values[results[0]]
    for i in range(size):
        gradient[i] = values[results[1 + i]]
        check += gradient[i]
    return 0 if np.isfinite(check) else _NOT_FINITE


def _keep(size: int, _: int, x: Any, kept: Any, parts: Any) -> int:
    for i in range(size):
        kept[i] = x[i]
    return 0


@cache
def _c_functions() -> tuple[Any, Any]:
    gradient = c_function(_gradient, types.int64(types.int64, _NUMBERS, _NUMBERS, _NUMBERS, _ADDRESSES))
    return gradient, c_function(_keep, types.int64(types.int64, types.int64, _NUMBERS, _NUMBERS, _ADDRESSES))


def _native(tape: Recorded, start: Callable[[int], np.ndarray], size: int) -> Any:
    """What nutpie makes of a PyMC model, made of a tape."""
    from nutpie.compile_pymc import CompiledPyMCModel

    sizes = np.array([len(tape.code), len(tape.slots), len(tape.layouts), len(tape.values), tape.fixed], np.int64)
    parts = sizes, tape.code, tape.slots, tape.layouts, tape.values, tape.results
    given = dict(zip(("compiled_logp_func", "compiled_expand_func"), _c_functions(), strict=True))
    given |= {
        "user_data": np.array([part.ctypes.data for part in parts], np.uintp),
        "shared_data": dict(enumerate(parts)),
    }
    given |= {
        "_n_dim": size,
        "n_expanded": size,
        "_shapes": {"x": (size,)},
        "shape_info": (["x"], [slice(size)], [(size,)]),
    }
    given |= {"initial_point_func": start, "dims": {}, "_coords": {}}
    model = CompiledPyMCModel(**dict.fromkeys(x.name for x in fields(CompiledPyMCModel)) | given)
    model._make_model(np.zeros(size))
    return model


def for_nutpie(posterior: Posterior, size: int) -> Any:
    """Its draws are of one vector, ``x``."""
    from nutpie.compiled_pyfunc import from_pyfunc

    if isinstance(tape := posterior.new_function(), Recorded):
        # That class is not part of nutpie's public interface.
        try:
            return _native(tape, posterior.start, size)
        except (ImportError, TypeError, AttributeError) as error:
            message = f"This release of nutpie cannot call the model directly ({error}), so it samples more slowly."
            warnings.warn(f"{message} Install one that bayes-stock asks for.", AssessmentWarning, stacklevel=2)
    kept = lambda *_: lambda x: {"x": x.copy()}, [np.dtype(float)], [(size,)], ["x"]
    return from_pyfunc(size, posterior.new_function, *kept, make_initial_point_fn=posterior.start)
