"""Forty yearly age-length keys of 2 sexes, 41 ages and 51 bins, with growth estimated: what they take to build."""

import resource
import time

import numpy as np
import pymc as pm
from timing import gradient_seconds

from bayes_stock import components as c
from bayes_stock.gradient.density import Posterior

YEARS, AGES, EDGES = 40, np.arange(41.0), np.linspace(10, 70, 50)


def with_keys() -> pm.Model:
    rng = np.random.default_rng(1)
    with pm.Model() as model:
        linf, k = pm.LogNormal("linf", np.log(55), 0.1, shape=2), pm.LogNormal("k", np.log(0.15), 0.1, shape=2)
        cv, yearly = pm.LogNormal("cv", np.log(0.1), 0.2), pm.Normal("yearly", 0, 0.05, shape=YEARS)
        length = c.von_bertalanffy(AGES, linf[:, None] * pm.math.exp(yearly)[:, None, None], k[:, None], -1.0)
        keys = c.length_distribution(length, cv * length, EDGES)
        counts = rng.poisson(0.2, (YEARS, 2, len(AGES), len(EDGES) + 1))
        pm.Potential("lengths_at_age", (counts * pm.math.log(keys + 1e-6)).sum())
    return model


def main() -> None:
    start = time.perf_counter()
    posterior = Posterior(with_keys())
    posterior.new_function()(point := posterior.start(1))
    built = time.perf_counter() - start
    cost = gradient_seconds(posterior, point, 0.01 * np.eye(len(point)))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    way = posterior.compiled_because or "by the runner"
    print(f"Built and checked in {built:.1f} s ({way}); {1e3 * cost:.1f} ms a gradient; {memory:.2f} GB in all")
