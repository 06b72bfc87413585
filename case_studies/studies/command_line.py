"""What the simulation studies share: their command line, and how they print a table."""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from loky import get_reusable_executor


def arguments(
    description: str | None, replicates: int, parts: tuple[str, ...] = (), **numbers: str
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, help="keeps the finished work, so that a run resumes")
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--workers", type=int, help="local processes; by default one for each core")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--quick", action="store_true", help="a small version, only to show that it runs")
    for name, meaning in numbers.items():
        parser.add_argument(f"--{name}", type=float, help=meaning)
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def where(given: argparse.Namespace, name: str) -> dict[str, Any]:
    """The keyword arguments that say where one scenario runs."""
    return {"folder": given.out / name, "workers": given.workers, "scheduler": given.scheduler}


def show(title: str, table: pd.DataFrame, given: argparse.Namespace, name: str) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)
    table.to_csv(given.out / f"{name}.csv")


def kept(folder: Path, work: Callable[..., dict[str, Any]], *case: object) -> dict[str, Any]:
    """The row that `work` gives for a case, from the folder if an earlier run left it there."""
    if not (path := folder / f"{'_'.join(map(str, case))}.json").exists():
        with warnings.catch_warnings(action="ignore"):
            row = work(*case)
        folder.mkdir(parents=True, exist_ok=True)
        pd.Series(row).to_json(path)
    return json.loads(path.read_text())


def each(given: argparse.Namespace, work: Callable[..., dict[str, Any]], cases: list[tuple[Any, ...]]) -> pd.DataFrame:
    """A row for each case."""
    spread = map if given.workers == 1 else get_reusable_executor(given.workers).map
    return pd.DataFrame(spread(partial(kept, given.out, work), *zip(*cases, strict=True)))


def score(draws: Any, truth: float) -> dict[str, Any]:
    """How a posterior stands to a positive truth."""
    return score_quantiles(*np.quantile(draws, [0.05, 0.5, 0.95]), truth)


def score_quantiles(low: float, median: float, high: float, truth: float) -> dict[str, Any]:
    return {"covered": low <= truth <= high, "error": np.log(median / truth), "width": np.log(high / low)}


def scores(table: pd.DataFrame, by: str | list[str], prefix: str = "") -> pd.DataFrame:
    """By group: the share of 90% intervals that hold the truth, and the median ratios of estimate to truth."""
    columns = {"fits": ("healthy", "size"), "healthy": ("healthy", "sum"), "coverage": (prefix + "covered", "mean")}
    columns["median over truth"] = prefix + "error", lambda x: np.exp(x.median())
    columns["rms log error"] = prefix + "error", lambda x: np.sqrt((x**2).mean())
    columns["95% over 5%"] = prefix + "width", lambda x: np.exp(x.median())
    return table.groupby(by, sort=False).agg(**columns)
