"""Correlations between priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from bayes_stock.errors import InputError
from bayes_stock.priors import densities
from bayes_stock.priors.distributions import Fixed, LogNormal, Prior

_LEVELS = (np.arange(2000) + 0.5) / 2000


def stated(prior: Prior) -> dict[str, float]:
    """A prior's correlations, by the other parameter."""
    return getattr(prior, "correlations", None) or {}


def keeping(prior: Prior, names: set[str]) -> Prior:
    """The prior with only its correlations with these parameters."""
    kept = {name: x for name, x in stated(prior).items() if name in names}
    return prior.replace(correlations=kept or None) if stated(prior) else prior


def log_moments(prior: Prior) -> tuple[float, float]:
    """The mean and sd of the logarithm of a positive parameter."""
    if isinstance(prior, Fixed):
        return math.log(prior.value), 0.0
    if isinstance(prior, LogNormal) and prior.lower is None and prior.upper is None:
        return math.log(prior.median), prior.log_sd
    logs = np.log(densities.quantiles(prior, _LEVELS))
    return float(logs.mean()), float(logs.std())


def matrix(priors: Mapping[str, Prior]) -> np.ndarray:
    """The correlations among these priors, in their order. Either of a pair may state theirs."""
    found = np.eye(len(priors))
    for (i, first), (j, second) in combinations(enumerate(priors), 2):
        both = [x for x in (stated(priors[first]).get(second), stated(priors[second]).get(first)) if x is not None]
        if both and max(both) - min(both) > 1e-6:
            raise InputError(f"[priors] {first} and {second} give different correlations with each other. Give one.")
        found[i, j] = found[j, i] = both[0] if both else 0.0
    if len(priors) and np.linalg.eigvalsh(found)[0] <= 0:
        names = ", ".join(name for name, prior in priors.items() if stated(prior))
        raise InputError(f"[priors] The correlations of {names} cannot all hold at once. Weaken some.")
    return found


def mutual(given: Mapping[str, Prior], notes: list[str]) -> dict[str, Prior]:
    """The user's priors, with only the correlations that both of a pair state.

    So a prior from an earlier posterior is not tied to one that the user has since replaced.
    """
    found = {}
    for name, prior in given.items():
        others = {x for x in stated(prior) if x in given and x != name and not isinstance(given[x], Fixed)}
        for other in sorted(x for x in others if name not in stated(given[x])):
            notes.append(f"The correlation of {name} with {other} is left out, as the prior on {other} lacks it.")
            others.remove(other)
        found[name] = keeping(prior, others)
    return found
