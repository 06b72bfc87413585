"""A result from draws that another sampler made."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayes_stock.components.graph.numpy_program import evaluate
from bayes_stock.errors import InputError
from bayes_stock.inference import groups, predictive, provenance
from bayes_stock.inference.draw_batches import Draws
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.inference.fitting import warn_of_failures
from bayes_stock.results import convergence
from bayes_stock.results.result import Result

_MEND = "Give the model that was sampled, with the data that it had then."
# Those of PyMC and nutpie.
_USUAL_RATE = 0.8
_SAMPLED_ELSEWHERE = "Another sampler made these draws. Any refit, as for a retrospective, uses bs.fit."
# A sampler may have worked in single precision.
_TOLERANCE = 1e-3


def as_result(model: pm.Model, draws: Any, *, seed: int | None = None) -> Result:
    """Make a result from the draws of ``pm.sample``, or of any other sampler. It is checked as one from `fit` is.

    Parameters
    ----------
    model
        The one that was sampled.
    draws
        ArviZ's InferenceData or DataTree, or a Dataset by chain and draw. It needs every free variable of the model,
        on its own scale. Everything else is computed from those.
    seed
        For the predictions, the draws from the prior and later projections.
    """
    if not isinstance(model, pm.Model) or hasattr(model, "group"):
        raise InputError(
            "as_result takes the model of one stock, and then its draws. Write bs.as_result(model, idata)."
        )
    theirs = draws if isinstance(draws, xr.Dataset) else _group(draws, "posterior")
    if not {"chain", "draw"} <= set(theirs.dims):
        raise InputError("as_result needs a posterior group by chain and draw. Give what pm.sample returns.")
    theirs, chains = theirs.transpose("chain", "draw", ...), theirs.sizes["chain"]
    settings, free = Settings(seed=seed), _free_draws(model, theirs)
    terms = model.logp(model.observed_RVs, jacobian=False, sum=False) if model.observed_RVs else []
    likelihoods = dict(zip((variable.name for variable in model.observed_RVs), terms, strict=True))
    given = predictive.unconstrained(model, free) | free
    found, cautions = predictive.posterior_groups(model, likelihoods, given, chains, settings)
    _require_same(theirs, found["posterior"])
    _require_same(_group(draws, "observed_data"), found.get("observed_data", xr.Dataset()))

    prior, gaps = predictive.prior_groups(model, settings)
    statistics = _group(draws, "sample_stats")
    found |= (
        prior | {"constant_data": groups.constant_data(model)} | ({"sample_stats": statistics} if statistics else {})
    )
    diagnostics = convergence.diagnose(found["posterior"], list(free), statistics, _USUAL_RATE, {})
    diagnostics = replace(diagnostics, checks=(*diagnostics.checks, *cautions, *gaps))
    warn_of_failures(diagnostics)
    record = {"method": "nuts", "seed": settings.seed}
    specification = provenance.specification_of(model)
    specification = replace(specification, warnings=(*specification.warnings, _SAMPLED_ELSEWHERE))
    return Result(xr.DataTree.from_dict(found), specification, record, provenance.versions(), diagnostics)


def _group(draws: Any, name: str) -> xr.Dataset:
    """Without the attributes, which netCDF may not hold. It is empty if there is no such group."""
    group = None if isinstance(draws, xr.Dataset) else getattr(draws, name, None)
    if isinstance(group, xr.DataTree):
        group = group.to_dataset()
    return group.drop_attrs() if isinstance(group, xr.Dataset) else xr.Dataset()


def _free_draws(model: pm.Model, posterior: xr.Dataset) -> Draws:
    """With their chains end to end."""
    found = {}
    for variable in model.free_RVs:
        if variable.name not in posterior:
            raise InputError(f"The draws lack {variable.name}, a free variable of the model. {_MEND}")
        values = posterior[variable.name].to_numpy()
        shape = tuple(evaluate(variable.shape))
        if values.shape[2:] != shape:
            raise InputError(f"{variable.name} has the shape {shape}, and its draws have {values.shape[2:]}. {_MEND}")
        if not np.isfinite(values).all():
            raise InputError(f"Some draws of {variable.name} are not numbers. Leave out the chains that failed.")
        found[variable.name] = values.reshape(-1, *shape).astype(variable.dtype)
    return found


def _require_same(theirs: xr.Dataset, ours: xr.Dataset) -> None:
    for name in (name for name in theirs.data_vars if name in ours):
        given, computed = theirs[name].to_numpy(), ours[name].to_numpy()
        if given.shape != computed.shape or not np.allclose(given, computed, _TOLERANCE, 1e-6, equal_nan=True):
            raise InputError(f"The draws have another {name} than this model gives. {_MEND}")
