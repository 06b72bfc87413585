"""The wait from a command to its answer, in multiples of the time that importing PyMC takes."""

import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from timing import COMMAND, ROOT, STARTERS, Process, importing_pymc, process

WARM_RUNS = {"sss": 3, "production": 3, "ccsra": 3}


def in_imports(*command: Any, **options: Any) -> tuple[float, Process]:
    """A shared machine changes its pace within minutes, so the import is timed just before and just after."""
    before, run, after = importing_pymc(1), process(*command, **options), importing_pymc(1)
    return 2 * run.seconds / (before + after), run


def main() -> None:
    print(f"Importing PyMC takes {importing_pymc():.2f} s")
    for arguments in (["--help"], ["check", ROOT / "models/sss/catch.csv"]):
        print(f"{arguments[0]}: {median(in_imports(COMMAND, *arguments)[0] for _ in range(3)):.2f}")
    with tempfile.TemporaryDirectory() as folder:
        for name, starter in STARTERS.items():
            command = COMMAND, "run", starter, "--out", Path(folder) / "out"
            cache = {"BAYES_STOCK_CACHE": str(Path(folder) / name)}
            (first, cold), *later = (in_imports(*command, **cache) for _ in range(1 + WARM_RUNS.get(name, 1)))
            warm, run = sorted(later)[len(later) // 2]
            print(
                f"{name:12} first run {cold.seconds:5.1f} s, {first:4.1f}; "
                f"warm {run.seconds:5.1f} s, {warm:4.1f}{'' if run.healthy else '; FAILED'}",
                flush=True,
            )
