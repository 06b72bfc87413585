"""The CPU time and peak memory of reading a table with a row for each fish, at four sizes."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import process

SIZES = (62_500, 125_000, 250_000, 500_000)
# The peak is the kernel's own mark for this process. That of `resource` would start at the parent's.
READ = """
import re, sys, time, warnings
from bayes_stock import Stock

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000

warnings.simplefilter("ignore")
memory, start = peak(), time.process_time()
stock = Stock(length_composition=sys.argv[1])
print(time.process_time() - start, peak() - memory, stock.length_samples["count"].sum())
"""


def fish(count: int) -> pd.DataFrame:
    """Twenty years of daily samples from three fleets, measured to the mm, so that few rows are alike."""
    rng = np.random.default_rng(1)
    length = rng.normal(35, 7, count).clip(5).round(1)
    return pd.DataFrame(
        {
            "date": np.datetime64("2000-01-01") + np.sort(rng.integers(7305, size=count)),
            "fleet": rng.choice(["trawl", "line", "net"], count),
            "sex": rng.choice(["F", "M", "U"], count),
            "length_cm": length,
            "weight_kg": (1e-5 * length**3 * rng.lognormal(0, 0.1, count)).round(3),
        }
    )


def main() -> None:
    print(f"{'fish':>8} {'CPU s':>7} {'MB':>6} {'µs each':>8} {'bytes each':>11}")
    with tempfile.TemporaryDirectory() as folder:
        for count in SIZES:
            fish(count).to_csv(path := Path(folder) / "fish.csv", index=False)
            seconds, megabytes, counted = map(float, process(sys.executable, "-c", READ, path).output.split())
            assert counted == count
            millions = count / 1e6
            print(f"{count:8,} {seconds:7.1f} {megabytes:6.0f} {seconds / millions:8.1f} {megabytes / millions:11.0f}")
