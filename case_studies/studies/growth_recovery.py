"""How well `growth` finds linf and k from twelve monthly samples of 200 lengths, with its default priors.

The fish are simulated one by one by plain_lengths.py. linf is 20 to 80 cm, Z/k is 1.5 to 3.5, the CV of length is 0.06
to 0.12, and the gear half selects fish at 0.2 to 0.4 of linf. Cohorts are
- distinct: k is 0.3 to 1.2, and births have an sd of 0.05 to 0.15 years;
- faint: k is 0.2 to 0.5, and births have an sd of 0.15 to 0.3 years;
- crowded: k is 0.08 to 0.2, with the shorter season, and the gear half selects fish at 0.4 to 0.55 of linf;
- or blurred: k is 0.3 to 1.2, and births have an sd of half a year, so that there is no season.

Run from the repository's root: python -m case_studies.studies.growth_recovery --out growth_recovery
"""

from typing import Any

import numpy as np
import pandas as pd

import bayes_stock as bs
from case_studies.studies import command_line as studies
from case_studies.studies import plain_lengths

# The ranges of k, of the sd of births, and of the length selected.
COHORTS = {
    "distinct": ((0.3, 1.2), (0.05, 0.15), (0.2, 0.4)),
    "crowded": ((0.08, 0.2), (0.05, 0.15), (0.4, 0.55)),
    "blurred": ((0.3, 1.2), (0.5, 0.5), (0.2, 0.4)),
    "faint": ((0.2, 0.5), (0.15, 0.3), (0.2, 0.4)),
}


def simulate(cohorts: str, seed: int) -> tuple[bs.Stock, dict[str, float]]:
    """A stock, and its true growth."""
    rng = np.random.default_rng([seed, list(COHORTS).index(cohorts)])
    ranges = *COHORTS[cohorts], (20, 80), (1.5, 3.5), (0.06, 0.12)
    k, season, half, linf, Z_K, cv = (np.exp(rng.uniform(*np.log(x))) for x in ranges)
    fish = plain_lengths.monthly(linf, k, Z_K * k, cv, season, half * linf, rng)
    fish["length"] = fish["length"] // 1 + 0.5
    return bs.Stock(length_composition=fish.drop(columns="age")), {"linf": linf, "k": k}


def assess(cohorts: str, seed: int) -> dict[str, Any]:
    stock, truth = simulate(cohorts, seed)
    result = bs.fit(bs.models.growth(stock), seed=seed, cores=1, progress=False)
    found = {"cohorts": cohorts, "followed": result.options["cohorts"], "healthy": result.diagnostics().ok}
    for name, value in truth.items():
        found |= {f"{name} {key}": x for key, x in studies.score(result.posterior[name], value).items()}
    return found


def main() -> None:
    given = studies.arguments(__doc__, replicates=30)
    # Fits without cohorts vary less, so a third as many will do.
    seeds = range(1 if given.quick else given.replicates)
    cases = [(x, seed) for x in COHORTS for seed in (seeds if x in ("distinct", "faint") else seeds[::3])]
    table = studies.each(given, assess, cases)
    found = pd.concat({name: studies.scores(table, ["cohorts", "followed"], f"{name} ") for name in ("linf", "k")})
    studies.show("Growth from twelve months of lengths", found, given, "recovery")


if __name__ == "__main__":
    main()
