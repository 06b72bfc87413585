"""FishLife's predictions of life history (Thorson et al. 2017): fetching its file, and finding a taxon in it."""

from __future__ import annotations

import difflib
import hashlib
import os
import re
import warnings
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayes_stock.errors import InputError
from bayes_stock.runtime.drafts import replacing
from bayes_stock.runtime.locations import cache_folder

# Its licence does not allow it to ship with the package.
URL = (
    "https://raw.githubusercontent.com/James-Thorson-NOAA/FishLife/"
    "54c42400ba3ab2694c7d5aa828b1d59695e6b5ed/data/FishBase.rda"
)
SHA256 = "dc0922749d1050d6a1e1f962dd825591f02d1af550858d3c3c75d1e61699b946"
CITATION = "FishLife (Thorson et al. 2017, Ecol. Appl. 27:2262)"
# By their names here. All but temperature are logarithms. Lengths are total lengths in cm, and weight is in g.
TRAITS = {
    **{"linf": "Loo", "k": "K", "weight_inf": "Winfinity", "longevity": "tmax"},
    **{"maturity_a50": "tm", "M": "M", "maturity_l50": "Lm", "temperature": "Temperature"},
}

_FILE, _UNMEASURED, _SECONDS = "FishBase.rda", "predictive", 30
_RANKS = ("class", "order", "family", "genus", "species")
_ANY_SPECIES = ("sp", "sp.", "spp", "spp.")
# A name that is this like a known one is taken for a slip of the pen.
_NEARLY_THE_SAME, _MISSPELT, _SIMILAR = 0.9, 0.8, 0.7
_FAMILY, _MOST_NAMESAKES = _RANKS.index("family"), 5
# Much-fished genera. Many of their species share an epithet with a fish, which would otherwise be suggested.
_INVERTEBRATES = frozenset(
    """callinectes cancer chaceon chionoecetes crangon euphausia farfantepenaeus homarus jasus lithodes litopenaeus maja
    metacarcinus metapenaeus nephrops palinurus pandalus panulirus paralithodes parapenaeus penaeus pleoticus portunus
    scylla aequipecten arctica argopecten buccinum chlamys crassostrea haliotis mercenaria mytilus ostrea panopea
    patinopecten pecten placopecten spisula strombus doryteuthis dosidicus illex loligo octopus sepia todarodes
    apostichopus holothuria loxechinus paracentrotus strongylocentrotus""".split()  # noqa: SIM905
)
_WITHOUT_A_NAME = (
    "FishLife has only fishes, so for any other animal remove species. Give resilience for production, or else "
    "longevity, growth and maturity."
)


class Taxon(NamedTuple):
    """The joint normal prediction of the `TRAITS`. `scatter` is the covariance of single studies about the truth."""

    lineage: dict[str, str]
    mean: np.ndarray
    covariance: np.ndarray
    scatter: np.ndarray
    note: str = ""

    @property
    def name(self) -> str:
        rank, name = list(self.lineage.items())[-1]
        return f"{self.lineage['genus']} {name}" if rank == "species" else f"an unstudied species of the {rank} {name}"


def _is_pinned(path: Path) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == SHA256


def _supplied() -> Path | None:
    """The user's copy, in the folder that BAYES_STOCK_DATA names."""
    folder = os.environ.get("BAYES_STOCK_DATA")
    for path in (Path(folder, inner, _FILE) for inner in ("fishlife/original", "fishlife", "")) if folder else ():
        if path.is_file():
            if not _is_pinned(path):
                raise InputError(f"{path} is damaged or of another version: its SHA-256 is wrong. Fetch {URL} again.")
            return path
    return None


def _downloaded(folder: Path) -> Path:
    import pooch

    try:
        downloader = pooch.HTTPDownloader(timeout=_SECONDS)
        return Path(pooch.retrieve(URL, f"sha256:{SHA256}", _FILE, folder, downloader=downloader))
    except (OSError, ValueError) as error:
        fault = type(error).__name__ if isinstance(error, OSError) else "what came has the wrong SHA-256"
        raise InputError(
            f"[life_history] species needs FishLife's file, which could not be downloaded ({fault}). Fetch {URL} on "
            f"any computer, and put it at {folder / _FILE}, or in a folder that BAYES_STOCK_DATA names."
        ) from None


def _converted(path: Path) -> dict[str, np.ndarray]:
    import rdata

    with warnings.catch_warnings(action="ignore"):
        found = rdata.read_rda(path)["FishBase"]
    arrays = {"mean": "beta_gv", "covariance": "Cov_gvv", "scatter": "obsCov_jj"}
    names = np.array(list(found["ParentChild_gz"]["ChildName"]), dtype=str)
    return {"names": names} | {name: np.asarray(found[key]) for name, key in arrays.items()}


