"""Fitting a joint model: each stock alone, and then the hierarchy over their draws."""

from __future__ import annotations

import math
import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_stock.errors import AssessmentWarning, InputError
from bayes_stock.inference import independent
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.inference.joint import borrowing, reweighting
from bayes_stock.inference.nuts import sampling
from bayes_stock.inference.nuts.stopping import MOST_DRAWS
from bayes_stock.models.joint.model import member_model
from bayes_stock.models.joint.stock_group import SIMILARITY, StockGroup
from bayes_stock.priors import hierarchy
from bayes_stock.results.convergence import LEAST_ESS
from bayes_stock.results.diagnostics import Check, Diagnostics
from bayes_stock.results.result import JointResult, Result, scalars
from bayes_stock.runtime.progress import progress_bar

_DRAWS, _MOST_ROUNDS, _MARGIN = 4000, 3, 1.5
_STATUS = ("OFL", "final_depletion", "final_SPR")
_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def fit_jointly(fit_alone: Callable[..., Result], model: pm.Model, method: str | None, **given: Any) -> JointResult:
    """Unless `draws` is given, a stock whose draws are too few once they are weighted is fitted again with more."""
    settings, group = Settings.for_model({}, method=method, **given), model.group
    _require_as_built(model, method)
    models = {name: member_model(group, name) for name in group.members}
    wanted = {
        name: given.get("draws") or (independent.DEFAULT_DRAWS if independent.has_no_likelihood(x) else _DRAWS)
        for name, x in models.items()
    }
    alone, priors = dict[str, Result](), list(group.whole.priors.values())
    for _ in range(_MOST_ROUNDS if settings.until_healthy else 1):
        with progress_bar("Fitting each stock", len(wanted), settings.progress) as show:
            for done, (name, draws) in enumerate(wanted.items(), start=1):
                seed = int(np.random.default_rng([settings.seed, zlib.crc32(name.encode())]).integers(2**31))
                with warnings.catch_warnings(action="ignore", category=AssessmentWarning):
                    own = given | {"seed": seed, "draws": draws, "progress": False}
                    alone[name] = fit_alone(models[name], method, **own)
                sampling.pass_on_interrupt(alone[name].diagnostics().checks)
                show(done)
        scores = [_scores(result, group.placed[name]) for name, result in alone.items()]
        with threadpool_limits(1, "blas"):
            found = borrowing.borrow(scores, priors, given.get("draws") or _DRAWS, np.random.default_rng(settings.seed))
        more = {name: _more(x, kept) for (name, x), kept in zip(alone.items(), found.kept, strict=True)}
        if not (wanted := {name: draws for name, draws in more.items() if draws}):
            break

    stocks = {}
    for (name, result), rows, kept, lent in zip(alone.items(), found.rows, found.kept, found.lent, strict=True):
        values = np.array([hierarchy.knots(prior) for prior in group.placed[name].values()])
        loan = {"value": (("parameter", "knot"), values), "log_weight": (("parameter", "knot"), lent)}
        note = f"This stock borrows from {len(alone) - 1} more, through {' and '.join(group.shared)}."
        result.specification = replace(result.specification, warnings=(*result.warnings, note))
        stocks[name] = reweighting.resampled(
            result, models[name], rows, kept, xr.Dataset(loan, {"parameter": list(group.shared)})
        )
    record = {key: x for key, x in given.items() if x is not None and key not in ("cores", "progress")}
    first = next(iter(alone.values()))
    record |= {"seed": settings.seed, "method": method}
    whole = JointResult(
        _groups(group, found, alone, stocks), group.whole, record, first.versions, _health(found, stocks)
    )
    whole.stocks = stocks
    return whole


