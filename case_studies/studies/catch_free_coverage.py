"""How often `integrated` without catch, and `lbspr`, have the true last SPR inside their 90% intervals.

The stocks are those of length_coverage.py, with their catch withheld: ten years of lengths from a stock whose F and
recruitment both vary. M has the prior that it was drawn from, and growth is known. The true SPR is that of a stock
that has settled at the last year's F.

Run from the repository's root: python -m case_studies.studies.catch_free_coverage --out catch_free_coverage
"""

from typing import Any

import pandas as pd

import bayes_stock as bs
from case_studies.studies import command_line as studies
from case_studies.studies import length_coverage


def assess(model: str, fishing: str, seed: int) -> dict[str, Any]:
    stock, truth = length_coverage.simulate(fishing, seed)
    priors = {name: x for name, x in length_coverage.PRIORS.items() if model == "integrated" or name == "M"}
    built = getattr(bs.models, model)(stock.replace(catch=None), priors=priors)
    result = bs.fit(built, seed=seed, cores=1, progress=False)
    found = {"model": model, "fishing": fishing, "healthy": result.diagnostics().ok}
    for name, value in {"final_SPR": truth.spr, "final_depletion": truth.B_B0[-2]}.items():
        if name in result.posterior:
            found |= {f"{name} {key}": x for key, x in studies.score(result.posterior[name], value).items()}
    return found


def main() -> None:
    given = studies.arguments(__doc__, replicates=14)
    seeds = range(1 if given.quick else given.replicates)
    cases = [(x, fishing, seed) for seed in seeds for fishing in length_coverage.PEAKS for x in ("integrated", "lbspr")]
    table = studies.each(given, assess, cases)
    found = {
        name: studies.scores(table.dropna(subset=f"{name} error"), ["model", "fishing"], f"{name} ")
        for name in ("final_SPR", "final_depletion")
    }
    studies.show("From lengths alone", pd.concat(found), given, "coverage")


if __name__ == "__main__":
    main()
