"""The peak memory of each starter's first run, which needs the most, summed over all of its processes."""

import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from timing import COMMAND, STARTERS, process

INTERVAL = 0.05


def megabytes(first: psutil.Process) -> float:
    """The proportional set size, which counts once a page that several processes share."""
    total = 0
    for member in (first, *first.children(recursive=True)):
        with suppress(psutil.Error):
            total += member.memory_full_info().pss
    return total / 1e6


def peak(starter: Path) -> float:
    seen = []

    def watch(run: subprocess.Popen) -> None:
        first = psutil.Process(run.pid)
        while run.poll() is None:
            seen.append(megabytes(first))
            time.sleep(INTERVAL)

    with tempfile.TemporaryDirectory() as folder:
        process(COMMAND, "run", starter, "--out", Path(folder) / "out", watch=watch, BAYES_STOCK_CACHE=folder)
    return max(seen)


def main() -> None:
    for name, starter in STARTERS.items():
        print(f"{name:12} {peak(starter):4.0f} MB", flush=True)
