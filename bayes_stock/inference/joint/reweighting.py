"""A stock's result under what other stocks lend it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr

from bayes_stock.components.graph.notes import notes
from bayes_stock.inference import predictive
from bayes_stock.inference.joint import borrowing
from bayes_stock.results.convergence import LEAST_ESS
from bayes_stock.results.diagnostics import Check
from bayes_stock.results.result import BORROWING, Result, scalars


def worth(result: Result, kept: float) -> float:
    """The independent draws that are left, if the weights keep this share."""
    sizes = result.posterior.sizes
    return kept * (result.diagnostics().min_ess_bulk or sizes["chain"] * sizes["draw"])


def resampled(result: Result, model: pm.Model, rows: np.ndarray, kept: float, lent: xr.Dataset) -> Result:
    """The result of `model` with only these `rows` of its draws, which are worth the share `kept` of them."""
    found = {name: group.to_dataset() for name, group in result._groups.children.items()}
    chains, length = (found["posterior"].sizes[dim] for dim in ("chain", "draw"))
    shape = (chains, -1) if len(rows) % chains == 0 else (1, -1)
    places = {
        dim: xr.DataArray(x.reshape(shape), dims=("new chain", "new draw"))
        for dim, x in zip(("chain", "draw"), np.divmod(rows, length), strict=True)
    }
    for name in found.keys() & {"posterior", "log_likelihood", "sample_stats"}:
        taken = found[name].drop_vars(list(places)).isel(places).rename({f"new {dim}": dim for dim in places})
        found[name] = taken.assign_coords({dim: np.arange(taken.sizes[dim]) for dim in places})
    if "dynamics" in found:
        found["dynamics"] = found["dynamics"].isel(sample=rows, missing_dims="ignore")
    predicted, cautions = predictive.predictions(model, found["posterior"], result.settings["seed"])

    left, diagnostics = worth(result, kept), result.diagnostics()
    finding = f"Weighted by what the other stocks lend, the draws are worth {left:,.0f}. That needs {LEAST_ESS}."
    advice = "Raise draws. If that does not help, the other stocks lie far out in this one's prior: share less."
    checks = [check for check in diagnostics.checks if check.name not in notes(model).cautions]
    checks += [*cautions, Check(BORROWING, "pass" if left >= LEAST_ESS else "fail", finding, advice)]
    groups = xr.DataTree.from_dict(found | predicted | {BORROWING: lent})
    diagnostics = replace(diagnostics, checks=tuple(checks), min_ess_bulk=left)
    return Result(groups, result.specification, result.settings, result.versions, diagnostics)


def with_loan(result: Result, model: pm.Model, lent: xr.Dataset) -> Result:
    """A refit of one stock of a joint fit, with what the others lent held as it was."""
    draws = scalars(result.posterior)
    logs = np.zeros(len(next(iter(draws.values()))))
    for name in draws.keys() & set(lent["parameter"].to_numpy()):
        own = lent.sel(parameter=name)
        logs += np.interp(draws[name], own["value"], own["log_weight"])
    weights = np.exp(logs - logs.max())
    rows = np.random.default_rng(result.settings["seed"]).choice(len(logs), len(logs), p=weights / weights.sum())
    return resampled(result, model, rows, borrowing.worth(weights) / len(logs), lent)
