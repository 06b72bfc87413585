"""DLMtool's and openMSE's data files, in which each row is a named quantity."""

from __future__ import annotations

import math
import os
import re
from typing import Unpack

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, located
from bayes_stock.formats.imported import Imported, Stated
from bayes_stock.stock.indices.index_errors import log_sd
from bayes_stock.stock.life_history.traits import LifeHistory
from bayes_stock.stock.stock import Stock
from bayes_stock.tables import Sheet, read_sheet
from bayes_stock.tables.layouts import has_named_rows
from bayes_stock.tables.numbers import is_missing
from bayes_stock.tables.sheets import Options, number_in

_TRAITS = {
    "maximum age": "max_age",
    "von bertalanffy linf parameter": "linf",
    "von bertalanffy k parameter": "k",
    "von bertalanffy t0 parameter": "t0",
    "length-weight parameter a": "weight_a",
    "length-weight parameter b": "weight_b",
    "length at 50% maturity": "maturity_l50",
    "length at 95% maturity": "maturity_l95",
    "cv of length-at-age": "length_cv",
}
# Each prior's row, and the bounds of a beta if it is one.
_PRIORS = {
    "M": ("m", None),
    "Fmsy_M": ("fmsy/m", None),
    "sigma_R": ("sigmar", None),
    "Bmsy_B0": ("bmsy/b0", (0.0, 1.0)),
    "steepness": ("steepness", (0.2, 1.0)),
    "depletion": ("current stock depletion", (0.0, 1.0)),
}
_INDEX = re.compile(r"((spawning |vulnerable )?abundance index|index \d+)")


class _Rows:
    """The rows that have values, by their names in lower case. It remembers which were asked for."""

    def __init__(self, sheet: Sheet) -> None:
        self.rows: dict[str, tuple[int, str, list[str]]] = {}
        for n, (name, *cells) in sheet.rows.items():
            while cells and is_missing(cells[-1]):
                cells.pop()
            if cells and [name, *cells] != ["Name", "Data"]:
                if (key := " ".join(name.lower().split())) in self.rows:
                    raise InputError(f'{sheet.place(n)}: "{name}" appears twice. Keep one row.')
                self.rows[key] = n, name, cells
        self.sheet, self.used = sheet.with_decimal({n: cells for n, _, cells in self.rows.values()}), set[str]()

    def numbers(self, key: str) -> list[float]:
        if key not in self.rows:
            return []
        self.used.add(key)
        n, name, cells = self.rows[key]
        return [number_in(self.sheet, n, cell, name) for cell in cells]

    def number(self, key: str) -> float | None:
        return next((x for x in self.numbers(key)[:1] if not math.isnan(x)), None)

    def text(self, key: str) -> str | None:
        self.used.add(key)
        return str(self.rows[key][2][0]) if key in self.rows else None

    def series(self, key: str, years: list[float]) -> pd.Series:
        if len(values := self.numbers(key)) > len(years):
            raise InputError(
                f'{self.sheet.place(self.rows[key][0])} has more values than "Year" has. Give each a year.'
            )
        return pd.Series(values, years[: len(values)], float).reindex(years).rename_axis("year")

    def by_year(self, stem: str) -> pd.DataFrame:
        years = {int(found[1]): key for key in self.rows if (found := re.fullmatch(rf"{stem}[ _]?(\d{{4}})", key))}
        return pd.DataFrame({year: pd.Series(self.numbers(key)) for year, key in sorted(years.items())}).T.fillna(0)

    def names(self, used: bool) -> list[str]:
        names = (
            re.sub(r"[ _]?\d{4}$", "", name) for key, (_, name, _) in self.rows.items() if (key in self.used) == used
        )
        return list(dict.fromkeys(names))


