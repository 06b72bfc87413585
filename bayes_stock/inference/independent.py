"""Fitting a model that has no likelihood: draw from the priors, and keep what is feasible."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pymc as pm

from bayes_stock.components.graph.notes import Condition, is_as_built, notes
from bayes_stock.errors import InputError
from bayes_stock.inference import groups
from bayes_stock.inference.draw_batches import CHUNK, Batch, Draws, joined
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.priors.catch_history import is_closed
from bayes_stock.results.diagnostics import Check, Diagnostics, Status
from bayes_stock.runtime.progress import progress_bar
from bayes_stock.runtime.threads import in_order

DEFAULT_DRAWS = 10_000
_REFUSED_BELOW, _FAILS_BELOW, _WARNS_BELOW = 0.01, 0.1, 0.5
_FAIR_TRIAL = 2_000
_FEWEST_DRAWS = 400
_UNDER_A_CLOSURE = (
    "That is usual under a closure. Most closed stocks are still depleted, as the default prior has it, and a "
    "productive one could not be. Give a prior on depletion if you know more."
)


def has_no_likelihood(model: pm.Model) -> bool:
    """Whether the model is only priors and requirements."""
    return not model.observed_RVs and all(x.name in notes(model).requirements for x in model.potentials)


def fit_independently(model: pm.Model, settings: Settings) -> tuple[groups.Groups, Diagnostics]:
    """Exactly `settings.draws` feasible draws. The prior group has the parameters before any is rejected."""
    posterior, stated, diagnostics = feasible_draws(model, settings)
    found = groups.dynamics(model, posterior)
    return found | {"posterior": groups.dataset(model, posterior), "prior": groups.dataset(model, stated)}, diagnostics


def feasible_draws(model: pm.Model, settings: Settings) -> tuple[Draws, Draws, Diagnostics]:
    """The same in plain arrays: the feasible draws, and the parameters before any is rejected."""
    wanted, requirements = settings.draws, notes(model).requirements | groups.transform_ranges(model)
    recorded = groups.recorded(model)
    conditions = {name: condition.met for name, condition in requirements.items()}
    (batch := Batch(recorded | conditions, stabilise=not is_as_built(model))).check()
    parameters = groups.parameter_names(model)
    kept: list[Draws] = []
    stated: list[Draws] = []
    rejected: Counter[str] = Counter()
    accepted = attempted = 0
    with progress_bar("Drawing", wanted, settings.progress) as show:
        for chunk in in_order(lambda i: batch(CHUNK, [settings.seed, i]), itertools.count(), settings.cores):
            for name in (name for name in (*parameters, *requirements) if name not in chunk):
                raise InputError(f'[fit] {name} cannot be drawn from directly. Use method="nuts".')
            if attempted < wanted:
                stated.append({name: chunk[name] for name in parameters})
            met = np.array([*(chunk[name] for name in requirements), np.ones(CHUNK)], dtype=bool)
            keep = np.flatnonzero(met.all(axis=0))[: wanted - accepted]
            accepted += len(keep)
            tried = int(keep[-1]) + 1 if accepted == wanted else CHUNK
            attempted += tried
            first_missed = met.argmin(axis=0)[:tried][~met.all(axis=0)[:tried]]
            rejected.update(list(requirements)[i] for i in first_missed)
            kept.append({name: chunk[name][keep] for name in recorded if name in chunk})
            show(accepted)
            if accepted == wanted:
                break
            if attempted >= _FAIR_TRIAL and accepted < _REFUSED_BELOW * attempted:
                reasons, advice = _reasons(rejected, attempted, requirements)
                raise InputError(f"[priors] allow only {accepted} feasible draws in {attempted:,}: {reasons}. {advice}")
    posterior = joined(kept)
    acceptance = _acceptance(accepted, attempted, rejected, requirements)
    if acceptance.status != "pass" and _is_closed_with_default_prior(model):
        acceptance = replace(acceptance, status="warning", advice=_UNDER_A_CLOSURE)
    checks = [acceptance, *groups.left_out(recorded, posterior)]
    checks += groups.cautions(model, posterior)
    if wanted < _FEWEST_DRAWS:
        finding = f"{wanted} draws are too few for stable quantiles."
        checks.append(Check("draws", "fail", finding, f"Ask for {_FEWEST_DRAWS} or more."))
    return posterior, joined(stated, wanted), Diagnostics(tuple(checks), accepted_fraction=accepted / attempted)


def _is_closed_with_default_prior(model: pm.Model) -> bool:
    """That prior was fitted to real stocks through these same rejections, so they show no conflict with the catch."""
    if not is_as_built(model):
        return False
    stock, given = model.specification.stock, model.specification.given.get("priors", {})
    return stock.catch is not None and is_closed(stock.catch) and "depletion" not in given


def _reasons(rejected: Counter[str], attempted: int, requirements: Mapping[str, Condition]) -> tuple[str, str]:
    """Why draws were rejected, commonest first, and the advice for the commonest."""
    ranked = rejected.most_common()
    reasons = "; ".join(f"in {100 * count / attempted:.3g}%, {requirements[name].fault}" for name, count in ranked)
    return reasons, requirements[ranked[0][0]].advice


def _acceptance(accepted: int, attempted: int, rejected: Counter[str], requirements: Mapping[str, Condition]) -> Check:
    share = accepted / attempted
    finding = f"{accepted:,} of {attempted:,} draws were kept ({share:.1%})."
    if not rejected:
        return Check("feasible draws", "pass", finding)
    reasons, advice = _reasons(rejected, attempted, requirements)
    status: Status = "fail" if share < _FAILS_BELOW else "warning" if share < _WARNS_BELOW else "pass"
    return Check("feasible draws", status, f"{finding} {reasons[0].upper()}{reasons[1:]}.", advice)
