"""The SPR of real stocks from a species' name and lengths alone, beside that of each one's Stock Synthesis model.

Each fit has FishLife's priors, and the last ten years' lengths from the fleet that caught most in the last five years,
among those that were sampled then. The sexes are added together. It has no catch, and none of the folder's biology.

Run from the repository's root: python -m case_studies.studies.length_only --out length_only
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import bayes_stock as bs
from case_studies import real_data
from case_studies.scorecard.cases import main_lengths
from case_studies.studies import command_line as studies

MODELS = ("lbspr", "integrated")
# FishLife lacks this genus.
FAMILIES = {"Beringraja binoculata": "Rajidae"}
LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def assess(model: str, name: str) -> dict[str, Any]:
    row = {"model": model, "stock": name, "quantity": "SPR"}
    if (found := main_lengths(name)) is None:
        return row | {"note": "no fishing fleet has recent lengths"}
    species = real_data.ASSESSMENTS[name]["species"]
    life_history = bs.LifeHistory(species=species, family=FAMILIES.get(species))
    try:
        built = getattr(bs.models, model)(bs.Stock(length_composition=found[1], life_history=life_history))
    except bs.InputError as error:
        return row | {"note": str(error)}
    result = bs.fit(built, seed=1, cores=1, progress=False)
    row |= dict(zip(LEVELS, np.quantile(result.posterior["final_SPR"], list(LEVELS.values())), strict=True))
    doubts = [*result.warnings, *(check.finding for check in result.diagnostics().checks if check.status != "pass")]
    return row | {
        "healthy": result.diagnostics().ok,
        "fleet": found[0],
        "year": found[1].index[-1],
        "note": " ".join(doubts),
    }


def length_only(given: argparse.Namespace) -> pd.DataFrame:
    """A row for each model and stock. The `official` SPR is that of the last year of catch, and no fit sees it."""
    names = list(real_data.ASSESSMENTS)[: 1 if given.quick else None]
    table = studies.each(given, assess, [(model, name) for model in given.parts for name in names])
    table["official"] = [real_data.ASSESSMENTS[name]["SPR"] for name in table["stock"]]
    return table.reindex(
        columns=["model", "stock", "quantity", "official", *LEVELS, "healthy", "fleet", "year", "note"]
    )


def main() -> None:
    given = studies.arguments(__doc__, replicates=1, parts=MODELS)
    (table := length_only(given)).to_csv(given.out / "length_only.csv", index=False)
    print(table.drop(columns=["quantity", "note"]).round(3).to_string())


if __name__ == "__main__":
    main()
