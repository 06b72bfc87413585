"""The folder of finished work: one file of plain arrays for each task, and the settings that they were run under."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.runtime.drafts import replacing

Arrays: TypeAlias = dict[str, np.ndarray]

_FORMAT = 1


class Store:
    """Without a folder, a temporary one lasts as long as this object."""

    def __init__(self, folder: str | os.PathLike[str] | None, settings: Mapping[str, object]) -> None:
        if folder is None:
            self.folder = Path(tempfile.mkdtemp(prefix="bayes-stock-"))
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
            return
        self.folder = Path(folder)
        record = {"format": _FORMAT, "release": version("bayes-stock")} | described(settings)
        path = self.folder / "settings.json"
        if not any(self.folder.glob("?" * 24 + ".npz")):
            with replacing(path) as (draft,):
                draft.write_text(json.dumps(record, indent=1), encoding="utf-8")
            return
        try:
            saved = json.loads(path.read_bytes())
            changed = list(_differences(saved | {"release": record["release"]}, json.loads(json.dumps(record)), ""))
        except (ValueError, OSError, TypeError):
            changed = ["its settings.json is damaged or gone"]
        if changed:
            raise InputError(
                f"{self.folder} holds work that was done under other settings ({', '.join(changed[:4])}), so this run "
                "cannot go on from it. Put the settings back, choose another folder, or start again by deleting "
                "this whole folder (--restart)."
            )
        if saved.get("release") != record["release"]:
            note = (
                f"{self.folder} was begun by release {saved.get('release')}. Its finished work is kept, though "
                "defaults have changed since. To do it all again, delete that whole folder (--restart)."
            )
            warnings.warn(note, AssessmentWarning, stacklevel=2)

    def _path(self, key: str) -> Path:
        return self.folder / f"{_digest(key.encode())}.npz"

    def has(self, key: str) -> bool:
        return zipfile.is_zipfile(self._path(key))

    def save(self, key: str, arrays: Mapping[str, Any]) -> None:
        with replacing(self._path(key)) as (draft,), draft.open("wb") as file:
            np.savez(file, **arrays)

    def load(self, key: str) -> Arrays:
        try:
            with np.load(self._path(key), allow_pickle=False) as saved:
                return dict(saved)
        except (OSError, ValueError, zipfile.BadZipFile):
            raise InputError(f"{self._path(key)} is damaged or gone. Delete it, and run again.") from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _differences(old: object, new: object, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A setting that a later release added is the same if it is left empty.
        for key in (key for key in old | new if key in old or new[key] not in ([], {})):
            yield from _differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif json.dumps(old) != json.dumps(new):
        yield place


def _files(path: Path) -> list[str]:
    """The content of a file of priors, or of a folder of them."""
    return [
        _digest(file.read_bytes())
        for file in (sorted(path.glob("*.toml")) if path.is_dir() else [path])
        if file.is_file()
    ]


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for x in code.co_consts if isinstance(x, CodeType) for name in _names(x))]


def described(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Plain data that change if the value does. Numbers in bulk, and a function's code, become a digest."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within or isinstance(value, type | ModuleType):
        return getattr(value, "__name__", "itself")
    inner = partial(described, within=(*within, id(value)))
    if isinstance(value, np.ndarray | np.generic):
        return (
            inner(value.tolist()) if value.dtype.kind == "O" else _digest(value.tobytes() + str(value.shape).encode())
        )
    if hasattr(value, "to_csv"):
        return _digest(value.to_csv().encode())
    if isinstance(value, Mapping):
        return {str(key): _files(Path(each)) if key == "catalogue" else inner(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [inner(x) for x in (sorted(value, key=repr) if isinstance(value, set | frozenset) else value)]
    if isinstance(value, CodeType):
        return [_digest(value.co_code), inner(value.co_consts), value.co_names]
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
