"""The files of the Stock Assessment Continuum Tool (SS-DL-tool): catches, index, lengths, ages and life history."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path

from bayes_stock.errors import InputError, located
from bayes_stock.formats.imported import Imported, Stated
from bayes_stock.stock import LifeHistory, Stock
from bayes_stock.tables import Sheet, read_sheet
from bayes_stock.tables.labels import word
from bayes_stock.tables.layouts import is_life_history
from bayes_stock.tables.numbers import is_missing, to_number

KIND = "files of the Stock Assessment Continuum Tool"
# How each file's name begins, and the name that the tool's own examples have.
_FILES = {
    "catch": ("catch", "catches"),
    "index": ("ind", "index"),
    "length_composition": ("length", "lengths"),
    "age_composition": ("age(?!ing)", "ages"),
    "life_history": ("lifehist", "lifehistory"),
}
_TRAITS = {"m": "M", "linf": "linf", "k": "k", "t0": "t0", "cv": "length_cv", "wla": "weight_a", "wlb": "weight_b"}
_TRAITS |= {"l50": "maturity_l50", "l95": "maturity_l95"}
# The tool takes the oldest age to be this over M (Hamel & Cope 2022).
_LONGEVITY_TIMES_M = 5.4


def read_continuum(path: str | os.PathLike[str]) -> Imported:
    """A stock and its M from the files of the Stock Assessment Continuum Tool.

    Parameters
    ----------
    path
        A folder with any of Catches.csv, Index.csv, Lengths.csv, Ages.csv and Life history.csv; or the last of those
        alone. A file's name may go on, as in ``Catches_2024.csv``, if no other begins so.
    """
    path = Path(path)
    every = sorted(x for x in path.iterdir() if x.suffix.lower() in (".csv", ".xlsx")) if path.is_dir() else [path]
    files = _by_purpose(path, every) if path.is_dir() else {"life_history": path}
    used, ignored = [x.name for x in files.values()], [x.name for x in every if x not in files.values()]
    life_history, priors, notes = LifeHistory(), dict[str, Stated](), list[str]()
    if (file := files.pop("life_history", None)) is not None:
        life_history, priors, unused = _life_history(read_sheet(file), notes)
        ignored += unused
    stock = Stock(life_history=life_history, **files)  # type: ignore[arg-type]
    return Imported(stock, priors, used, ignored, notes, KIND)


def _by_purpose(folder: Path, files: list[Path]) -> dict[str, Path]:
    found = {}
    for key, (start, usual) in _FILES.items():
        fitting = [x for x in files if re.match(start, word(x.stem))]
        fitting = [x for x in fitting if word(x.stem) == usual] or fitting
        if len(fitting) > 1:
            raise InputError(
                f"{folder} has both {fitting[0].name} and {fitting[1].name}. Keep one, or name it {usual}.csv."
            )
        if fitting:
            found[key] = fitting[0]
    if not found:
        raise InputError(f"{folder} has none of Catches.csv, Index.csv, Lengths.csv, Ages.csv and Life history.csv.")
    return found


def _numbers(sheet: Sheet, n: int, cell: str, pair: bool) -> tuple[float, ...]:
    """The tool writes 1.2e-05 with a space, and a `pair` of CVs in one cell."""
    if is_missing(cell):
        return ()
    cell = cell.replace(" ", "")
    parts = re.split("[,;]", cell) if pair and "." in cell else cell.replace(",", ".").split(";")
    values = [x for part in parts if (x := to_number(part, ".")) is not None and not math.isnan(x)]
    if len(values) < len(parts) or len(values) > 1 + pair:
        raise InputError(f'{sheet.place(n)}: "{cell}" is not a number. Correct it, or leave it blank.')
    return tuple(values)


def _life_history(sheet: Sheet, notes: list[str]) -> tuple[LifeHistory, dict[str, Stated], list[str]]:
    """The life history, M for each sex, and the rows that have no use here."""
    if not is_life_history(sheet):
        raise InputError(f"{sheet.source} is not the Continuum Tool's life history. Head it Parameter, Female, Male.")
    females, males, unused = dict[str, tuple[float, ...]](), dict[str, tuple[float, ...]](), []
    for n, (label, *cells) in list(sheet.rows.items())[1:]:
        if (name := _TRAITS.get(word(label))) is None:
            unused.append(label)
        elif name in females or any(cells[2:]):
            raise InputError(f'{sheet.place(n)}: "{label}" has too many values. Give one row, and quote a pair of CVs.')
        else:
            for sex, cell in zip((females, males), cells, strict=False):
                sex |= {name: values} if (values := _numbers(sheet, n, cell, name == "length_cv")) else {}
    differing = {name: x for name, x in males.items() if set(x) != set(females.get(name, ()))}
    unused += [f"the male's {name}" for name in differing if name.startswith(("length_cv", "maturity"))]
    both = females | {
        f"{name}_male": x for name, x in differing.items() if not name.startswith(("length_cv", "maturity"))
    }
    priors: dict[str, Stated] = {name: both.pop(name)[0] for name in ("M", "M_male") if name in both}
    traits: dict[str, object] = {name: x[0] if len(set(x)) == 1 else x for name, x in both.items()}
    if (M := min((x["M"][0] for x in (females, males) if "M" in x), default=0)) > 0:
        traits["max_age"] = oldest = min(max(math.ceil(_LONGEVITY_TIMES_M / M), 2), 300)
        notes.append(f"{sheet.source}: M is taken as known, and max_age as {_LONGEVITY_TIMES_M} / M, or {oldest}.")
    with located(sheet.source):
        return LifeHistory(**traits), priors, unused
