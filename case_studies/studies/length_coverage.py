"""How often `integrated`, from catch and lengths alone, has the true depletion inside its 90% interval.

The stocks are simulated by plain_fleets.py. Each has 40 years of catch, and 300 lengths in each of the last ten, which
are worth 100 independent fish. M, steepness and sigma_R are drawn from the priors that the model is given, and
growth is known. F rises to a peak, and ends between 0.6 and 1 times that. The peak is 0.2 to 0.7 times M in a lightly
fished stock, and 1.5 to 3 times in a heavily fished one. Every other prior and setting is the default.

Run from the repository's root: python -m case_studies.studies.length_coverage --out length_coverage
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor

import bayes_stock as bs
from bayes_stock.priors import Beta, LogNormal
from case_studies.studies import command_line as studies
from case_studies.studies import plain_fleets as plain

YEARS = pd.RangeIndex(1985, 2025, name="year")
PEAKS = {"light": (0.2, 0.7), "heavy": (1.5, 3.0)}
PRIORS = {
    "M": LogNormal(median=0.2, log_sd=0.2),
    "steepness": Beta(mean=0.72, sd=0.12),
    "sigma_R": LogNormal(median=0.5, log_sd=0.3),
}


def simulate(fishing: str, seed: int) -> tuple[bs.Stock, plain.History]:
    """A stock, and its true history."""
    rng = np.random.default_rng([seed, list(PEAKS).index(fishing)])
    M, sigma_R = (rng.lognormal(np.log(PRIORS[name].median), PRIORS[name].log_sd) for name in ("M", "sigma_R"))
    mean, sd = (PRIORS["steepness"].mean - 0.2) / 0.8, PRIORS["steepness"].sd / 0.8
    steepness = 0.2 + 0.8 * rng.beta(*(mean * (1 - mean) / sd**2 - 1) * np.array([mean, 1 - mean]))
    shape = np.interp(YEARS, [YEARS[0], rng.integers(2000, 2020), YEARS[-1]], [0.02, 1, rng.uniform(0.6, 1)])
    F = pd.DataFrame({"fishery": M * rng.uniform(*PEAKS[fishing]) * shape * rng.lognormal(0, 0.1, len(YEARS))}, YEARS)
    gear = plain.logistic(rng.uniform(28, 40), rng.uniform(4, 10))
    multipliers = rng.lognormal(-(sigma_R**2) / 2, sigma_R, len(plain.AGES) + len(YEARS))
    truth = plain.history(F, {"fishery": gear}, M, steepness, 5000, multipliers)
    lengths = plain.sampled(truth.lengths(gear)[-10:], 300, rng, worth=100)
    lengths = lengths.T.groupby(lengths.columns.to_numpy().clip(13, 73)).sum().T
    life_history = bs.LifeHistory(**plain.TRAITS)
    return bs.Stock(catch=truth.catch, length_composition=lengths, life_history=life_history), truth


def assess(folder: Path, fishing: str, seed: int, **settings: int) -> pd.Series:
    if (path := folder / f"{fishing}_{seed}.json").exists():
        return pd.read_json(path, typ="series")
    with warnings.catch_warnings(action="ignore", category=bs.AssessmentWarning):
        stock, history = simulate(fishing, seed)
        model = bs.models.integrated(stock, start="unfished", priors=PRIORS)
        result = bs.fit(model, seed=seed, cores=1, progress=False, **settings)
    draws, truth = result.posterior["final_depletion"], history.B_B0[-1]
    found = {"truth": truth, "median": float(draws.median()), "rank": float((draws < truth).mean())}
    (row := pd.Series(found | {"healthy": float(result.diagnostics().ok)})).to_json(path)
    return row


def main() -> None:
    given = studies.arguments(__doc__, replicates=50)
    given.out.mkdir(parents=True, exist_ok=True)
    cases = [(fishing, seed) for seed in range(1 if given.quick else given.replicates) for fishing in PEAKS]
    work = partial(assess, given.out, **({"draws": 100, "chains": 1, "tune": 60} if given.quick else {}))
    rows = get_reusable_executor(given.workers).map(work, *zip(*cases, strict=True))
    table = pd.DataFrame(rows).assign(fishing=[fishing for fishing, _ in cases])
    table = table.assign(covered=table["rank"].between(0.05, 0.95), ratio=table["median"] / table["truth"])
    columns = {"stocks": ("rank", "size"), "covered": ("covered", "sum"), "healthy": ("healthy", "sum")}
    columns |= {"median truth": ("truth", "median"), "median estimate over truth": ("ratio", "median")}
    studies.show("Final depletion", table.groupby("fishing", sort=False).agg(**columns), given, "coverage")


if __name__ == "__main__":
    main()