def _require_as_built(model: pm.Model, method: str | None) -> None:
    same = all(np.array_equal(model[x].get_value(), value, equal_nan=True) for x, value in model.data_as_built.items())
    if not same or set(model.named_vars) != model.names_as_built:
        raise InputError("fit takes a joint model only as it was built. Build it again, or use pm.sample.")
    if method == "map":
        raise InputError('[fit] A joint model is fitted by weighting draws, and a mode has none. Try "laplace".')


def _scores(result: Result, placed: Mapping[str, Any]) -> np.ndarray:
    draws = scalars(result.posterior)
    return np.column_stack(
        [np.interp(draws[x], hierarchy.knots(prior), hierarchy.SCORES) for x, prior in placed.items()]
    )


def _more(result: Result, kept: float) -> int:
    """The draws with which to fit a stock again, or 0 if it has enough or more cannot help."""
    failed, draws = {check.name for check in result.diagnostics().failures}, result.settings["draws"]
    multiple = max(LEAST_ESS / reweighting.worth(result, kept), 1.5 * ("R-hat" in failed))
    if multiple <= 1 or draws >= MOST_DRAWS or failed - {"R-hat", "bulk ESS"}:
        return 0
    return min(1000 * math.ceil(_MARGIN * multiple * draws / 1000), MOST_DRAWS)


def _groups(
    group: StockGroup, found: borrowing.Borrowed, alone: Mapping[str, Result], stocks: Mapping[str, Result]
) -> xr.DataTree:
    """The hierarchy's draws beside each stock's main ones, and the quantiles that those had alone."""
    names = [x for x in dict.fromkeys((*_STATUS, *group.shared)) if all(x in each.posterior for each in alone.values())]
    posterior, before, coords = dict[str, Any](), dict[str, Any](), {"stock": list(stocks)}
    for position, name in enumerate(group.shared):
        for prefix, draws in ((SIMILARITY, found.similarity), ("common_", found.common)):
            posterior[prefix + name] = ("chain", "draw"), draws[None, :, position]
    for name in names:
        draws = np.column_stack([np.ravel(result.posterior[name]) for result in stocks.values()])
        posterior[name] = ("chain", "draw", "stock"), draws[None]
        levels = [np.quantile(result.posterior[name], list(_LEVELS.values())) for result in alone.values()]
        before[name] = ("stock", "level"), np.array(levels)
    labels = coords | {"chain": [0], "draw": np.arange(len(found.common))}
    return xr.DataTree.from_dict(
        {"posterior": xr.Dataset(posterior, labels), "alone": xr.Dataset(before, coords | {"level": list(_LEVELS)})}
    )


def _health(found: borrowing.Borrowed, stocks: Mapping[str, Result]) -> Diagnostics:
    """The whole is healthy only if every stock is, since each informs the others."""
    finding = f"The hierarchy's draws are worth {found.worth:,.0f}. That needs {LEAST_ESS}."
    own = Check("hierarchy", "pass" if found.worth >= LEAST_ESS else "fail", finding, "Share fewer parameters.")
    checks = [own]
    for name, result in stocks.items():
        troubles = [x for x in result.diagnostics().checks if x.status in ("warning", "fail")]
        checks += [replace(x, finding=f"{name}: {x.finding}") for x in troubles] or [
            Check(name, "pass", f"{name} passed.")
        ]
    failed = [name for name, result in stocks.items() if not result.diagnostics().ok]
    for name, result in stocks.items():
        added = [own]
        if others := [other for other in failed if other != name]:
            finding = f"It borrows from {', '.join(others)}, whose diagnostics failed."
            added.append(Check("other stocks", "fail", finding, "Mend those fits, or leave those stocks out."))
        result._diagnostics = replace(result.diagnostics(), checks=(*result.diagnostics().checks, *added))
    each = [result.diagnostics() for result in stocks.values()]
    rhat, divergences = max(x.max_rhat or 1.0 for x in each), sum(x.divergences or 0 for x in each)
    return Diagnostics(tuple(checks), rhat, min(found.worth, *(x.min_ess_bulk or 0.0 for x in each)), divergences)
