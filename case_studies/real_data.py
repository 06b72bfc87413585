"""Tidy tables of real stocks, made from the originals that sources.toml pins and credits.

Downloading needs pooch, and R files need rdata. Neither is imported if BAYES_STOCK_DATA names a folder of tables.
"""

import os
import re
import tomllib
import warnings
from collections.abc import Callable
from functools import cache, partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError
from bayes_stock.runtime.drafts import replacing
from bayes_stock.runtime.locations import cache_folder

SOURCES, ASSESSMENTS = (
    tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for name in ("sources.toml", "assessments.toml")
)


def file(stock: str, name: str) -> Path:
    """The path of one of a stock's tables, such as ``file("cabezon", "catch.csv")``.

    It is in the folder that BAYES_STOCK_DATA names, if that is set. Otherwise the original is downloaded once, checked
    against its hash, and converted in the user's cache folder.
    """
    if folder := os.environ.get("BAYES_STOCK_DATA"):
        return Path(folder, stock, name)
    if name not in CONVERTERS.get(stock, {}):
        raise InputError(f"{stock}/{name} cannot be downloaded. Set BAYES_STOCK_DATA to a folder that holds it.")
    convert, *originals = CONVERTERS[stock][name]
    # Converting takes a moment, and doing it every time means that no table outlives its converter or its source.
    table = convert(*(_download(stock, original) for original in originals))
    path = cache_folder() / "data" / stock / name
    with replacing(path) as (draft,):
        table.to_csv(draft, float_format="%.12g")
    return path


def assessment(name: str) -> Path:
    """The folder of one of the Stock Synthesis models in assessments.toml. Only its input files are downloaded."""
    if folder := os.environ.get("BAYES_STOCK_DATA"):
        return Path(folder, "stock_synthesis", name)
    if name not in ASSESSMENTS:
        raise InputError(f"{name} cannot be downloaded. Choose from: {', '.join(ASSESSMENTS)}.")
    place = cache_folder() / "data" / "stock_synthesis" / name
    for original, sha256 in ASSESSMENTS[name]["sha256"].items():
        _retrieve(ASSESSMENTS[name]["url"] + original, sha256, place / original)
    return place


def _download(stock: str, name: str) -> Path:
    source = SOURCES[stock]["originals"][name]
    return _retrieve(source["url"], source["sha256"], cache_folder() / "data" / stock / "original" / name)


def _retrieve(url: str, sha256: str, path: Path) -> Path:
    import pooch

    return Path(pooch.retrieve(url, f"sha256:{sha256}", fname=path.name, path=path.parent))


def _table(columns: Any, labels: Any, label: str = "year") -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(np.asarray(labels).astype(int), name=label))


def _rows(path: Path, heading: str) -> list[list[float]]:
    """The numbers of an ADMB data file, from the comment that starts with `heading` to the next comment."""
    lines = [line.strip() for line in path.read_text(encoding="latin-1").splitlines() if line.strip()]
    start = next(i for i, line in enumerate(lines) if re.match(rf"#\s*{heading}\b", line))
    while lines[start].startswith("#"):
        start += 1
    return [[float(x) for x in line.split()] for line in takewhile(lambda line: "#" not in line, lines[start:])]


def _ss_catch(path: Path, heading: str) -> pd.DataFrame:
    """Stock Synthesis gives a column for each fleet, then the year and the season."""
    rows = np.array(_rows(path, heading))
    return _table({"catch": rows[:, :-2].sum(axis=1)}, rows[:, -2])


def _ss_ages(path: Path, heading: str) -> pd.DataFrame:
    """Nine columns, from the year to the sample size, come before the females and the males at each age from 0."""
    rows = np.array(_rows(path, heading))
    females, males = np.hsplit(rows[:, 9:], 2)
    return _table({"n": rows[:, 8], **dict(enumerate((females + males).T))}, rows[:, 0])


def _ss_report_catch(path: Path) -> pd.DataFrame:
    """The dead biomass of all fleets in a Stock Synthesis report, without the equilibrium and forecast rows."""
    series = pd.read_csv(path, sep=r"\s+").query("Era == 'TIME'")
    return _table({"catch": series.filter(like="dead(B)").sum(axis=1).to_numpy()}, series["Yr"])


def _vector(path: Path, heading: str) -> np.ndarray:
    return np.concatenate(_rows(path, heading))


def _catch_at_length(path: Path, year_zero: int = 0) -> pd.DataFrame:
    first_year, last_year, first_bin, bins, width = (
        int(_vector(path, heading)[0]) for heading in ("syr", "eyr", "slen", "nlen", "lstp")
    )
    catch = _table(_vector(path, "Clt").reshape(-1, bins), year_zero + np.arange(first_year, last_year + 1))
    return catch.set_axis(first_bin + width * np.arange(bins), axis="columns")


def _survey(path: Path, year_zero: int = 0) -> pd.DataFrame:
    return _table({"survey": _vector(path, "yt")}, year_zero + _vector(path, "iyr"))


