"""Simulation-based calibration: if the truth is drawn from the prior, its rank in the posterior is uniform."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayes_stock.errors import AssessmentWarning, InputError, refuse_unknown
from bayes_stock.models.shared.observing import suffixes
from bayes_stock.runtime.display import Described
from bayes_stock.runtime.registries import MODELS
from bayes_stock.runtime.task_runner import Compute
from bayes_stock.runtime.task_store import Arrays, Store
from bayes_stock.simulation.assessment import Assessment, Assessor
from bayes_stock.simulation.evaluation import Trial
from bayes_stock.stock import Stock

_LEVEL = 0.01


@dataclass(frozen=True, repr=False)
class RankCheck(Described):
    """What `rank_check` returns.

    Attributes
    ----------
    ranks
        By replicate and quantity: the share of the posterior's draws that are below the truth.
    failures
        Each failed fit's ``replicate`` and ``fault``. Such fits are ranked too.
    """

    ranks: pd.DataFrame
    failures: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """By quantity: the shares of the truths inside two intervals, and Kolmogorov's test of uniform ranks at 1%."""
        from scipy import stats

        rows = {}
        for name, column in self.ranks.dropna().items():
            p, off = stats.kstest(column, "uniform").pvalue, (column - 0.5).abs()
            rows[name] = {"fits": len(column), "mean_rank": column.mean(), "inside_50": (off < 0.25).mean()}
            rows[name] |= {"inside_90": (off < 0.45).mean(), "p_value": p, "verdict": "pass" if p >= _LEVEL else "FAIL"}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("quantity")

    def _description(self) -> list[str | pd.DataFrame]:
        failed = f"{len(self.failures)} of {len(self.ranks)} fits failed their diagnostics."
        return ["Ranks of the truth in the posterior", self.summary(), failed]


def _index_names(stock: Stock) -> dict[str, str]:
    """The observed variable of each index."""
    return {name: f"index{x}" for name, x in suffixes(stock, () if stock.index is None else stock.index).items()}


def _with_indices(stock: Stock, drawn: xr.Dataset) -> Stock:
    columns = {name: drawn[variable].to_series() for name, variable in _index_names(stock).items()}
    return stock.replace(index=pd.DataFrame(columns).rename_axis("year")) if columns else stock


def _ranked(stock: Stock, samples: Arrays, assessment: Assessment, truth: dict[str, float], seed: int) -> Arrays:
    fit, fault = Assessor(assessment)(stock, seed, samples)
    ranks = [np.nan if fit is None else np.mean(fit.draws[name] < value) for name, value in truth.items()]
    return {"ranks": np.array(ranks), "fault": np.array(fault)}


def rank_check(
    stock: Stock,
    assessment: Assessment,
    *,
    quantities: Sequence[str] = ("final_depletion", "OFL"),
    replicates: int = 200,
    seed: int = 1,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> RankCheck:
    """Check the sampling of a model's posterior, by refitting it to indices and samples drawn from its prior.

    The stock gives the catch, and the years and sizes of the samples. Each index needs a prior on its q. `quantities`
    are names of the model's scalars. The other arguments are as in `mse`, with up to 1,000 replicates.
    """
    from bayes_stock.components.graph.notes import notes
    from bayes_stock.inference import predictive
    from bayes_stock.inference.fit_settings import Settings
    from bayes_stock.results.result import scalars

    Trial(seed=seed, replicates=replicates)
    compute = Compute(folder=folder, workers=workers, scheduler=scheduler, progress=progress)
    if not isinstance(assessment, Assessment) or assessment.method != "nuts" or assessment.life_history:
        raise InputError('rank_check takes an Assessment with method="nuts", and the life history of the stock.')
    model = MODELS[assessment.model](stock, **assessment.options, priors=assessment.priors)
    indices = _index_names(stock).values()
    samples = [name for name, fitted in notes(model).fitted.items() if fitted.kind == "composition"]
    observed = {variable.name for variable in model.observed_RVs}
    if not observed or observed - {*indices, *samples}:
        raise InputError("rank_check needs a model of indices of biomass, samples of ages or lengths, or both.")
    for name in {"q" + x.removeprefix("index") for x in indices} - model.specification.priors.keys():
        raise InputError(f"[priors] needs {name} for rank_check, since a flat prior cannot be drawn from.")
    groups, gaps = predictive.prior_groups(model, Settings(seed=seed))
    for gap in gaps:
        warnings.warn(f"{gap.finding} The ranks are not independent.", AssessmentWarning, stacklevel=2)
    truths = scalars(groups["prior"])
    refuse_unknown(quantities, truths, "The model", "quantity")
    if replicates > (most := groups["prior_predictive"].sizes["draw"]):
        raise InputError(f"rank_check takes up to {most:,} replicates. For more, run it again with another seed.")

    def task(i: int) -> partial[Arrays]:
        drawn = groups["prior_predictive"].isel(chain=0, draw=i)
        counts = {f"{name}_observed": drawn[name].to_numpy() for name in samples}
        truth = {name: truths[name][int(drawn["draw"])] for name in quantities}
        own = int(np.random.default_rng([seed, i]).integers(2**31))
        return partial(_ranked, _with_indices(stock, drawn), counts, assessment, truth, own)

    store = Store(folder, {"stock": stock, "assessment": assessment, "quantities": quantities, "seed": seed})
    compute.complete(store, ((str(i), task(i)) for i in range(replicates)), replicates)
    found = [store.load(str(i)) for i in range(replicates)]
    ranks = pd.DataFrame([x["ranks"] for x in found], columns=list(quantities)).rename_axis("replicate")
    failures = [(i, fault) for i, x in enumerate(found) if (fault := str(x["fault"]))]
    return RankCheck(ranks, pd.DataFrame(failures, columns=["replicate", "fault"]))
