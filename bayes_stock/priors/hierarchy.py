"""How alike several stocks are in a parameter.

Each stock's value has a score: its place in its prior, as a standard normal. The scores of any two stocks have the
correlation `similarity`, through a part that is common to all. So each stock alone still has its own prior.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayes_stock.priors import densities
from bayes_stock.priors.choice import ASSUMED
from bayes_stock.priors.distributions import Prior, Uniform

SIMILARITY = Uniform(lower=0, upper=0.95, source=ASSUMED + "the stocks may be unrelated, or nearly the same")
SCORES = np.linspace(-5, 5, 81)


def knots(prior: Prior) -> np.ndarray:
    """The values that have the `SCORES`. Between them a score is interpolated, and beyond them it stays."""
    found = densities.quantiles(prior, special.ndtr(SCORES))
    # Next to a bound, several can round to one number.
    return found + 1e-12 * np.ptp(found) * np.arange(len(found))


def log_weight(score: Any, common: Any, similarity: Any) -> Any:
    """The log density of a score given the `common` one, over its density alone. These may be arrays or tensors."""
    return (score**2 - (score - np.sqrt(similarity) * common) ** 2 / (1 - similarity) - np.log(1 - similarity)) / 2