def _biology(path: Path, **headings: str) -> pd.DataFrame:
    headings |= {"survey_vulnerability": "vul", "fecundity": "fec"}
    ages = np.arange(_vector(path, "sage")[0], _vector(path, "nage")[0] + 1)
    return _table({column: _vector(path, heading) for column, heading in headings.items()}, ages, "age")


def _albacore(path: Path, column: str) -> pd.DataFrame:
    return pd.read_csv(path, index_col="time").rename_axis("year").rename(columns=str.lower)[[column]]


@cache
def _r_object(path: Path) -> Any:
    """The one object in an R data file."""
    import rdata

    with warnings.catch_warnings():
        # Without a constructor an FLR object is read as its slots, which are all that is needed.
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        (value,) = rdata.read_rda(path).values()
    return value


def _datalowsa(path: Path, part: str, columns: list[str]) -> pd.DataFrame:
    table = _r_object(path)[part]
    return table.set_index(table.columns[0])[columns].dropna()


def _flquant(flr_object: Any, slot: str) -> pd.DataFrame:
    """A slot of an FLR object, as years by ages."""
    values = getattr(flr_object, slot).squeeze(["unit", "season", "area", "iter"]).transpose("year", "age")
    return _table(dict(zip(values["age"].values, values.values.T, strict=True)), values["year"])


def _flstock(path: Path, slot: str) -> pd.DataFrame:
    return _flquant(_r_object(path), slot).rename(columns={"all": slot})


def _flindex(path: Path, survey: str) -> pd.DataFrame:
    return _flquant(_r_object(path)[survey], "index")


def _flxsa(run: Path, stock: Path) -> pd.DataFrame:
    """The summary of a stored XSA run. Spawning is at the start of the year, and Fbar is over ages 2 to 6."""
    numbers, F = (_flquant(_r_object(run), slot) for slot in ("stock.n", "harvest"))
    ssb = (numbers * _flstock(stock, "stock.wt") * _flstock(stock, "mat")).sum(axis=1)
    return pd.DataFrame({"ssb": ssb, "fbar": F.loc[:, "2":"6"].mean(axis=1), "recruitment": numbers["1"]})


# For each table, its converter and then the originals that the converter takes.
CONVERTERS: dict[str, dict[str, tuple[Callable[..., pd.DataFrame], *tuple[str, ...]]]] = {
    "aurora_rockfish": {
        "catch.csv": (partial(_ss_catch, heading="_catch_biomass"), "sss_ARRA_dat3.ss"),
        "age_comp_fishery.csv": (partial(_ss_ages, heading=r"TWL\s+ghost"), "ARRA_dat3.ss"),
    },
    "petrale_sole": {"catch.csv": (partial(_ss_catch, heading="WinterN"), "petrale13.dat")},
    "cabezon": {"catch.csv": (_ss_report_catch, "cabezon_ncs_2019.txt")},
    "pacific_hake_length": {
        "catch_at_length.csv": (_catch_at_length, "hake.dat"),
        "index.csv": (_survey, "hake.dat"),
        "biology_at_age.csv": (partial(_biology, weight="w@age"), "hake.dat"),
    },
    # The file numbers its years from 1, which is 1980.
    "peru_jack_mackerel_length": {
        "catch_at_length.csv": (partial(_catch_at_length, year_zero=1979), "jack_mackerel.dat"),
        "index.csv": (partial(_survey, year_zero=1979), "jack_mackerel.dat"),
        "biology_at_age.csv": (_biology, "jack_mackerel.dat"),
    },
    "orange_roughy_haddon": {
        "catch.csv": (partial(_datalowsa, part="fish", columns=["catch"]), "fishdat.rda"),
        "index.csv": (partial(_datalowsa, part="fish", columns=["cpue"]), "fishdat.rda"),
        "biology_at_age.csv": (partial(_datalowsa, part="props", columns=["laa", "waa", "maa", "sela"]), "fishdat.rda"),
    },
    "south_atlantic_albacore": {
        "catch.csv": (partial(_albacore, column="catch"), "pol_albacore.txt"),
        "index.csv": (partial(_albacore, column="cpue"), "pol_albacore.txt"),
    },
    "north_sea_plaice": {
        "catch.csv": (partial(_flstock, slot="catch"), "ple4.RData"),
        "catch_at_age.csv": (partial(_flstock, slot="catch.n"), "ple4.RData"),
        "catch_weight.csv": (partial(_flstock, slot="catch.wt"), "ple4.RData"),
        "stock_weight.csv": (partial(_flstock, slot="stock.wt"), "ple4.RData"),
        "maturity.csv": (partial(_flstock, slot="mat"), "ple4.RData"),
        "natural_mortality.csv": (partial(_flstock, slot="m"), "ple4.RData"),
        "index_BTS_Isis.csv": (partial(_flindex, survey="BTS-Isis"), "ple4.indices.RData"),
        "index_BTS_Tridens.csv": (partial(_flindex, survey="BTS-Tridens"), "ple4.indices.RData"),
        "index_SNS.csv": (partial(_flindex, survey="SNS"), "ple4.indices.RData"),
        "published_xsa.csv": (_flxsa, "ple4FLXSA.RData", "ple4.RData"),
    },
}
