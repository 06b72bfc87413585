"""Our warm-up of NUTS beside nutpie's own adaptation, on the same compiled density and from the same starts.

Each has four chains, the same number of draws and the same acceptance rate. Divergences are given in brackets.
The environment variable ASSESSMENTS may name the only stocks to run.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import nutpie
import pyarrow
import xarray as xr
from assessments import FOLDERS
from threadpoolctl import threadpool_limits
from timing import COMMAND, STARTERS, process

import bayes_stock as bs
from bayes_stock.components.graph.notes import notes
from bayes_stock.gradient.density import Posterior
from bayes_stock.inference import groups, predictive
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.inference.nuts import callbacks, initial_points, sampling, warm_up
from bayes_stock.inference.nuts.mass_matrix import MassMatrix
from bayes_stock.inference.nuts.warping import Warp
from bayes_stock.results import convergence
from bayes_stock.results.mixing import bulk_ess
from bayes_stock.workflow.assessment import read_assessment
from case_studies import real_data

SAMPLED_STARTERS = (
    *("production", "sra", "ccsra", "scaa", "integrated", "length_sra"),
    *("vpa", "lbspr", "growth", "catch_curve", "depletion", "mean_length"),
)
DRAWS = 2000
# nutpie is stopped once it has had this many times our CPU time.
PATIENCE = 2.5
SHORTEST_LIMIT = 20.0


class Run(NamedTuple):
    """Unconstrained draws by (chain, draw, parameter). `seconds` are those of the CPU, with the warm-up."""

    points: np.ndarray
    divergences: int
    seconds: float


def ours(posterior: Posterior, settings: Settings) -> Run:
    start = time.process_time()
    sample = sampling.sample(posterior, settings)
    seconds = time.process_time() - start
    points = sample.points.reshape(settings.chains, -1, sample.points.shape[1])
    return Run(points, int(sample.statistics["diverging"].sum()), seconds)


def nutpies(posterior: Posterior, settings: Settings, adaptation: str, limit: float) -> Run | None:
    """None if a chain overruns its share of `limit` seconds."""
    start = time.process_time()
    starts = initial_points.from_peaks(posterior, settings.seed, settings.chains).points
    size = starts.shape[1]
    unchanged = Warp.none(size), MassMatrix(np.zeros(size), np.ones(size)), np.ones(size)
    options = {"draws": settings.draws // settings.chains, "target_accept": settings.target_accept}
    options |= {"chains": 1, "cores": 1, "progress_bar": False, "blocking": False, "return_raw_trace": True}
    points, divergences = [], 0
    for chain, first in enumerate(starts):
        model = callbacks.for_nutpie(posterior.new_function(), *unchanged, first)
        sampler = nutpie.sample(model, seed=settings.seed + chain, adaptation=adaptation, **options)
        trace = finished(sampler, deadline=time.process_time() + limit / len(starts))
        if trace is None:
            return None
        draws, statistics = (pyarrow.record_batch(chains[0]) for chains in trace.get_arrow_trace())
        points.append(draws["x"].flatten().to_numpy().reshape(-1, size)[-options["draws"] :])
        divergences += int(statistics["diverging"].to_numpy(zero_copy_only=False)[-options["draws"] :].sum())
    return Run(np.array(points), divergences, time.process_time() - start)


def finished(sampler: Any, deadline: float) -> Any:
    while time.process_time() < deadline:
        try:
            return sampler.wait(timeout=0.2)
        except TimeoutError:
            pass
    sampler.cancel()
    return None


def score(posterior: Posterior, run: Run | None) -> str:
    """The free parameters' least bulk ESS per CPU second, and any divergences."""
    if run is None:
        return "too slow"
    chains, _, size = run.points.shape
    values = predictive.parameters(posterior).over(posterior.values(run.points.reshape(-1, size)), [1], 1)
    draws: xr.Dataset = groups.dataset(posterior.model, values, chains)
    least = bulk_ess(convergence.columns(draws, list(values))[1]).min()
    return f"{least / run.seconds:.3g}" + (f" ({run.divergences})" if run.divergences else "")


def compared(path: Path) -> Iterator[str]:
    assessment = read_assessment(path)
    specification = assessment.specification
    model = getattr(bs.models, specification.model)(specification.stock, **assessment._arguments)
    posterior = Posterior(model, checked=False)
    rate = Settings.for_model(notes(model).sampler).rates[0]
    settings = Settings(seed=1, cores=1, progress=False, draws=DRAWS, target_accept=rate)
    # This loads the compiled code, which no run should be charged for.
    sampling.sample(posterior, Settings(seed=1, cores=1, progress=False, chains=1, draws=4, tune=20, low_rank=False))
    run = ours(posterior, settings)
    yield f"{run.seconds:.1f} s"
    yield score(posterior, run)
    for adaptation in ("diag", "low_rank"):
        limit = max(PATIENCE * run.seconds, SHORTEST_LIMIT)
        yield score(posterior, nutpies(posterior, settings, adaptation, limit))
    with mock.patch.object(warm_up, "_MOST_WARPED", 0):
        yield score(posterior, ours(posterior, settings))


def main() -> None:
    print("| Stock | Our time | Ours | nutpie, diagonal | nutpie, low rank | Ours without the warp |")
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        for name in (*SAMPLED_STARTERS, *FOLDERS["integrated"]):
            if name not in os.environ.get("ASSESSMENTS", name).split():
                continue
            if name not in STARTERS:
                process(COMMAND, "import", real_data.assessment(name), Path(scratch) / name, "--model", "integrated")
            path = STARTERS.get(name, Path(scratch) / name / "assessment.toml")
            print(f"| {name} | {' | '.join(compared(path))} |", flush=True)