@cache
def _table(supplied: Path | None, folder: Path) -> dict[str, np.ndarray]:
    """R's format takes seconds to read, so the numbers are kept in NumPy's."""
    kept = folder / f"{SHA256[:16]}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(kept) as arrays:
        return dict(arrays)
    table = _converted(supplied or _downloaded(folder))
    with suppress(InputError), replacing(kept) as (draft,), draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **table)
    return table


def _suggestions(name: str, known: list[str], cutoff: float) -> str:
    close = difflib.get_close_matches(name, known, n=3, cutoff=cutoff)
    return f"Did you mean {' or '.join(map(_quoted, close))}? " if close else ""


def _quoted(name: str) -> str:
    return f'"{name.capitalize()}"'


def _rows(names: np.ndarray) -> dict[str, int]:
    """The row of each species, and that of an unstudied member of each higher taxon, by its name in lower case."""
    rows = {}
    for row, parts in enumerate(name.lower().split("_") for name in names.tolist()):
        if len(parts) == len(_RANKS) and (known := [x for x in parts if x != _UNMEASURED]):
            rows[" ".join(known[-2:]) if known == parts else known[-1]] = row
    # Some species are known only by their subspecies. That of the same name stands for them, or else the first.
    subspecies = sorted((x.split() for x in rows if x.count(" ") == 2), key=lambda x: x[1] == x[2])
    return {" ".join(x[:2]): rows[" ".join(x)] for x in subspecies} | rows


def _stem(epithet: str) -> str:
    """Without the ending, which changes with the gender of the genus."""
    return re.sub(r"(us|um|a|is|e|ii|i)$", "", epithet)


def _older_names(epithet: str, relatives: list[str], rows: dict[str, int], names: np.ndarray) -> str:
    """A species that has moved to another genus keeps its epithet, and stays among its `relatives`, if any is known."""
    kin = [str(names[rows[x]]).split("_")[: _FAMILY + 1] for x in relatives if x in rows]
    wanted = {x for x in kin[0] if x != _UNMEASURED} if kin else set()
    found = {}
    for name, row in rows.items():
        if epithet and _stem(name.partition(" ")[2]) == _stem(epithet):
            lineage = str(names[row]).split("_")
            if wanted <= set(lineage):
                found[name] = f"{_quoted(name)} ({lineage[_FAMILY]})"
    if not 0 < len(found) <= _MOST_NAMESAKES:
        return ""
    return f"If it has moved to another genus, give its older name. Did you mean {' or '.join(found.values())}? "


def _nearest(asked: str, higher: list[str], rows: dict[str, int], names: np.ndarray) -> tuple[str, str]:
    """The name under which a species is predicted, and any doubt about it."""
    genus, _, epithet = asked.partition(" ")
    if asked in rows:
        return asked, ""
    if genus in _INVERTEBRATES:
        raise InputError(f"[life_history] species: {_quoted(asked)} is not a fish. {_WITHOUT_A_NAME}")
    fault = f"[life_history] species: FishLife has no {_quoted(asked)}."
    older = _older_names(epithet, [genus, *higher], rows, names)
    if genus in rows:
        siblings = sorted({name.split()[1] for name in rows if name.startswith(genus + " ")})
        close = [f"{genus} {x}" for x in difflib.get_close_matches(epithet, siblings, cutoff=_MISSPELT)]
        if close:
            mend = f"If it is another species, write {_quoted(genus + ' sp.')} for the prior of its genus."
            raise InputError(f"{fault} {_suggestions(asked, close, 0)}{mend}")
        return genus, older
    hint = _suggestions(asked, list(rows), _NEARLY_THE_SAME) or older or _suggestions(asked, list(rows), _SIMILAR)
    for name in (name for name in higher if name in rows):
        return name, hint
    hint += "".join(f"Nor has it {_quoted(x)}. {_suggestions(x, list(rows), _MISSPELT)}" for x in higher)
    raise InputError(
        f"{fault} {hint}If it is a fish, give the name that it had in 2017, which FishBase lists among its synonyms, "
        f"or give its family too. It may not be a fish. {_WITHOUT_A_NAME}"
    )


def look_up(species: str, family: str | None = None, order: str | None = None) -> Taxon:
    """A species' prediction, or else that of its genus, its `family` or its `order`."""
    table = _table(_supplied(), cache_folder() / "fishlife")
    words, rows = species.lower().replace("_", " ").split(), _rows(table["names"])
    # Any other word after the first two is an author, or a subspecies that FishLife lacks.
    asked = " ".join(words[:3] if " ".join(words[:3]) in rows else (x for x in words[:2] if x not in _ANY_SPECIES))
    name, hint = _nearest(asked, [x.strip().lower() for x in (family, order) if x], rows, table["names"])
    parts = str(table["names"][row := rows[name]]).split("_")
    lineage = {rank: x for rank, x in zip(_RANKS, parts, strict=True) if x != _UNMEASURED}
    found = Taxon(lineage, table["mean"][row], table["covariance"][row], table["scatter"])
    note = f"FishLife has no {_quoted(asked)}, so its prior is the wider one of {found.name}. {hint}".strip()
    return found if name == asked else found._replace(note=note)
