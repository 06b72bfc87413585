"""The settings in a CMSY or CMSY++ ID file, as those of the production model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from bayes_stock.errors import InputError
from bayes_stock.formats.entry import Entry, Trait
from bayes_stock.tables.labels import word

_RANGES = (f"{stem}{end}" for stem in ("r", "stb", "intb", "endb") for end in ("low", "hi"))
USED = ("startyear", "endyear", "resilience", "intyr", "btype", "ecreep", "forcecmsy", *_RANGES)


def is_id_file(headings: Iterable[str]) -> bool:
    return {"startyear", "endyear", "rlow", "stblow"} <= set(map(word, headings))


def _number(row: Mapping[str, Trait], key: str) -> float | None:
    heading = next((heading for heading in row if word(heading) == key), "")
    if isinstance(value := row.get(heading), str):
        raise InputError(f'its {heading} is "{value}". Give a number, or NA.')
    return value


def years(row: Mapping[str, Trait]) -> range:
    return range(int(_number(row, "startyear") or 0), int(_number(row, "endyear") or 9999) + 1)


def _range(row: Mapping[str, Trait], stem: str) -> dict[str, Trait] | None:
    """A lognormal whose 95% interval is the range."""
    low, high = _number(row, f"{stem}low"), _number(row, f"{stem}hi")
    if low is None and high is None:
        return None
    if low is None or high is None or not 0 < low < high:
        raise InputError(
            f"its {stem}.low and {stem}.hi are {low} and {high}. Give two positive numbers, the lower first."
        )
    source = f"the CMSY ID file's range, {low:g} to {high:g}"
    return {
        "dist": "lognormal",
        "median": math.sqrt(low * high),
        "log_sd": math.log(high / low) / 3.92,
        "source": source,
    }


def apply(entry: Entry, row: Mapping[str, Trait]) -> None:
    """Set a stock's priors, and correct or drop its index."""
    given = {word(heading): value for heading, value in row.items()}
    entry.priors |= {name: x for name, stem in (("r", "r"), ("initial_depletion", "stb")) if (x := _range(row, stem))}
    final, between = _range(row, "endb"), _range(row, "intb")
    year = entry.tables["catch"].keys[-1] if final else _number(row, "intyr")
    if year is not None and (prior := final or between):
        entry.priors["depletion"], entry.options["depletion_year"] = prior | {"upper": 1.0}, year
    if between and (final or year is None):
        entry.notes.append(
            "The range of B/k in an intermediate year is not used: the model takes one prior on depletion."
        )
    if (index := entry.tables.get("index")) is None:
        return
    kind = str(given.get("btype")).lower()
    if kind == "none" or given.get("forcecmsy") is True:
        del entry.tables["index"]
        entry.notes.append("Its index is not used, as btype or force.cmsy asks.")
    elif kind == "biomass":
        entry.priors["q"] = 1.0
    elif creep := _number(row, "ecreep"):
        steps = [year - index.keys[0] for year in index.keys]
        values = [[x * (1 - creep / 100) ** step for x in each] for step, each in zip(steps, index.values, strict=True)]
        entry.tables["index"] = replace(index, values=values)