def _series(rows: _Rows) -> dict[str, pd.DataFrame]:
    years, tables = rows.numbers("year"), dict[str, pd.DataFrame]()
    tables |= {key: rows.series(key, years) for key in ("catch", "effort") if key in rows.rows}
    indices, errors = {}, {}
    for key in filter(_INDEX.fullmatch, list(rows.rows)):
        indices[name := key.removesuffix(" index").replace(" ", "_")] = rows.series(key, years)
        if cv := rows.numbers(f"cv {key}"):
            errors[name] = log_sd(rows.series(f"cv {key}", years) if len(cv) > 1 else pd.Series(cv[0], years))
    tables |= {key: pd.DataFrame(x).rename_axis("year") for key, x in (("index", indices), ("index_se", errors)) if x}
    if "mean length above lc" in rows.rows:
        tables["mean_length"] = rows.series("mean length above lc", years)
    return tables


def _compositions(rows: _Rows, oldest: float | None, notes: list[str]) -> dict[str, pd.DataFrame]:
    tables = {}
    if len(ages := rows.by_year("caa")):
        # DLMtool's ages begin at 1, and openMSE's at 0.
        first = 0 if ages.shape[1] - 1 == oldest or rows.sheet.rows[min(rows.sheet.rows)][:2] == ["Name", "Data"] else 1
        notes.append(
            f"CAA is taken to be for ages {first} to {first + ages.shape[1] - 1}, with its sums as sample sizes."
        )
        tables["age_composition"] = ages.set_axis(ages.columns + first, axis=1).assign(n=ages.sum(axis=1))
    if len(lengths := rows.by_year("cal")):
        if not (middles := rows.numbers("cal_mids")) and len(edges := rows.numbers("cal_bins")) > 1:
            if len(edges) == lengths.shape[1]:
                notes.append("CAL_bins has as many values as CAL, so they are taken as the lower edges of the bins.")
                edges.append(2 * edges[-1] - edges[-2])
            middles = list(np.convolve(edges, [0.5, 0.5], "valid"))
        if len(middles) != lengths.shape[1]:
            raise InputError(
                f"CAL has {lengths.shape[1]} bins, and CAL_bins or CAL_mids gives {len(middles)}. Make them agree."
            )
        tables["length_composition"] = lengths.set_axis(middles, axis=1)
    return {name: table.rename_axis("year") for name, table in tables.items()}


def _prior(rows: _Rows, key: str, bounds: tuple[float, float] | None) -> Stated | None:
    if (mean := rows.number(key)) is None or not (cv := rows.number(f"cv {key}")):
        return mean
    source = f"{rows.sheet.source}: mean {mean:g}, CV {cv:g}"
    if bounds is None:
        return {"dist": "lognormal", "median": mean / math.hypot(1, cv), "log_sd": float(log_sd(cv)), "source": source}
    return {"dist": "beta", "mean": mean, "sd": cv * mean, "lower": bounds[0], "upper": bounds[1], "source": source}


def from_sheet(sheet: Sheet) -> Imported:
    if not has_named_rows(sheet):
        raise InputError(f"{sheet.source} is not a DLMtool or openMSE data file, with rows such as Year and Catch.")
    rows, notes = _Rows(sheet), list[str]()
    traits = {name: value for key, name in _TRAITS.items() if (value := rows.number(key)) is not None}
    priors = {name: prior for name, how in _PRIORS.items() if (prior := _prior(rows, *how)) is not None}
    name, units = rows.text("name") or "Unnamed stock", rows.text("units") or "t"
    tables = _series(rows)
    with located(sheet.source):
        tables |= _compositions(rows, traits.get("max_age"), notes)
        stock = Stock(name, units=units, **tables, life_history=LifeHistory(**traits))
    return Imported(
        stock, priors, rows.names(used=True), rows.names(used=False), notes, "a DLMtool or openMSE data file"
    )


def read_dlmtool(path: str | os.PathLike[str], **options: Unpack[Options]) -> Imported:
    """A stock and its priors from a DLMtool or openMSE data file. The options are those of `read_table`."""
    return from_sheet(read_sheet(path, **options))
