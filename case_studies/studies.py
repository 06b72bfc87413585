"""What the simulation studies share: their command line, and how they print a table."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd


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
