"""The effect of a yearly covariate on recruitment, natural mortality or catchability."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayes_stock.components.graph.kernel_ops import Tensor, Values, as_tensor
from bayes_stock.components.graph.notes import keep_dynamics, notes
from bayes_stock.errors import InputError, suggest

# What a projection knows how to change. An index's own catchability is q_ and its name.
TARGETS = ("recruitment", "M", "q")


def covariate_effect(on: str, covariate: pd.Series, years: Sequence[int] | np.ndarray, effect: Values) -> Tensor:
    """Multipliers for `years`, in a model from `stock_model`. The result keeps the effect for its projections.

    Their mean over the years of catch is 1, and so is that of any year in which the covariate is not known.

    Parameters
    ----------
    on
        What they multiply: ``"recruitment"``, ``"M"``, ``"q"`` for every index, or ``"q_survey"`` for one.
    covariate
        By year, with its name, such as ``stock.covariates["temperature"]``.
    effect
        The change in the logarithm of the multiplier, for one standard deviation of the covariate.
    """
    if on not in TARGETS and not on.startswith("q_"):
        raise InputError(f'A covariate cannot act on "{on}". {suggest(on, TARGETS)}')
    if not isinstance(covariate, pd.Series) or covariate.name is None:
        raise InputError('A covariate is a Series by year, with a name, such as stock.covariates["temperature"].')
    coords = pm.modelcontext(None).coords
    past = covariate.reindex(coords.get("catch_year") or coords.get("year") or years).dropna()
    if past.nunique() < 2:
        raise InputError(f'The covariate "{covariate.name}" needs different values in two of the years of catch.')
    slope, centre = as_tensor(effect) / np.float64(past.std(ddof=0)), np.float64(past.mean())
    offset = -pt.log(pt.exp(slope * (past.to_numpy(float) - centre)).mean())
    values = covariate.reindex(years).to_numpy(float)

    rules, meaning = notes().dynamics_rules, f"{on} {covariate.name}"
    kept = [name for name in rules if name.startswith("covariate_")]
    name = next((name for name in kept if rules[name] == meaning), f"covariate_{len(kept)}")
    keep_dynamics({name: meaning}, **{f"{name}_slope": slope, f"{name}_offset": offset - slope * centre})
    return pt.exp(np.isfinite(values) * (slope * np.nan_to_num(values - centre) + offset))
