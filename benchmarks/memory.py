"""The peak memory of each starter's first run, which needs the most, summed over all of its processes."""

import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
from timing import COMMAND, STARTERS, process


def megabytes(first: psutil.Process) -> float:
    """The proportional set size, which counts once a page that several processes share."""
    total = 0
    for member in (first, *first.children(recursive=True)):
        with suppress(psutil.Error):
            total += member.memory_full_info().pss
    return total / 1e6


class Watcher:
    """Follows a running command, and keeps its `peak`."""

    def __init__(self, interval: float = 0.05) -> None:
        self.interval, self.peak = interval, 0.0

    def __call__(self, run: subprocess.Popen) -> None:
        first = psutil.Process(run.pid)
        while run.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                self.peak = max(self.peak, megabytes(first))
                run.wait(self.interval)


def peak(starter: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command, watcher = (COMMAND, "run", starter, "--out", Path(folder) / "out"), Watcher()
        process(*command, watch=watcher, BAYES_STOCK_CACHE=folder)
    return watcher.peak


def main() -> None:
    for name, starter in STARTERS.items():
        print(f"{name:12} {peak(starter):4.0f} MB", flush=True)
