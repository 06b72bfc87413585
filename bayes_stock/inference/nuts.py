"""The No-U-Turn sampler, from nutpie."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayes_stock import _compat
from bayes_stock._progress import progress_bar
from bayes_stock.inference import callbacks
from bayes_stock.inference.density import Posterior
from bayes_stock.inference.settings import Settings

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


def sample(posterior: Posterior, settings: Settings) -> tuple[np.ndarray, xr.Dataset]:
    """Unconstrained draws, one chain after another, and the sampler's statistics."""
    _compat.arviz()
    import nutpie

    # Raised here, an impossible start is a plain message and not an error inside the sampler.
    size = len(posterior.start(settings.seed))
    compiled = callbacks.for_nutpie(posterior, size)
    each = -(-settings.draws // settings.chains)
    with progress_bar("Sampling", settings.chains * (settings.tune + each), settings.progress) as show:
        running = nutpie.sample(
            compiled,
            draws=each,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.cores, settings.chains),
            seed=settings.seed,
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
            **_compat.nutpie_options(settings.low_rank, show),
        )
        try:
            trace = running.wait()
        except BaseException:
            running.cancel()
            raise
    statistics = {new: (("chain", "draw"), trace.sample_stats[old].to_numpy()) for old, new in _STATISTICS.items()}
    labels = {"chain": np.arange(settings.chains), "draw": np.arange(each)}
    return trace.posterior["x"].to_numpy().reshape(-1, size), xr.Dataset(statistics, labels)
