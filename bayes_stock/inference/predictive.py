"""The groups that go with a posterior: the prior, the predictions and the pointwise log-likelihood."""

from __future__ import annotations

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_stock.components.evaluation import evaluate
from bayes_stock.components.notes import notes
from bayes_stock.inference import groups
from bayes_stock.inference.batches import CHUNK, Batch, Draws, in_order, joined
from bayes_stock.inference.diagnostics import Check
from bayes_stock.inference.settings import Settings

_PRIOR_DRAWS, _MOST_PROPOSALS, _FITTED_DRAWS = 1000, 20_000, 4000
_POSTERIOR, _PRIOR = 1, 2
_PREDICTED, _LIKELIHOOD, _EXPECTED, _SD = "predicted: ", "likelihood: ", "expected: ", "sd: "


def posterior_groups(
    model: pm.Model, parameters: Draws, chains: int, settings: Settings
) -> tuple[groups.Groups, list[Check]]:
    """Everything that is computed from each posterior draw, in one pass, and the model's cautions."""
    observed = {variable.name: variable for variable in model.observed_RVs}
    values = {name: model.rvs_to_values[variable] for name, variable in observed.items()}
    likelihoods = {_LIKELIHOOD + name: _pointwise(variable, values[name]) for name, variable in observed.items()}
    outputs = groups.recorded(model) | likelihoods
    for name, (_, expected, sd) in notes(model).fitted.items():
        outputs |= {_EXPECTED + name: expected, _SD + name: pt.zeros(()) if sd is None else sd}
    key, checks = [settings.seed, _POSTERIOR], []
    try:
        predictions = {_PREDICTED + name: variable for name, variable in observed.items()}
        draws = Batch(outputs | predictions, model.free_RVs).over(parameters, key, settings.cores)
    except NotImplementedError:
        draws = Batch(outputs, model.free_RVs).over(parameters, key, settings.cores)
        checks.append(_cannot_draw("posterior_predictive"))
    checks += groups.cautions(model, draws)
    found = groups.dynamics(model, draws) | _fitted(model, draws)
    for group, prefix in (("posterior_predictive", _PREDICTED), ("log_likelihood", _LIKELIHOOD)):
        if part := {name: draws.pop(prefix + name) for name in observed if prefix + name in draws}:
            found[group] = groups.dataset(model, part, chains)
    if observed:
        found["observed_data"] = groups.dataset(model, {name: evaluate(x) for name, x in values.items()}, chains=None)
    return {"posterior": groups.dataset(model, draws, chains), **found}, checks


def _fitted(model: pm.Model, draws: Draws) -> groups.Groups:
    """The quantiles of each observation's expected value, and the mean sd of its error. They leave `draws`."""
    variables = {}
    for name, fitted in notes(model).fitted.items():
        expected, sd = draws.pop(_EXPECTED + name), draws.pop(_SD + name)
        some = expected[:: -(-len(expected) // _FITTED_DRAWS)]
        rows = [*np.quantile(some, [0.05, 0.5, 0.95], axis=0), some.mean(axis=0)]
        rows.append(np.broadcast_to(np.nan if fitted.sd is None else sd.mean(axis=0), expected.shape[1:]))
        table = groups.dataset(model, {name: np.array(rows)})[name].squeeze("chain", drop=True)
        table = table.rename(draw="statistic").assign_coords(statistic=["q05", "q50", "q95", "mean", "sd"])
        variables[name] = table.assign_attrs(kind=fitted.kind, label=notes(model).labels.get(name, name))
    return {"fitted": xr.Dataset(variables)} if variables else {}


def _pointwise(variable: pt.TensorVariable, value: pt.TensorVariable) -> pt.TensorVariable:
    return pm.logp(variable, value, warn_rvs=False)


def prior_groups(model: pm.Model, settings: Settings) -> tuple[groups.Groups, list[Check]]:
    """Draws from the prior, with its requirements met and its extra terms applied by importance resampling."""
    terms = [model[name] for name in (*notes(model).requirements, *notes(model).prior_terms)]
    free = {variable.name: variable for variable in model.free_RVs}
    try:
        batch = Batch(free | {"": sum((term.sum() for term in terms), pt.zeros(()))})
        chunks, log_weights = [], np.zeros(0)
        tasks = range(_MOST_PROPOSALS // CHUNK)
        for chunk in in_order(lambda i: batch(CHUNK, [settings.seed, _PRIOR, i]), tasks, settings.cores):
            log_weights = np.concatenate([log_weights, np.nan_to_num(chunk.pop(""), nan=-1e300, posinf=-1e300)])
            chunks.append(chunk)
            weights = np.exp(log_weights - log_weights.max())
            if (worth := weights.sum() ** 2 / (weights @ weights)) >= _PRIOR_DRAWS:
                break
        rng = np.random.default_rng([settings.seed, _PRIOR])
        evenly = (np.arange(_PRIOR_DRAWS) + rng.random()) / _PRIOR_DRAWS
        chosen = rng.permutation(np.searchsorted(np.cumsum(weights) / weights.sum(), evenly))
        parameters = {name: values[chosen] for name, values in joined(chunks).items()}
        outputs = {x.name: x for x in (*model.free_RVs, *model.deterministics, *model.observed_RVs)}
        draws = Batch(outputs, model.free_RVs).over(parameters, [settings.seed, _PRIOR, 0], settings.cores)
    except NotImplementedError:
        return {}, [_cannot_draw("prior")]
    predicted = {variable.name: draws.pop(variable.name) for variable in model.observed_RVs}
    found = {"prior": groups.dataset(model, draws)}
    if predicted:
        found["prior_predictive"] = groups.dataset(model, predicted)
    finding = f"The prior group is worth only {worth:.0f} independent draws."
    rough = Check("prior", "warning", finding, "Comparisons with the prior are rough. The posterior is not affected.")
    return found, [rough] if worth < 100 else []


def _cannot_draw(group: str) -> Check:
    finding = f"The result has no {group} group, because a variable in the model cannot be drawn from directly."
    return Check(group, "warning", finding, "The posterior is not affected.")
