"""The wait from a command to its answer, in multiples of the time that importing PyMC takes, and the peak memory."""

import shutil
import sys
import tempfile
from pathlib import Path

from timing import ROOT, importing_pymc, process

from bayes_stock import models

COMMAND = Path(sys.executable).with_name("bayes-stock")


def main() -> None:
    unit = importing_pymc()
    print(f"Importing PyMC takes {unit:.2f} s")
    for arguments in (["--help"], ["check", ROOT / "models/sss/catch.csv"]):
        print(f"{arguments[0]}: {min(process(COMMAND, *arguments).seconds for _ in range(5)) / unit:.2f}")
    with tempfile.TemporaryDirectory() as folder:
        for name in models.__all__:
            command = COMMAND, "run", ROOT / "models" / name / "assessment.toml", "--out", Path(folder) / "out"
            shutil.rmtree(cache := Path(folder) / "cache", ignore_errors=True)
            first, warm = (process(*command, BAYES_STOCK_CACHE=str(cache)) for _ in range(2))
            print(
                f"{name:12} first run {first.seconds:5.1f} s, {first.seconds / unit:4.1f}, {first.megabytes:4.0f} MB; "
                f"warm {warm.seconds:5.1f} s, {warm.seconds / unit:4.1f}, {warm.megabytes:4.0f} MB",
                flush=True,
            )
