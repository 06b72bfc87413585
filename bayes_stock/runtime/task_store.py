"""The folder of finished work: one file of plain arrays for each task, and the settings that they were run under."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.runtime.drafts import replacing
from bayes_stock.runtime.fingerprints import described, digest

Arrays: TypeAlias = dict[str, np.ndarray]

_FORMAT = 1
# These are solved for from other settings, and another release's search ends on other last digits.
_SOLVED = {f"operating_model.stock.{name}" for name in ("Fmsy", "Bmsy", "B0", "history", "numbers")}
_PAST_F = "operating_model.F"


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
            saved, changed = record, ["its settings.json is damaged or gone"]
        is_earlier, doubt = saved.get("release") != record["release"], ""
        if is_earlier and not _SOLVED.isdisjoint(changed):
            # That may have been given as a multiple of FMSY.
            if _PAST_F in changed:
                doubt = " Its history of F cannot be compared, so be sure that you have not changed that."
            changed = [place for place in changed if place not in (*_SOLVED, _PAST_F)]
        if changed:
            raise InputError(
                f"{self.folder} holds work that was done under other settings ({', '.join(changed[:4])}), so this run "
                "cannot go on from it. Put the settings back, choose another folder, or start again by deleting "
                "this whole folder (--restart)."
            )
        if is_earlier:
            note = (
                f"{self.folder} was begun by release {saved.get('release')}. Its finished work is kept, though "
                "defaults have changed since. To do it all again, delete that whole folder (--restart)."
            )
            warnings.warn(note + doubt, AssessmentWarning, stacklevel=2)

    def _path(self, key: str) -> Path:
        return self.folder / f"{digest(key.encode())}.npz"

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


def _differences(old: object, new: object, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        # A setting that a later release added is the same if it is left empty.
        for key in (key for key in old | new if key in old or new[key] not in ([], {})):
            yield from _differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
    elif json.dumps(old) != json.dumps(new):
        yield place
