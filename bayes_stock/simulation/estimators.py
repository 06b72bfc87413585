"""How close each model comes to an operating model's truth."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_stock.errors import InputError, located
from bayes_stock.runtime.display import Described
from bayes_stock.runtime.task_runner import Compute
from bayes_stock.runtime.task_store import Arrays, Store
from bayes_stock.simulation.assessment import Assessment, Assessor
from bayes_stock.simulation.conditioning import Conditioning
from bayes_stock.simulation.evaluation import Trial
from bayes_stock.simulation.operating import OperatingModel, conditioning_of
from bayes_stock.simulation.records import Records
from bayes_stock.simulation.world import World
from bayes_stock.stock import Stock

if TYPE_CHECKING:
    from bayes_stock.inference.refits import Refit

_LEVELS = {"q05": 0.05, "q25": 0.25, "estimate": 0.5, "q75": 0.75, "q95": 0.95}


def _simulated(conditioning: Conditioning, seed: int, replicate: int) -> tuple[World, Stock]:
    world = World(conditioning, seed, [replicate], 0)
    return world, Records(world).stock(0, world.stock.year - 1)


def _last_values(fit: Refit, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """A quantity's draws in the last year of data, and in each of its classes if it has any."""
    # A catch curve has one F for all years.
    own = "mean_F" if name == "F" and name not in fit.draws else name
    if own not in fit.draws:
        return
    draws, dims = fit.draws[own], list(fit.model.named_vars_to_dims.get(own, ()))
    if dims and dims[0] in ("year", "catch_year"):
        draws = draws[:, -2 if dims.pop(0) == "year" else -1]
    if not dims:
        yield name, draws
    else:
        yield from ((f"{name}[{label}]", x) for label, x in zip(fit.model.coords[dims[0]], draws.T, strict=True))


def _estimated(
    conditioning: Conditioning, assessment: Assessment, quantities: Sequence[str], seed: int, replicate: int
) -> Arrays:
    world, stock = _simulated(conditioning, seed, replicate)
    fit, fault = Assessor(assessment)(stock, int(world.generator(0, 0).integers(2**31)))
    truth = world.truth(0).isel(year=-1)
    found = {} if fit is None else dict(pair for name in quantities for pair in _last_values(fit, name))
    levels = np.reshape(
        [np.quantile(x.astype(float), list(_LEVELS.values())) for x in found.values()], (-1, len(_LEVELS))
    )
    if found and len(next(iter(found.values()))) == 1:
        levels[:, np.array(list(_LEVELS)) != "estimate"] = np.nan
    true = [float(truth[name]) if name in truth else np.nan for name in found]
    return {"quantity": np.array(list(found), str), "truth": np.array(true), "levels": levels, "fault": np.array(fault)}


class EstimatorStudy(Described):
    """What `estimator_study` returns.

    Attributes
    ----------
    table
        By ``assessment``, ``replicate`` and ``quantity``: the ``truth``, the mode or median as ``estimate``, the
        quantiles of a posterior, and the ``fault`` of a fit that failed its diagnostics.
    failures
        Every failed fit's ``assessment``, ``replicate`` and ``fault``, with those that gave no estimate.
    """

    def __init__(self, table: pd.DataFrame, failures: pd.DataFrame, replicates: int) -> None:
        self.table, self.failures, self._replicates = table, failures, replicates

    def summary(self, *, include_failed: bool = True) -> pd.DataFrame:
        """The errors by assessment and quantity, by default with the fits that failed their diagnostics.

        ``bias`` and ``rmse`` are of the log ratio of estimate to truth, and ``relative_error`` is the median one.
        ``inside_50`` and ``inside_90`` are the shares of the truths inside those intervals.
        """
        rows = self.table[self.table["truth"].notna() & (include_failed | (self.table["fault"] == ""))]
        truth, error = rows["truth"], np.log(rows["estimate"] / rows["truth"])
        inside = {
            f"inside_{width}": ((rows[low] <= truth) & (truth <= rows[high])).astype(float).where(rows[low].notna())
            for width, low, high in ((50, "q25", "q75"), (90, "q05", "q95"))
        }
        parts = rows.assign(
            bias=error, rmse=error**2, relative_error=np.expm1(error), failed=rows["fault"] != "", **inside
        )
        how = {"bias": "mean", "rmse": "mean", "relative_error": "median", **dict.fromkeys(inside, "mean")}
        found = parts.groupby(["assessment", "quantity"], sort=False).agg(how | {"truth": "size", "failed": "sum"})
        return found.assign(rmse=np.sqrt(found["rmse"])).rename(columns={"truth": "fits"})

    def _description(self) -> list[str | pd.DataFrame]:
        counts = self.failures["assessment"].value_counts()
        failed = [f'{count} of {self._replicates} fits FAILED in "{name}".' for name, count in counts.items()]
        return [f"Errors in {self._replicates} simulated replicates", self.summary().dropna(axis=1, how="all"), *failed]


def estimator_study(
    operating_model: OperatingModel,
    assessments: Mapping[str, Assessment],
    *,
    quantities: Sequence[str] = ("B_B0", "F", "OFL"),
    replicates: int = 200,
    seed: int = 1,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> EstimatorStudy:
    """Fit each assessment to the same simulated histories, and compare it with the truth.

    `quantities` are names in the models' posteriors. A yearly one is taken in the last year of data. The other
    arguments are as in `mse`.
    """
    conditioning, trial = conditioning_of(operating_model, "estimator_study"), Trial(seed=seed, replicates=replicates)
    compute = Compute(folder=folder, workers=workers, scheduler=scheduler, progress=progress)
    if not conditioning.years:
        raise InputError("An operating model from a result has no simulated history. Give one from a life history.")
    if not isinstance(assessments, Mapping) or {type(x) for x in assessments.values()} != {Assessment}:
        raise InputError('assessments should map names to assessments, as in {"SRA": Assessment("sra")}.')
    quantities = [quantities] if isinstance(quantities, str) else list(quantities)
    for name, assessment in assessments.items():
        with located(f'the assessment "{name}"'):
            assessment._specify(assessment._as_seen(_simulated(conditioning.rows(seed, [0]), seed, 0)[1]))
    store = Store(
        folder, {"operating_model": conditioning, "assessments": assessments, "quantities": quantities, "seed": seed}
    )

    def each() -> Iterator[tuple[str, int]]:
        return ((name, replicate) for name in assessments for replicate in range(trial.replicates))

    tasks = (
        (f"{name} {i}", partial(_estimated, conditioning, assessments[name], quantities, seed, i)) for name, i in each()
    )
    compute.complete(store, tasks, len(assessments) * replicates)
    rows, failures = [], []
    for name, replicate in each():
        found = store.load(f"{name} {replicate}")
        failures += [(name, replicate, fault)] if (fault := str(found["fault"])) else []
        values = zip(found["quantity"].tolist(), found["truth"], found["levels"], strict=True)
        rows += [(name, replicate, quantity, truth, *levels, fault) for quantity, truth, levels in values]
    table = pd.DataFrame(rows, columns=["assessment", "replicate", "quantity", "truth", *_LEVELS, "fault"])
    if absent := [x for x in quantities if rows and not table["quantity"].str.partition("[")[0].eq(x).any()]:
        raise InputError(f'No assessment estimates "{absent[0]}". Choose among the names in a result\'s posterior.')
    return EstimatorStudy(table, pd.DataFrame(failures, columns=["assessment", "replicate", "fault"]), replicates)
