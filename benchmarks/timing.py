"""Clocks for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from bayes_stock.results.mixing import bulk_ess

ROOT = Path(__file__).parents[1]
COMMAND = Path(sys.executable).with_name("bayes-stock")
STARTERS = {path.parent.name: path for path in sorted(ROOT.glob("models/*/assessment.toml"))}


class Process(NamedTuple):
    seconds: float
    output: str
    healthy: bool


def process(*command: Any, watch: Callable[[subprocess.Popen], None] | None = None, **environment: str) -> Process:
    """The wall time of a command, which may end with failed diagnostics. `watch` is called once it has started."""
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as run:
        if watch:
            watch(run)
        output = run.stdout.read()
    if run.returncode not in (0, 3):
        raise RuntimeError(f"{command} failed")
    return Process(time.perf_counter() - start, output, run.returncode == 0)


def importing_pymc(repeats: int = 5) -> float:
    return min(process(sys.executable, "-c", "import pymc").seconds for _ in range(repeats))


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def gradient_seconds(posterior: Any, centre: np.ndarray, factor: np.ndarray) -> float:
    """The mean over an orbit like one of NUTS's, through a normal distribution with this root of its covariance."""
    scores, angles = np.random.default_rng(1).normal(size=(2, len(centre))), np.arange(0, 2 * np.pi, 0.25)
    orbit = centre + np.column_stack([np.cos(angles), np.sin(angles)]) @ scores @ factor.T
    function = posterior.new_function()
    return seconds(lambda: [function(x) for x in orbit], 20) / len(orbit)


def timed_fit(build: Callable[[], Any], **settings: Any) -> tuple[Any, float, float]:
    """A fit, its CPU seconds of sampling with the warm-up, and those of everything else from building the model on."""
    import bayes_stock as bs
    from bayes_stock.inference.nuts import sampling

    spent, sample = [], sampling.sample

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        found = sample(*arguments)
        spent.append(time.process_time() - start)
        return found

    with mock.patch.object(sampling, "sample", timed):
        start = time.process_time()
        result = bs.fit(build(), **{"seed": 1, "progress": False} | settings)
    return result, spent[0], time.process_time() - start - spent[0]


def require_same(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Refuse two samples whose log means differ by four Monte Carlo errors. Gives the greatest ratio of medians."""
    variances = [np.log(x).var(axis=(1, 2)) / bulk_ess(x) for x in (ours, theirs)]
    if (abs(np.log(ours).mean(axis=(1, 2)) - np.log(theirs).mean(axis=(1, 2))) > 4 * np.sqrt(sum(variances))).any():
        raise RuntimeError(f"The peer gives another answer: {np.median(theirs, (1, 2))} for {np.median(ours, (1, 2))}")
    return float(abs(np.median(theirs, (1, 2)) / np.median(ours, (1, 2)) - 1).max())


def run_r(script: str, folder: Path, **values: Any) -> Process:
    """Run one of the peers' scripts in `folder`, where it finds these values as `given`."""
    items = [f"{name} = c({', '.join(map(repr, np.ravel(x).astype(float).tolist()))})" for name, x in values.items()]
    (folder / "given.R").write_text("given <- list(\n" + ",\n".join(items) + "\n)\n")
    peers = ROOT / "benchmarks" / "peers"
    return process("Rscript", peers / script, peers, folder)
