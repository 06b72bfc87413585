"""Telling whether two settings are the same, down to their data and their code."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from bayes_stock.runtime.registries import OwnName


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _files(path: Path) -> list[str]:
    """The content of a file of priors, or of a folder of them."""
    return [
        digest(file.read_bytes())
        for file in (sorted(path.glob("*.toml")) if path.is_dir() else [path])
        if file.is_file()
    ]


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for x in code.co_consts if isinstance(x, CodeType) for name in _names(x))]


def described(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Plain data that change if the value does. Numbers in bulk, and a function's code, become a digest."""
    if isinstance(value, OwnName):
        return [str(value), fingerprint(value.definition)]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within or isinstance(value, type | ModuleType):
        return getattr(value, "__name__", "itself")
    inner = partial(described, within=(*within, id(value)))
    if isinstance(value, np.ndarray | np.generic):
        return inner(value.tolist()) if value.dtype.kind == "O" else digest(value.tobytes() + str(value.shape).encode())
    if hasattr(value, "to_csv"):
        return digest(value.to_csv().encode())
    if isinstance(value, Mapping):
        return {str(key): _files(Path(each)) if key == "catalogue" else inner(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [inner(x) for x in (sorted(value, key=repr) if isinstance(value, set | frozenset) else value)]
    if isinstance(value, CodeType):
        return [digest(value.co_code), inner(value.co_consts), value.co_names]
    if isinstance(value, FunctionType) and not value.__module__.startswith(
        ("bayes_stock.", "numpy", "scipy", "pandas")
    ):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, closed, used])
    if isinstance(value, property | staticmethod | classmethod):
        return inner(value.fget if isinstance(value, property) else value.__func__)
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if hasattr(value, "__self__") and hasattr(value, "__func__"):
        return inner([value.__self__, value.__func__])
    if isinstance(value, os.PathLike) or not hasattr(value, "__dict__") or hasattr(value, "__name__"):
        return getattr(value, "__name__", None) or repr(value)
    if hasattr(value, "fingerprint") and type(value).__module__.startswith("bayes_stock."):
        return {"kind": type(value).__name__, **inner(value.fingerprint())}
    names = (
        [each.name for each in fields(value)]
        if is_dataclass(value)
        else getattr(type(value), "model_fields", vars(value))
    )
    own = [kind for kind in type(value).__mro__[:-1] if not kind.__module__.startswith(("bayes_stock.", "pydantic"))]
    members = {key: x for kind in own[::-1] for key, x in vars(kind).items() if key == "__call__" or key[:2] != "__"}
    call = {"code": inner(members)} if callable(value) and members else {}
    # A class that has been renamed keeps the name that earlier folders know it by.
    return {
        "kind": getattr(value, "saved_as", type(value).__name__),
        **call,
        **{name: inner(getattr(value, name)) for name in names},
    }


def fingerprint(value: object) -> str:
    """A digest of `described`. It is empty for a value that is too tangled to describe."""
    try:
        return digest(json.dumps(described(value), default=repr).encode())
    except RecursionError:
        return ""
