"""The priors as stated, as left by the model, and as implied for the quantities that have none."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pymc as pm

from bayes_stock.errors import InputError
from bayes_stock.inference import independent, predictive
from bayes_stock.inference.fit_settings import Settings
from bayes_stock.inference.fitting import fit
from bayes_stock.priors import Fixed, densities
from bayes_stock.results.result import Result, scalars

LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def prior_check(subject: Result | pm.Model, *, seed: int | None = None) -> pd.DataFrame:
    """The prior-predictive quantiles of every scalar quantity, for a result or for a model before it is fitted.

    Returns
    -------
    pandas.DataFrame
        By ``quantity`` and ``stage``. A parameter is ``stated``, and then ``feasible``: as left once the stocks that
        contradict the catch are removed, and any priors on derived quantities applied. Any other quantity is
        ``implied``. For a result with a likelihood, each also has its ``posterior``.
    """
    if isinstance(subject, pm.Model) and independent.has_no_likelihood(subject):
        subject = fit(subject, seed=seed)
    posterior: dict[str, np.ndarray] = {}
    if isinstance(subject, pm.Model):
        stated = subject.specification.priors if hasattr(subject, "specification") else {}
        left = predictive.prior_groups(subject, Settings(seed=seed))[0].get("prior")
    elif not isinstance(subject, Result):
        raise InputError(f"prior_check takes a model or a result, not a {type(subject).__name__}.")
    elif subject.settings["method"] == "independent":
        stated, left = subject.priors, subject.posterior
    else:
        stated, left, posterior = subject.priors, subject.group("prior"), scalars(subject.posterior)
    if left is None:
        raise InputError('There are no draws from the prior. Give the model itself, or fit with method="nuts".')
    levels, rows = list(LEVELS.values()), {}
    for name, draws in sorted(scalars(left).items(), key=lambda item: item[0] not in stated):
        if isinstance(stated.get(name), Fixed):
            continue
        if name in stated:
            rows[name, "stated"] = densities.quantiles(stated[name], levels)
        rows[name, "feasible" if name in stated else "implied"] = _quantiles(draws)
        if name in posterior:
            rows[name, "posterior"] = _quantiles(posterior[name])
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["quantity", "stage"]), list(LEVELS))


def _quantiles(draws: np.ndarray) -> np.ndarray:
    return np.nanquantile(draws.astype(float), list(LEVELS.values()), method="inverted_cdf")
