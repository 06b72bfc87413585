"""The No-U-Turn sampler, from nutpie."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_stock.gradient.density import Posterior
from bayes_stock.inference import callbacks
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.results.convergence import MOST_DIVERGENT
from bayes_stock.results.diagnostics import Check
from bayes_stock.runtime import stacks
from bayes_stock.runtime.progress import progress_bar

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
# With steps longer than at this rate, even a few divergences can mean that a tail is seldom reached.
_CAREFUL, _STRICTER = 0.95, 4


class Sample(NamedTuple):
    """Unconstrained draws, one chain after another, with the sampler's statistics and the rate that it aimed for."""

    points: np.ndarray
    statistics: xr.Dataset
    target_accept: float
    checks: tuple[Check, ...]


def sample(posterior: Posterior, settings: Settings) -> Sample:
    """A run that diverges too often gives way to one at the next `target_accept`, if there is a next."""
    stacks.nutpie()
    # Raised here, an impossible start is a plain message and not an error inside the sampler.
    size = len(posterior.start(settings.seed))
    compiled, each = callbacks.for_nutpie(posterior, size), -(-settings.draws // settings.chains)
    checks: list[Check] = []
    for rate in settings.rates:
        share = math.inf if rate == settings.rates[-1] else MOST_DIVERGENT / (_STRICTER if rate < _CAREFUL else 1)
        label = "Sampling with smaller steps" if checks else "Sampling"
        with progress_bar(label, settings.chains * (settings.tune + each), settings.progress) as show:
            if (trace := _run(compiled, settings, each, rate, share * each * settings.chains, show)) is not None:
                break
        finding = f"At a target_accept of {rate:g} too many draws diverged, so that run was dropped for smaller steps."
        checks.append(Check("step size", "pass", finding))
    draws, statistics = trace
    kept = {new: (("chain", "draw"), np.array(_kept(statistics, old))) for old, new in _STATISTICS.items()}
    points = np.concatenate([chain["x"].flatten().to_numpy().reshape(-1, size)[-each:] for chain in draws])
    labels = {"chain": np.arange(settings.chains), "draw": np.arange(each)}
    return Sample(points, xr.Dataset(kept, labels), rate, tuple(checks))


def _kept(statistics: Sequence[Any], name: str) -> list[np.ndarray]:
    """One statistic for each chain, after its warm-up."""
    columns = ([chain[key].to_numpy(zero_copy_only=False) for key in (name, "tuning")] for chain in statistics)
    return [values[~tuning] for values, tuning in columns]


def _run(compiled: Any, settings: Settings, each: int, rate: float, allowed: float, show: Callable[[int], None]) -> Any:
    """Arrow's tables of the draws and of the statistics, or None with more divergences than are `allowed`.

    Divergences only add up, so stopping as soon as there are too many decides the same on any machine.
    """
    import pyarrow

    running = stacks.nutpie().sample(
        compiled,
        draws=each,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.cores, settings.chains),
        seed=settings.seed,
        target_accept=rate,
        progress_bar=False,
        blocking=False,
        return_raw_trace=True,
        **stacks.mass_matrix(settings.low_rank),
    )
    start, finished = time.monotonic(), None
    try:
        while finished is None:
            with suppress(TimeoutError):
                # Each look copies the draws so far, so looks grow rarer.
                finished = running.wait(timeout=0.05 + (time.monotonic() - start) / 30)
            raw = running.inspect() if finished is None else finished
            trace = [[*map(pyarrow.record_batch, chains)] for chains in raw.get_arrow_trace()]
            show(sum(chain.num_rows for chain in trace[1]))
            if sum(chain.sum() for chain in _kept(trace[1], "diverging")) > allowed:
                return None
        return trace
    finally:
        if finished is None:
            with suppress(Exception):
                running.cancel()
