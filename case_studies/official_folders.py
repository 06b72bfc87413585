"""What the real Stock Synthesis assessments found, from the results in their folders. Only scoring reads these."""

import json
import math
import re
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bayes_stock.errors import InputError
from bayes_stock.formats.stock_synthesis.files.folder import read_folder
from case_studies.real_data import assessment, file

FOLDERS = tomllib.loads(Path(__file__).with_name("scored_folders.toml").read_text(encoding="utf-8"))
# Older versions name these otherwise.
_LABELS = {"SPB": "SSB", "Fstd": "annF", "SPRtgt": "SPR"}
# A folder's yearly F may be reported over one of its reference points, by the code in starter.ss.
_F_BASES = {1: "annF_SPR", 2: "annF_MSY", 3: "annF_Btgt"}


class Outcome(NamedTuple):
    """An assessment's status at the start of `year`, its F/FMSY in the year before, and its OFL for `year`."""

    year: int
    depletion: float
    B_Bmsy: float
    F_Fmsy: float
    OFL: float


def _derived(folder: Path) -> dict[str, float]:
    path = next(path for path in (folder / "ss_summary.sso", folder / "derived.txt") if path.exists())
    rows = re.findall(r"^ *(\w+) +([-+\d][-+.\de]*)\s", path.read_text(encoding="latin-1"), re.MULTILINE)
    return {"_".join(_LABELS.get(part, part) for part in label.split("_")): float(value) for label, value in rows}


def _F_basis(folder: Path) -> int:
    starter = next(path for path in folder.iterdir() if path.name.lower() == "starter.ss")
    return int(re.search(r"^ *(\d+) *#.*F_(?:report|std)_(?:basis|scal)", starter.read_text("latin-1"), re.M)[1])


def _outcome(name: str) -> Outcome:
    """In the year after the last catch, against the reference points that the stock is managed by."""
    folder = assessment(name)
    values, files = _derived(folder), read_folder(folder)
    data = files.data
    year = data.years[-1] + 1
    Bmsy, Fmsy = ("SSB_MSY", "annF_MSY") if FOLDERS[name]["target"] == "MSY" else ("SSB_Btgt", "annF_SPR")
    biomass = values.get(f"SSB_{year}", math.nan)
    F = values.get(f"F_{year - 1}", math.nan) * values.get(_F_BASES.get(_F_basis(folder), ""), 1.0)
    stated = json.loads(file("stock_synthesis", "about.json").read_text(encoding="utf-8"))["models"][name]["result"]
    # A model with seasons reports the OFL of only one of them, and one without a forecast the catch at its recent F.
    is_OFL = len(data.months) == 1 and files.forecast.basis > 0
    OFL = stated["OFL"] if stated["year"] == year and stated["OFL"] and is_OFL else math.nan
    return Outcome(year, biomass / values["SSB_Virgin"], biomass / values[Bmsy], F / values[Fmsy], OFL)


@cache
def outcomes() -> dict[str, Outcome]:
    """For each folder whose files the import can read."""
    known = {}
    for name in FOLDERS:
        with suppress(InputError):
            known[name] = _outcome(name)
    return known
