"""How often a model is healthy at its default settings, on newly simulated stocks.

Run from the repository's root: python -m case_studies.studies.convergence ccsra|production [NUMBER OF STOCKS]
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

import bayes_stock as bs
from case_studies.studies.plain_simulator import PRIORS, simulate


def ccsra(seed: int) -> tuple[Any, float]:
    stock, truth = simulate(seed)
    return bs.models.ccsra(stock, priors=PRIORS), truth


def production(seed: int) -> tuple[Any, float]:
    """A Schaefer stock of 20 to 60 years, with an index over the later half or more, and its last depletion."""
    rng = np.random.default_rng([seed, 1])
    count, r = rng.integers(20, 60), rng.lognormal(np.log(0.3), 0.5)
    process_sd, index_sd = rng.choice([0.03, 0.07, 0.15]), rng.choice([0.1, 0.2, 0.35])
    turns, F_Fmsy = [0, count * rng.uniform(0.4, 0.9), count], [0.1, rng.uniform(0.8, 2.2), rng.uniform(0.3, 1.8)]
    rates = np.minimum(np.interp(range(count), turns, F_Fmsy) * r / 2 * rng.lognormal(0, 0.15, count), 0.7)
    history = [1.0]
    for rate in rates[:-1]:
        history.append(history[-1] * (1 + r * (1 - history[-1]) - rate) * rng.lognormal(0, process_sd))
    biomass = pd.Series(history, range(1960, 1960 + count))
    index = (biomass * rng.lognormal(0, index_sd, count)).iloc[rng.integers(count // 2) :]
    return bs.models.production(bs.Stock(catch=1000 * rates * biomass, index=index)), history[-1]


def assess(model: Any, truth: float, seed: int) -> dict[str, float]:
    result = bs.fit(model, seed=seed)
    low, high = result.posterior["B_B0"].isel(year=-2).quantile([0.05, 0.95]).to_numpy()
    health = result.diagnostics()
    figures = {"max_rhat": health.max_rhat, "min_ess_bulk": health.min_ess_bulk, "divergences": health.divergences}
    return {"seed": seed, "ok": health.ok, **figures, "covered": bool(low <= truth <= high)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.AssessmentWarning)
    case, rows = {"ccsra": ccsra, "production": production}[sys.argv[1]], []
    for seed in range(1, 1 + int(sys.argv[2] if sys.argv[2:] else 100)):
        rows.append(assess(*case(seed), seed))
        print(rows[-1], flush=True)
    table = pd.DataFrame(rows)
    print(f"{table['ok'].sum()} of {len(table)} were healthy.")
    print(f"{table['covered'].sum()} had the true final depletion inside their 90% interval.")
